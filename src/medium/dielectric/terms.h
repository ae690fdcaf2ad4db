/* A mixture's inverse at all frequencies, as the sum of G_m / eps_m(w). */
#ifndef FQ_MEDIUM_DIELECTRIC_TERMS_H
#define FQ_MEDIUM_DIELECTRIC_TERMS_H

#include "medium/dielectric/mixture.h"

enum { FQ_MAX_TERMS = 3 * (FQ_MAX_SHARES + 1) };

/* G_m / eps_m(infinity), and the dispersion of eps_m as fq_dispersion_of numbers it. */
typedef struct fq_term {
    fq_tensor inverse;
    uint32_t dispersion;
} fq_term;

typedef struct fq_terms {
    fq_term at[FQ_MAX_TERMS];
    int count;
} fq_terms;

/* That of a laminate, if the ingredients are isotropic, or if they and the layers lie along the grid.
 * Otherwise it is the mean of their inverses, which is exact only for a single one; returns false if there
 * are more. */
bool fq_mixture_terms(const fq_mixture *mixture, fq_palette *palette, fq_terms *terms);

#endif
