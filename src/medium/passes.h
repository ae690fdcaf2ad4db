/* The passes that turn an arrangement into a medium, in their order. */
#ifndef FQ_MEDIUM_PASSES_H
#define FQ_MEDIUM_PASSES_H

#include "medium/palette.h"
#include "shapes/arrangement.h"

/* Whether every material is like vacuum on a side. */
bool fq_is_side_plain(const fq_scene *scene, int side);

typedef struct fq_smoothing {
    /* The most by which the materials are faster than vacuum. */
    double speed;
    /* The cells whose centres were moved onto a surface, as int[3]. Near them that bound does not hold. */
    fq_list moved_cells;
} fq_smoothing;

/* Gives every node the response of the materials round it, as if there were no metal, and adds the couplings.
 * The result's list is to be freed even if this fails. */
bool fq_paint_dielectrics(const fq_arrangement *arrangement, fq_palette *palette, fq_remarks *remarks,
                          fq_smoothing *result);

/* Zeroes the edges in metal, and scales the edges and faces near it. May raise `speed`. */
bool fq_paint_metals(const fq_arrangement *arrangement, fq_palette *palette, fq_remarks *remarks);

/* Adds the sheets with an impedance, and the lumped elements. */
bool fq_paint_circuits(const fq_arrangement *arrangement, fq_palette *palette);

/* Raises `speed` to that of the finished medium near the moved cells. */
bool fq_raise_speed(fq_medium *medium, const fq_list *moved_cells, fq_error *error);

#endif
