/* The lines along which the surface of metal crosses a face of the grid. */
#ifndef FQ_SHAPES_TRACES_H
#define FQ_SHAPES_TRACES_H

#include "shapes/arrangement.h"

enum { FQ_MAX_TRACES = 16 };

typedef struct fq_trace {
    /* The metal behind it. */
    const fq_solid *solid;
    /* In grid coordinates. */
    double middle[3];
    /* Out of the metal: a unit vector in metres. */
    double normal[3];
    /* In metres. Along an axis that the grid lacks, a face is 1 m long. */
    double length;
    /* Whether its solid is curved within the face. It may then lie a little off the true surface. */
    bool is_curved;
} fq_trace;

/* `face` has no extent along `axis`. A surface on its border belongs to it if the free side does. Returns how
 * many. */
int fq_trace_metal(const fq_stack *stack, fq_box face, int axis, fq_trace traces[FQ_MAX_TRACES]);

#endif
