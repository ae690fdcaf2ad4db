/* Questions about a prepared medium, and pictures of it and of its shapes. */
#ifndef FQ_MEDIUM_QUERY_H
#define FQ_MEDIUM_QUERY_H

#include "medium/medium.h"

#include <complex.h>

/* Samples at the middles of equal intervals of a block in the user's frame. The last axis runs fastest. */
typedef struct fq_raster {
    double center[3], size[3];
    int points[3];
} fq_raster;

enum { FQ_MIXED_LAYER = -1 };

/* eps or mu at an angular frequency, which may be INFINITY. Infinite in metal. */
double complex fq_response_value(const fq_medium *medium, uint32_t response, double omega);

/* For each layer of nodes along an axis, the response that a component has all over it, or FQ_MIXED_LAYER.
 * Nodes with couplings make a layer mixed. */
void fq_medium_layers(const fq_medium *medium, int component, int axis, int64_t *layers);

/* About the middle of the box, axis a goes to axes[a], reversed if signs[a] is -1. */
typedef struct fq_symmetry {
    int axes[3], signs[3];
} fq_symmetry;

/* Whether the medium, its nodes and its lattice are their own image. */
bool fq_medium_is_invariant(const fq_medium *medium, const fq_symmetry *symmetry);

/* A coupling's entry of the inverse of eps or mu at an angular frequency. */
double complex fq_coupling_value(const fq_medium *medium, const fq_coupling *coupling, double omega);

/* The real part of eps, as a mean over the nearest E nodes outside metal. Infinite if there are none, and NaN
 * beyond closed walls. */
void fq_medium_raster(const fq_medium *medium, const fq_raster *raster, double omega, double *values);

/* The id of the topmost shape; 0 for the background and NaN beyond closed walls. Sheets and
 * wires are one sample thick. */
bool fq_scene_raster(const fq_scene *scene, const fq_raster *raster, double *values, fq_error *error);

#endif
