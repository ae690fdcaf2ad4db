/* The effective material of a box that holds several. */
#ifndef FQ_MEDIUM_DIELECTRIC_MIXTURE_H
#define FQ_MEDIUM_DIELECTRIC_MIXTURE_H

#include "medium/dielectric/tensor.h"
#include "medium/palette.h"
#include "shapes/fill.h"

/* One material of a mixture, with its eps or mu at infinite frequency along the grid's axes. */
typedef struct fq_ingredient {
    double fraction;
    fq_tensor constant;
    double rate;
    const fq_pole *poles;
    int pole_count;
} fq_ingredient;

/* One side, electric or magnetic, of a fill. A box full of metal counts as vacuum. */
typedef struct fq_mixture {
    fq_ingredient ingredients[FQ_MAX_SHARES];
    int count;
    const fq_interface *interfaces;
    int interface_count;
    bool is_isotropic, is_curved;
    /* Whether a rate or poles change some material by so much that the mixture cannot be linear in them. */
    bool is_strongly_dispersive;
    /* Whether that rules out mixing across the grid: it does not for transparent materials. */
    bool may_resonate;
} fq_mixture;

/* The mixture refers to the fill. */
void fq_mixture_init(fq_mixture *mixture, const fq_scene *scene, const fq_fill *fill, int side);

/* Its inverse at infinite frequency: the mean of eps along the layers, and of 1 / eps across them (Kottke,
 * Farjadpour and Johnson). No eigenvalue lies outside those of the ingredients. */
fq_tensor fq_mixture_inverse(const fq_mixture *mixture);

/* The share of a field along an axis that crosses the layers. */
double fq_crossing_share(const fq_mixture *mixture, int axis);

/* Its response along one axis, as blends in series; returns how many. Exact for a field along the layers or
 * across them, and otherwise meant for weak dispersion. */
int fq_mixture_blends(const fq_mixture *mixture, int axis, fq_blend parts[FQ_MAX_PARTS]);

#endif
