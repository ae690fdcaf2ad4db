/* The state in a form that does not depend on the layout. This form is stored in checkpoints.
 *
 * Values are in V/m (eta0 H for the magnetic side), without the gauge factor. The fields are dense. Every
 * other value has the key (slot * 6 + component) * nodes + node, with these slots: 0 to 2 psi of the stretch
 * along that grid axis 3 + layer * LAYER_SLOTS        the field of a series node's layer, counted from 1
 *     ... + 1 + 2 p, ... + 2 + 2 p   P and J of pole p of that layer, or of the node itself as layer 0
 * Key -1 holds the summed drive times the scale, and key -2 - w the last value of waveform w. */
#include "engine/internal.h"

#include <stdlib.h>

enum { FIRST_LAYER_SLOT = 3, LAYER_SLOTS = 1 + 2 * FQ_MOST_POLES };

typedef struct keyed_value {
    double key;
    double complex value;
} keyed_value;

/* One walk over the state: it counts, copies out or, if `sorted` is set, copies in. */
typedef struct walk {
    fq_engine *engine;
    const fq_state *state;
    size_t count;
    const keyed_value *sorted;
} walk;

static int compare_keys(const void *a, const void *b) {
    double first = ((const keyed_value *)a)->key, second = ((const keyed_value *)b)->key;
    return (first > second) - (first < second);
}

static void write_value(fq_engine *engine, ptrdiff_t offset, double complex value) {
    const fq_layout *layout = &engine->program.layout;
    fq_write_real(layout, engine->program.state, offset, creal(value) / engine->scale);
    if (layout->parts == 2)
        fq_write_real(layout, engine->program.state, offset + 1, cimag(value) / engine->scale);
}

static double complex read_value(const fq_engine *engine, ptrdiff_t offset) {
    return fq_read_value(&engine->program.layout, engine->program.state, offset) * engine->scale;
}

/* Returns the value that the state should now hold. */
static double complex exchange(walk *walk, double key, double complex value) {
    if (walk->sorted) {
        const keyed_value *found = bsearch(&(keyed_value){key, 0}, walk->sorted, walk->state->value_count,
                                           sizeof *found, compare_keys);
        walk->count += found != NULL;
        return found ? found->value : 0;
    }
    if (value != 0 && walk->state->keys) {
        walk->state->keys[walk->count] = key;
        walk->state->values[walk->count] = value;
    }
    walk->count += value != 0;
    return value;
}

/* The value at `offset`, which belongs to the field value at `owner`. */
static void visit(walk *walk, ptrdiff_t owner, int slot, ptrdiff_t offset) {
    fq_engine *engine = walk->engine;
    int node[3], component = fq_layout_locate(&engine->program.layout, owner, node);
    if (component < 0)
        return;
    double key =
        (double)(slot * FQ_COMPONENTS + component) * (double)fq_domain_node_count(&engine->space.domain) +
        (double)fq_domain_index(&engine->space.domain, node);
    double complex value = exchange(walk, key, read_value(engine, offset));
    if (walk->sorted)
        write_value(engine, offset, value);
}

static void visit_poles(walk *walk, ptrdiff_t owner, int layer, ptrdiff_t offset, int poles) {
    for (int i = 0; i < 2 * poles; i++)
        visit(walk, owner, FIRST_LAYER_SLOT + layer * LAYER_SLOTS + 1 + i,
              offset + (ptrdiff_t)i * walk->engine->program.layout.lanes);
}

static void walk_side(walk *walk, const fq_side_program *side) {
    const fq_layout *layout = &walk->engine->program.layout;
    const fq_stretch_run *runs = side->stretches.items.items;
    for (size_t i = 0; i < side->stretches.items.count; i++) {
        ptrdiff_t stride = labs(runs[i].neighbour);
        int along = stride == layout->parts ? FQ_U : stride == layout->plane_stride ? FQ_W : FQ_V;
        for (ptrdiff_t at = 0; at < (ptrdiff_t)runs[i].blocks * layout->lanes; at += layout->parts)
            visit(walk, runs[i].target + at, layout->axis[along], runs[i].state + at);
    }
    const fq_loss_block *blocks = side->losses.items.items;
    for (size_t i = 0; i < side->losses.items.count; i++)
        for (int at = 0; blocks[i].target < layout->size && at < layout->lanes; at += layout->parts)
            visit_poles(walk, blocks[i].target + at, 0, blocks[i].state + at, blocks[i].poles);
    const fq_series_node *nodes = side->series.items.items;
    for (size_t i = 0; i < side->series.items.count; i++) {
        const fq_series_part *part = (const fq_series_part *)side->series_parts.items + nodes[i].first_part;
        for (int layer = 1; layer <= (int)nodes[i].part_count; layer++, part++) {
            visit(walk, nodes[i].target, FIRST_LAYER_SLOT + layer * LAYER_SLOTS, part->target);
            visit_poles(walk, nodes[i].target, layer, part->target + layout->lanes, part->poles);
        }
    }
}

static void walk_values(walk *walk) {
    fq_engine *engine = walk->engine;
    engine->total_drive = creal(exchange(walk, -1, engine->total_drive * engine->scale)) / engine->scale;
    for (size_t w = 0; w < engine->waveform_count; w++)
        engine->last_drives[w] = exchange(walk, -2 - (double)w, engine->last_drives[w]);
    walk_side(walk, &engine->program.sides[FQ_ELECTRIC]);
    walk_side(walk, &engine->program.sides[FQ_MAGNETIC]);
}

static void copy_fields(fq_engine *engine, double complex *fields, bool is_import) {
    const fq_domain *domain = &engine->space.domain;
    for (int component = 0; component < FQ_COMPONENTS; component++) {
        if (!domain->active[component])
            continue;
        int node[3];
        for (node[2] = 0; node[2] < fq_domain_nodes(domain, 2); node[2]++) {
            for (node[1] = 0; node[1] < fq_domain_nodes(domain, 1); node[1]++) {
                for (node[0] = 0; node[0] < fq_domain_nodes(domain, 0); node[0]++, fields++) {
                    bool is_stored = fq_node_volume(&engine->space, component, node) > 0;
                    ptrdiff_t offset = fq_layout_offset(&engine->program.layout, component, node);
                    if (!is_import)
                        *fields = is_stored ? read_value(engine, offset) : 0;
                    else if (is_stored)
                        write_value(engine, offset, *fields);
                }
            }
        }
    }
}

static size_t field_count(const fq_domain *domain) {
    size_t count = 0;
    for (int component = 0; component < FQ_COMPONENTS; component++)
        count += domain->active[component] ? fq_domain_node_count(domain) : 0;
    return count;
}

void fq_engine_measure_state(fq_engine *engine, fq_state *state) {
    *state = (fq_state){.steps = engine->steps, .field_count = field_count(&engine->space.domain)};
    walk walk = {.engine = engine, .state = state};
    walk_values(&walk);
    state->value_count = walk.count;
}

void fq_engine_export(fq_engine *engine, fq_state *state) {
    walk_values(&(walk){.engine = engine, .state = state});
    copy_fields(engine, state->fields, false);
}

bool fq_engine_import(fq_engine *engine, const fq_state *state, fq_error *error) {
    if (state->field_count != field_count(&engine->space.domain))
        return fq_fail(error, "the state is that of another grid");
    keyed_value *sorted = malloc((state->value_count + 1) * sizeof *sorted);
    if (!sorted)
        return fq_fail(error, "not enough memory to restore the state");
    for (size_t i = 0; i < state->value_count; i++)
        sorted[i] = (keyed_value){state->keys[i], state->values[i]};
    qsort(sorted, state->value_count, sizeof *sorted, compare_keys);
    walk walk = {.engine = engine, .state = state, .sorted = sorted};
    walk_values(&walk);
    free(sorted);
    copy_fields(engine, state->fields, true);
    engine->steps = state->steps;
    engine->has_diverged = false;
    return walk.count == state->value_count ||
           fq_fail(error, "the state has poles or layers that this cell lacks");
}
