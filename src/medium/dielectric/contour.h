/* The point of a cell that stands for the surface through it. */
#ifndef FQ_MEDIUM_DIELECTRIC_CONTOUR_H
#define FQ_MEDIUM_DIELECTRIC_CONTOUR_H

#include "medium/dielectric/wedge.h"

enum { FQ_IN_METAL = -1 };

/* The body at an index of the grid, by the body of each material. A place on a fitted body's surface is in
 * it. */
int fq_find_body(const fq_stack *stack, const int *body_of, const double index[3]);

/* A cell that a surface crosses, or that follows an edge nearby. */
typedef struct fq_crossed_cell {
    int at[3];
    /* How far its centre moves, in grid coordinates; and the edge of metal that it then lies on, if any. */
    double shift[3];
    fq_wedge wedge;
    /* As bits: the axes along which it cannot move and stay on the surface, and those of a section in which
     * it follows an edge. */
    int fixed_axes, relaxed_axes;
    bool is_oblique;
} fq_crossed_cell;

/* `corners` has the bodies that the cell's corners count as, with bit a of the number for the high side along
 * axis a. Returns false if no one point lies near all of the surface, which the grid then does not resolve.
 * The stack must reach one cell beyond the cell. */
bool fq_contour_cell(const fq_stack *stack, const int *body_of, const int corners[8], fq_crossed_cell *cell);

#endif
