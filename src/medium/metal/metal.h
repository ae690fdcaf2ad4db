/* Perfect conductors, as factors on the coefficients (the method of Dey and Mittra).
 *
 * An E node holds the voltage along the free part of its edge, over the whole length, so its inverse is
 * multiplied by the free length. An H node holds the mean over the free part of its face, so its inverse is
 * divided by the free area. Both are called the node's opening, which is 1 away from metal. */
#ifndef FQ_MEDIUM_METAL_METAL_H
#define FQ_MEDIUM_METAL_METAL_H

#include "base/list.h"
#include "shapes/arrangement.h"

#include <stdint.h>
#include <string.h>

/* Sections at a plane of nodes are taken so far to each side of it, clear of any sheet in it. */
#define FQ_BESIDE (5 * FQ_THIN)

/* Marks on a node. The last three are shifted left by an axis or a component. */
enum {
    FQ_GROUNDED = 1,
    /* Grounded for the sake of metal that passes between nodes, in the first round or in the second. */
    FQ_FORCED = 2,
    FQ_BRIDGED = 4,
    FQ_LISTED = 8,
    FQ_FACE_CENTER_IN_METAL = 16,
    FQ_SINGULAR = 128,
    /* An edge whose eps is a conductor's, not that of the dielectrics round it. */
    FQ_CONDUCTING = FQ_SINGULAR << FQ_COMPONENTS,
};

typedef struct fq_node {
    int at[3];
} fq_node;

typedef struct fq_metal {
    const fq_domain *domain;
    /* As fq_pack_opening gives them. */
    uint32_t *openings[FQ_COMPONENTS];
    uint16_t *marks;
    /* The low corners of the cells near a surface, as fq_node. */
    fq_list cells;
    /* Some closed edges hold a sheet or a film that the field gets through. */
    bool has_weak_edges;
    bool is_out_of_memory;
} fq_metal;

/* The bits of a float, changed so that memory that was never written holds 1, and small openings keep their
 * digits. */
enum { FQ_BITS_OF_ONE = 0x3f800000 };

static inline uint32_t fq_pack_opening(double opening) {
    float value = (float)opening;
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits ^ FQ_BITS_OF_ONE;
}

static inline double fq_unpack_opening(uint32_t bits) {
    float value;
    bits ^= FQ_BITS_OF_ONE;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Without any metal yet. Sets `is_out_of_memory` if it fails, and is to be closed even then. */
fq_metal fq_metal_open(const fq_domain *domain);

void fq_metal_close(fq_metal *metal);

/* Nodes may lie across periodic walls. Beyond a closed wall, openings are 0 and nothing is marked or stored.
 */

double fq_opening(const fq_metal *metal, int component, const int node[3]);

/* Also lists the cells that share the edge or the face. */
void fq_set_opening(fq_metal *metal, int component, const int node[3], double opening);

bool fq_is_marked(const fq_metal *metal, const int node[3], int marks);

void fq_mark(fq_metal *metal, const int node[3], int marks);

static inline fq_node fq_step(const int node[3], int axis, int steps) {
    fq_node next = {{node[0], node[1], node[2]}};
    next.at[axis] += steps;
    return next;
}

/* The side of a cell in metres. */
static inline double fq_cell_side(const fq_domain *domain, int axis, int i) {
    return fq_cell_width(domain, axis, i) * domain->spacing[axis];
}

/* The length of a node's dual in metres: half a cell on a closed wall. */
static inline double fq_dual_side(const fq_domain *domain, int axis, int i) {
    bool is_on_wall = !domain->periodic[axis] && (i == 0 || i == domain->cells[axis]);
    return fq_dual_width(domain, axis, i) * domain->spacing[axis] * (is_on_wall ? 0.5 : 1);
}

static inline double fq_least_side(const fq_domain *domain, int axis) {
    double least = domain->spacing[axis];
    for (int i = 0; domain->nodes[axis] && i < domain->cells[axis]; i++)
        least = fq_lesser(least, fq_cell_side(domain, axis, i));
    return least;
}

/* The share of metal on a segment or a face. A surface that it lies in counts, so it is the most on any side
 * of it. */
double fq_metal_on(const fq_stack *stack, fq_box box);

/* The steps, in their order. singular.h comes before the limits. */

/* Finds the openings, and which nodes are grounded. */
bool fq_measure_metal(fq_metal *metal, const fq_arrangement *arrangement, fq_error *error);

/* Closes edges so that sheets stay tight, and strips and wires stay joined, where they pass between nodes.
 * Returns whether there was need, and then one such node. */
bool fq_join_thin_metal(fq_metal *metal, int example[3]);

/* Gives back to sheets that were moved onto the nodes their true distances from the nodes on either side. */
bool fq_restore_distances(fq_metal *metal, const fq_arrangement *arrangement, fq_error *error);

/* Changes openings where they would shorten the time step by much. Returns the `speed` that is left. */
double fq_limit_openings(fq_metal *metal);

/* Where metal crosses a wall at which the engine interpolates, cut cells have no bound, so they lose what
 * they have above the vacuum's coefficients. Returns whether there were any. */
bool fq_limit_at_offset_walls(fq_metal *metal);

#endif
