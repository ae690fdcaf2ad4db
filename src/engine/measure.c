/* Reads the present field at any points. */
#include "engine/earlier.h"

#include "base/machine.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>

/* `earlier` caches fq_plane_before by plane. Returns false if memory runs out. */
static bool read_tap(fq_engine *engine, const fq_tap *tap, void **earlier, double complex *value) {
    const fq_layout *layout = &engine->program.layout;
    ptrdiff_t offset = fq_layout_offset(layout, tap->component, tap->node);
    *value = fq_read_value(layout, engine->program.state, offset);
    if (tap->component < FQ_HX)
        return true;
    int plane = tap->node[layout->axis[FQ_W]];
    if (!earlier[plane]) {
        if (!(earlier[plane] = malloc((size_t)layout->plane_stride * layout->real_size)))
            return false;
        fq_plane_before(engine, plane, earlier[plane]);
    }
    *value =
        0.5 * (*value + fq_read_value(layout, earlier[plane], offset - (plane + 1) * layout->plane_stride));
    return true;
}

static bool sample_points(fq_engine *engine, const fq_points *points, void **earlier, double complex *values,
                          fq_error *error) {
    for (size_t i = 0; i < fq_point_count(points); i++) {
        fq_stencil stencil;
        fq_stencil_of_point(&engine->space, points, i, &stencil);
        double complex sum = 0, value;
        for (const fq_tap *tap = stencil.taps; tap < stencil.taps + stencil.count; tap++) {
            if (!read_tap(engine, tap, earlier, &value))
                return fq_fail(error, "not enough memory to read the field");
            sum += fq_multiply(tap->weight, value);
        }
        values[i] = sum * fq_engine_unit(engine, points->side);
        if (!isfinite(creal(values[i]) + cimag(values[i])))
            return fq_engine_diverged(engine, error);
        if (fq_interrupted)
            return fq_fail(error, "interrupted");
    }
    return true;
}

/* Points that lie in lines along an axis of the box, and read one component. All lines share their stencils
 * along it, and all points of a line share theirs across it. */
typedef struct lines {
    int index, axis, component;
    fq_axis_stencil *along;
    /* The field on the present line, at the nodes from `first` to `last`. */
    double complex *nodes;
    int first, last;
} lines;

/* The place of a vector's only entry that is not zero, or -1. */
static int only_entry(const double vector[3]) {
    int count = (vector[0] != 0) + (vector[1] != 0) + (vector[2] != 0);
    return count != 1 ? -1 : vector[0] != 0 ? 0 : vector[1] != 0 ? 1 : 2;
}

static bool find_lines(const fq_domain *domain, const fq_points *points, lines *found) {
    int index = points->count[2] > 1 ? 2 : points->count[1] > 1, along = only_entry(points->direction);
    int axis = only_entry(points->step[index]);
    *found = (lines){.index = index, .axis = axis, .component = 3 * points->side + along};
    if (axis < 0 || axis >= domain->dimensions || along < 0 || domain->cells[axis] < 2 ||
        fabs(points->step[index][axis]) > 4)
        return false;
    for (int other = 0; other < index; other++)
        if (points->step[other][axis] != 0)
            return false;
    return domain->offset[1][0] == 0 && domain->offset[2][0] == 0 && domain->offset[2][1] == 0;
}

static bool plan_lines(const fq_space *space, const fq_points *points, lines *plan) {
    int count = points->count[plan->index], axis = plan->axis;
    plan->along = calloc(count, sizeof *plan->along);
    plan->nodes = malloc(fq_domain_nodes(&space->domain, axis) * sizeof *plan->nodes);
    plan->first = INT_MAX;
    for (int i = 0; plan->along && i < count; i++) {
        const fq_axis_stencil along = plan->along[i] = fq_stencil_along(
            space, plan->component, axis, points->origin[axis] + i * points->step[plan->index][axis],
            points->by_length[axis]);
        for (int t = 0; t < along.count; t++) {
            plan->first = along.node[t] < plan->first ? along.node[t] : plan->first;
            plan->last = along.node[t] > plan->last ? along.node[t] : plan->last;
        }
    }
    return plan->along && plan->nodes;
}

static bool read_line(fq_engine *engine, const fq_stencil *across, void **earlier, lines *plan) {
    const fq_layout *layout = &engine->program.layout;
    const int axis = plan->axis;
    for (int node = plan->first; node <= plan->last; node++)
        plan->nodes[node] = 0;
    for (int t = 0; t < across->count; t++) {
        fq_tap tap = across->taps[t];
        tap.node[axis] = 1;
        ptrdiff_t second = fq_layout_offset(layout, tap.component, tap.node);
        tap.node[axis] = 0;
        ptrdiff_t start = fq_layout_offset(layout, tap.component, tap.node), stride = second - start;
        for (int node = plan->first; node <= plan->last; node++) {
            double complex value = fq_read_value(layout, engine->program.state, start + node * stride), mean;
            if (tap.component >= FQ_HX) {
                tap.node[axis] = node;
                if (!read_tap(engine, &tap, earlier, &mean))
                    return false;
                value = mean;
            }
            plan->nodes[node] += fq_multiply(across->taps[t].weight, value);
        }
    }
    return true;
}

static bool sample_lines(fq_engine *engine, const fq_points *points, void **earlier, lines *plan,
                         double complex *values, fq_error *error) {
    if (!plan_lines(&engine->space, points, plan))
        return fq_fail(error, "not enough memory to read the field");
    /* On a node inside the box, a point's stencil is the factor across the line alone. */
    fq_points on_nodes = *points;
    on_nodes.origin[plan->axis] = fq_is_staggered(plan->component, plan->axis) ? 0.5 : 1;
    on_nodes.by_length[plan->axis] = false;
    const int count = points->count[plan->index];
    const double unit = fq_engine_unit(engine, points->side);
    for (size_t start = 0; start < fq_point_count(points); start += count) {
        fq_stencil across;
        fq_stencil_of_point(&engine->space, &on_nodes, start, &across);
        if (!read_line(engine, &across, earlier, plan))
            return fq_fail(error, "not enough memory to read the field");
        double complex total = 0;
        for (int i = 0; i < count; i++) {
            double complex sum = 0;
            for (int t = 0; t < plan->along[i].count; t++)
                sum += fq_multiply(plan->along[i].weight[t], plan->nodes[plan->along[i].node[t]]);
            total += values[start + i] = sum * unit;
        }
        if (!isfinite(creal(total) + cimag(total)))
            return fq_engine_diverged(engine, error);
        if (fq_interrupted)
            return fq_fail(error, "interrupted");
    }
    return true;
}

bool fq_engine_sample(fq_engine *engine, const fq_points *points, double complex *values, fq_error *error) {
    const int planes = engine->program.layout.nodes[FQ_W];
    void **earlier = calloc(planes, sizeof *earlier);
    if (!earlier)
        return fq_fail(error, "not enough memory to read the field");
    lines plan;
    bool sampled = find_lines(&engine->space.domain, points, &plan)
                       ? sample_lines(engine, points, earlier, &plan, values, error)
                       : sample_points(engine, points, earlier, values, error);
    free(plan.along);
    free(plan.nodes);
    for (int plane = 0; plane < planes; plane++)
        free(earlier[plane]);
    free(earlier);
    return sampled;
}
