/* Turns a medium, walls and sources into a program. Functions here return false when memory runs out. */
#ifndef FQ_ENGINE_BUILDER_H
#define FQ_ENGINE_BUILDER_H

#include "base/machine.h"
#include "engine/internal.h"
#include "engine/pool.h"

/* The absorbing layers along one grid axis, at each node [0] and half a cell past it [1]. NULL if none. */
typedef struct fq_axis_layers {
    /* The absorber's loss per step. */
    double *loss[2];
    /* The recursion of a stretch run, before the node's own gain. */
    double *decay[2], *stretch[2];
} fq_axis_layers;

/* Items [first, end) of a list, made for the row at `offset`. */
typedef struct fq_items {
    size_t first, end;
    ptrdiff_t offset;
} fq_items;

/* One component along one row. Arrays are by node, and zero in the padding. */
typedef struct fq_row {
    int component;
    /* The first node, along the grid's axes, and its offset. */
    int node[3];
    ptrdiff_t offset;
    uint32_t *response;
    double *absorber, *gain;
    /* What the other two axes add to the absorber's loss, and whether a wall holds the whole row at zero. */
    double across;
    bool is_held;
    /* Whether some node may have loss, or parts. */
    bool has_loss, has_series;
    /* Whether the arrays are as in the line before; and the items that that line added to lists. */
    bool repeats;
    fq_items losses, stretches[2];
} fq_row;

/* A node with loss or poles. */
typedef struct fq_lossy_node {
    const fq_response *response;
    double absorber;
} fq_lossy_node;

/* A chunk that waits for its line to end, with its series nodes. */
typedef struct fq_pending_chunk {
    size_t index;
    const fq_response *nodes[FQ_CHUNK_REALS];
} fq_pending_chunk;

typedef struct fq_builder {
    fq_engine *engine;
    fq_program *program;
    const fq_layout *layout;
    const fq_medium *medium;
    fq_pool pool;
    fq_axis_layers layers[3];
    /* By response: the gain without an absorber, and whether it has loss or poles. */
    double *gains;
    bool *is_lossy;
    /* A bit for each offset, set at the coupled nodes of the side in hand. NULL if it has none. */
    uint64_t *coupled_nodes;
    fq_list pending_chunks;
    /* Why the build failed, if not for lack of memory. */
    const char *problem;
    /* Room for any one run of coefficients. */
    void *scratch;
} fq_builder;

/* A source's current at one node, in SI units. */
typedef struct fq_node_current {
    fq_tap tap;
    size_t waveform;
} fq_node_current;

static inline bool fq_out_of_memory(fq_error *error) {
    return fq_fail(error, fq_interrupted ? "interrupted" : "not enough memory to set up the simulation");
}

/* build.c: everything below, in order. The program's layout must be set. */
bool fq_build_program(fq_engine *engine, const fq_medium *medium, const fq_list *currents, fq_error *error);

static inline const fq_response *fq_node_response(const fq_medium *medium, int component, const int node[3]) {
    const uint32_t *at = medium->response_at[component];
    return &medium->responses[at ? at[fq_domain_index(&medium->domain, node)] : medium->uniform[component]];
}

/* Writes a coefficient for both parts of a node's value. */
static inline void fq_write_coefficient(const fq_layout *layout, void *reals, ptrdiff_t node, double value) {
    fq_write_real(layout, reals, node * layout->parts, value);
    fq_write_real(layout, reals, node * layout->parts + layout->parts - 1, value);
}

static inline double fq_absorber_along(const fq_builder *builder, int component, int axis, int index) {
    const double *loss = builder->layers[axis].loss[fq_is_staggered(component, axis)];
    return loss ? loss[index] : 0;
}

static inline void fq_mark(uint64_t *marks, size_t offset) {
    marks[offset / 64] |= (uint64_t)1 << offset % 64;
}

static inline bool fq_is_marked(const uint64_t *marks, size_t offset) {
    return marks && marks[offset / 64] >> offset % 64 & 1;
}

/* Takes blocks from the end of the state. */
static inline ptrdiff_t fq_claim_state(fq_builder *builder, int blocks) {
    ptrdiff_t start = builder->program->state_size;
    builder->program->state_size += (ptrdiff_t)blocks * builder->layout->lanes;
    return start;
}

/* factors.c */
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
bool fq_add_stretches(fq_builder *builder, fq_row *row);

/* loss.c */
double fq_response_gain(const fq_builder *builder, const fq_response *response, double absorber);
bool fq_add_losses(fq_builder *builder, fq_row *row);
/* Adds the block at `target`, whose nodes have these responses; NULL marks a node without loss. */
bool fq_add_loss_block(fq_builder *builder, int side, ptrdiff_t target, const fq_lossy_node *nodes);

/* chunks.c: chunks are added row by row, and placed when their line ends. */
bool fq_add_chunks(fq_builder *builder, const fq_row *row);
bool fq_place_chunks(fq_builder *builder, int side);
/* Once all the lists are complete. */
bool fq_index_layer_losses(fq_builder *builder);
/* The part of a series node that lies in a layer; NULL past its last. */
const fq_response *fq_layer_part(const fq_medium *medium, const fq_response *response, int layer);

/* ghosts.c */
bool fq_build_ghosts(fq_builder *builder, int side);

/* couplings.c: the nodes are marked before the chunks are added, and joined after. */
bool fq_mark_couplings(fq_builder *builder, int side);
bool fq_build_couplings(fq_builder *builder, int side);

/* sources.c: spreads the sources over the nodes, before the layout is known; then turns them into injections.
 */
bool fq_spread_sources(const fq_space *space, const fq_engine_def *def, fq_list *currents);
bool fq_build_injections(fq_builder *builder, const fq_list *currents);

#endif
