/* The least-squares fit of signals by a sum of exponentials a exp(s n) with exponents s in common. */
#ifndef FQ_SPECTRAL_EXPONENTIALS_H
#define FQ_SPECTRAL_EXPONENTIALS_H

#include "spectral/matrix.h"

/* The caller allocates the arrays, with one entry or row per exponential. */
typedef struct fq_exponentials {
    size_t count;
    double complex *exponents;
    fq_matrix amplitudes; /* At n = 0; one column per signal. */
    double *energies;     /* Summed over all samples of all signals. */
    double
        *sensitivities; /* The most that |s| moves, to first order, per unit of norm added to the signals. */
    double variance;    /* Of the residual, per degree of freedom. */
} fq_exponentials;

/* Fills in `fit` from its count and exponents; there must be fewer of them than samples. Then, while the
 * variance is above `goal` and falling, moves the exponents to lower it. `signals` is complex, one per row.
 */
bool fq_fit_exponentials(fq_matrix signals, double goal, fq_exponentials *fit, fq_error *error);

#endif
