/* The off-diagonal terms of the inverse permittivity and permeability, gathered into quads. */
#include "engine/builder.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A real term of one node, in a list of those of its chunk. */
typedef struct term {
    double weight;
    uint32_t source;
    /* Counted from 1. */
    uint32_t next;
    uint8_t lane, layer;
} term;

/* One end of a coupling. */
typedef struct end {
    uint32_t chunk;
    uint8_t lane, layer;
    /* Its value in that layer, among the extras. */
    uint32_t value;
    /* The factors of the terms that it takes, and of those that it gives. 0 if it is held at zero. */
    double taking, giving;
} end;

typedef struct collector {
    fq_builder *builder;
    fq_side_program *side;
    fq_list terms;
    /* By chunk: its newest term, counted from 1. NULL while the nodes are being marked. */
    uint32_t *newest;
} collector;

/* The last chunk that starts at or before an offset. */
static uint32_t chunk_at(const collector *c, const int node[3], ptrdiff_t offset) {
    const fq_layout *layout = c->builder->layout;
    const size_t *start = c->side->chunks.start + (size_t)node[layout->axis[FQ_W]] * layout->nodes[FQ_V] +
                          node[layout->axis[FQ_V]];
    const fq_chunk *chunks = c->side->chunks.items.items;
    size_t low = start[0];
    for (size_t count = start[1] - low; count > 1; count -= count / 2)
        low += chunks[low + count / 2].target <= offset ? count / 2 : 0;
    return (uint32_t)low;
}

/* Loss and poles on a node's whole field lower its gain, and so its layers, by a factor t. U is a layer's
 * value over t and over its inverse. Scaling a coupling by t at each end is right to first order; t^2 also
 * keeps the matrix positive definite where the loss is strong, and differs only there. */
static bool find_end(const collector *c, int component, const int node[3], int part, end *found) {
    fq_builder *builder = c->builder;
    const fq_medium *medium = builder->medium;
    const fq_response *response = fq_node_response(medium, component, node);
    const double gain = fq_node_gain(builder, component, node);
    *found = (end){0};
    if (gain == 0)
        return true;
    if (part > (int)response->part_count) {
        builder->problem = "a coupling of the medium names a part that its node lacks";
        return false;
    }
    const double t = gain / response->inverse;
    double divisor = gain;
    if (response->part_count > 0) {
        const fq_response *named = part ? &medium->responses[response->first_part + part - 1] : NULL;
        if (named && named->inverse == 0)
            return true;
        while (named && fq_layer_part(medium, response, found->layer) != named)
            found->layer++;
        divisor = t * fq_layer_part(medium, response, found->layer)->inverse;
    }
    const double volume = fq_node_volume(&builder->engine->space, component, node);
    found->taking = t * t / sqrt(volume);
    found->giving = found->taking * volume / divisor;

    const ptrdiff_t offset = fq_layout_offset(builder->layout, component, node);
    found->chunk = chunk_at(c, node, offset);
    const fq_chunk *chunk = (const fq_chunk *)c->side->chunks.items.items + found->chunk;
    found->lane = (uint8_t)(offset - chunk->target);
    found->value =
        ((const fq_layer *)c->side->layers.items)[chunk->first_layer + found->layer].values + found->lane;
    return true;
}

static bool add_term(collector *c, const end *to, const end *from, double complex weight) {
    weight *= to->taking * from->giving;
    if (cimag(weight) != 0 && c->builder->layout->parts == 2) {
        const fq_chunk *chunk = (const fq_chunk *)c->side->chunks.items.items + to->chunk;
        fq_phased_term phased = {
            chunk->target + to->lane,      chunk->previous + to->lane, from->value, to->chunk, to->layer,
            {creal(weight), cimag(weight)}};
        return fq_list_append(&c->side->phased.items, &phased, 1);
    }
    term added = {creal(weight), from->value - to->lane, c->newest[to->chunk], to->lane, to->layer};
    c->newest[to->chunk] = (uint32_t)c->terms.count + 1;
    return c->terms.count < UINT32_MAX && fq_list_append(&c->terms, &added, 1);
}

/* Marks a coupling's nodes; or, once they have their chunks, adds its terms as Hermitian pairs. */
static bool visit(collector *c, const fq_coupling *coupling) {
    const fq_space *space = &c->builder->engine->space;
    const int near = coupling->component[0], far = coupling->component[1];
    if (!space->domain.active[near] || !space->domain.active[far])
        return true;
    fq_stencil there;
    fq_stencil_of_node(space, far, coupling->node[1], &there);
    if (fq_node_volume(space, near, coupling->node[0]) == 0)
        return true;
    for (const fq_tap *tap = there.taps; tap < there.taps + there.count; tap++) {
        if (!c->newest) {
            fq_mark(c->builder->coupled_nodes, fq_layout_offset(c->builder->layout, near, coupling->node[0]));
            fq_mark(c->builder->coupled_nodes, fq_layout_offset(c->builder->layout, far, tap->node));
            continue;
        }
        end first, second;
        if (!find_end(c, near, coupling->node[0], coupling->part[0], &first) ||
            !find_end(c, far, tap->node, coupling->part[1], &second))
            return false;
        double complex weight =
            (double)coupling->weight *
            fq_multiply(tap->weight, fq_multiply(conj(space->gauge[near]), space->gauge[far]));
        if (first.taking != 0 && second.taking != 0 &&
            !(add_term(c, &first, &second, weight) && add_term(c, &second, &first, conj(weight))))
            return false;
    }
    return true;
}

/* Whether the ends are E along two axes, half a cell apart along both. */
static bool joins_corner(const fq_coupling *coupling) {
    for (int axis = 0; axis < 3; axis++) {
        int step = coupling->node[1][axis] - coupling->node[0][axis];
        if (step != 0 && step != (coupling->component[0] == axis) - (coupling->component[1] == axis))
            return false;
    }
    return coupling->component[0] < FQ_HX;
}

bool fq_mark_couplings(fq_builder *builder, int side) {
    const fq_medium *medium = builder->medium;
    collector c = {.builder = builder, .side = &builder->program->sides[side]};
    free(builder->coupled_nodes);
    builder->coupled_nodes = NULL;
    for (const fq_coupling *coupling = medium->couplings;
         coupling < medium->couplings + medium->coupling_count; coupling++) {
        if (coupling->component[0] / 3 != side)
            continue;
        if (!builder->coupled_nodes &&
            !(builder->coupled_nodes = calloc((size_t)builder->layout->size / 64 + 1, sizeof(uint64_t))))
            return false;
        c.side->looks_ahead = c.side->looks_ahead || !joins_corner(coupling);
        visit(&c, coupling);
    }
    return true;
}

/* Moves terms from a chunk's list into one quad: those that read the first four distinct places. */
static bool add_quad(collector *c, uint32_t *list, fq_quad quad) {
    const fq_layout *layout = c->builder->layout;
    double weights[4 * FQ_CHUNK_REALS] = {0};
    for (int used = 0; *list;) {
        term *next = (term *)c->terms.items + *list - 1;
        int place = 0;
        while (place < used && (quad.sources[place] != next->source || quad.layers[place] != next->layer))
            place++;
        if (place == 4) {
            list = &next->next;
            continue;
        }
        used += place == used;
        quad.sources[place] = next->source;
        quad.layers[place] = next->layer;
        for (int part = 0; part < layout->parts; part++)
            weights[place * FQ_CHUNK_REALS + next->lane + part] += next->weight;
        *list = next->next;
    }
    for (int i = 0; i < 4 * FQ_CHUNK_REALS; i++)
        fq_write_real(layout, c->builder->scratch, i, weights[i]);
    uint32_t block;
    if (!fq_pool_intern(&c->builder->pool, c->builder->scratch, 4 * FQ_CHUNK_REALS / layout->lanes, &block))
        return false;
    quad.weights = (size_t)block * layout->lanes;
    return fq_list_append(&c->side->quads.items, &quad, 1);
}

/* Only a quad completes a chunk without series nodes, so it gets one even if it has no real terms. */
static bool add_quads(collector *c, uint32_t index) {
    const fq_chunk *chunk = (const fq_chunk *)c->side->chunks.items.items + index;
    fq_quad quad = {.target = chunk->target,
                    .base = chunk->is_series ? chunk->previous : chunk->own,
                    .previous = chunk->previous,
                    .chunk = index};
    for (; c->newest[index] || quad.base != chunk->previous; quad.base = chunk->previous)
        if (!add_quad(c, &c->newest[index], quad))
            return false;
    return true;
}

/* E along w lies between two planes and is coupled to both, as E along v is to two rows. If all couplings
 * join corners, its terms run with the later one: they then never look ahead, and cost time tiling less skew.
 */
static bool index_terms(const fq_layout *layout, bool looks_ahead, fq_line_list *terms) {
    int *lines = malloc((terms->items.count + 1) * sizeof *lines);
    if (!lines)
        return false;
    for (size_t i = 0; i < terms->items.count; i++) {
        ptrdiff_t target;
        memcpy(&target, (char *)terms->items.items + i * terms->items.item_size, sizeof target);
        int node[3], component = fq_layout_locate(layout, target, node);
        if (!looks_ahead)
            node[component] = (node[component] + 1) % layout->nodes[layout->place[component]];
        lines[i] = node[layout->axis[FQ_W]] * layout->nodes[FQ_V] + node[layout->axis[FQ_V]];
    }
    bool indexed = fq_line_list_index(terms, lines, layout->lines);
    free(lines);
    return indexed;
}

bool fq_build_couplings(fq_builder *builder, int side) {
    const fq_medium *medium = builder->medium;
    fq_side_program *program = &builder->program->sides[side];
    const size_t chunks = program->chunks.items.count;
    if (!builder->coupled_nodes || chunks == 0)
        return true;
    collector c = {builder, program, FQ_LIST(term), calloc(chunks, sizeof(uint32_t))};
    bool built = c.newest != NULL;
    for (size_t i = 0; built && i < medium->coupling_count; i++)
        built = medium->couplings[i].component[0] / 3 != side || visit(&c, &medium->couplings[i]);
    for (size_t i = 0; built && i < chunks; i++)
        built = add_quads(&c, (uint32_t)i);
    fq_list_free(&c.terms);
    free(c.newest);
    return built && index_terms(builder->layout, program->looks_ahead, &program->quads) &&
           index_terms(builder->layout, program->looks_ahead, &program->phased);
}
