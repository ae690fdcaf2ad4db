/* The structure as the grid sees it: all that the engine needs to know of shapes and materials. It does not
 * depend on k, the time step or the precision, so one medium serves every run of a cell.
 *
 * The relative permittivity is the matrix over the E nodes
 *     eps(w) = inverse(Xi) + diag(rate / (j w) + sum of poles),
 * where Xi has each node's `inverse` on its diagonal and the couplings off it; likewise mu over the H nodes.
 * The scheme is stable if Xi is positive definite and `speed` is a true bound. */
#ifndef FQ_MEDIUM_MEDIUM_H
#define FQ_MEDIUM_MEDIUM_H

#include "base/error.h"
#include "shapes/scene.h"

#include <stdint.h>

/* What fills one node. */
typedef struct fq_response {
    /* 1 / eps or 1 / mu at infinite frequency. 0 holds the field at zero: a perfect conductor. */
    double inverse;
    /* sigma / eps0, in 1/s. */
    double rate;
    uint32_t first_pole, pole_count;
    /* If part_count > 0, the node is these responses in series, as across a layered interface: 1 / eps(w) is
     * the sum of theirs, and `inverse` the sum of theirs. It then has no rate, poles or couplings of its own,
     * and its parts have no parts. */
    uint32_t first_part, part_count;
} fq_response;

/* One symmetric pair of entries of Xi, listed once. The two components are on the same side and along
 * different axes, and their nodes are neighbours (half a cell apart along both of these axes). Node 0 is in
 * range. Node 1 may be one step across a periodic wall. If one lies in the plane of a closed wall, both do.
 */
typedef struct fq_coupling {
    int32_t node[2][3];
    uint8_t component[2];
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
} fq_medium;

/* What the user should be told. */
typedef struct fq_remarks {
    /* Some metal passes between the nodes, and was moved onto them. */
    bool has_unresolved_metal;
    int unresolved_node[3];
    /* Metal crosses a periodic wall whose offset is not whole. */
    bool has_metal_on_offset_wall;
} fq_remarks;

/* After a failure there is nothing to free. */
bool fq_medium_init(fq_medium *medium, const fq_scene *scene, fq_remarks *remarks, fq_error *error);

void fq_medium_free(fq_medium *medium);

size_t fq_medium_bytes(const fq_medium *medium);

static inline uint32_t fq_medium_response_index(const fq_medium *medium, int component, const int node[3]) {
    const uint32_t *at = medium->response_at[component];
    return at ? at[fq_domain_index(&medium->domain, node)] : medium->uniform[component];
}

#endif
