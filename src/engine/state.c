/* The state in a form that does not depend on the layout. This form is stored in checkpoints.
 *
 * Values are in V/m (eta0 H for the magnetic side), without the gauge factor. The fields are dense. Every
 * other value has the key (slot * 6 + component) * nodes + node, with these slots:
 *     0 to 2                      psi of the stretch along that grid axis
 *     3 + part * PART_SLOTS       the field of a series node's part, counted from 1; as part 0, a coupled
 *                                 node's own value where it differs from its field
 *     ... + 1 + 2 p, ... + 2 + 2 p   P and J of pole p of that part, or of the node itself as part 0
 *     EARLIER_SLOT                H one step back, where it is kept
 * Key -1 holds the summed drive times the scale, and key -2 - w the last value of waveform w. Version 1 has
 * no own values and no earlier H. */
#include "engine/earlier.h"
#include "engine/upgrade.h"

#include <math.h>
#include <stdlib.h>

enum {
    FIRST_PART_SLOT = 3,
    PART_SLOTS = 1 + 2 * FQ_MOST_POLES,
    EARLIER_SLOT = FIRST_PART_SLOT + (FQ_MOST_PARTS + 2) * PART_SLOTS
};

#define NO_MEMORY "not enough memory to restore the state"

/* Where a surface touches a node's cell, releases differ in whether that has a sliver of its material. Values
 * without a place may be dropped if their norm is below this part of the fields'. */
static const double NEGLIGIBLE = 1e-4;

typedef struct keyed_value {
    double key;
    double complex value;
    bool is_placed;
} keyed_value;

/* One walk over the state: it counts, copies out or, if `sorted` is set, copies in. */
typedef struct walk {
    fq_engine *engine;
    const fq_state *state;
    size_t count;
    keyed_value *sorted;
} walk;

static int compare_keys(const void *a, const void *b) {
    double first = ((const keyed_value *)a)->key, second = ((const keyed_value *)b)->key;
    return (first > second) - (first < second);
}

static void write_value(fq_engine *engine, void *reals, ptrdiff_t offset, double complex value) {
    const fq_layout *layout = &engine->program.layout;
    fq_write_real(layout, reals, offset, creal(value) / engine->scale);
    if (layout->parts == 2)
        fq_write_real(layout, reals, offset + 1, cimag(value) / engine->scale);
}

static double complex read_value(const fq_engine *engine, const void *reals, ptrdiff_t offset) {
    return fq_read_value(&engine->program.layout, reals, offset) * engine->scale;
}

/* Returns the value that the state should now hold. One that equals `otherwise` is left out. */
static double complex exchange(walk *walk, double key, double complex value, double complex otherwise) {
    if (walk->sorted) {
        keyed_value *found = bsearch(&(keyed_value){.key = key}, walk->sorted, walk->state->value_count,
                                     sizeof *found, compare_keys);
        if (found)
            found->is_placed = true;
        return found ? found->value : otherwise;
    }
    if (value != otherwise && walk->state->keys) {
        walk->state->keys[walk->count] = key;
        walk->state->values[walk->count] = value;
    }
    walk->count += value != otherwise;
    return value;
}

static double key_of(const fq_domain *domain, int slot, int component, const int node[3]) {
    return (double)(slot * FQ_COMPONENTS + component) * (double)fq_domain_node_count(domain) +
           (double)fq_domain_index(domain, node);
}

/* The value at `offset` in `reals`, which belongs to the field value at `owner`. */
static void visit_in(walk *walk, ptrdiff_t owner, int slot, void *reals, ptrdiff_t offset,
                     double complex otherwise) {
    fq_engine *engine = walk->engine;
    int node[3], component = fq_layout_locate(&engine->program.layout, owner, node);
    if (component < 0)
        return;
    double complex value = exchange(walk, key_of(&engine->space.domain, slot, component, node),
                                    read_value(engine, reals, offset), otherwise);
    if (walk->sorted)
        write_value(engine, reals, offset, value);
}

static void visit(walk *walk, ptrdiff_t owner, int slot, ptrdiff_t offset) {
    visit_in(walk, owner, slot, walk->engine->program.state, offset, 0);
}

/* The poles of the value at `offset`, in a loss block. */
static void visit_poles(walk *walk, ptrdiff_t owner, int part, const fq_loss_block *block, ptrdiff_t offset) {
    for (int i = 0; block && i < 2 * block->poles; i++)
        visit(walk, owner, FIRST_PART_SLOT + part * PART_SLOTS + 1 + i,
              block->state + (ptrdiff_t)i * walk->engine->program.layout.lanes + offset - block->target);
}

static void walk_chunk(walk *walk, const fq_chunk *chunk, const fq_layer *layers) {
    const fq_program *program = &walk->engine->program;
    const fq_layout *layout = &program->layout;
    for (int lane = 0; lane < FQ_CHUNK_REALS; lane += layout->parts) {
        const ptrdiff_t owner = chunk->target + lane;
        const double complex field = read_value(walk->engine, program->state, owner);
        if (walk->sorted)
            write_value(walk->engine, program->state, layout->size + chunk->previous + lane, field);
        for (int layer = 0; layer < chunk->layer_count; layer++) {
            const int part = layers[layer].parts[lane / layout->parts];
            const uint32_t value = layers[layer].values + lane;
            if (part > 0 || layer == 0)
                visit_in(walk, owner, FIRST_PART_SLOT + part * PART_SLOTS, program->state,
                         layout->size + value, part > 0 ? 0 : field);
            if (part > 0)
                visit_poles(walk, owner, part, fq_layer_loss(program, value), layout->size + value);
        }
    }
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
            visit_poles(walk, blocks[i].target + at, 0, &blocks[i], blocks[i].target + at);
    const fq_chunk *chunks = side->chunks.items.items;
    for (size_t i = 0; i < side->chunks.items.count; i++)
        walk_chunk(walk, &chunks[i], (const fq_layer *)side->layers.items + chunks[i].first_layer);
}

/* Which plain nodes share a kept block depends on the layout, so their keys may be missing or to spare. */
static void walk_earlier(walk *walk, void *plane_copy) {
    fq_engine *engine = walk->engine;
    const fq_layout *layout = &engine->program.layout;
    const ptrdiff_t *blocks = engine->kept_blocks.items.items;
    int copied = -1;
    for (size_t i = 0; i < engine->kept_blocks.items.count; i++) {
        const int plane = fq_layout_plane(layout, blocks[i]);
        if (plane_copy && plane != copied)
            fq_undo_curl(engine, copied = plane, plane_copy);
        for (int at = 0; at < layout->lanes; at += layout->parts)
            visit_in(
                walk, blocks[i] + at, EARLIER_SLOT, engine->kept_values, (ptrdiff_t)i * layout->lanes + at,
                plane_copy ? read_value(engine, plane_copy, (blocks[i] + at) % layout->plane_stride) : NAN);
    }
}

static void walk_values(walk *walk) {
    fq_engine *engine = walk->engine;
    engine->total_drive = creal(exchange(walk, -1, engine->total_drive * engine->scale, 0)) / engine->scale;
    for (size_t w = 0; w < engine->waveform_count; w++)
        engine->last_drives[w] = exchange(walk, -2 - (double)w, engine->last_drives[w], 0);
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
                        *fields = is_stored ? read_value(engine, engine->program.state, offset) : 0;
                    else if (is_stored)
                        write_value(engine, engine->program.state, offset, *fields);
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
    *state = (fq_state){.version = FQ_STATE_VERSION,
                        .steps = engine->steps,
                        .field_count = field_count(&engine->space.domain)};
    walk walk = {.engine = engine, .state = state};
    walk_values(&walk);
    walk_earlier(&walk, NULL);
    state->value_count = walk.count;
}

void fq_engine_export(fq_engine *engine, fq_state *state) {
    walk walk = {.engine = engine, .state = state};
    walk_values(&walk);
    walk_earlier(&walk, NULL);
    copy_fields(engine, state->fields, false);
}

/* Whether the walk has placed all values but the earlier H, or in version 1 all that matter. */
static bool has_placed_all(const walk *walk) {
    const fq_state *state = walk->state;
    const double first_earlier = key_of(&walk->engine->space.domain, EARLIER_SLOT, 0, (int[3]){0});
    double unplaced = 0, fields = 0;
    for (size_t i = 0; i < state->value_count && walk->sorted[i].key < first_earlier; i++)
        unplaced = walk->sorted[i].is_placed ? unplaced : hypot(unplaced, cabs(walk->sorted[i].value));
    for (size_t i = 0; i < state->field_count && unplaced > 0 && state->version == 1; i++)
        fields = hypot(fields, cabs(state->fields[i]));
    return unplaced <= NEGLIGIBLE * fields;
}

static bool import_sorted(walk *walk, void *plane_copy, bool *fits, fq_error *error) {
    fq_engine *engine = walk->engine;
    const fq_state *state = walk->state;
    copy_fields(engine, state->fields, true);
    walk_values(walk);
    engine->steps = state->steps;
    engine->has_diverged = false;
    *fits = has_placed_all(walk);
    if (!*fits && state->version > 1)
        return fq_fail(
            error,
            "the checkpoint is of other materials or shapes: it has poles or layers that this cell lacks");
    walk_earlier(walk, plane_copy);
    return state->version > 1 || fq_upgrade_state(engine, fits) || fq_fail(error, NO_MEMORY);
}

bool fq_engine_import(fq_engine *engine, const fq_state *state, bool *fits, fq_error *error) {
    const fq_layout *layout = &engine->program.layout;
    if (state->field_count != field_count(&engine->space.domain))
        return fq_fail(error, "the state is that of another grid");
    keyed_value *sorted = malloc((state->value_count + 1) * sizeof *sorted);
    void *plane_copy = malloc((size_t)layout->plane_stride * layout->real_size);
    for (size_t i = 0; sorted && i < state->value_count; i++)
        sorted[i] = (keyed_value){state->keys[i], state->values[i], false};
    if (sorted)
        qsort(sorted, state->value_count, sizeof *sorted, compare_keys);
    walk walk = {.engine = engine, .state = state, .sorted = sorted};
    bool imported =
        sorted && plane_copy ? import_sorted(&walk, plane_copy, fits, error) : fq_fail(error, NO_MEMORY);
    free(sorted);
    free(plane_copy);
    return imported;
}
