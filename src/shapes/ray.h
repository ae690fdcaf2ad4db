/* The layers of metal under a point of its surface, with the thicknesses that the user gave them. */
#ifndef FQ_SHAPES_RAY_H
#define FQ_SHAPES_RAY_H

#include "shapes/arrangement.h"

enum { FQ_MAX_LAYERS = 6 };

typedef struct fq_ray {
    /* In grid coordinates. */
    double origin[3];
    /* A unit vector in metres, into the metal. */
    double direction[3];
    /* How far it reaches before and past the origin, in metres. */
    double before, past;
} fq_ray;

typedef struct fq_layers {
    /* In metres. */
    double thickness[FQ_MAX_LAYERS];
    int material[FQ_MAX_LAYERS];
    int count;
    /* Whether the metal ends after the last one. */
    int is_open;
} fq_layers;

/* The unbroken run of metal that holds `material` and starts nearest to the origin. It has no layers if there
 * is none, as on a sheet without thickness. Along the ray, solids are taken as they were before snapping. */
fq_layers fq_pierce_metal(const fq_stack *stack, const fq_ray *ray, int material);

static inline double fq_total_thickness(const fq_layers *layers) {
    double total = 0;
    for (int i = 0; i < layers->count; i++)
        total += layers->thickness[i];
    return total;
}

#endif
