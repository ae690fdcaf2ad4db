/* The plain Yee update, row by row: the hot loop of kernel.c. */
#ifndef FQ_ENGINE_KERNEL_ROWS_H
#define FQ_ENGINE_KERNEL_ROWS_H

#include "engine/program.h"
#include "engine/simd.h"

enum { BLOCK = FQ_BLOCK_BYTES / REAL_BYTES };

/* The variant of the loop. In a flat cell the side may have only its v component, or only the other two. */
typedef struct row_kind {
    bool is_electric, is_complex, is_graded, is_flat, has_v, has_uw;
} row_kind;

/* All that is the same for every row, to be held in registers. */
typedef struct row_frame {
    /* From a component to the next, and from this side's first component to the other side's. */
    ptrdiff_t slot, other;
    const real *coefficients;
    /* To the neighbouring row and plane: behind for E, ahead for H. */
    ptrdiff_t along_v, along_w;
    /* The number of a row's last vector, and the offset of its last node. */
    size_t last_vector;
    ptrdiff_t last_node;
    /* The factors of the differences: along the row for u, and the present row's for v and w. */
    const real *gradients_u;
    vector gradient_v, gradient_w;
    /* The node beyond a row's end is re * wrap_re + im * wrap_im of the node at its other end. */
    vector wrap_re, wrap_im;
} row_frame;

/* The other side's components as seen from `row`. Those that are not simulated take no room. */
INLINE const real *other_u(const real *row, const row_frame *frame) {
    return row + frame->other;
}

INLINE const real *other_v(const real *row, const row_frame *frame, row_kind kind) {
    return row + frame->other + (kind.has_v ? frame->slot : 0);
}

INLINE const real *other_w(const real *row, const row_frame *frame, row_kind kind) {
    return row + frame->other + (kind.has_uw ? 2 * frame->slot : frame->slot);
}

INLINE vector wrapped(const real *node, const row_frame *frame, row_kind kind) {
    vector value = splat(node[0]) * frame->wrap_re;
    return kind.is_complex ? value + splat(node[1]) * frame->wrap_im : value;
}

/* The factors of one vector. Most blocks share their gains with the one before, so these stay in registers.
 */
typedef struct row_gains {
    uint32_t index;
    vector u, v, w, gradient_u;
} row_gains;

/* Moves on to a row's vector n. */
INLINE void fetch_gains(row_gains *gains, const row_frame *frame, row_kind kind, const uint32_t *indices,
                        size_t n) {
    enum { PER_BLOCK = BLOCK / WIDTH };
    if (kind.is_graded)
        gains->gradient_u = load(frame->gradients_u + n * WIDTH);
    if (PER_BLOCK == 1 && __builtin_expect(indices[n] == gains->index, true))
        return;
    gains->index = indices[n / PER_BLOCK];
    const real *from = frame->coefficients + (size_t)gains->index * BLOCK + n % PER_BLOCK * WIDTH;
    if (kind.has_uw) {
        gains->u = load(from);
        gains->w = load(from + (1 + kind.has_v) * BLOCK);
    }
    if (kind.has_v)
        gains->v = load(from + kind.has_uw * BLOCK);
}

/* Updates one vector of each component. `v` and `w` are the other side's, with their differences along u.
 * Every difference is a node minus its neighbour, which gives H the opposite sign to E, as it should have. */
INLINE void update_vector(real *at, const row_gains *gains, const row_frame *frame, row_kind kind, vector v,
                          vector v_du, vector w, vector w_du) {
    vector curl_u = {0}, curl_v = {0}, curl_w = {0};
    if (kind.has_uw) {
        curl_u = frame->gradient_w * (load(other_v(at, frame, kind) + frame->along_w) - v);
        curl_w = gains->gradient_u * v_du;
    }
    if (kind.has_v) {
        vector u = load(other_u(at, frame));
        curl_v =
            frame->gradient_w * (u - load(other_u(at, frame) + frame->along_w)) - gains->gradient_u * w_du;
        if (kind.has_uw) {
            curl_u +=
                frame->gradient_v * (kind.is_flat ? w : w - load(other_w(at, frame, kind) + frame->along_v));
            curl_w -= frame->gradient_v * (kind.is_flat ? u : u - load(other_u(at, frame) + frame->along_v));
        }
    }
    const int v_place = kind.has_uw, w_place = 1 + kind.has_v;
    real *own_v = at + v_place * frame->slot, *own_w = at + w_place * frame->slot;
    if (kind.has_uw)
        store(at, load(at) + gains->u * curl_u);
    if (kind.has_v)
        store(own_v, load(own_v) + gains->v * curl_v);
    if (kind.has_uw)
        store(own_w, load(own_w) + gains->w * curl_w);
}

INLINE vector load_if(bool is_simulated, const real *from) {
    return is_simulated ? load(from) : (vector){0};
}

INLINE void update_electric_row(real *row, const uint32_t *indices, row_gains *gains, const row_frame *frame,
                                row_kind kind) {
    vector v_before = {0}, w_before = {0};
    if (kind.has_uw)
        v_before = wrapped(other_v(row, frame, kind) + frame->last_node, frame, kind);
    if (kind.has_v)
        w_before = wrapped(other_w(row, frame, kind) + frame->last_node, frame, kind);
    for (size_t n = 0; n <= frame->last_vector; n++, row += WIDTH) {
        vector v = load_if(kind.has_uw, other_v(row, frame, kind)),
               w = load_if(kind.has_v, other_w(row, frame, kind));
        fetch_gains(gains, frame, kind, indices, n);
        update_vector(row, gains, frame, kind, v, v - nodes_before(v_before, v, kind.is_complex), w,
                      w - nodes_before(w_before, w, kind.is_complex));
        v_before = v;
        w_before = w;
    }
}

INLINE void update_magnetic_row(real *row, const uint32_t *indices, row_gains *gains, const row_frame *frame,
                                row_kind kind) {
    const vector zero = {0};
    vector v = load_if(kind.has_uw, other_v(row, frame, kind)),
           w = load_if(kind.has_v, other_w(row, frame, kind));
    vector v_beyond = kind.has_uw ? wrapped(other_v(row, frame, kind), frame, kind) : zero;
    vector w_beyond = kind.has_v ? wrapped(other_w(row, frame, kind), frame, kind) : zero;
    for (size_t n = 0; n < frame->last_vector; n++, row += WIDTH) {
        vector v_after = load_if(kind.has_uw, other_v(row, frame, kind) + WIDTH);
        vector w_after = load_if(kind.has_v, other_w(row, frame, kind) + WIDTH);
        fetch_gains(gains, frame, kind, indices, n);
        update_vector(row, gains, frame, kind, v, v - nodes_after(v, v_after, kind.is_complex), w,
                      w - nodes_after(w, w_after, kind.is_complex));
        v = v_after;
        w = w_after;
    }
    /* The padding is zero, so the last node's successor is just what `beyond` adds in its lanes. */
    fetch_gains(gains, frame, kind, indices, frame->last_vector);
    update_vector(row, gains, frame, kind, v, v - (nodes_after(v, zero, kind.is_complex) + v_beyond), w,
                  w - (nodes_after(w, zero, kind.is_complex) + w_beyond));
}

INLINE row_frame make_row_frame(const fq_program *program, row_kind kind) {
    const fq_layout *layout = &program->layout;
    const fq_side_program *side = &program->sides[!kind.is_electric];
    const double *wrap = side->row_wrap;
    int parts = kind.is_complex ? 2 : 1, own_slots = kind.has_v + 2 * kind.has_uw;
    int other_slots = 2 * kind.has_v + kind.has_uw;
    row_frame frame = {
        .slot = layout->slot_stride,
        .coefficients = program->coefficients,
        .other = layout->slot_stride * (kind.is_electric ? own_slots : -other_slots),
        .along_v = kind.is_electric ? -layout->row_stride : layout->row_stride,
        .along_w = kind.is_electric ? -layout->plane_stride : layout->plane_stride,
        .last_node = (ptrdiff_t)(layout->nodes[FQ_U] - 1) * parts,
        .gradients_u = (const real *)program->coefficients + (size_t)side->row_gradients * BLOCK,
        .wrap_re = kind.is_complex ? alternate((real)wrap[0], (real)wrap[1]) : splat((real)wrap[0]),
        .wrap_im = alternate((real)-wrap[1], (real)wrap[0]),
    };
    int last_lane = (int)((size_t)frame.last_node % WIDTH);
    frame.last_vector = (size_t)frame.last_node / WIDTH;
    if (!kind.is_electric) {
        frame.wrap_re = keep_lanes(frame.wrap_re, last_lane, last_lane + parts);
        frame.wrap_im = keep_lanes(frame.wrap_im, last_lane, last_lane + parts);
    }
    return frame;
}

/* `count` consecutive lines, of which the first starts at the offset `start`. */
INLINE void update_rows_of_kind(const fq_program *program, ptrdiff_t start, size_t line, size_t count,
                                row_kind kind) {
    const fq_layout *layout = &program->layout;
    const fq_side_program *side = &program->sides[!kind.is_electric];
    row_frame frame = make_row_frame(program, kind);
    const real *gradients = frame.coefficients + (size_t)side->line_gradients * BLOCK + 2 * line;
    const size_t blocks = layout->blocks;
    const uint32_t *indices = side->block_gains + blocks * line;
    real *row = (real *)program->state + start - (kind.is_electric ? 0 : frame.other);
    const ptrdiff_t row_stride = layout->row_stride;
    row_gains gains = {.index = UINT32_MAX, .gradient_u = splat(frame.gradients_u[0])};
    frame.gradient_v = splat(gradients[0]);
    frame.gradient_w = splat(gradients[1]);
    for (const uint32_t *end = indices + blocks * count; indices < end;
         indices += blocks, row += row_stride, gradients += 2) {
        /* The lines are the planes of a flat cell, or rows of one plane. */
        if (kind.is_graded && kind.is_flat)
            frame.gradient_w = splat(gradients[1]);
        else if (kind.is_graded)
            frame.gradient_v = splat(gradients[0]);
        if (kind.is_electric)
            update_electric_row(row, indices, &gains, &frame, kind);
        else
            update_magnetic_row(row, indices, &gains, &frame, kind);
    }
}

INLINE void update_rows(const fq_program *program, ptrdiff_t start, size_t line, size_t count,
                        bool is_electric, bool is_complex, bool is_graded) {
    const ptrdiff_t *slot = program->layout.slot[!is_electric];
    if (!program->layout.is_flat)
        update_rows_of_kind(program, start, line, count,
                            (row_kind){is_electric, is_complex, is_graded, false, true, true});
    else if (slot[FQ_U] < 0)
        update_rows_of_kind(program, start, line, count,
                            (row_kind){is_electric, is_complex, is_graded, true, true, false});
    else if (slot[FQ_V] < 0)
        update_rows_of_kind(program, start, line, count,
                            (row_kind){is_electric, is_complex, is_graded, true, false, true});
    else
        update_rows_of_kind(program, start, line, count,
                            (row_kind){is_electric, is_complex, is_graded, true, true, true});
}

#endif
