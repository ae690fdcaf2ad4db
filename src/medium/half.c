#include "medium/half.h"

#include "base/list.h"
#include "shapes/box.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct cutting {
    const fq_medium *whole;
    fq_medium *half;
    bool is_cut[3];
    /* The node of the whole that is node 0 of the half. */
    int first[3];
} cutting;

static void *copy_of(const void *items, size_t count, size_t size) {
    void *copy = malloc((count + 1) * size);
    return copy && count ? memcpy(copy, items, count * size) : copy;
}

static bool cut_domain(const cutting *c, const int cells[3]) {
    const fq_domain *whole = &c->whole->domain;
    fq_domain *domain = &c->half->domain;
    *domain = *whole;
    for (int a = 0; a < 3; a++)
        domain->nodes[a] = NULL;
    for (int a = 0; a < 3; a++) {
        const double start = fq_node_position(whole, a, c->first[a]);
        if (c->is_cut[a]) {
            domain->cells[a] = cells[a];
            domain->periodic[a] = false;
            domain->corner[a] += start * whole->spacing[a];
            memset(domain->offset[a], 0, sizeof domain->offset[a]);
        }
        double *nodes = whole->nodes[a] ? calloc(domain->cells[a] + (size_t)1, sizeof *nodes) : NULL;
        if (whole->nodes[a] && !nodes)
            return false;
        for (int i = 0; nodes && i <= domain->cells[a]; i++)
            nodes[i] = i < domain->cells[a] ? fq_node_position(whole, a, c->first[a] + i) - start : i;
        domain->nodes[a] = nodes;
    }
    return true;
}

static bool cut_responses(const cutting *c, int component) {
    const fq_domain *domain = &c->half->domain;
    c->half->uniform[component] = c->whole->uniform[component];
    if (!c->whole->response_at[component])
        return true;
    uint32_t *at = c->half->response_at[component] = calloc(fq_domain_node_count(domain), sizeof *at);
    if (!at)
        return false;
    fq_range nodes = fq_all_nodes(domain);
    FQ_EACH_NODE(node, nodes) {
        int source[3] = {node[0] + c->first[0], node[1] + c->first[1], node[2] + c->first[2]};
        fq_wrap_node(&c->whole->domain, source);
        at[fq_domain_index(domain, node)] = fq_medium_response_index(c->whole, component, source);
    }
    return true;
}

/* Moves a coupling by whole lattice vectors, and into the half's nodes. False if an end then lies outside. A
 * node on a wall has half its volume, and stands for itself while its partner stands for two: with the factor
 * sqrt(2), weight sqrt(V_j / V_i) is twice the whole's in one direction, and the same in the other. */
static bool move_coupling(const cutting *c, const int turns[3], fq_coupling *coupling) {
    const fq_domain *whole = &c->whole->domain;
    for (int a = 0; a < 3; a++) {
        int shift = turns[a] * whole->cells[a] - c->first[a], on_walls = 0;
        for (int later = a + 1; later < 3; later++)
            shift += turns[later] * (int)round(whole->offset[later][a]);
        for (int end = 0; end < 2 && c->is_cut[a]; end++) {
            const bool is_staggered = fq_is_staggered(coupling->component[end], a);
            const int index = coupling->node[end][a] += shift, cells = c->half->domain.cells[a];
            if (index < 0 || index > cells - is_staggered)
                return false;
            on_walls += !is_staggered && (index == 0 || index == cells);
        }
        if (on_walls == 1)
            coupling->weight = (float)(coupling->weight * sqrt(2));
    }
    return true;
}

static bool cut_couplings(const cutting *c) {
    fq_list kept = FQ_LIST(fq_coupling);
    fq_range all_turns = {0};
    for (int a = 0; a < 3; a++) {
        all_turns.low[a] = c->is_cut[a] ? -1 : 0;
        all_turns.high[a] = c->is_cut[a] ? 3 : 1;
    }
    bool done = true;
    for (size_t i = 0; done && i < c->whole->coupling_count; i++)
        FQ_EACH_NODE(turns, all_turns) {
            fq_coupling coupling = c->whole->couplings[i];
            done = done && (!move_coupling(c, turns, &coupling) || fq_list_append(&kept, &coupling, 1));
        }
    c->half->couplings = kept.items;
    c->half->coupling_count = kept.count;
    return done;
}

static bool check_cuts(const cutting *c, const int cells[3], fq_error *error) {
    const fq_domain *domain = &c->whole->domain;
    for (int a = 0; a < 3; a++) {
        if (c->is_cut[a] && (a >= domain->dimensions || !domain->periodic[a] || domain->cells[a] % 2 != 0 ||
                             (cells[a] != domain->cells[a] && 2 * cells[a] != domain->cells[a])))
            return fq_fail(error, "axis %d has no mirror planes on nodes %d cells apart", a + 1, cells[a]);
        for (int b = 0; b < a; b++)
            if (domain->offset[a][b] != 0 && c->is_cut[a] != c->is_cut[b])
                return fq_fail(error, "axes %d and %d join with an offset, and must be cut together", b + 1,
                               a + 1);
    }
    return true;
}

bool fq_medium_half(fq_medium *half, const fq_medium *whole, const int cells[3], fq_error *error) {
    cutting c = {.whole = whole, .half = half};
    for (int a = 0; a < 3; a++) {
        c.is_cut[a] = cells[a] > 0;
        c.first[a] = c.is_cut[a] ? whole->domain.cells[a] / 2 : 0;
    }
    if (!check_cuts(&c, cells, error))
        return false;
    *half = (fq_medium){
        .responses = copy_of(whole->responses, whole->response_count, sizeof *whole->responses),
        .response_count = whole->response_count,
        .poles = copy_of(whole->poles, whole->pole_count, sizeof *whole->poles),
        .pole_count = whole->pole_count,
        .speed = whole->speed,
    };
    bool done = half->responses && half->poles && cut_domain(&c, cells) && cut_couplings(&c);
    for (int component = 0; done && component < FQ_COMPONENTS; component++)
        done = cut_responses(&c, component);
    if (done)
        return true;
    fq_medium_free(half);
    return fq_fail(error, "not enough memory for a half of the cell");
}
