/* The structure as the grid sees it: all that the engine needs to know of shapes and materials. It does not
 * depend on k, the time step or the precision, so one medium serves every run of a cell.
 *
 * The relative permittivity is the matrix over the E nodes
 *     eps(w) = inverse(Xi) + diag(rate / (j w) + sum of poles),
 * where Xi has each node's `inverse` on its diagonal and the couplings off it; likewise mu over the H nodes.
 * At nodes with parts it is the inverse that is given,
 *     inverse(eps(w)) = sum over m of G_m / eps_m(w),
 * where each G_m is real, symmetric and positive semidefinite, so that the sum is passive. The parts are the
 * diagonal entries of its terms, and the couplings that name parts are the other entries.
 * The scheme is stable if Xi is positive definite and `speed` is a true bound. */
#ifndef FQ_MEDIUM_MEDIUM_H
#define FQ_MEDIUM_MEDIUM_H

#include "base/error.h"
#include "medium/material.h"

#include <stdint.h>

/* What fills one node. */
typedef struct fq_response {
    /* 1 / eps or 1 / mu at infinite frequency. 0 holds the field at zero: a perfect conductor. */
    double inverse;
    /* sigma / eps0, in 1/s. */
    double rate;
    uint32_t first_pole, pole_count;
    /* If part_count > 0, the node is these responses in series, as across a layered interface: 1 / eps(w) is
     * the sum of theirs, and `inverse` the sum of theirs. It then has no rate or poles of its own, and its
     * parts have no parts. There may be just one. */
    uint32_t first_part, part_count;
} fq_response;

/* One symmetric pair of entries of Xi, listed once. The two nodes are on the same side, and their edges meet
 * at a vertex: a node of the grid for E, and the centre of a cell for H. Node 0 is in range. Node 1 may be
 * one step across a periodic wall. If one lies in the plane of a closed wall, both do. With V a node's
 * volume, it adds weight sqrt(V_j / V_i) U_j to the field of node i, for both orders of the two. Several may
 * join the same two nodes. */
typedef struct fq_coupling {
    int32_t node[2][3];
    uint8_t component[2];
    /* Both 0: U is the flux density D. Otherwise each counts from 1 among the parts of its node, and U is
     * that part's field over its `inverse`, D eps_m(infinity) / eps_m(w). The two parts are then multiples of
     * one eps_m. What a coupling adds to a node's field drives none of the node's parts. */
    uint8_t part[2];
    float weight;
} fq_coupling;

typedef struct fq_medium {
    /* It owns the lists of nodes. */
    fq_domain domain;
    /* A component's response at each node, by fq_domain_index. NULL if all have response uniform[component].
     * The engine applies the walls. */
    uint32_t *response_at[FQ_COMPONENTS];
    uint32_t uniform[FQ_COMPONENTS];
    fq_response *responses;
    size_t response_count;
    fq_pole *poles;
    size_t pole_count;
    fq_coupling *couplings;
    size_t coupling_count;
    /* At least 1. The scheme is stable up to the vacuum's Courant limit divided by this. Poles and rates are
     * integrated by the trapezoidal rule and do not lower the limit. */
    double speed;
    /* In a 2D grid with fitted surfaces, k along z raises the highest frequency by at most c k times this.
     * Otherwise 0, and `speed` covers it. */
    double speed_along_z;
} fq_medium;

/* What the user should be told. */
typedef struct fq_remarks {
    /* Some metal passes between the nodes, and was moved onto them. */
    bool has_unresolved_metal;
    int unresolved_node[3];
    /* Metal crosses a periodic wall whose offset is not whole. */
    bool has_metal_on_offset_wall;
    /* A surface of a strongly dispersive material could be neither fitted nor averaged at second order. */
    bool has_staircase;
    int staircase_node[3];
} fq_remarks;

static inline void fq_remark_staircase(fq_remarks *remarks, const int node[3]) {
    for (int a = 0; a < 3 && !remarks->has_staircase; a++)
        remarks->staircase_node[a] = node[a];
    remarks->has_staircase = true;
}

/* After a failure there is nothing to free. */
bool fq_medium_init(fq_medium *medium, const fq_scene *scene, fq_remarks *remarks, fq_error *error);

void fq_medium_free(fq_medium *medium);

size_t fq_medium_bytes(const fq_medium *medium);

static inline uint32_t fq_medium_response_index(const fq_medium *medium, int component, const int node[3]) {
    const uint32_t *at = medium->response_at[component];
    return at ? at[fq_domain_index(&medium->domain, node)] : medium->uniform[component];
}

#endif
