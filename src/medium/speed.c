/* The highest frequency of the cells near fitted surfaces, which no bound from single cells gives closely.
 *
 * Both energies are sums over octants. If those are split between a region and the rest, no frequency of the
 * grid exceeds the highest of either part by itself. The region's is the root of the largest eigenvalue of C'
 * Xi_E C Xi_H, with C the curl in the scaled form, and Lanczos's iteration finds it. The fastest field
 * changes sign from each node to the next, across periodic walls too at the worst k. That sign is taken out
 * here, so that the curl's differences become sums. Closed walls count as magnetic, which are the faster. */
#include "base/constants.h"
#include "base/machine.h"
#include "medium/passes.h"

#include <stdlib.h>
#include <string.h>

/* The moved cells change coefficients up to two nodes away, and the region takes one more. */
enum { REACH = 3, STEPS = 40 };
/* After m steps the eigenvalue of n unknowns is short by about (ln n / 4 m)^2, 1% at most. This, on the
 * frequency, covers that four times. */
static const double MARGIN = 1.02;
/* Speeds are rounded up to this, so that the order of the nodes does not show in the time step. */
static const double GRAIN = 1.0 / 64;

typedef struct entry {
    uint32_t row, column;
    double value;
} entry;

typedef struct unknown {
    int component, node[3];
    /* Of its octants in the region. */
    double volume;
} unknown;

typedef struct region {
    const fq_medium *medium;
    /* By node and component: its place among its side's unknowns, plus 1. */
    uint32_t *numbers;
    bool *holds;
    fq_list unknowns[2], inverse[2], curl;
    bool failed;
} region;

static uint32_t *number_of(const region *r, int component, const int node[3]) {
    int at[3] = {node[0], node[1], node[2]};
    fq_wrap_node(&r->medium->domain, at);
    return &r->numbers[FQ_COMPONENTS * fq_domain_index(&r->medium->domain, at) + component];
}

static void add_octant(region *r, const int vertex[3], const int cell[3]) {
    const fq_domain *domain = &r->medium->domain;
    double volume = 1;
    for (int a = 0; a < domain->dimensions; a++) {
        if (!domain->periodic[a] && (cell[a] < 0 || cell[a] >= domain->cells[a]))
            return;
        volume *= fq_cell_width(domain, a, cell[a]);
    }
    for (int component = 0; component < FQ_COMPONENTS && !r->failed; component++) {
        if (!domain->active[component])
            continue;
        unknown added = {.component = component};
        for (int a = 0; a < 3; a++)
            added.node[a] = fq_is_staggered(component, a) ? cell[a] : vertex[a];
        fq_wrap_node(domain, added.node);
        uint32_t *number = number_of(r, component, added.node);
        fq_list *unknowns = &r->unknowns[component / 3];
        if (!*number && (r->failed = !fq_list_append(unknowns, &added, 1)))
            return;
        *number = *number ? *number : (uint32_t)unknowns->count;
        // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a number is set only with its item
        ((unknown *)unknowns->items)[*number - 1].volume += volume;
    }
}

static fq_range range_about(const fq_domain *domain, const int node[3], int below, int above) {
    fq_range range;
    for (int a = 0; a < 3; a++) {
        range.low[a] = a < domain->dimensions ? node[a] - below : 0;
        range.high[a] = a < domain->dimensions ? node[a] + above + 1 : 1;
    }
    return range;
}

static void add_vertices(region *r, const int moved[3]) {
    const fq_domain *domain = &r->medium->domain;
    fq_range around = range_about(domain, moved, REACH - 1, REACH);
    FQ_EACH_NODE(place, around) {
        int vertex[3] = {place[0], place[1], place[2]};
        if (!fq_wrap_node(domain, vertex) || r->holds[fq_domain_index(domain, vertex)])
            continue;
        r->holds[fq_domain_index(domain, vertex)] = true;
        fq_range cells = range_about(domain, vertex, 1, 0);
        FQ_EACH_NODE(cell, cells) {
            add_octant(r, vertex, cell);
        }
    }
}

static void add_entry(region *r, fq_list *matrix, size_t row, size_t column, double value) {
    r->failed |= !fq_list_append(matrix, &(entry){(uint32_t)row, (uint32_t)column, value}, 1);
}

static void add_curl(region *r, size_t row) {
    const fq_domain *domain = &r->medium->domain;
    const unknown *edge = (const unknown *)r->unknowns[FQ_ELECTRIC].items + row,
                  *faces = r->unknowns[FQ_MAGNETIC].items;
    for (int i = 0; i < 4; i++) {
        int across = (edge->component + 1 + i / 2) % 3,
            node[3] = {edge->node[0], edge->node[1], edge->node[2]};
        if (across >= domain->dimensions)
            continue;
        node[across] -= i % 2;
        if (!domain->periodic[across])
            node[across] = (int)fq_clamp(node[across], 0, domain->cells[across] - 1);
        uint32_t number = *number_of(r, FQ_HX + 3 - edge->component - across, node);
        if (number)
            add_entry(r, &r->curl, row, number - 1,
                      (i < 2 ? 1 : -1) * sqrt(edge->volume / faces[number - 1].volume) /
                          (domain->spacing[across] * fq_dual_width(domain, across, edge->node[across])));
    }
}

/* The part of the curl that goes with k along z, in a 2D grid. */
static void add_turns(region *r) {
    const unknown *edges = r->unknowns[FQ_ELECTRIC].items;
    r->curl.count = 0;
    for (size_t i = 0; i < r->unknowns[FQ_ELECTRIC].count; i++)
        if (edges[i].component != FQ_EZ)
            add_entry(r, &r->curl, i, *number_of(r, FQ_HY - edges[i].component, edges[i].node) - 1,
                      edges[i].component == FQ_EX ? 1 : -1);
}

static void add_coupling(region *r, const fq_coupling *coupling) {
    uint32_t numbers[2];
    int steps = 0;
    for (int end = 0; end < 2; end++) {
        const int32_t *at = coupling->node[end];
        numbers[end] = *number_of(r, coupling->component[end], (int[]){at[0], at[1], at[2]});
        steps += at[0] + at[1] + at[2];
    }
    for (int end = 0; end < 2 && numbers[0] && numbers[1]; end++)
        add_entry(r, &r->inverse[coupling->component[0] / 3], numbers[end] - 1, numbers[!end] - 1,
                  steps % 2 ? -coupling->weight : coupling->weight);
}

static void add_matrices(region *r) {
    const fq_medium *medium = r->medium;
    for (int side = 0; side < 2; side++)
        for (size_t i = 0; i < r->unknowns[side].count; i++) {
            const unknown *u = (const unknown *)r->unknowns[side].items + i;
            add_entry(r, &r->inverse[side], i, i,
                      medium->responses[fq_medium_response_index(medium, u->component, u->node)].inverse);
            if (side == FQ_ELECTRIC)
                add_curl(r, i);
        }
    for (size_t i = 0; i < medium->coupling_count; i++)
        add_coupling(r, &medium->couplings[i]);
}

static void multiply(const fq_list *matrix, bool is_transposed, const double *x, double *y, size_t count) {
    const entry *entries = matrix->items;
    for (size_t i = 0; i < count; i++)
        y[i] = 0;
    for (size_t i = 0; i < matrix->count; i++)
        y[is_transposed ? entries[i].column : entries[i].row] +=
            entries[i].value * x[is_transposed ? entries[i].row : entries[i].column];
}

static double dot(const double *x, const double *y, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += x[i] * y[i];
    return sum;
}

/* Of a symmetric tridiagonal matrix, by bisection: x lies above it if all the pivots of x - T are positive.
 */
static double largest_eigenvalue(const double *diagonal, const double *beside, int count) {
    double low = 0, high = 0;
    for (int i = 0; i < count; i++)
        high += diagonal[i];
    while (high - low > FQ_ROUNDING * high) {
        double x = (low + high) / 2, pivot = x - diagonal[0];
        for (int i = 1; i < count && pivot > 0; i++)
            pivot = x - diagonal[i] - beside[i] * beside[i] / pivot;
        *(pivot > 0 ? &high : &low) = x;
    }
    return high;
}

/* The vectors are flux densities B, in which the operator is symmetric for the product B' Xi_H B. */
static double highest_square(const region *r, double *memory) {
    size_t edges = r->unknowns[FQ_ELECTRIC].count, faces = r->unknowns[FQ_MAGNETIC].count;
    double *b = memory, *last = b + faces, *next = last + faces, *h = next + faces, *d = h + faces,
           *e = d + edges;
    double diagonal[STEPS], beside[STEPS];
    memset(last, 0, faces * sizeof *last);
    for (size_t i = 0; i < faces; i++)
        b[i] = 1 + ((const unknown *)r->unknowns[FQ_MAGNETIC].items)[i].component % 3 +
               sin(1e3 * sin(1.0 + (double)i));
    int count = 0;
    for (; count < STEPS && !fq_interrupted; count++) {
        multiply(&r->inverse[FQ_MAGNETIC], false, b, h, faces);
        double norm = beside[count] = sqrt(dot(b, h, faces));
        if (!(norm > (count ? FQ_ROUNDING * diagonal[0] : 0)))
            break;
        multiply(&r->curl, false, h, d, edges);
        multiply(&r->inverse[FQ_ELECTRIC], false, d, e, edges);
        multiply(&r->curl, true, e, next, faces);
        diagonal[count] = dot(d, e, edges) / (norm * norm);
        for (size_t i = 0; i < faces; i++) {
            double unit = b[i] / norm;
            b[i] = next[i] / norm - diagonal[count] * unit - norm * last[i];
            last[i] = unit;
        }
    }
    return count ? largest_eigenvalue(diagonal, beside, count) : 0;
}

/* Over a period of few cells the fastest field may prefer another phase. A quarter turn spread over n cells
 * costs it (pi / 2 n)^2 / 8 of its frequency. */
static double with_margin(const fq_domain *domain, double square) {
    double margin = MARGIN;
    for (int a = 0; a < domain->dimensions; a++)
        if (domain->periodic[a] && domain->cells[a] > 1)
            margin += pow(FQ_PI / (2 * domain->cells[a]), 2) / 8;
    return ceil(margin * sqrt(square) / GRAIN) * GRAIN;
}

bool fq_raise_speed(fq_medium *medium, const fq_list *moved_cells, fq_error *error) {
    if (moved_cells->count == 0)
        return true;
    size_t count = fq_domain_node_count(&medium->domain);
    region r = {medium,
                calloc(FQ_COMPONENTS * count, sizeof(uint32_t)),
                calloc(count, sizeof(bool)),
                {FQ_LIST(unknown), FQ_LIST(unknown)},
                {FQ_LIST(entry), FQ_LIST(entry)},
                FQ_LIST(entry),
                false};
    r.failed = !r.numbers || !r.holds;
    for (size_t i = 0; i < moved_cells->count && !r.failed; i++)
        add_vertices(&r, ((const int(*)[3])moved_cells->items)[i]);
    if (!r.failed)
        add_matrices(&r);
    double *memory = r.failed
                         ? NULL
                         : calloc(2 * r.unknowns[FQ_ELECTRIC].count + 4 * r.unknowns[FQ_MAGNETIC].count + 1,
                                  sizeof *memory);
    bool done = memory != NULL;
    if (done)
        medium->speed =
            fq_greater(medium->speed, with_margin(&medium->domain, highest_square(&r, memory) /
                                                                       fq_vacuum_limit(&medium->domain)));
    if (done && medium->domain.dimensions == 2 && medium->domain.active[FQ_EX] &&
        medium->domain.active[FQ_HY]) {
        add_turns(&r);
        medium->speed_along_z = with_margin(&medium->domain, highest_square(&r, memory));
        done = !r.failed;
    }
    free(memory);
    free(r.numbers);
    free(r.holds);
    for (int side = 0; side < 2; side++) {
        fq_list_free(&r.unknowns[side]);
        fq_list_free(&r.inverse[side]);
    }
    fq_list_free(&r.curl);
    return (done && !fq_interrupted) ||
           fq_fail(error, done ? "interrupted" : "not enough memory for the cell's materials");
}
