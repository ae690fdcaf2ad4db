/* The effective material of a box that holds several. */
#ifndef FQ_MEDIUM_DIELECTRIC_MIXTURE_H
#define FQ_MEDIUM_DIELECTRIC_MIXTURE_H

#include "medium/dielectric/tensor.h"
#include "medium/palette.h"
#include "shapes/fill.h"

/* What loss and poles add to eps or mu along one axis. */
typedef struct fq_susceptibility {
    double rate;
    const fq_pole *poles;
    int pole_count;
} fq_susceptibility;

/* One material of a mixture, along the grid's axes. */
typedef struct fq_ingredient {
    double fraction;
    /* eps or mu at infinite frequency. */
    fq_tensor constant;
    /* In a turned crystal, that of the nearest principal axis. */
    fq_susceptibility along[3];
    /* A crystal's own, or NULL; and what a graded conductivity adds to each. */
    const fq_principal *principals;
    int principal_count;
    double graded_rate;
} fq_ingredient;

/* One side, electric or magnetic, of a fill. A box full of metal counts as vacuum. */
typedef struct fq_mixture {
    fq_ingredient ingredients[FQ_MAX_SHARES];
    int count;
    const fq_interface *interfaces;
    int interface_count;
    bool is_isotropic, is_curved;
    /* Whether some ingredient has poles or loss, a resonance, or is a turned crystal. */
    bool is_dispersive, has_resonance, is_turned;
    /* The strongest among the ingredients, if there are several. Metals alone mix as strong ones do. */
    fq_dispersion dispersion;
} fq_mixture;

/* A tensor of the user's frame, times a factor. */
fq_tensor fq_along_grid(const fq_domain *domain, const double tensor[3][3], double factor);

/* Whether a material is a crystal with poles or loss whose axes are not the grid's. */
bool fq_is_turned(const fq_domain *domain, const fq_material *material, int side);

/* The same for any crystal. */
bool fq_is_oblique(const fq_domain *domain, const fq_material *material, int side);

/* The mixture refers to the fill. */
void fq_mixture_init(fq_mixture *mixture, const fq_scene *scene, const fq_fill *fill, int side);

/* Its inverse at infinite frequency: the mean of eps along the layers, and of 1 / eps across them (Kottke,
 * Farjadpour and Johnson). No eigenvalue lies outside those of the ingredients. */
fq_tensor fq_mixture_inverse(const fq_mixture *mixture);

/* The share of a field along an axis that crosses the layers. */
double fq_crossing_share(const fq_mixture *mixture, int axis);

/* The mean of n n' over its interfaces, whose diagonal holds those shares. */
fq_tensor fq_mixture_normals(const fq_mixture *mixture);

/* An ingredient's eps along an axis, over its fraction. */
void fq_ingredient_blend(const fq_ingredient *ingredient, int axis, fq_blend *blend);

/* The mean of eps along an axis. */
void fq_mean_blend(const fq_mixture *mixture, int axis, fq_blend *blend);

/* Its response along one axis, as blends in series; returns how many. */
int fq_mixture_blends(const fq_mixture *mixture, int axis, fq_blend parts[FQ_MAX_PARTS]);

#endif
