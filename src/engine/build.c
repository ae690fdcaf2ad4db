/* Walks the grid row by row, and collects the coefficients of each. */
#include "engine/builder.h"

#include "base/machine.h"

#include <stdlib.h>
#include <string.h>

/* Reads a row's responses. Returns whether they are those that it had. */
static bool read_responses(const fq_builder *builder, fq_row *row) {
    const fq_medium *medium = builder->medium;
    const int u = builder->layout->axis[FQ_U], count = builder->layout->nodes[FQ_U];
    const uint32_t *at = medium->response_at[row->component];
    const uint32_t *from =
        at ? at + fq_domain_index(&medium->domain, row->node) : &medium->uniform[row->component];
    const size_t stride = at ? fq_domain_index(&medium->domain, (int[3]){u == 0, u == 1, u == 2}) : 0;
    uint32_t *responses = row->response, changes = 0;
    for (int i = 0; i < count; i++) {
        changes |= responses[i] ^ from[i * stride];
        responses[i] = from[i * stride];
    }
    return changes == 0;
}

/* Moves a row on to its first node's line. Most rows repeat the one before, and keep their arrays. */
static void read_row(const fq_builder *builder, fq_row *row, bool is_first) {
    const fq_layout *layout = builder->layout;
    const fq_space *space = &builder->engine->space;
    const int u = layout->axis[FQ_U], count = layout->nodes[FQ_U], component = row->component;
    row->offset = fq_layout_offset(layout, component, row->node);
    double across = 0;
    bool is_held = false;
    for (int m = FQ_W; m > FQ_U; m--) {
        across += fq_absorber_along(builder, component, layout->axis[m], row->node[layout->axis[m]]);
        is_held =
            is_held || fq_node_length(space, component, layout->axis[m], row->node[layout->axis[m]]) == 0;
    }
    row->repeats =
        read_responses(builder, row) && !is_first && across == row->across && is_held == row->is_held;
    if (row->repeats)
        return;
    row->across = across;
    row->is_held = is_held;
    row->has_loss = row->has_series = false;
    for (int i = 0; i < count; i++) {
        const fq_response *response = &builder->medium->responses[row->response[i]];
        row->absorber[i] = across + fq_absorber_along(builder, component, u, i);
        row->gain[i] = is_held                ? 0
                       : row->absorber[i] > 0 ? fq_response_gain(builder, response, row->absorber[i])
                                              : builder->gains[row->response[i]];
        row->has_loss |= builder->is_lossy[row->response[i]] || row->absorber[i] > 0;
        row->has_series |= response->part_count > 0;
    }
    if (fq_node_length(space, component, u, 0) == 0)
        row->gain[0] = 0;
    if (fq_node_length(space, component, u, count - 1) == 0)
        row->gain[count - 1] = 0;
}

/* Most blocks equal the one before, which saves looking them up. */
static bool intern_gains(fq_builder *builder, const char *gains, size_t components, uint32_t *indices) {
    const size_t bytes = components * FQ_BLOCK_BYTES;
    for (int block = 0; block < builder->layout->blocks; block++, gains += bytes) {
        if (block > 0 && memcmp(gains, gains - bytes, bytes) == 0)
            indices[block] = indices[block - 1];
        else if (!fq_pool_intern(&builder->pool, gains, components, &indices[block]))
            return false;
    }
    return true;
}

static void write_gains(const fq_layout *layout, const fq_row *row, int place, int components, void *gains) {
    const int per_block = layout->lanes / layout->parts;
    for (int block = 0; block < layout->blocks; block++)
        for (int i = 0; i < per_block; i++)
            fq_write_coefficient(layout, gains, ((ptrdiff_t)block * components + place) * per_block + i,
                                 row->gain[block * per_block + i]);
}

/* `rows` are the side's components, and `gains` their blocks, as the line before left them. */
static bool build_line(fq_builder *builder, int side, fq_row *rows, void *gains, size_t line) {
    const fq_layout *layout = builder->layout;
    const int components = fq_layout_components(layout, side);
    uint32_t *indices = builder->program->sides[side].block_gains + line * layout->blocks;
    bool repeats = true;
    for (fq_row *row = rows; row < rows + components; row++) {
        row->node[layout->axis[FQ_W]] = (int)(line / layout->nodes[FQ_V]);
        row->node[layout->axis[FQ_V]] = (int)(line % layout->nodes[FQ_V]);
        read_row(builder, row, line == 0);
        if (!row->repeats)
            write_gains(layout, row, (int)(row - rows), components, gains);
        repeats = repeats && row->repeats;
        if (!fq_add_losses(builder, row) || !fq_add_stretches(builder, row) || !fq_add_chunks(builder, row))
            return false;
    }
    if (repeats)
        memcpy(indices, indices - layout->blocks, layout->blocks * sizeof *indices);
    return (repeats || intern_gains(builder, gains, components, indices)) && fq_place_chunks(builder, side);
}

/* Lists that grow line by line are indexed as they grow. */
static void mark_line(fq_side_program *side, size_t line) {
    side->losses.start[line] = side->losses.items.count;
    side->stretches.start[line] = side->stretches.items.count;
    side->chunks.start[line] = side->chunks.items.count;
}

static bool build_lines(fq_builder *builder, int side_index, fq_row *rows, void *gains) {
    const fq_layout *layout = builder->layout;
    fq_side_program *side = &builder->program->sides[side_index];
    const size_t lines = layout->lines;
    fq_line_list *lists[] = {&side->losses, &side->stretches, &side->chunks};
    for (int i = 0; i < 3; i++)
        if (!(lists[i]->start = malloc((lines + 1) * sizeof(size_t))))
            return false;
    side->block_gains = malloc(lines * layout->blocks * sizeof *side->block_gains);
    if (!side->block_gains)
        return false;

    for (size_t line = 0; line < lines; line++) {
        mark_line(side, line);
        if (!build_line(builder, side_index, rows, gains, line) || fq_interrupted)
            return false;
    }
    mark_line(side, lines);
    for (int i = 0; i < 3; i++)
        if (lists[i]->items.count == 0)
            fq_line_list_free(lists[i]);
    return true;
}

static bool build_side(fq_builder *builder, int side) {
    const fq_layout *layout = builder->layout;
    const size_t nodes = layout->slot_stride;
    uint32_t *responses = calloc(3 * nodes, sizeof *responses);
    double *numbers = calloc(6 * nodes, sizeof *numbers);
    void *gains = calloc(3 * nodes, layout->real_size);
    bool built = responses && numbers && gains;
    fq_row rows[3] = {0};
    for (size_t m = 0, place = 0; built && m < 3; m++)
        if (layout->slot[side][m] >= 0)
            rows[place++] = (fq_row){.component = 3 * side + layout->axis[m],
                                     .response = responses + m * nodes,
                                     .absorber = numbers + 2 * m * nodes,
                                     .gain = numbers + (2 * m + 1) * nodes};
    built = built && fq_mark_couplings(builder, side) && build_lines(builder, side, rows, gains) &&
            fq_build_gradients(builder, side) && fq_build_ghosts(builder, side) &&
            fq_build_couplings(builder, side);
    free(responses);
    free(numbers);
    free(gains);
    return built;
}

static bool tabulate_responses(fq_builder *builder) {
    const fq_medium *medium = builder->medium;
    builder->gains = malloc(medium->response_count * sizeof *builder->gains);
    builder->is_lossy = malloc(medium->response_count * sizeof *builder->is_lossy);
    if (!builder->gains || !builder->is_lossy)
        return false;
    for (size_t i = 0; i < medium->response_count; i++) {
        const fq_response *response = &medium->responses[i];
        builder->gains[i] = fq_response_gain(builder, response, 0);
        builder->is_lossy[i] = response->rate != 0 || response->pole_count > 0;
    }
    return true;
}

static void start_program(fq_engine *engine) {
    fq_program *program = &engine->program;
    const double *const *nodes = engine->space.domain.nodes;
    const int *axis = program->layout.axis;
    program->is_graded = nodes[axis[FQ_U]] || nodes[axis[program->layout.is_flat ? FQ_W : FQ_V]];
    program->state_size = program->layout.size;
    engine->coefficient_blocks.item_size = FQ_BLOCK_BYTES;
    for (int side = 0; side < 2; side++) {
        program->sides[side] = (fq_side_program){
            .row_ghosts = FQ_LIST(fq_ghost_run),
            .plane_ghosts.items = FQ_LIST(fq_ghost_run),
            .losses.items = FQ_LIST(fq_loss_block),
            .stretches.items = FQ_LIST(fq_stretch_run),
            .injections.items = FQ_LIST(fq_injection),
            .chunks.items = FQ_LIST(fq_chunk),
            .quads.items = FQ_LIST(fq_quad),
            .phased.items = FQ_LIST(fq_phased_term),
            .layers = FQ_LIST(fq_layer),
        };
    }
}

bool fq_build_program(fq_engine *engine, const fq_medium *medium, const fq_list *currents, fq_error *error) {
    start_program(engine);
    fq_program *program = &engine->program;
    size_t scratch_blocks =
        2 * (size_t)program->layout.blocks + FQ_LOSS_TERMS + FQ_POLE_TERMS * FQ_MOST_POLES;
    fq_builder builder = {
        .engine = engine,
        .program = program,
        .layout = &program->layout,
        .medium = medium,
        .pool.blocks = &engine->coefficient_blocks,
        .pending_chunks = FQ_LIST(fq_pending_chunk),
        .scratch = malloc(scratch_blocks * FQ_BLOCK_BYTES),
    };
    bool built = builder.scratch && tabulate_responses(&builder) && fq_build_layers(&builder) &&
                 build_side(&builder, FQ_ELECTRIC) && build_side(&builder, FQ_MAGNETIC) &&
                 fq_build_injections(&builder, currents) && fq_index_layer_losses(&builder) &&
                 (program->coefficients = fq_pool_align(&builder.pool));
    fq_free_layers(&builder);
    fq_pool_free(&builder.pool);
    fq_list_free(&builder.pending_chunks);
    free(builder.coupled_nodes);
    free(builder.gains);
    free(builder.is_lossy);
    free(builder.scratch);
    return built || (builder.problem ? fq_fail(error, "%s", builder.problem) : fq_out_of_memory(error));
}
