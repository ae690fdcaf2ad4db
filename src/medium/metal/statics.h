/* Static fields round the cross-sections of sharp or thin metal, on the complex plane. */
#ifndef FQ_MEDIUM_METAL_STATICS_H
#define FQ_MEDIUM_METAL_STATICS_H

#include <complex.h>

typedef enum fq_profile_kind {
    /* From the origin, anticlockwise from `side` over `angle`. A knife edge has the angle 0. */
    FQ_WEDGE,
    /* A disc about the origin. */
    FQ_ROD,
    /* Without thickness, along `side`, and `radius` to either side of the origin; or all of that line but
       this. */
    FQ_STRIP,
    FQ_SLOT,
} fq_profile_kind;

typedef struct fq_profile {
    fq_profile_kind kind;
    /* Of length 1. */
    double complex side;
    double angle, radius;
} fq_profile;

/* An edge of the grid and its dual, which runs a right angle clockwise from it. */
typedef struct fq_link {
    double complex from, to, dual_from, dual_to;
} fq_link;

/* The true flux through the dual of an edge, over the flux that the grid would pass: the voltage over the
 * free length, times the dual's length. For metal without thickness, `contrast` is eps on the left of `side`
 * over eps on its right, less 1. */
double fq_link_factor(const fq_profile *profile, fq_link link, double contrast);

static inline double fq_flux_factor(const fq_profile *profile, double complex middle, double complex along,
                                    double complex across) {
    return fq_link_factor(
        profile, (fq_link){middle - along / 2, middle + along / 2, middle - across / 2, middle + across / 2},
        0);
}

#endif
