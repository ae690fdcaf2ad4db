/* Turns a medium, walls and sources into a program. Functions here return false only when memory runs out. */
#ifndef FQ_ENGINE_BUILDER_H
#define FQ_ENGINE_BUILDER_H

#include "engine/internal.h"
#include "engine/pool.h"

/* The absorbing layers along one grid axis, at each node [0] and half a cell past it [1]. NULL if none. */
typedef struct fq_axis_layers {
    /* The absorber's loss per step. */
    double *loss[2];
    /* The recursion of a stretch run, before the node's own gain. */
    double *decay[2], *stretch[2];
} fq_axis_layers;

/* One component along one row. Arrays are by node, and zero in the padding. */
typedef struct fq_row {
    int component;
    /* The first node, along the grid's axes, and its offset. */
    int node[3];
    ptrdiff_t offset;
    uint32_t *response;
    double *absorber, *gain;
} fq_row;

/* A node with loss or poles. The parts of series nodes wait as these, with their index, for their line to
 * end. */
typedef struct fq_lossy_node {
    const fq_response *response;
    double absorber;
    size_t index;
} fq_lossy_node;

typedef struct fq_builder {
    fq_engine *engine;
    fq_program *program;
    const fq_layout *layout;
    const fq_medium *medium;
    fq_pool pool;
    fq_axis_layers layers[3];
    /* By response: the gain without an absorber, and whether it has loss, poles or parts. */
    double *gains;
    bool *is_special;
    fq_list pending_parts;
    /* Room for any one run of coefficients. */
    void *scratch;
} fq_builder;

/* A source's current at one node, in SI units. */
typedef struct fq_node_current {
    fq_tap tap;
    size_t waveform;
} fq_node_current;

/* build.c: everything below, in order. The program's layout must be set. */
bool fq_build_program(fq_engine *engine, const fq_medium *medium, const fq_list *currents);

static inline const fq_response *fq_node_response(const fq_medium *medium, int component, const int node[3]) {
    const uint32_t *at = medium->response_at[component];
    return &medium->responses[at ? at[fq_domain_index(&medium->domain, node)] : medium->uniform[component]];
}

/* Writes a coefficient for both parts of a node's value. */
static inline void fq_write_coefficient(const fq_layout *layout, void *reals, ptrdiff_t node, double value) {
    fq_write_real(layout, reals, node * layout->parts, value);
    fq_write_real(layout, reals, node * layout->parts + layout->parts - 1, value);
}

/* Takes blocks from the end of the state. */
static inline ptrdiff_t fq_claim_state(fq_builder *builder, int blocks) {
    ptrdiff_t start = builder->program->state_size;
    builder->program->state_size += (ptrdiff_t)blocks * builder->layout->lanes;
    return start;
}

/* factors.c */
double fq_absorber_along(const fq_builder *builder, int component, int axis, int index);
/* The factor of curl in a node's update; 0 where the field is held at zero. */
double fq_node_gain(const fq_builder *builder, int component, const int node[3]);
/* The factor of a difference along memory axis m in the update of a side: c dt over the length that it spans,
 * or c dt k along an axis that the grid lacks. Negative if u, v, w are left-handed. */
double fq_gradient(const fq_builder *builder, int side, int m, int index);
bool fq_build_gradients(fq_builder *builder, int side);

/* layers.c */
bool fq_build_layers(fq_builder *builder);
void fq_free_layers(fq_builder *builder);

/* stretch.c */
bool fq_add_stretches(fq_builder *builder, const fq_row *row);

/* loss.c */
double fq_response_gain(const fq_builder *builder, const fq_response *response, double absorber);
bool fq_add_losses(fq_builder *builder, const fq_row *row);
bool fq_add_pending_parts(fq_builder *builder, int side);

/* ghosts.c */
bool fq_build_ghosts(fq_builder *builder, int side);

/* couplings.c */
bool fq_build_couplings(fq_builder *builder, int side);

/* sources.c: spreads the sources over the nodes, before the layout is known; then turns them into injections.
 */
bool fq_spread_sources(const fq_space *space, const fq_engine_def *def, fq_list *currents);
bool fq_build_injections(fq_builder *builder, const fq_list *currents);

#endif
