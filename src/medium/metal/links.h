/* Near a sharp edge or a thin rod the field across it is static, and is known: the potential and the flux are
 * the two parts of one analytic function. On the grid, an edge passes a flux equal to its voltage over its
 * opening. Each edge nearby gets the opening for which that is exactly true of the known field, wherever the
 * metal lies among the nodes. The magnetic field is the electric one turned by a right angle, so the face on
 * that edge gets the same factor. */
#ifndef FQ_MEDIUM_METAL_LINKS_H
#define FQ_MEDIUM_METAL_LINKS_H

#include "medium/medium.h"
#include "medium/metal/conductors.h"
#include "medium/metal/statics.h"

/* The correction fades between these distances from the metal, in cells. It is below 2% there. */
#define FQ_FULL_WITHIN 1.5
#define FQ_NONE_BEYOND 2.5

typedef struct fq_singularity {
    /* In metres, in the plane of the two axes after `normal`. */
    fq_profile profile;
    int normal;
    /* The profile's origin, in grid coordinates. */
    double point[2];
    /* The power to which its factors are raised. */
    double weight;
    /* As in fq_corner. */
    const double *tangent;
    /* By side, if it has them. */
    fq_quadrants media[2];
    bool has_media;
} fq_singularity;

typedef struct fq_link_change {
    fq_node node;
    int component;
    /* That of a factor. */
    double logarithm;
} fq_link_change;

/* Where the factors go: the nodes' place along the normal, and whether to edges, to faces or to both. */
typedef struct fq_target {
    fq_metal *metal;
    /* NULL if all metal is perfect. */
    fq_conductors *conductors;
    /* With the dielectrics painted. */
    const fq_medium *medium;
    /* Of fq_link_change. */
    fq_list *changes;
    int layer;
    bool sides[2];
} fq_target;

/* Only lists the changes. */
void fq_correct_links(const fq_singularity *s, const fq_target *t);

void fq_apply_link_changes(fq_metal *metal, fq_list *changes);

/* The current crowds there too, and the H nodes miss a part of its loss. These add it, with their own weight:
 * at a wedge or a rod, and at the rim of a foil that a ray enters. */

void fq_claim_crowding(const fq_singularity *s, const fq_target *t, double weight);

void fq_claim_rim(const fq_singularity *s, const fq_target *t, double weight, const fq_stack *stack,
                  const fq_ray *ray);

#endif
