/* Shapes that are known only through the user's function of position. */
#ifndef FQ_SHAPES_REGION_H
#define FQ_SHAPES_REGION_H

#include "shapes/solid.h"

/* As fq_solid_meet, by sampling, and whatever the region's bounding block. Adds at most one plane. */
fq_relation fq_region_meet(const fq_scene *scene, const fq_solid *solid, const fq_box *box,
                           fq_surface *surface);

#endif
