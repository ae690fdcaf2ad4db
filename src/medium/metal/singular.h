/* Finds the sharp edges and thin rods of metal, and the static field of each. */
#ifndef FQ_MEDIUM_METAL_SINGULAR_H
#define FQ_MEDIUM_METAL_SINGULAR_H

#include "medium/medium.h"
#include "medium/metal/conductors.h"

/* Corrects the openings round them for that field, and claims its loss unless `conductors` is NULL. */
bool fq_correct_singularities(fq_metal *metal, fq_conductors *conductors, const fq_medium *medium,
                              const fq_arrangement *arrangement, fq_error *error);

#endif
