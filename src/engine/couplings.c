/* The off-diagonal terms of the inverse permittivity and permeability. */
#include "engine/builder.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Marks for 64 consecutive offsets, and the number of marks before them: a marked node's index is its rank.
 */
typedef struct marks {
    uint64_t bits;
    size_t before;
} marks;

typedef struct node_notes {
    /* What the node's couplings are scaled by; 0 if it is held at zero. */
    double scale;
    /* Its newest quad, counted from 1. */
    size_t open_quad;
} node_notes;

typedef struct collector {
    fq_builder *builder;
    fq_side_program *side;
    marks *marks;
    /* By index. NULL while the nodes are being marked. */
    node_notes *notes;
} collector;

static uint32_t index_of(const collector *c, size_t offset) {
    const marks *word = &c->marks[offset / 64];
    return (uint32_t)(word->before + __builtin_popcountll(word->bits & (((uint64_t)1 << offset % 64) - 1)));
}

/* F[target] += weight * (change of D)[source], by their indices. */
static bool add_term(collector *c, uint32_t target, uint32_t source, double complex weight) {
    const fq_coupled_node *node = (fq_coupled_node *)c->side->coupled.items.items + target;
    const ptrdiff_t offset = node->target;
    if (cimag(weight) != 0 || creal(weight) != (float)creal(weight)) {
        fq_phased_coupling term = {offset, source, {creal(weight), cimag(weight)}, 1 / node->root_volume};
        return fq_list_append(&c->side->phased.items, &term, 1);
    }
    fq_list *quads = &c->side->quads.items;
    size_t *open = &c->notes[target].open_quad;
    if (!*open || ((fq_coupling_quad *)quads->items)[*open - 1].weights[3] != 0) {
        fq_coupling_quad quad = {offset, {source, source, source, source}, {0}, 1 / node->root_volume};
        if (!fq_list_append(quads, &quad, 1))
            return false;
        *open = quads->count;
    }
    fq_coupling_quad *quad = (fq_coupling_quad *)quads->items + *open - 1;
    int place = 0;
    while (quad->weights[place] != 0)
        place++;
    quad->sources[place] = source;
    quad->weights[place] = (float)creal(weight);
    return true;
}

/* Marks a coupling's nodes; or, once all are known, adds its terms as Hermitian pairs. */
static bool visit(collector *c, const fq_coupling *coupling) {
    const fq_space *space = &c->builder->engine->space;
    const int near = coupling->component[0], far = coupling->component[1];
    if (!space->domain.active[near] || !space->domain.active[far] ||
        fq_node_volume(space, near, coupling->node[0]) == 0)
        return true;
    const size_t here = fq_layout_offset(c->builder->layout, near, coupling->node[0]);
    fq_stencil stencil;
    fq_stencil_of_node(space, far, coupling->node[1], &stencil);
    for (const fq_tap *tap = stencil.taps; tap < stencil.taps + stencil.count; tap++) {
        const size_t there = fq_layout_offset(c->builder->layout, far, tap->node);
        if (!c->notes) {
            c->marks[here / 64].bits |= (uint64_t)1 << here % 64;
            c->marks[there / 64].bits |= (uint64_t)1 << there % 64;
            continue;
        }
        uint32_t first = index_of(c, here), second = index_of(c, there);
        float strength = (float)(coupling->weight * c->notes[first].scale * c->notes[second].scale);
        double complex weight =
            strength * fq_multiply(tap->weight, fq_multiply(conj(space->gauge[near]), space->gauge[far]));
        if (strength != 0 &&
            !(add_term(c, first, second, weight) && add_term(c, second, first, conj(weight))))
            return false;
    }
    return true;
}

static bool visit_all(collector *c, int side) {
    const fq_medium *medium = c->builder->medium;
    for (size_t i = 0; i < medium->coupling_count; i++)
        if (medium->couplings[i].component[0] / 3 == side && !visit(c, &medium->couplings[i]))
            return false;
    return true;
}

/* Loss and poles lower a node's gain by a factor t. Scaling a coupling by t at each end is right to first
 * order; t^2 also keeps the matrix positive definite where the loss is strong, and differs only there. */
static bool add_node(collector *c, ptrdiff_t offset) {
    int node[3], component = fq_layout_locate(c->builder->layout, offset, node);
    double gain = fq_node_gain(c->builder, component, node);
    double t = gain == 0 ? 0 : gain / fq_node_response(c->builder->medium, component, node)->inverse;
    c->notes[c->side->coupled.items.count].scale = t * t;
    double volume = 1;
    for (int axis = 0; axis < 3; axis++)
        volume *=
            fq_node_width(&c->builder->medium->domain, fq_is_staggered(component, axis), axis, node[axis]);
    fq_coupled_node coupled = {offset, gain == 0 ? 0 : 1 / gain, sqrt(volume)};
    return fq_list_append(&c->side->coupled.items, &coupled, 1);
}

/* Lists the marked nodes in the order of memory. */
static bool list_nodes(collector *c, size_t words) {
    size_t count = 0;
    for (size_t word = 0; word < words; word++) {
        c->marks[word].before = count;
        count += __builtin_popcountll(c->marks[word].bits);
    }
    c->notes = calloc(count + 1, sizeof *c->notes);
    c->side->changes = calloc(2 * count + 1, c->builder->layout->real_size);
    if (count > UINT32_MAX || !c->notes || !c->side->changes ||
        !fq_list_reserve(&c->side->coupled.items, count))
        return false;
    for (size_t word = 0; word < words; word++)
        for (uint64_t bits = c->marks[word].bits; bits; bits &= bits - 1)
            if (!add_node(c, (ptrdiff_t)(64 * word + __builtin_ctzll(bits))))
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

static bool has_couplings(const fq_medium *medium, int side) {
    for (size_t i = 0; i < medium->coupling_count; i++)
        if (medium->couplings[i].component[0] / 3 == side)
            return true;
    return false;
}

bool fq_build_couplings(fq_builder *builder, int side) {
    if (!has_couplings(builder->medium, side))
        return true;
    const fq_layout *layout = builder->layout;
    const size_t words = (size_t)layout->size / 64 + 1;
    fq_side_program *program = &builder->program->sides[side];
    collector c = {.builder = builder, .side = program, .marks = calloc(words, sizeof(marks))};
    bool built = c.marks && visit_all(&c, side) && list_nodes(&c, words) && visit_all(&c, side);
    free(c.marks);
    free(c.notes);
    return built && fq_line_list_index_by_target(&program->coupled, layout) &&
           index_terms(layout, &program->quads) && index_terms(layout, &program->phased);
}
