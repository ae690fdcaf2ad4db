/* The steps of fq_paint_dielectrics, in their order. Each works on one side. */
#ifndef FQ_MEDIUM_DIELECTRIC_STEPS_H
#define FQ_MEDIUM_DIELECTRIC_STEPS_H

#include "medium/dielectric/mixture.h"
#include "medium/dielectric/sums.h"
#include "medium/dielectric/surface.h"

typedef struct fq_smoother {
    const fq_arrangement *arrangement;
    fq_palette *palette;
    fq_remarks *remarks;
    const fq_fit *fit;
    int side;
    fq_sums sums;
    /* The largest eigenvalue of the inverse of any material so far. */
    double largest_inverse;
} fq_smoother;

/* Sums the elements: the cells at fitted surfaces, and others whose couplings have dispersion. */
bool fq_sum_elements(fq_smoother *smoother);

/* Gives every node the response of the materials round it. */
bool fq_paint_nodes(fq_smoother *smoother);

/* Adds the couplings of the other vertices, and corrects the nodes that they join. They keep Xi within
 * `largest_inverse`. A border that this gives a tensor pays its halves, and loses its mark. */
bool fq_paint_couplings(fq_smoother *smoother);

/* Sums the halves of edges that the borders still owe. */
bool fq_sum_borders(fq_smoother *smoother);

#endif
