/* Probes. During a pass each line adds up its own share of an output, whenever it reaches the right step;
 * the shares are joined afterwards in a fixed order. So probes neither interrupt time tiling nor depend on
 * threads. H is gathered half a step before and after a sample's time, and averaged. */
#include "engine/internal.h"

#include "base/constants.h"
#include "base/machine.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* What the sums of one probe may take, unless two rows need more. */
static const size_t SUM_BYTES = (size_t)4 << 20;

static bool add_point(fq_probe *probe, const fq_engine *engine, const fq_points *points, size_t index) {
    double complex factor =
        fq_engine_unit(engine, points->side) * (points->weights ? points->weights[index] : 1);
    fq_stencil stencil;
    fq_stencil_of_point(&engine->space, points, index, &stencil);
    for (const fq_tap *from = stencil.taps; from < stencil.taps + stencil.count; from++) {
        double complex weight = factor * from->weight;
        fq_probe_tap tap = {fq_layout_offset(&engine->program.layout, from->component, from->node),
                            {creal(weight), cimag(weight)}};
        if (!fq_list_append(&probe->taps, &tap, 1))
            return false;
    }
    return !fq_interrupted;
}

static bool are_in_order(const fq_probe_tap *taps, size_t count) {
    for (size_t i = 1; i < count; i++)
        if (taps[i].source < taps[i - 1].source)
            return false;
    return true;
}

/* Makes the taps from `first` on into one output: a segment for each line, and one tap for each node. */
static bool add_output(fq_probe *probe, const fq_layout *layout, size_t first, size_t output,
                       fq_list *lines) {
    fq_probe_tap *taps = probe->taps.items;
    size_t end = probe->taps.count, kept = first;
    if (!are_in_order(taps + first, end - first))
        qsort(taps + first, end - first, sizeof *taps, fq_compare_targets);
    for (size_t i = first; i < end;) {
        int line = fq_layout_line(layout, taps[i].source);
        ptrdiff_t line_end = (taps[i].source / layout->row_stride + 1) * layout->row_stride;
        fq_probe_segment segment = {kept, 0, output};
        for (; i < end && taps[i].source < line_end; i++) {
            if (kept > segment.first_tap && taps[kept - 1].source == taps[i].source) {
                taps[kept - 1].weight[0] += taps[i].weight[0];
                taps[kept - 1].weight[1] += taps[i].weight[1];
            } else {
                taps[kept++] = taps[i];
            }
        }
        segment.tap_count = kept - segment.first_tap;
        if (!fq_list_append(&probe->segments.items, &segment, 1) || !fq_list_append(lines, &line, 1))
            return false;
    }
    probe->taps.count = kept;
    return true;
}

/* The terms of a sum may come in any order. That of memory usually saves sorting their taps. */
static bool add_sum(fq_probe *probe, const fq_engine *engine, const fq_points *points, fq_list *lines) {
    const int *axis = engine->program.layout.axis, *count = points->count;
    int at[3];
    for (at[axis[FQ_W]] = 0; at[axis[FQ_W]] < count[axis[FQ_W]]; at[axis[FQ_W]]++)
        for (at[axis[FQ_V]] = 0; at[axis[FQ_V]] < count[axis[FQ_V]]; at[axis[FQ_V]]++)
            for (at[axis[FQ_U]] = 0; at[axis[FQ_U]] < count[axis[FQ_U]]; at[axis[FQ_U]]++)
                if (!add_point(probe, engine, points, ((size_t)at[0] * count[1] + at[1]) * count[2] + at[2]))
                    return false;
    return add_output(probe, &engine->program.layout, 0, 0, lines);
}

static bool build_segments(fq_probe *probe, const fq_engine *engine, const fq_points *points) {
    const fq_layout *layout = &engine->program.layout;
    fq_list lines = FQ_LIST(int);
    bool built = !points->weights || add_sum(probe, engine, points, &lines);
    for (size_t i = 0; built && !points->weights && i < fq_point_count(points); i++) {
        const size_t first_tap = probe->taps.count;
        built = add_point(probe, engine, points, i) && add_output(probe, layout, first_tap, i, &lines);
    }
    built = built && fq_line_list_index(&probe->segments, lines.items, layout->lines);
    fq_list_free(&lines);
    return built;
}

/* The first sample is taken after `every` steps. The mean of two values of H is short by cos(w dt / 2), which
 * the transform restores, so that the flux is that which the scheme conserves. */
static void start_transform(fq_probe *probe, const fq_probe_def *def, double dt) {
    for (size_t f = 0; f < def->frequency_count; f++) {
        double angle = 2 * FQ_PI * def->frequencies[f] * dt;
        probe->turns[f] = cexp(-I * angle * probe->every);
        probe->data.phasors[f] =
            probe->turns[f] * probe->every * dt / (probe->is_magnetic ? cos(angle / 2) : 1);
    }
}

bool fq_probe_init(fq_probe *probe, const fq_engine *engine, const fq_probe_def *def) {
    const size_t outputs = def->points.weights ? 1 : fq_point_count(&def->points),
                 value = sizeof(double complex);
    *probe = (fq_probe){
        .every = def->every,
        .is_magnetic = def->points.side == FQ_MAGNETIC,
        .records = def->record,
        .segments.items = FQ_LIST(fq_probe_segment),
        .taps = FQ_LIST(fq_probe_tap),
        .turns = calloc(def->frequency_count + 1, value),
        .data = {.outputs = outputs,
                 .frequency_count = def->frequency_count,
                 .latest = calloc(outputs, value),
                 .earlier = calloc(outputs, value),
                 .phasors = calloc(def->frequency_count + 1, value),
                 .spectrum = calloc(def->frequency_count * outputs + 1, value),
                 .record.item_size = outputs * value},
    };
    if (!probe->turns || !probe->data.latest || !probe->data.earlier || !probe->data.phasors ||
        !probe->data.spectrum || !build_segments(probe, engine, &def->points))
        return false;
    start_transform(probe, def, engine->dt);
    size_t row_bytes = (probe->segments.items.count + 1) * value;
    size_t rows = (size_t)(probe->is_magnetic ? 2 : 1) * (FQ_MOST_PASS_STEPS / probe->every + 1);
    probe->row_capacity = (int)fmin((double)rows, fmax(2, (double)SUM_BYTES / (double)row_bytes));
    return (probe->sums = malloc(probe->row_capacity * row_bytes)) != NULL;
}

void fq_probe_free(fq_probe *probe) {
    free(probe->turns);
    free(probe->sums);
    free(probe->data.latest);
    free(probe->data.earlier);
    free(probe->data.phasors);
    free(probe->data.spectrum);
    fq_list_free(&probe->data.record);
    fq_list_free(&probe->taps);
    fq_line_list_free(&probe->segments);
}

int fq_probe_plan(fq_probe *probe, long long steps_done, int steps) {
    /* Steps left until the next sample, once this step is done. */
    int wait = probe->every - 1 - (int)(steps_done % probe->every), rows = 0;
    for (int step = 0; step < steps; step++, wait = wait ? wait - 1 : probe->every - 1) {
        bool gathers = wait == 0 || (wait == 1 && probe->is_magnetic);
        if (gathers && rows == probe->row_capacity)
            return step;
        probe->row_of_step[step] = (short)(gathers ? rows++ : -1);
    }
    return steps;
}

bool fq_probe_reserve(fq_probe *probe, int steps) {
    return !probe->records || fq_list_reserve(&probe->data.record, (size_t)(steps / probe->every) + 1);
}

static void join_segments(const fq_probe *probe, int row, double complex *outputs) {
    const fq_probe_segment *segments = probe->segments.items.items;
    const size_t count = probe->segments.items.count;
    const double complex *sums = probe->sums + row * count;
    for (size_t i = 0; i < probe->data.outputs; i++)
        outputs[i] = 0;
    for (size_t i = 0; i < count; i++)
        outputs[segments[i].output] += sums[i];
}

static void transform(fq_probe *probe, const fq_kernels *kernels) {
    fq_probe_data *data = &probe->data;
    if (data->outputs == 1)
        kernels->add_scaled(data->spectrum, data->phasors, data->latest[0], data->frequency_count);
    for (size_t f = 0; f < data->frequency_count; f++) {
        if (data->outputs > 1)
            kernels->add_scaled(data->spectrum + f * data->outputs, data->latest, data->phasors[f],
                                data->outputs);
        data->phasors[f] = fq_multiply(data->phasors[f], probe->turns[f]);
    }
}

static bool take_sample(fq_probe *probe, const fq_engine *engine, int row) {
    fq_probe_data *data = &probe->data;
    double total = 0;
    join_segments(probe, row, data->latest);
    for (size_t i = 0; i < data->outputs; i++) {
        double complex later = data->latest[i];
        if (probe->is_magnetic) {
            data->latest[i] = 0.5 * (later + data->earlier[i]);
            data->earlier[i] = later;
        }
        total += creal(later) + cimag(later);
    }
    if (!isfinite(total))
        return false;
    if (data->frequency_count > 0)
        transform(probe, engine->double_kernels);
    return !probe->records || fq_list_append(&data->record, data->latest, 1);
}

bool fq_probe_collect(fq_probe *probe, const fq_engine *engine, long long steps_done, int steps) {
    for (int step = 0; step < steps; step++) {
        int row = probe->row_of_step[step];
        if (row < 0)
            continue;
        if (probe->is_magnetic && (steps_done + step + 1) % probe->every != 0)
            join_segments(probe, row, probe->data.earlier);
        else if (!take_sample(probe, engine, row))
            return false;
    }
    return true;
}
