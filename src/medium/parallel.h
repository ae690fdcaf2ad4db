/* Adds loads in parallel to what a node already holds. */
#ifndef FQ_MEDIUM_PARALLEL_H
#define FQ_MEDIUM_PARALLEL_H

#include "medium/palette.h"

/* A node's response as one blend. Parts in series can take nothing in parallel, so the largest stands for
 * them. */
void fq_read_as_one(const fq_palette *palette, int component, const int node[3], fq_blend *blend);

/* As fq_blend_add, but a pole that the blend has already only gets stronger. */
void fq_blend_merge(fq_blend *blend, double weight, double rate, const fq_pole *poles, int pole_count);

#endif
