/* The correction at a convex edge of a plasmonic metal.
 *
 * Near the edge H goes as r^p, with p < 1. The cells there overrate its energy, and that error spreads: it
 * falls only as h^(2 p), which is first order on a substrate. Scaling the cells that touch the edge removes
 * it (Egger, Ruede and Wohlmuth's energy correction). One factor for the dielectrics and one for the metal do
 * so for every eps of the metal below about -5 times theirs, and the result is still a passive sum of G_m /
 * eps_m. */
#ifndef FQ_MEDIUM_DIELECTRIC_WEDGE_H
#define FQ_MEDIUM_DIELECTRIC_WEDGE_H

#include "medium/material.h"

typedef struct fq_wedge {
    /* The unit vector along the edge, in metres. */
    double tangent[3];
    /* What the cells' inverse across the edge gains, as a share: in the dielectrics, and in the metal. */
    double gains[2];
} fq_wedge;

/* From a point on the edge and the outward unit normals of its faces, in metres. `radius` is how far out the
 * materials round it are looked at, in metres too. No gains if the edge is concave, or no metal's. */
fq_wedge fq_measure_wedge(const fq_stack *stack, const double point[3], const double first[3],
                          const double second[3], double radius);

#endif
