/* The convex corners of metal in a cross-section along two axes of the grid. */
#ifndef FQ_SHAPES_CORNERS_H
#define FQ_SHAPES_CORNERS_H

#include "shapes/arrangement.h"

enum { FQ_MAX_CORNERS = 16 };

typedef struct fq_corner {
    /* In grid coordinates. */
    double point[3];
    /* The metal lies anticlockwise from sides[0] to sides[1]: unit vectors in grid coordinates, along the
     * section's axes. */
    double sides[2][2];
    /* The squares of the direction cosines of the metal's edge. */
    double tangent[3];
    bool is_curved;
} fq_corner;

/* Those in the square that starts at the indices `low` and runs one cell along the two axes after `normal`.
 * Returns how many. */
int fq_find_corners(const fq_stack *stack, int normal, const double low[3],
                    fq_corner corners[FQ_MAX_CORNERS]);

#endif
