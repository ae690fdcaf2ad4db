/* The six edges that meet at a vertex. For E the vertices are the grid's nodes. For H they are the centres of
 * the cells, and the edges are those of the dual grid. */
#ifndef FQ_MEDIUM_DIELECTRIC_EDGES_H
#define FQ_MEDIUM_DIELECTRIC_EDGES_H

#include "medium/palette.h"

/* By axis, and then low or high. Along an axis that the grid lacks, the two edges are one. */
typedef struct fq_edges {
    const fq_domain *domain;
    int field_side, vertex[3];
    /* At a closed wall, the edge inside stands for its image outside. */
    int nodes[3][2][3];
    /* The share of an edge's length that is this vertex's, and the share of the vertex's width on its side.
     * An octant is own[a] side[b] side[c] of the volume of its edge along a. */
    double own[3][2], side[3][2];
} fq_edges;

/* False for the centre of a cell beyond a closed wall. */
bool fq_find_edges(fq_edges *edges, const fq_domain *domain, int side, const int vertex[3]);

/* Whether an edge can have no couplings: it ends on a closed wall, or crosses one. Leaving out all of an
 * edge's couplings keeps a vertex's matrix within its bounds. */
bool fq_is_edge_at_wall(const fq_edges *edges, int axis, int end);

/* Whether it lies across a periodic wall whose offset is not whole, where the engine interpolates. */
bool fq_is_edge_interpolated(const fq_edges *edges, int axis, int end);

/* The share of an edge's inverse that this vertex gives: 0 for an image, and all if the other end is beyond a
 * wall. */
double fq_share_of_edge(const fq_edges *edges, int axis, int end);

/* Joins edge i of axis a to edge j of axis b. */
fq_coupling fq_join_edges(const fq_edges *edges, int a, int i, int b, int j, double weight);

#endif
