/* The part of a periodic medium between mirror planes, with closed walls in their place. It is cut from the
 * coefficients of the whole, so a field of the walls' parities steps exactly as it does there. */
#ifndef FQ_MEDIUM_HALF_H
#define FQ_MEDIUM_HALF_H

#include "medium/medium.h"

/* Along each axis with cells[a] > 0, which must be periodic, it keeps so many cells from the plane of nodes
 * in the middle of the box on, across the wall if need be. The caller vouches that both ends are mirror
 * planes. After a failure there is nothing to free. */
bool fq_medium_half(fq_medium *half, const fq_medium *whole, const int cells[3], fq_error *error);

#endif
