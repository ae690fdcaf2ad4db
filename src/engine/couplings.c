/* The off-diagonal terms of the inverse permittivity and permeability. */
#include "engine/builder.h"

#include <stdlib.h>
#include <string.h>

/* Finds a coupled node's index from its offset, through a hash table. */
typedef struct collector {
    fq_builder *builder;
    fq_side_program *side;
    uint32_t *table;
    size_t table_mask;
    /* By index: the node's newest quad, counted from 1. */
    uint32_t *open_quads;
} collector;

/* Loss and poles lower a node's gain by a factor t. Scaling a coupling by t at each end is right to first
 * order; t^2 also keeps the matrix positive definite where the loss is strong, and differs only there. */
static double loss_factor(const fq_builder *builder, int component, const int node[3], double gain) {
    double t = gain / fq_node_response(builder->medium, component, node)->inverse;
    return t * t;
}

static uint32_t *find_slot(const collector *c, ptrdiff_t target) {
    const fq_coupled_node *nodes = c->side->coupled.items.items;
    size_t slot = (size_t)(((uint64_t)target * 0x9e3779b97f4a7c15u) >> 32) & c->table_mask;
    while (c->table[slot] && nodes[c->table[slot] - 1].target != target)
        slot = (slot + 1) & c->table_mask;
    return &c->table[slot];
}

/* Rebuilds the table for the nodes in their present order. */
static bool rehash(collector *c, size_t size) {
    free(c->table);
    if (!(c->table = calloc(size, sizeof *c->table)))
        return false;
    c->table_mask = size - 1;
    const fq_coupled_node *nodes = c->side->coupled.items.items;
    for (size_t i = 0; i < c->side->coupled.items.count; i++)
        *find_slot(c, nodes[i].target) = (uint32_t)i + 1;
    return true;
}

static bool note_node(collector *c, fq_coupled_node node) {
    fq_list *nodes = &c->side->coupled.items;
    if (2 * nodes->count >= c->table_mask &&
        (nodes->count >= UINT32_MAX / 4 || !rehash(c, 4 * (c->table_mask + 1))))
        return false;
    uint32_t *slot = find_slot(c, node.target);
    if (*slot)
        return true;
    *slot = (uint32_t)nodes->count + 1;
    return fq_list_append(nodes, &node, 1);
}

/* F[target] += weight * (change of D)[source] */
static bool add_term(collector *c, ptrdiff_t target, ptrdiff_t source, double complex weight) {
    uint32_t from = *find_slot(c, source) - 1;
    if (cimag(weight) != 0 || creal(weight) != (float)creal(weight)) {
        fq_phased_coupling term = {target, from, {creal(weight), cimag(weight)}};
        return fq_list_append(&c->side->phased.items, &term, 1);
    }
    fq_list *quads = &c->side->quads.items;
    uint32_t *open = c->open_quads + *find_slot(c, target) - 1;
    if (!*open || ((fq_coupling_quad *)quads->items)[*open - 1].weights[3] != 0) {
        fq_coupling_quad quad = {target, {from, from, from, from}, {0}};
        if (!fq_list_append(quads, &quad, 1))
            return false;
        *open = (uint32_t)quads->count;
    }
    fq_coupling_quad *quad = (fq_coupling_quad *)quads->items + *open - 1;
    int place = 0;
    while (quad->weights[place] != 0)
        place++;
    quad->sources[place] = from;
    quad->weights[place] = (float)creal(weight);
    return true;
}

/* Notes a coupling's nodes; or, once all are known, adds its terms as Hermitian pairs. */
static bool visit(collector *c, const fq_coupling *coupling, bool adds_terms) {
    const fq_builder *builder = c->builder;
    const fq_space *space = &builder->engine->space;
    const int near = coupling->component[0], far = coupling->component[1];
    if (!space->domain.active[near] || !space->domain.active[far])
        return true;
    double near_gain = fq_node_gain(builder, near, coupling->node[0]);
    fq_stencil stencil;
    fq_stencil_of_node(space, far, coupling->node[1], &stencil);
    for (const fq_tap *tap = stencil.taps; tap < stencil.taps + stencil.count; tap++) {
        double far_gain = fq_node_gain(builder, far, tap->node);
        if (near_gain == 0 || far_gain == 0)
            continue;
        ptrdiff_t here = fq_layout_offset(builder->layout, near, coupling->node[0]);
        ptrdiff_t there = fq_layout_offset(builder->layout, far, tap->node);
        float strength = (float)(coupling->weight * loss_factor(builder, near, coupling->node[0], near_gain) *
                                 loss_factor(builder, far, tap->node, far_gain));
        double complex weight = strength * tap->weight * conj(space->gauge[near]) * space->gauge[far];
        if (strength == 0)
            continue;
        if (adds_terms ? !add_term(c, here, there, weight) || !add_term(c, there, here, conj(weight))
                       : !note_node(c, (fq_coupled_node){here, 1 / near_gain}) ||
                             !note_node(c, (fq_coupled_node){there, 1 / far_gain}))
            return false;
    }
    return true;
}

static bool visit_all(collector *c, int side, bool adds_terms) {
    const fq_medium *medium = c->builder->medium;
    for (size_t i = 0; i < medium->coupling_count; i++)
        if (medium->couplings[i].component[0] / 3 == side && !visit(c, &medium->couplings[i], adds_terms))
            return false;
    return true;
}

/* E along w lies between two planes and is coupled to both, as E along v is to two rows. Its terms run with
 * the later one, so that the electric couplings never look ahead, and cost time tiling no extra skew. */
static bool index_terms(const fq_layout *layout, fq_line_list *terms) {
    int *lines = malloc((terms->items.count + 1) * sizeof *lines);
    if (!lines)
        return false;
    for (size_t i = 0; i < terms->items.count; i++) {
        ptrdiff_t target;
        memcpy(&target, (char *)terms->items.items + i * terms->items.item_size, sizeof target);
        int node[3], component = fq_layout_locate(layout, target, node);
        if (component >= FQ_EX && component <= FQ_EZ)
            node[component] = (node[component] + 1) % layout->nodes[layout->place[component]];
        lines[i] = node[layout->axis[FQ_W]] * layout->nodes[FQ_V] + node[layout->axis[FQ_V]];
    }
    bool indexed = fq_line_list_index(terms, lines, layout->lines);
    free(lines);
    return indexed;
}

static bool build_terms(collector *c, int side) {
    fq_side_program *program = c->side;
    const fq_layout *layout = c->builder->layout;
    size_t count = program->coupled.items.count;
    qsort(program->coupled.items.items, count, sizeof(fq_coupled_node), fq_compare_targets);
    program->changes = calloc(2 * count, layout->real_size);
    c->open_quads = calloc(count, sizeof(uint32_t));
    return program->changes && c->open_quads && fq_line_list_index_by_target(&program->coupled, layout) &&
           rehash(c, c->table_mask + 1) && visit_all(c, side, true) && index_terms(layout, &program->quads) &&
           index_terms(layout, &program->phased);
}

bool fq_build_couplings(fq_builder *builder, int side) {
    collector c = {.builder = builder, .side = &builder->program->sides[side]};
    bool built = rehash(&c, 512) && visit_all(&c, side, false) &&
                 (c.side->coupled.items.count == 0 || build_terms(&c, side));
    free(c.table);
    free(c.open_quads);
    return built;
}
