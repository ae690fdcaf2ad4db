/* Gives the nodes what the surfaces of conductors claim of them, and the bulk material where the field gets
 * in. */
#ifndef FQ_MEDIUM_METAL_INTERIOR_H
#define FQ_MEDIUM_METAL_INTERIOR_H

#include "medium/metal/conductors.h"
#include "medium/palette.h"

/* Both need the claims sorted. */

/* Finds the closed nodes that hold a conductor, and adds them to a list that starts as {0}. It gives such
 * edges the opening of their eps at infinite frequency, which the limit on the time step has to know, and may
 * lower. */
bool fq_find_interior(fq_conductors *conductors, const fq_arrangement *arrangement, const fq_palette *palette,
                      fq_list *interior);

/* Paints those nodes, and leaves them open, so that nothing scales them again. */
void fq_paint_interior(fq_conductors *conductors, const fq_list *interior, fq_palette *palette);

/* Adds the surface impedance to mu, once that is scaled by the openings. */
void fq_paint_surfaces(const fq_conductors *conductors, fq_palette *palette);

#endif
