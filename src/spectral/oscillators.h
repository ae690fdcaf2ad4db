/* Least-squares fits of a constant and damped oscillators to complex samples:
 *     model(x) = constant + sum of strength / (stiffness + j damping x - mass x^2).
 * The parameters are the constant, and then the strength, stiffness and damping of each term. */
#ifndef FQ_SPECTRAL_OSCILLATORS_H
#define FQ_SPECTRAL_OSCILLATORS_H

#include "spectral/matrix.h"

enum { FQ_OSCILLATOR_PARAMETERS = 3 };

typedef struct fq_oscillator_fit {
    size_t samples, terms;
    const double *x;
    /* The cost is the sum of Re(e real_weight)^2 + Im(e imaginary_weight)^2, where e = target - model. */
    const double complex *target, *real_weight, *imaginary_weight;
    const double *mass;
    /* Bounds of the parameters; they may be infinite, or equal. */
    const double *low, *high;
} fq_oscillator_fit;

/* Improves the parameters within their bounds, by Levenberg-Marquardt iteration. The cost is infinite if the
 * start has an undamped resonance on a sample. Fails only for want of memory. */
bool fq_fit_oscillators(const fq_oscillator_fit *fit, double *parameters, double *cost, fq_error *error);

#endif
