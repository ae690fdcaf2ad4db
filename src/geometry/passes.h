/* The passes that turn a layout into a medium, in their order. */
#ifndef FQ_GEOMETRY_PASSES_H
#define FQ_GEOMETRY_PASSES_H

#include "geometry/layout.h"
#include "geometry/palette.h"

/* Gives every node the response of the materials round it, as if there were no metal. Sets `speed`. */
bool fq_paint_dielectrics(const fq_layout *layout, fq_palette *palette);

/* Zeroes the edges in metal, and scales the edges and faces near it. May raise `speed`. */
bool fq_paint_metals(const fq_layout *layout, fq_palette *palette);

/* Adds the sheets with an impedance, and the lumped elements. */
bool fq_paint_circuits(const fq_layout *layout, fq_palette *palette);

#endif
