/* Many small networks at once: from sampled impedance matrices, V = Z J, to the waves that leave them. */
#ifndef FQ_SPECTRAL_NETWORK_H
#define FQ_SPECTRAL_NETWORK_H

#include "spectral/matrix.h"

/* Z as a function of one real parameter, for each of several rows (such as frequencies). */
typedef struct fq_network {
    size_t ports, node_count;
    const double *nodes; /* Rising. */
    /* [node], each [row][port][port]. */
    const double complex *const *samples;
    /* The norm of the error of one matrix. */
    double noise;
} fq_network;

/* Each case takes Z at one row and point, perhaps transposes it, turns pairs of its ports, and then drives
 * some ports in turn. Indices count from 0. Cases of one row are quickest side by side, at rising points. */
typedef struct fq_network_cases {
    size_t count, pair_count, drive_count;
    const size_t *rows;
    const double *points, *is_transposed;
    /* [pair][2], and [case][pair]: ports a and b become a cos - b sin and a sin + b cos. */
    const size_t *pairs;
    const double *cosines, *sines;
    /* [case][port]: the wave into a port is in[0] V + in[1] J, and that out of it out[0] V + out[1] J. */
    const double complex *in[2], *out[2];
    /* [case][drive]: the port at which a wave of 1 comes in. */
    const size_t *driven;
    /* [case][drive][port]: the waves that leave, and the estimate of what interpolation has added to them. */
    double complex *waves, *errors;
} fq_network_cases;

bool fq_network_solve(const fq_network *network, const fq_network_cases *cases, fq_error *error);

#endif
