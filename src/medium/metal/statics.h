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

/* eps, or 1 / mu, in the four quadrants round a profile's origin, anticlockwise from `side`. They count for
 * metal without thickness, whose plane is then the interface, and for a right angle, which fills the first.
 */
typedef struct fq_quadrants {
    double at[4];
} fq_quadrants;

/* The true flux through the dual of an edge, over the flux that the grid would pass: the voltage over the
 * free length, times the dual's length and the edge's eps. Also gives that eps. `media` is NULL if they are
 * all alike. */
double fq_link_factor(const fq_profile *profile, const fq_quadrants *media, fq_link link, double *eps);

/* The integral of |H|^2 along the metal, as the links that touch it sample it. Start it as {0}. */
typedef struct fq_loss_sum {
    double sampled;
    /* By face and by the links' axis: how far from the origin their duals reach, and their squared cosine
     * with the face's normal. */
    double reach[2][2][2];
    /* From the rim to the end of the nearest dual. */
    double first;
} fq_loss_sum;

void fq_add_link_loss(const fq_profile *profile, fq_link link, int axis, fq_loss_sum *sum);

/* The true integral on a wedge or a rod, over the sampled one. */
double fq_crowding(const fq_profile *profile, const fq_loss_sum *sum);

/* On metal without thickness, the integral that stops at a distance d from the rim is strength * ln(1 / d)
 * plus a constant. Returns the strength, and the d that matches what the H nodes sample, and what rows of E
 * nodes would. */
double fq_rim_strength(const fq_profile *profile, const fq_loss_sum *sum, double nearest[2]);

/* |H|^2 times the area that a link stands for, if it is free and lies in the plane of such metal; or else 0.
 */
double fq_energy_in_plane(const fq_profile *profile, fq_link link);

#endif
