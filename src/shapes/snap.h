/* Sheets, wires and metal thinner than a cell exist for the grid only where they hold nodes. */
#ifndef FQ_SHAPES_SNAP_H
#define FQ_SHAPES_SNAP_H

#include "shapes/arrangement.h"

/* Moves those that lie along the grid, between its nodes, by the least distance that reaches a node. Faces of
 * other solids in the same planes move with them, so that a patch stays on its substrate and on its via. */
bool fq_snap_thin_solids(fq_arrangement *arrangement, fq_error *error);

/* The grid coordinate of a solid's centre before it was moved. */
double fq_given_center(const fq_domain *domain, const fq_solid *solid, int axis);

/* How far a flat face that now lies at a grid coordinate was moved along the axis. 0 if the solid has none
 * there. */
double fq_shift_of_face(const fq_domain *domain, const fq_solid *solid, int axis, double plane);

#endif
