/* Finds what lies under the surface of conductors, and claims the nodes on either side for it. */
#ifndef FQ_MEDIUM_METAL_SURFACES_H
#define FQ_MEDIUM_METAL_SURFACES_H

#include "medium/metal/conductors.h"

/* Needs the openings as they were measured. */
bool fq_claim_surfaces(fq_conductors *conductors, const fq_arrangement *arrangement, fq_error *error);

/* The skin of the rim of a foil, from a ray that enters the foil's face. `nearest` is as a key's `widths`.
 * False if it is no conductor. */
bool fq_find_rim(fq_conductors *conductors, const fq_stack *stack, const fq_ray *ray, const double nearest[2],
                 int *skin);

#endif
