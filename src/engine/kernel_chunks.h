/* Series nodes and off-diagonal terms, chunk by chunk (see program.h). Part of kernel.c. */
#ifndef FQ_ENGINE_KERNEL_CHUNKS_H
#define FQ_ENGINE_KERNEL_CHUNKS_H

#include "engine/kernel_rows.h"

/* Runs the statement for each `item` of a list that lies in lines [first, end). */
// NOLINTBEGIN(bugprone-macro-parentheses): declarations
#define FOR_LINES(type, item, list, first, end)                                                              \
    if ((list).start)                                                                                        \
        for (const type *item = (const type *)(list).items.items + (list).start[first],                      \
                        *stop = (const type *)(list).items.items + (list).start[end];                        \
             (item) < stop; (item)++)
// NOLINTEND(bugprone-macro-parentheses)

/* A chunk is one piece, or several where the processor's vectors are narrower. */
#define PIECE_BYTES (VECTOR_BYTES < 8 * REAL_BYTES ? VECTOR_BYTES : 8 * REAL_BYTES)
typedef real piece __attribute__((vector_size(PIECE_BYTES), aligned(REAL_BYTES)));
enum { PIECE = PIECE_BYTES / REAL_BYTES, PIECES = FQ_CHUNK_REALS / PIECE };

INLINE piece load_piece(const real *from, int n) {
    return ((const piece *)from)[n];
}

INLINE void store_piece(real *to, int n, piece value) {
    ((piece *)to)[n] = value;
}

INLINE void share_among_layers(const fq_chunk *chunk, const fq_layer *layers, const real *shares, real *field,
                               real *extras) {
    for (int n = 0; n < PIECES; n++) {
        piece change = load_piece(field, n) - load_piece(extras + chunk->previous, n), sum = {0};
        for (size_t layer = 0; layer < chunk->layer_count; layer++) {
            real *values = extras + layers[layer].values;
            piece value = load_piece(values, n) + load_piece(shares + layer * FQ_CHUNK_REALS, n) * change;
            store_piece(values, n, value);
            sum += value;
        }
        store_piece(field, n, sum);
        store_piece(extras + chunk->previous, n, sum);
    }
}

/* Hands each chunk's change in this step to its layers. */
static void share_changes(const fq_program *program, const fq_side_program *side, int first, int end) {
    real *state = program->state, *extras = state + program->layout.size;
    const real *coefficients = program->coefficients;
    const fq_layer *layers = side->layers.items;
    FOR_LINES (fq_chunk, chunk, side->chunks, first, end) {
        real *field = state + chunk->target, *own = extras + chunk->own, *previous = extras + chunk->previous;
        if (chunk->is_series) {
            share_among_layers(chunk, layers + chunk->first_layer,
                               coefficients + (size_t)chunk->shares * BLOCK, field, extras);
            continue;
        }
        for (int n = 0; n < PIECES; n++)
            store_piece(own, n, load_piece(own, n) + (load_piece(field, n) - load_piece(previous, n)));
    }
}

static void couple(const fq_program *program, int side_index, int first, int end) {
    const fq_side_program *side = &program->sides[side_index];
    real *state = program->state, *extras = state + program->layout.size;
    const real *coefficients = program->coefficients;
    FOR_LINES (fq_quad, quad, side->quads, first, end) {
        const real *weights = coefficients + quad->weights;
        real *field = state + quad->target, *previous = extras + quad->previous;
        for (int n = 0; n < PIECES; n++) {
            piece sum = load_piece(extras + quad->base, n);
#pragma GCC unroll 4
            for (int term = 0; term < 4; term++)
                sum += load_piece(weights, term * PIECES + n) * load_piece(extras + quad->sources[term], n);
            store_piece(field, n, sum);
            store_piece(previous, n, sum);
        }
    }
    FOR_LINES (fq_phased_term, term, side->phased, first, end) {
        const real *source = extras + term->source, re = (real)term->weight[0], im = (real)term->weight[1];
        real *field = state + term->target, *previous = extras + term->previous;
        previous[0] = field[0] += re * source[0] - im * source[1];
        previous[1] = field[1] += re * source[1] + im * source[0];
    }
}

#endif
