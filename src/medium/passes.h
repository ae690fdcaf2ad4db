/* The passes that turn an arrangement into a medium, in their order. */
#ifndef FQ_MEDIUM_PASSES_H
#define FQ_MEDIUM_PASSES_H

#include "medium/palette.h"
#include "shapes/arrangement.h"

/* Whether every material is like vacuum on a side. */
bool fq_is_side_plain(const fq_scene *scene, int side);

/* Gives every node the response of the materials round it, as if there were no metal. Finds the largest
 * eigenvalue of 1 / eps and of 1 / mu among them. */
bool fq_paint_dielectrics(const fq_arrangement *arrangement, fq_palette *palette, double largest_inverse[2]);

/* Adds one side's couplings, and corrects the nodes that they join. Xi stays within `largest_inverse`. */
bool fq_paint_couplings(const fq_arrangement *arrangement, fq_palette *palette, int side,
                        double largest_inverse);

/* Zeroes the edges in metal, and scales the edges and faces near it. May raise `speed`. */
bool fq_paint_metals(const fq_arrangement *arrangement, fq_palette *palette, fq_remarks *remarks);

/* Adds the sheets with an impedance, and the lumped elements. */
bool fq_paint_circuits(const fq_arrangement *arrangement, fq_palette *palette);

#endif
