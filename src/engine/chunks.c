/* Covers the series nodes and the coupled nodes of each row with chunks, and gives these their layers. */
#include "engine/builder.h"

#include <stdlib.h>
#include <string.h>

/* Layer 0 of a series node is its first part without loss, whose field is in proportion to D. A node that has
 * none gets this one, which is too thin to change its field in either precision. */
static const fq_response VANISHING_PART = {.inverse = 0x1p-60};

static bool is_plain(const fq_response *part) {
    return part->rate == 0 && part->pole_count == 0;
}

/* Returns NULL past the last layer. Parts that hold no field are left out, also from the numbers. */
static const fq_response *part_in_layer(const fq_medium *medium, const fq_response *response, int layer,
                                        uint8_t *number) {
    const fq_response *parts = medium->responses + response->first_part;
    bool has_plain = false;
    *number = 0;
    for (int p = 0, others = 0; p < (int)response->part_count; p++) {
        if (parts[p].inverse == 0)
            continue;
        ++*number;
        const bool is_first_plain = !has_plain && is_plain(&parts[p]);
        has_plain = has_plain || is_first_plain;
        if (layer == (is_first_plain ? 0 : ++others))
            return &parts[p];
    }
    *number = layer == 0 ? FQ_MOST_PARTS + 1 : 0;
    return layer == 0 ? &VANISHING_PART : NULL;
}

const fq_response *fq_layer_part(const fq_medium *medium, const fq_response *response, int layer) {
    uint8_t number;
    return part_in_layer(medium, response, layer, &number);
}

static bool is_series(const fq_builder *builder, const fq_row *row, int i) {
    return row->gain[i] != 0 && builder->medium->responses[row->response[i]].part_count > 0;
}

static bool add_chunk(fq_builder *builder, const fq_row *row, int first) {
    const int parts = builder->layout->parts;
    fq_side_program *side = &builder->program->sides[row->component / 3];
    fq_chunk chunk = {.target = row->offset + (ptrdiff_t)first * parts,
                      .first_layer = (uint32_t)side->layers.count,
                      .layer_count = 1};
    fq_pending_chunk pending = {.index = side->chunks.items.count};
    for (int i = 0; row->has_series && i < FQ_CHUNK_REALS / parts; i++) {
        if (!is_series(builder, row, first + i))
            continue;
        const fq_response *response = &builder->medium->responses[row->response[first + i]];
        pending.nodes[i] = response;
        chunk.is_series = true;
        while (fq_layer_part(builder->medium, response, chunk.layer_count))
            chunk.layer_count++;
    }
    for (int layer = 0; layer < chunk.layer_count; layer++)
        if (!fq_list_append(&side->layers, &(fq_layer){0}, 1))
            return false;
    return fq_list_append(&side->chunks.items, &chunk, 1) &&
           fq_list_append(&builder->pending_chunks, &pending, 1);
}

/* Looks at whole words, so it may see marks just outside the range. */
static bool has_marks(const uint64_t *marks, size_t first, size_t count) {
    for (size_t word = first / 64; marks && word <= (first + count - 1) / 64; word++)
        if (marks[word])
            return true;
    return false;
}

bool fq_add_chunks(fq_builder *builder, const fq_row *row) {
    const fq_layout *layout = builder->layout;
    if (!row->has_series && !has_marks(builder->coupled_nodes, row->offset, layout->slot_stride))
        return true;
    const int width = FQ_CHUNK_REALS / layout->parts;
    int *starts = builder->scratch, count = 0;
    for (int i = 0; i < layout->nodes[FQ_U]; i++) {
        if (fq_is_marked(builder->coupled_nodes, row->offset + (ptrdiff_t)i * layout->parts) ||
            (row->has_series && is_series(builder, row, i))) {
            starts[count++] = i;
            i += width - 1;
        }
    }
    /* No chunk may pass the end of its row, or overlap the next. */
    for (int n = count - 1, end = layout->blocks * layout->lanes / layout->parts; n >= 0; end = starts[n--])
        starts[n] = starts[n] < end - width ? starts[n] : end - width;
    for (int n = 0; n < count; n++)
        if (!add_chunk(builder, row, starts[n]))
            return false;
    return true;
}

/* Returns the offset of room for some chunks among the extras. */
static uint32_t claim_chunks(fq_builder *builder, size_t count) {
    const int lanes = builder->layout->lanes;
    return (uint32_t)(fq_claim_state(builder, (int)((count * FQ_CHUNK_REALS + lanes - 1) / lanes)) -
                      builder->layout->size);
}

/* Numbers the parts in one layer of a chunk, and lists those that have loss. Returns whether any has. */
static bool fill_layer(const fq_builder *builder, const fq_pending_chunk *pending, int index, fq_layer *layer,
                       fq_lossy_node *lossy) {
    bool has_loss = false;
    for (int i = 0; i < FQ_CHUNK_REALS / builder->layout->parts; i++) {
        const fq_response *node = pending->nodes[i];
        const fq_response *part = node ? part_in_layer(builder->medium, node, index, &layer->parts[i]) : NULL;
        if (part && !is_plain(part)) {
            lossy[i] = (fq_lossy_node){part, 0};
            has_loss = true;
        }
    }
    return has_loss;
}

/* The `count` chunks of the line that have this layer hold it side by side, in blocks that take loss as those
 * of the fields do. */
static bool place_layer(fq_builder *builder, int side_index, int index, size_t count) {
    fq_side_program *side = &builder->program->sides[side_index];
    const fq_layout *layout = builder->layout;
    const uint32_t lanes = layout->lanes;
    uint32_t values = claim_chunks(builder, count);
    fq_lossy_node lossy[FQ_MOST_LANES] = {0};
    bool has_loss = false;
    for (const fq_pending_chunk *pending = builder->pending_chunks.items; count > 0; pending++) {
        fq_chunk *chunk = (fq_chunk *)side->chunks.items.items + pending->index;
        if (index >= chunk->layer_count)
            continue;
        fq_layer *layer = (fq_layer *)side->layers.items + chunk->first_layer + index;
        layer->values = values;
        chunk->own = index == 0 ? values : chunk->own;
        if (chunk->is_series &&
            fill_layer(builder, pending, index, layer, lossy + values % lanes / layout->parts))
            has_loss = true;
        values += FQ_CHUNK_REALS;
        if ((--count == 0 || values % lanes == 0) && has_loss) {
            if (!fq_add_loss_block(builder, side_index,
                                   layout->size + (ptrdiff_t)((values - 1) / lanes * lanes), lossy))
                return false;
            memset(lossy, 0, sizeof lossy);
            has_loss = false;
        }
    }
    return true;
}

static bool add_shares(fq_builder *builder, const fq_pending_chunk *pending, fq_chunk *chunk) {
    const fq_layout *layout = builder->layout;
    const int width = FQ_CHUNK_REALS / layout->parts;
    const size_t blocks = (chunk->layer_count * FQ_CHUNK_REALS + layout->lanes - 1) / layout->lanes;
    memset(builder->scratch, 0, blocks * FQ_BLOCK_BYTES);
    for (int layer = 0; layer < chunk->layer_count; layer++) {
        for (int i = 0; i < width; i++) {
            const fq_response *node = pending->nodes[i];
            const fq_response *part = node ? fq_layer_part(builder->medium, node, layer) : NULL;
            double share = part ? fq_response_gain(builder, part, 0) / node->inverse : !node && layer == 0;
            fq_write_coefficient(layout, builder->scratch, layer * width + i, share);
        }
    }
    return fq_pool_intern(&builder->pool, builder->scratch, blocks, &chunk->shares);
}

bool fq_place_chunks(fq_builder *builder, int side) {
    const size_t count = builder->pending_chunks.count;
    if (count == 0)
        return true;
    const fq_pending_chunk *pending = builder->pending_chunks.items;
    fq_chunk *chunks = (fq_chunk *)builder->program->sides[side].chunks.items.items + pending->index;
    const uint32_t previous = claim_chunks(builder, count);
    for (size_t i = 0; i < count; i++) {
        chunks[i].previous = previous + (uint32_t)i * FQ_CHUNK_REALS;
        if (chunks[i].is_series && !add_shares(builder, &pending[i], &chunks[i]))
            return false;
    }
    for (int layer = 0;; layer++) {
        size_t having = 0;
        for (size_t i = 0; i < count; i++)
            having += layer < chunks[i].layer_count;
        if (having == 0)
            break;
        if (!place_layer(builder, side, layer, having))
            return false;
    }
    builder->pending_chunks.count = 0;
    return builder->program->state_size - builder->layout->size < UINT32_MAX;
}

bool fq_index_layer_losses(fq_builder *builder) {
    fq_program *program = builder->program;
    const fq_layout *layout = builder->layout;
    if (!program->sides[FQ_ELECTRIC].chunks.start && !program->sides[FQ_MAGNETIC].chunks.start)
        return true;
    /* A quad reads whole chunks, which may start at any node of the last layer. */
    fq_claim_state(builder, 1);
    program->layer_losses =
        calloc((program->state_size - layout->size) / layout->lanes, sizeof(const fq_loss_block *));
    for (int side = 0; program->layer_losses && side < 2; side++) {
        const fq_loss_block *blocks = program->sides[side].losses.items.items;
        for (size_t i = 0; i < program->sides[side].losses.items.count; i++)
            if (blocks[i].target >= layout->size)
                program->layer_losses[(blocks[i].target - layout->size) / layout->lanes] = &blocks[i];
    }
    return program->layer_losses != NULL;
}
