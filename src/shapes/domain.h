/* The box that is simulated, its Yee grid and how its walls join. */
#ifndef FQ_SHAPES_DOMAIN_H
#define FQ_SHAPES_DOMAIN_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

/* Components along the grid's axes. A component's axis is component % 3, and its side component / 3. */
enum { FQ_EX, FQ_EY, FQ_EZ, FQ_HX, FQ_HY, FQ_HZ, FQ_COMPONENTS };
enum { FQ_ELECTRIC, FQ_MAGNETIC };

/* Nothing varies along the axes from `dimensions` on: each has one cell, of spacing 1. */
typedef struct fq_domain {
    int dimensions;
    int cells[3];
    /* The mean side of a cell, which is the unit of grid coordinates. */
    double spacing[3];
    /* NULL along a uniform axis. Otherwise the grid coordinates of its cells + 1 planes of nodes, which rise
     * from 0 to `cells`. Staggered values lie half way between them. */
    const double *nodes[3];
    /* Row a is the grid's axis a in the user's frame. Orthonormal, and possibly a reflection. */
    double frame[3][3];
    /* The low corner of the box, along the grid's axes. Grid coordinate u of axis a is at corner[a] + u
     * spacing[a]. */
    double corner[3];
    bool periodic[3];
    /* The lattice vector of periodic axis a spans cells[a] cells along a, and offset[a][b] cells along each
     * periodic b < a. An offset need not be whole, unless b is graded: it then maps the nodes of b onto
     * themselves. */
    double offset[3][3];
    /* The components that are simulated. */
    bool active[FQ_COMPONENTS];
} fq_domain;

/* Whether a component lies half a cell past its node along an axis: E along its own axis, H across it. */
static inline bool fq_is_staggered(int component, int axis) {
    return (component % 3 == axis) == (component < FQ_HX);
}

/* Nodes along an axis. Between walls both ends have one; a staggered value at the last lies outside. */
static inline int fq_domain_nodes(const fq_domain *domain, int axis) {
    return domain->cells[axis] + (axis < domain->dimensions && !domain->periodic[axis]);
}

static inline size_t fq_domain_node_count(const fq_domain *domain) {
    return (size_t)fq_domain_nodes(domain, 0) * fq_domain_nodes(domain, 1) * fq_domain_nodes(domain, 2);
}

/* The grid coordinate of plane i. Beyond a periodic wall the grading repeats, and beyond a closed one the
 * last cell does. */
static inline double fq_node_position(const fq_domain *domain, int axis, int i) {
    const double *nodes = domain->nodes[axis];
    int cells = domain->cells[axis];
    if (!nodes)
        return i;
    if (i >= 0 && i <= cells)
        return nodes[i];
    if (domain->periodic[axis]) {
        int inside = (i % cells + cells) % cells;
        return nodes[inside] + (i - inside);
    }
    return i < 0 ? i * nodes[1] : cells + (i - cells) * (cells - nodes[cells - 1]);
}

/* The side of the cell from plane i to plane i + 1, in grid coordinates. */
static inline double fq_cell_width(const fq_domain *domain, int axis, int i) {
    return fq_node_position(domain, axis, i + 1) - fq_node_position(domain, axis, i);
}

/* The distance between the middles of the cells on either side of plane i. */
static inline double fq_dual_width(const fq_domain *domain, int axis, int i) {
    return (fq_node_position(domain, axis, i + 1) - fq_node_position(domain, axis, i - 1)) / 2;
}

/* The side of a cube with the volume of a mean cell, in metres. It does not depend on the order of the axes.
 */
static inline double fq_mean_spacing(const fq_domain *domain) {
    return pow(domain->spacing[0] * domain->spacing[1] * domain->spacing[2], 1.0 / domain->dimensions);
}

/* The square of the highest wavenumber of the empty grid, the sum of 4 / h^2 with each axis's smallest side.
 */
static inline double fq_vacuum_limit(const fq_domain *domain) {
    double limit = 0;
    for (int a = 0; a < domain->dimensions; a++) {
        double least = 1;
        for (int i = 0; domain->nodes[a] && i < domain->cells[a]; i++)
            least = fmin(least, fq_cell_width(domain, a, i));
        limit += pow(2 / (least * domain->spacing[a]), 2);
    }
    return limit;
}

/* x runs fastest. */
static inline size_t fq_domain_index(const fq_domain *domain, const int node[3]) {
    return ((size_t)node[2] * fq_domain_nodes(domain, 1) + node[1]) * fq_domain_nodes(domain, 0) + node[0];
}

/* The reverse. */
static inline void fq_domain_node(const fq_domain *domain, size_t index, int node[3]) {
    for (int a = 0; a < 3; a++) {
        node[a] = (int)(index % fq_domain_nodes(domain, a));
        index /= fq_domain_nodes(domain, a);
    }
}

#endif
