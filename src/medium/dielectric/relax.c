#include "medium/dielectric/relax.h"

#include <stdlib.h>

/* After so many sweeps of Jacobi's method, 4% of the slowest error is left in a square of this reach. */
enum { REACH = 3, SWEEPS = 40 };

static fq_crossed_cell *cell_at(const fq_fit *fit, size_t i) {
    return (fq_crossed_cell *)fit->cells.items + i;
}

static bool free_cell(fq_fit *fit, int at[3], int section) {
    const fq_domain *domain = fit->domain;
    if (!fq_wrap_node(domain, at) || at[0] == domain->cells[0] || at[1] == domain->cells[1] ||
        at[2] == domain->cells[2])
        return true;
    uint32_t *place = &fit->crossed[fq_domain_index(domain, at)];
    if (!*place && !fq_list_append(&fit->cells, &(fq_crossed_cell){.at = {at[0], at[1], at[2]}}, 1))
        return false;
    *place = *place ? *place : (uint32_t)fit->cells.count;
    cell_at(fit, *place - 1)->relaxed_axes |= section;
    return true;
}

/* Only for an edge whose two faces lie along the grid. Others meet the cells in ever different ways. */
static bool free_section(fq_fit *fit, fq_crossed_cell edge) {
    if (edge.wedge.gains[0] == 0 || edge.is_oblique || fq_dot(edge.shift, edge.shift) == 0)
        return true;
    fq_range around;
    for (int a = 0; a < 3; a++) {
        around.low[a] = edge.at[a] - (edge.fixed_axes >> a & 1) * REACH;
        around.high[a] = edge.at[a] + (edge.fixed_axes >> a & 1) * REACH + 1;
    }
    FQ_EACH_NODE(at, around) {
        if (!free_cell(fit, (int[]){at[0], at[1], at[2]}, edge.fixed_axes))
            return false;
    }
    return true;
}

/* Weighted by the inverse distances, so that a shift that changes evenly along an axis stays. */
static void average(const fq_fit *fit, const fq_crossed_cell *cell, double mean[3]) {
    double total = 0;
    mean[0] = mean[1] = mean[2] = 0;
    for (int i = 0; i < 6; i++) {
        int b = i / 2, next[3] = {cell->at[0], cell->at[1], cell->at[2]}, signs[3];
        if (!(cell->relaxed_axes >> b & 1))
            continue;
        double weight =
            fq_cell_width(fit->domain, b, next[b]) / fq_dual_width(fit->domain, b, next[b] + i % 2);
        next[b] += i % 2 ? 1 : -1;
        const fq_crossed_cell *neighbour = fq_crossed_at(fit, next, signs);
        for (int a = 0; a < 3 && neighbour; a++)
            mean[a] += weight * signs[a] * neighbour->shift[a];
        total += weight;
    }
    for (int a = 0; a < 3; a++)
        mean[a] = (cell->relaxed_axes & ~cell->fixed_axes) >> a & 1 ? mean[a] / total : cell->shift[a];
}

bool fq_relax_round_edges(fq_fit *fit) {
    for (size_t i = 0, count = fit->cells.count; i < count; i++)
        if (!free_section(fit, *cell_at(fit, i)))
            return false;
    double(*means)[3] = fq_allocate_dense(fit->cells.count + 1, sizeof *means);
    for (int sweep = 0; sweep < SWEEPS && means; sweep++) {
        for (size_t i = 0; i < fit->cells.count; i++)
            if (cell_at(fit, i)->relaxed_axes)
                average(fit, cell_at(fit, i), means[i]);
        for (size_t i = 0; i < fit->cells.count; i++)
            for (int a = 0; a < 3 && cell_at(fit, i)->relaxed_axes; a++)
                cell_at(fit, i)->shift[a] = means[i][a];
    }
    bool done = means != NULL;
    free(means);
    return done;
}
