/* One side's inverse of eps or mu as the sum of G_m / eps_m(w), while it is assembled from elements. An
 * element is the cell round a vertex, with a matrix over its six edges for each m. */
#ifndef FQ_MEDIUM_DIELECTRIC_SUMS_H
#define FQ_MEDIUM_DIELECTRIC_SUMS_H

#include "medium/dielectric/edges.h"

/* Marks on a vertex. A border is no element, but shares an edge with one, and owes that edge its half. */
enum { FQ_ELEMENT = 1, FQ_BORDER = 2 };

typedef struct fq_sums {
    fq_palette *palette;
    int side;
    /* By fq_domain_index. NULL while there are no elements. */
    uint8_t *marks;
    fq_list diagonal, couplings;
} fq_sums;

/* Failures are the palette's. */
fq_sums fq_sums_open(fq_palette *palette, int side);

/* The response that stands for eps_m(w) / eps_m(infinity); 0 if that is 1. */
uint32_t fq_dispersion_of(fq_palette *palette, const fq_blend *blend);

/* The vertex may lie across periodic walls. */
void fq_mark_element(fq_sums *sums, const int vertex[3]);

static inline int fq_vertex_marks(const fq_sums *sums, const int vertex[3]) {
    return sums->marks ? sums->marks[fq_domain_index(&sums->palette->medium->domain, vertex)] : 0;
}

/* Whether there is an element at either end of the edge at a node. */
bool fq_is_summed(const fq_sums *sums, int axis, const int node[3]);

/* Both take entries at infinite frequency. */
void fq_sum_diagonal(fq_sums *sums, int axis, const int node[3], uint32_t dispersion, double inverse);

void fq_sum_coupling(fq_sums *sums, const fq_coupling *coupling, uint32_t dispersion);

/* Writes the nodes and the couplings into the medium, and frees the rest. */
void fq_sums_close(fq_sums *sums);

#endif
