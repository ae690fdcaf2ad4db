/* What the kernels step: the state, shared coefficients, and lists of the places that need more than the
 * plain update. The files beside this one prepare it; kernel.c runs it.
 *
 * Stored values are E and eta0 H, divided by a power of two that keeps them near 1. Time counts steps. The
 * update of one side, in this order, is
 *     losses     F -= gain (sigma F + pole currents)
 *     rows       F += gain curl(other side)
 *     stretches  F += psi, the PML's and PMC's change to one derivative
 *     injections F += weight * waveform
 *     series     splits the change of F among the layers of a node
 *     couplings  F += off-diagonal terms of the neighbours' changes, as a later phase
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

/* A node that is the sum of its parts. Each part takes its share of the node's change. */
typedef struct fq_series_node {
    ptrdiff_t target;
    size_t first_part, part_count;
} fq_series_node;

typedef struct fq_series_part {
    ptrdiff_t target;
    double share;
    int poles;
} fq_series_part;

/* A node with off-diagonal terms. Its change over a step, divided by its gain, is the change of D. Terms are
 * symmetric between the values times the roots of their volumes. */
typedef struct fq_coupled_node {
    ptrdiff_t target;
    double inverse_gain;
    /* The square root of its cell's volume, in mean cells. */
    double root_volume;
} fq_coupled_node;

/* Four real off-diagonal terms of one node; the sources index the coupled nodes. */
typedef struct fq_coupling_quad {
    ptrdiff_t target;
    uint32_t sources[4];
    float weights[4];
    /* 1 / the target's root_volume. */
    double scale;
} fq_coupling_quad;

/* An off-diagonal term that carries a phase. */
typedef struct fq_phased_coupling {
    ptrdiff_t target;
    uint32_t source;
    double weight[2], scale;
} fq_phased_coupling;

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
    fq_line_list losses, stretches, injections, series, coupled, quads, phased;
    fq_list series_parts;
    /* Scratch: the change of D at each coupled node, times its root_volume. */
    void *changes;
    /* By line, where the state of its losses and stretches starts; one more entry marks the end. */
    ptrdiff_t *state_start;
} fq_side_program;

typedef struct fq_program {
    fq_layout layout;
    /* The fields as laid out, then the state of losses and stretches. */
    void *state;
    ptrdiff_t state_size;
    const void *coefficients;
    /* Whether the gradients vary along a row, or among the lines that are updated together. */
    bool is_graded;
    fq_side_program sides[2];
} fq_program;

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
    /* sums += scale * values, for complex arrays of the build's precision. */
    void (*add_scaled)(void *sums, const void *values, double complex scale, size_t count);
} fq_kernels;

/* NULL if the processor or the build lacks the set. A NULL name asks for the best, and receives its name. */
const fq_kernels *fq_find_kernels(const char **name, bool double_precision);

#endif
