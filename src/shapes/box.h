/* Boxes and planes in grid coordinates, in which node (i, j, k) of a uniform grid is at (i, j, k). On a
 * graded grid the two differ, and a place that is counted in nodes is called an index. */
#ifndef FQ_SHAPES_BOX_H
#define FQ_SHAPES_BOX_H

#include "shapes/domain.h"

#include <math.h>

/* Lengths in cells, each well below the next: rounding error; how near a surface counts as on it; and half of
 * the thickness given to sheets and wires. */
#define FQ_ROUNDING 1e-9
#define FQ_CONTACT 2e-5
#define FQ_THIN 1e-4

/* A half of 0 makes it a face, a segment or a point. */
typedef struct fq_box {
    double center[3], half[3];
} fq_box;

/* The half space normal . (x - the centre of some box) <= offset. The normal has length 1. */
typedef struct fq_plane {
    double normal[3], offset;
} fq_plane;

/* The nodes from `low` up to, but without, `high`. */
typedef struct fq_range {
    int low[3], high[3];
} fq_range;

/* Declares `node` and runs it through a range that is not empty, x fastest. */
// NOLINTBEGIN(bugprone-macro-parentheses): a declared name
#define FQ_EACH_NODE(node, range)                                                                            \
    for (int node[3] = {(range).low[0], (range).low[1], (range).low[2]}; (node)[2] < (range).high[2];        \
         fq_next_node(node, &(range)))

// NOLINTEND(bugprone-macro-parentheses)

static inline void fq_next_node(int node[3], const fq_range *range) {
    for (int a = 0; ++node[a] == range->high[a] && a < 2; a++)
        node[a] = range->low[a];
}

static inline fq_range fq_all_nodes(const fq_domain *domain) {
    return (fq_range){{0},
                      {fq_domain_nodes(domain, 0), fq_domain_nodes(domain, 1), fq_domain_nodes(domain, 2)}};
}

/* Unlike fmin and fmax, these compile to one instruction. */
static inline double fq_lesser(double a, double b) {
    return a < b ? a : b;
}

static inline double fq_greater(double a, double b) {
    return a > b ? a : b;
}

static inline double fq_clamp(double value, double low, double high) {
    return fq_lesser(fq_greater(value, low), high);
}

static inline double fq_dot(const double a[3], const double b[3]) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline void fq_normalise(double v[3]) {
    double norm = sqrt(fq_dot(v, v));
    for (int a = 0; a < 3 && norm > 0; a++)
        v[a] /= norm;
}

static inline void fq_cross(const double a[3], const double b[3], double product[3]) {
    for (int i = 0, j = 1, k = 2; i < 3; j = k, k = i++)
        product[i] = a[j] * b[k] - a[k] * b[j];
}

/* The most by which direction . x differs from its value at the box's centre. */
static inline double fq_box_reach(const fq_box *box, const double direction[3]) {
    return fabs(direction[0]) * box->half[0] + fabs(direction[1]) * box->half[1] +
           fabs(direction[2]) * box->half[2];
}

/* Cuts off what lies beyond a closed wall, and flattens the box along the axes that the domain lacks. */
static inline fq_box fq_box_within(const fq_domain *domain, fq_box box) {
    for (int a = 0; a < 3; a++) {
        double low = box.center[a] - box.half[a], high = box.center[a] + box.half[a];
        if (a >= domain->dimensions) {
            box.center[a] = box.half[a] = 0;
        } else if (!domain->periodic[a] && (low < FQ_CONTACT || high > domain->cells[a] - FQ_CONTACT)) {
            /* What lies wholly on the wall moves just inside it. */
            double inset = box.half[a] > FQ_THIN && low < domain->cells[a] && high > 0 ? 0 : FQ_CONTACT;
            low = fq_clamp(low, inset, domain->cells[a] - inset);
            high = fq_clamp(high, inset, domain->cells[a] - inset);
            box.center[a] = (low + high) / 2;
            box.half[a] = (high - low) / 2;
        }
    }
    return box;
}

/* The grid coordinate of an index, which need not be whole, or within the walls. */
static inline double fq_position_of(const fq_domain *domain, int axis, double index) {
    if (!domain->nodes[axis])
        return index;
    int cell = (int)floor(index);
    return fq_node_position(domain, axis, cell) + (index - cell) * fq_cell_width(domain, axis, cell);
}

/* The reverse. */
static inline double fq_index_of(const fq_domain *domain, int axis, double position) {
    const double *nodes = domain->nodes[axis];
    if (!nodes)
        return position;
    int low = 0, high = domain->cells[axis];
    double periods = domain->periodic[axis] ? high * floor(position / high) : 0;
    position -= periods;
    while (high - low > 1) {
        int middle = (low + high) / 2;
        *(nodes[middle] <= position ? &low : &high) = middle;
    }
    return periods + low + (position - nodes[low]) / (nodes[low + 1] - nodes[low]);
}

/* A box with each face mapped by one of the two functions above. */
static inline fq_box fq_map_box(const fq_domain *domain, fq_box box,
                                double (*map)(const fq_domain *, int, double)) {
    for (int a = 0; a < 3; a++)
        if (domain->nodes[a]) {
            double low = map(domain, a, box.center[a] - box.half[a]),
                   high = map(domain, a, box.center[a] + box.half[a]);
            box.center[a] = (low + high) / 2;
            box.half[a] = (high - low) / 2;
        }
    return box;
}

/* Takes a box from indices to grid coordinates. */
static inline fq_box fq_place_box(const fq_domain *domain, fq_box indices) {
    return fq_map_box(domain, indices, fq_position_of);
}

/* A box in indices about a component's position, with one half along the component's axis and another across
 * it. */
static inline fq_box fq_component_box(int component, const int node[3], double along, double across) {
    fq_box box;
    for (int a = 0; a < 3; a++) {
        box.center[a] = node[a] + 0.5 * fq_is_staggered(component, a);
        box.half[a] = a == component % 3 ? along : across;
    }
    return box;
}

/* The same in grid coordinates. Halves of 0.5 span the node's own length and its dual face. */
static inline fq_box fq_node_box(const fq_domain *domain, int component, const int node[3], double along,
                                 double across) {
    return fq_place_box(domain, fq_component_box(component, node, along, across));
}

/* Whether the walls of an axis join at whole cells. Otherwise the engine interpolates between them. */
static inline bool fq_joins_at_nodes(const fq_domain *domain, int axis) {
    bool is_whole = true;
    for (int b = 0; b < axis; b++)
        is_whole &= domain->offset[axis][b] == floor(domain->offset[axis][b]);
    return is_whole;
}

/* Brings a node that lies beyond periodic walls back in, with their offsets rounded. False beyond a closed
 * wall. */
static inline bool fq_wrap_node(const fq_domain *domain, int node[3]) {
    for (int a = 2; a >= 0; a--) {
        if (node[a] >= 0 && node[a] < fq_domain_nodes(domain, a))
            continue;
        if (a < domain->dimensions && !domain->periodic[a])
            return false;
        int turns = (int)floor((double)node[a] / domain->cells[a]);
        node[a] -= turns * domain->cells[a];
        for (int b = 0; b < a; b++)
            node[b] -= turns * (int)round(domain->offset[a][b]);
    }
    return true;
}

#endif
