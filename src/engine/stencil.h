/* The field at any position, as a weighted sum of stored nodes. This is the one place that knows how walls
 * continue the field: ghosts, couplings, sources and probes all go through it. */
#ifndef FQ_ENGINE_STENCIL_H
#define FQ_ENGINE_STENCIL_H

#include "engine/engine.h"

typedef struct fq_space {
    /* It owns the lists of nodes. */
    fq_domain domain;
    fq_face faces[3][2];
    double bloch[3];
    /* exp(-j k . a) for each periodic axis, exactly real where it is so to rounding. */
    double complex phase[3];
    /* The field is the stored value times this. It is j along each missing axis that has a wavenumber and on
     * which the component is staggered, which makes the derivative -j k a real coefficient. */
    double complex gauge[FQ_COMPONENTS];
} fq_space;

typedef struct fq_tap {
    int component;
    int node[3];
    double complex weight;
} fq_tap;

enum { FQ_MOST_TAPS = 64 };

typedef struct fq_stencil {
    int count;
    fq_tap taps[FQ_MOST_TAPS];
} fq_stencil;

/* Returns false if memory runs out. Either way the space must be freed. */
bool fq_space_init(fq_space *space, const fq_engine_def *def);
void fq_space_free(fq_space *space);

/* The stored value of a node that may lie beyond periodic walls. Offsets that are not whole are bridged by
 * cubic interpolation, which never amplifies and is its own adjoint when reversed: the scheme stays stable.
 */
void fq_stencil_of_node(const fq_space *space, int component, const int node[3], fq_stencil *stencil);

/* The field at one of the points, by linear interpolation, without the point's weight. */
void fq_stencil_of_point(const fq_space *space, const fq_points *points, size_t index, fq_stencil *stencil);

/* The factor of a point's stencil that belongs to one axis, if no wall has an offset. */
typedef struct fq_axis_stencil {
    int count, node[2];
    double complex weight[2];
} fq_axis_stencil;

fq_axis_stencil fq_stencil_along(const fq_space *space, int component, int axis, double position,
                                 bool by_length);

/* The side of the cell around a value, in mean cells. Differences that update the value span it. */
static inline double fq_node_width(const fq_domain *domain, bool is_staggered, int axis, int index) {
    if (!domain->nodes[axis])
        return 1;
    return is_staggered ? fq_cell_width(domain, axis, index) : fq_dual_width(domain, axis, index);
}

/* The factor of fq_node_volume that belongs to one axis. */
static inline double fq_node_length(const fq_space *space, int component, int axis, int index) {
    const fq_domain *domain = &space->domain;
    const bool is_staggered = fq_is_staggered(component, axis);
    const double width = fq_node_width(domain, is_staggered, axis, index);
    if ((index > 0 && index < domain->cells[axis]) || axis >= domain->dimensions || domain->periodic[axis])
        return width;
    if (is_staggered)
        return index < domain->cells[axis] ? width : 0;
    return space->faces[axis][index > 0].kind == FQ_FACE_PMC ? width / 2 : 0;
}

/* The part of a node's cell that lies inside the box, in mean cells: halved by each PMC wall that it is on,
 * and 0 if a wall holds it at zero or it lies outside. */
static inline double fq_node_volume(const fq_space *space, int component, const int node[3]) {
    return fq_node_length(space, component, 0, node[0]) * fq_node_length(space, component, 1, node[1]) *
           fq_node_length(space, component, 2, node[2]);
}

#endif
