/* Which materials have the grid fitted to their surfaces. */
#ifndef FQ_MEDIUM_DIELECTRIC_BODIES_H
#define FQ_MEDIUM_DIELECTRIC_BODIES_H

#include "shapes/arrangement.h"

/* Sets the entry of each such material to its index plus 1. Returns whether there is any. */
bool fq_choose_bodies(const fq_arrangement *arrangement, int *body_of);

#endif
