/* What the kernels step: the state, shared coefficients, and lists of the places that need more than the
 * plain update. The files beside this one prepare it; kernel.c runs it.
 *
 * Stored values are E and eta0 H, divided by a power of two that keeps them near 1. Time counts steps. The
 * update of one side, in this order, is
 *     losses     F -= gain (sigma F + pole currents)
 *     rows       F += gain curl(other side)
 *     stretches  F += psi, the PML's and PMC's change to one derivative
 *     injections F += weight * waveform
 *     chunks     split the change of F among the layers of a node
 *     couplings  F = its layers + off-diagonal terms of its neighbours' layers, as a later phase
 * so that every feature costs time and memory only where it is. Offsets count reals from the start of the
 * state; coefficient indices count blocks. Every list is sorted by line, so that any tile can be stepped by
 * itself. */
#ifndef FQ_ENGINE_PROGRAM_H
#define FQ_ENGINE_PROGRAM_H

#include "engine/layout.h"

/* Items start[l] up to start[l + 1] belong to line l. `start` is NULL if there are no items. */
typedef struct fq_line_list {
    fq_list items;
    size_t *start;
} fq_line_list;

/* Sets, or adds to, `reals` consecutive reals of a ghost: weight times the source. */
typedef struct fq_ghost_run {
    ptrdiff_t target, source;
    int reals;
    bool adds;
    double weight[2];
} fq_ghost_run;

/* One block of nodes. Coefficients: FQ_LOSS_TERMS blocks, then FQ_POLE_TERMS for each pole. State: the
 * polarisation and the current of each pole. */
enum { FQ_LOSS_GAIN, FQ_LOSS_SIGMA, FQ_LOSS_TERMS };
enum { FQ_POLE_DRIVE, FQ_POLE_DAMPING, FQ_POLE_STIFFNESS, FQ_POLE_TERMS };
typedef struct fq_loss_block {
    ptrdiff_t target, state;
    uint32_t coefficients;
    int poles;
} fq_loss_block;

/* psi = decay psi + gain (source[0] - source[neighbour]). Coefficients: decay and gain for each block. */
typedef struct fq_stretch_run {
    ptrdiff_t target, source, neighbour, state;
    uint32_t coefficients;
    int blocks;
} fq_stretch_run;

typedef struct fq_injection {
    ptrdiff_t target;
    size_t waveform;
    double weight[2];
} fq_injection;

/* Series nodes and coupled nodes are stepped in chunks: runs of this many reals, anywhere in a row. A surface
 * crosses a row in two or three nodes, so wider ones would be mostly empty. */
enum { FQ_CHUNK_REALS = 8 };

/* A chunk's field is the sum of its layers and of its off-diagonal terms. Each layer takes its share of the
 * field's change. The layers of a series node are its parts; any other node has all its own value, which is
 * gain * D, in layer 0. Offsets of 32 bits count from the start of the extras. */
typedef struct fq_chunk {
    ptrdiff_t target;
    /* The field at the end of the last step, and layer 0. */
    uint32_t previous, own;
    uint32_t first_layer;
    /* Coefficients, if it holds a series node: a chunk of shares for each layer. */
    uint32_t shares;
    uint8_t layer_count;
    bool is_series;
} fq_chunk;

typedef struct fq_layer {
    uint32_t values;
    /* By node: which of its parts this is, from 1; otherwise 0. */
    uint8_t parts[FQ_CHUNK_REALS];
} fq_layer;

/* Four real off-diagonal terms for each node of a chunk, each a chunk of weights times a run of some layer:
 * field = previous = base + the terms. The base of a chunk's first quad is the sum of its layers, and that of
 * the others `previous`. */
typedef struct fq_quad {
    ptrdiff_t target;
    uint32_t base, previous, sources[4];
    /* In reals, from the start of the coefficients. */
    size_t weights;
    /* For the energy: the target's chunk, and its layer of each term's material. */
    uint32_t chunk;
    uint8_t layers[4];
} fq_quad;

/* An off-diagonal term of one node that carries a phase. */
typedef struct fq_phased_term {
    ptrdiff_t target;
    uint32_t previous, source, chunk;
    uint8_t layer;
    double weight[2];
} fq_phased_term;

typedef struct fq_side_program {
    /* By line and block: the index of the gains, one block for each of the side's components. */
    uint32_t *block_gains;
    /* The coefficients that hold the factors of the curl's differences (see fq_gradient): along u, a row of
     * them; along v and w, a pair of reals for each line. */
    uint32_t row_gradients, line_gradients;
    /* The ghosts that this side's update reads. Those of rows are written for plane 0 and move with the
     * plane. */
    fq_list row_ghosts;
    /* By row. */
    fq_line_list plane_ghosts;
    /* The factor of the node at the other end of a row, when it stands in for the one beyond this end. */
    double row_wrap[2];
    fq_line_list losses, stretches, injections, chunks, quads, phased;
    fq_list layers;
    /* Whether the terms of a line read later lines. */
    bool looks_ahead;
} fq_side_program;

typedef struct fq_program {
    fq_layout layout;
    /* The fields as laid out, then the extras: the state of losses, stretches and chunks. */
    void *state;
    ptrdiff_t state_size;
    const void *coefficients;
    /* Whether the gradients vary along a row, or among the lines that are updated together. */
    bool is_graded;
    fq_side_program sides[2];
    /* By block of the extras, if there are chunks: the loss block of the layer there, or NULL. */
    const fq_loss_block **layer_losses;
} fq_program;

static inline const fq_loss_block *fq_layer_loss(const fq_program *program, uint32_t value) {
    return program->layer_losses[value / (uint32_t)program->layout.lanes];
}

/* The part of one probe output that comes from one line. */
typedef struct fq_probe_tap {
    ptrdiff_t source;
    double weight[2];
} fq_probe_tap;

typedef struct fq_probe_segment {
    size_t first_tap, tap_count, output;
} fq_probe_segment;

/* The same rows of consecutive planes. Ranges are [first, end). */
typedef struct fq_tile {
    int first_plane, end_plane, first_row, end_row;
} fq_tile;

/* One build of kernel.c. */
typedef struct fq_kernels {
    /* `drives` holds the value of each waveform, or is NULL while all are zero. */
    void (*update)(const fq_program *program, int side, const fq_tile *tile, const double complex *drives);
    /* For lines [first, end). */
    void (*couple)(const fq_program *program, int side, int first, int end);
    void (*gather)(const fq_program *program, const fq_probe_segment *segments, size_t count,
                   const fq_probe_tap *taps, double complex *sums);
    /* The largest real or imaginary part of any field; NaN if there is one. */
    double (*largest)(const fq_program *program);
    /* The sum of lengths * F * before / gain over one component's row, whose gains are the `place`th in each
     * block. `lengths` has one entry for each real. */
    double (*weigh)(const fq_program *program, const uint32_t *block_gains, int place, const void *fields,
                    const void *before, const double *lengths);
    /* Puts `saved` back into `fields`, and leaves in it 2 saved - fields, for a whole number of blocks. */
    void (*step_back)(void *fields, void *saved, size_t reals);
    /* sums += scale * values, for complex arrays of the build's precision. */
    void (*add_scaled)(void *sums, const void *values, double complex scale, size_t count);
} fq_kernels;

/* NULL if the processor or the build lacks the set. A NULL name asks for the best, and receives its name. */
const fq_kernels *fq_find_kernels(const char **name, bool double_precision);

#endif
