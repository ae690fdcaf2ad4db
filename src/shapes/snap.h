/* Sheets, wires and metal thinner than a cell exist for the grid only where they hold nodes. */
#ifndef FQ_SHAPES_SNAP_H
#define FQ_SHAPES_SNAP_H

#include "shapes/arrangement.h"

/* Moves those that lie along the grid, between its nodes, by the least distance that reaches a node. Faces of
 * other solids in the same planes move with them, so that a patch stays on its substrate and on its via. */
bool fq_snap_thin_solids(fq_arrangement *arrangement, fq_error *error);

/* How far the faces that now lie in a plane of nodes were moved along its axis, in grid coordinates. */
double fq_shift_of_plane(const fq_arrangement *arrangement, int axis, int node);

#endif
