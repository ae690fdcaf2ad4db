/* The matrix pencil: the poles z of signals that are sums of the same exponentials z^n. */
#ifndef FQ_SPECTRAL_PENCIL_H
#define FQ_SPECTRAL_PENCIL_H

#include "spectral/matrix.h"

/* The most samples in a row of the Hankel matrix, which is more than the poles found. The cost goes as its
 * cube, so a band with more modes is better split. */
enum { FQ_PENCIL_WIDTH = 64 };

/* `signals` is complex, with one signal of at least 3 samples per row. `noise` is the least rms noise to
 * assume; more is detected. `poles` has room for FQ_PENCIL_WIDTH. */
bool fq_pencil(fq_matrix signals, double noise, double complex *poles, size_t *count, fq_error *error);

#endif
