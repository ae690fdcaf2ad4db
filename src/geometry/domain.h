/* The box that is simulated, its Yee grid and how its walls join. */
#ifndef FQ_GEOMETRY_DOMAIN_H
#define FQ_GEOMETRY_DOMAIN_H

#include <stdbool.h>
#include <stddef.h>

/* Components along the grid's axes. A component's axis is component % 3, and its side component / 3. */
enum { FQ_EX, FQ_EY, FQ_EZ, FQ_HX, FQ_HY, FQ_HZ, FQ_COMPONENTS };
enum { FQ_ELECTRIC, FQ_MAGNETIC };

/* Nothing varies along the axes from `dimensions` on: each has one cell, of spacing 1. */
typedef struct fq_domain {
    int dimensions;
    int cells[3];
    double spacing[3];
    /* Row a is the grid's axis a in the user's frame. Orthonormal, and possibly a reflection. */
    double frame[3][3];
    /* The low corner of the box, along the grid's axes. Node i of axis a is at corner[a] + i spacing[a]. */
    double corner[3];
    bool periodic[3];
    /* The lattice vector of periodic axis a spans cells[a] cells along a, and offset[a][b] cells along each
     * periodic b < a. An offset need not be whole. */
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

/* x runs fastest. */
static inline size_t fq_domain_index(const fq_domain *domain, const int node[3]) {
    return ((size_t)node[2] * fq_domain_nodes(domain, 1) + node[1]) * fq_domain_nodes(domain, 0) + node[0];
}

#endif
