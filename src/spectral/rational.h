/* Rational interpolation of vectors that share their poles, by the AAA algorithm (Nakatsukasa, Sete and
 * Trefethen). The interpolant at any point is a weighted sum of the samples. */
#ifndef FQ_SPECTRAL_RATIONAL_H
#define FQ_SPECTRAL_RATIONAL_H

#include "spectral/matrix.h"

enum { FQ_RATIONAL_NODES = 24 };

/* Two interpolants of neighbouring degrees, in barycentric form. Their difference estimates the error. */
typedef struct fq_rational {
    size_t count;
    double nodes[FQ_RATIONAL_NODES];
    double complex best[FQ_RATIONAL_NODES], rival[FQ_RATIONAL_NODES];
} fq_rational;

/* `samples` is complex, with one row for each of at most FQ_RATIONAL_NODES distinct nodes. A misfit whose
 * norm is below `noise` is left alone. */
void fq_rational_fit(fq_rational *rational, const double *nodes, fq_matrix samples, double noise);

/* What each sample contributes to the value at x, and to the estimate of its error. On a node the value is
 * that sample, without error. */
void fq_rational_shares(const fq_rational *rational, double x, double complex *value, double complex *error);

#endif
