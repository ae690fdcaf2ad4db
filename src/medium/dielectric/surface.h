/* Fits the grid to the surfaces of materials that must not be averaged.
 *
 * Each node of the grid belongs to the material at its place, and so does the dual cell round it. The corners
 * of the dual cells are the centres of the grid's cells. A centre between nodes of different bodies moves
 * onto the surface, or onto its edge or corner (dual contouring; Ju, Losasso, Schaefer and Warren). The
 * surface then consists of whole faces of dual cells. */
#ifndef FQ_MEDIUM_DIELECTRIC_SURFACE_H
#define FQ_MEDIUM_DIELECTRIC_SURFACE_H

#include "medium/dielectric/contour.h"
#include "medium/dielectric/hexahedron.h"
#include "medium/palette.h"

typedef struct fq_fit {
    const fq_domain *domain;
    fq_remarks *remarks;
    /* By material: its index plus 1 if it is fitted. All the others make up body 0. */
    int *body_of;
    /* By fq_domain_index: a node's body, and a cell's place in `cells` plus 1. NULL if no material is fitted.
     */
    int *bodies;
    uint32_t *crossed;
    fq_list cells;
} fq_fit;

/* The fit is to be freed even if this fails. */
bool fq_fit_init(fq_fit *fit, const fq_arrangement *arrangement, fq_remarks *remarks, fq_error *error);

void fq_fit_free(fq_fit *fit);

/* Nodes and cells may lie beyond the walls. A closed wall is a mirror. */

int fq_body_at(const fq_fit *fit, const int node[3]);

/* NULL if the cell is not listed. Otherwise gives the sign that mirrors put on each axis. */
const fq_crossed_cell *fq_crossed_at(const fq_fit *fit, const int cell[3], int signs[3]);

/* The cell round a vertex of one side. For H that is a cell of the grid, whose nodes move with the mean of
 * the centres round them. Also gives the box that it was, in grid coordinates. */
void fq_fitted_cell(const fq_fit *fit, int side, const int vertex[3], fq_hexahedron *cell, fq_box *unmoved);

/* The factor that the edges of metal at its corners put on the inverse of a node's dual cell. */
fq_tensor fq_wedge_factor(const fq_fit *fit, const int node[3], bool is_metal);

#endif
