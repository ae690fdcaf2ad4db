#include "medium/dielectric/sums.h"

#include <stdlib.h>

/* A G_m may be singular, so its couplings shrink by more than their rounding to single precision. */
static const float SAFELY = 1 - 1e-6F;

/* `place` is three times the node's index, plus its axis. */
typedef struct entry {
    size_t place;
    double inverse;
    uint32_t dispersion;
    /* Counted from 1 within its node. */
    uint8_t part;
    bool is_coupled;
} entry;

typedef struct pending {
    fq_coupling coupling;
    uint32_t dispersion;
} pending;

fq_sums fq_sums_open(fq_palette *palette, int side) {
    return (fq_sums){palette, side, NULL, FQ_LIST(entry), FQ_LIST(pending)};
}

uint32_t fq_dispersion_of(fq_palette *palette, const fq_blend *blend) {
    if (blend->rate == 0 && blend->pole_count == 0)
        return 0;
    fq_blend unit;
    fq_blend_init(&unit, 1);
    fq_blend_add(&unit, blend->inverse, blend->rate, blend->poles,
                 blend->pole_count < FQ_MAX_BLEND_POLES ? blend->pole_count : FQ_MAX_BLEND_POLES);
    unit.pole_count = blend->pole_count;
    return fq_palette_add(palette, &unit, 1);
}

/* NULL beyond a closed wall. */
static uint8_t *find_marks(const fq_sums *sums, const int vertex[3], int axis, int step) {
    const fq_domain *domain = &sums->palette->medium->domain;
    int at[3] = {vertex[0], vertex[1], vertex[2]};
    at[axis] += step;
    if (!fq_wrap_node(domain, at))
        return NULL;
    for (int a = 0; a < 3 && sums->side == FQ_MAGNETIC; a++)
        if (at[a] == domain->cells[a])
            return NULL;
    return &sums->marks[fq_domain_index(domain, at)];
}

void fq_mark_element(fq_sums *sums, const int vertex[3]) {
    const fq_domain *domain = &sums->palette->medium->domain;
    if (!sums->marks && !sums->palette->failed)
        sums->marks = calloc(fq_domain_node_count(domain), 1);
    if (!sums->marks) {
        fq_palette_run_out(sums->palette);
        return;
    }
    uint8_t *own = find_marks(sums, vertex, 0, 0);
    if (!own || *own == FQ_ELEMENT)
        return;
    *own = FQ_ELEMENT;
    for (int i = 0; i < 2 * domain->dimensions; i++) {
        uint8_t *next = find_marks(sums, vertex, i / 2, i % 2 ? 1 : -1);
        if (next && !*next)
            *next = FQ_BORDER;
    }
}

bool fq_is_summed(const fq_sums *sums, int axis, const int node[3]) {
    for (int end = 0; end < 2 && sums->marks; end++) {
        const uint8_t *marks = find_marks(sums, node, axis, end - sums->side);
        if (marks && *marks == FQ_ELEMENT)
            return true;
    }
    return false;
}

static size_t place_of(const fq_domain *domain, int axis, const int node[3]) {
    int at[3] = {node[0], node[1], node[2]};
    fq_wrap_node(domain, at);
    return 3 * fq_domain_index(domain, at) + axis;
}

void fq_sum_diagonal(fq_sums *sums, int axis, const int node[3], uint32_t dispersion, double inverse) {
    entry added = {place_of(&sums->palette->medium->domain, axis, node), inverse, dispersion, 0, false};
    if (inverse > 0 && !fq_list_append(&sums->diagonal, &added, 1))
        fq_palette_run_out(sums->palette);
}

void fq_sum_coupling(fq_sums *sums, const fq_coupling *coupling, uint32_t dispersion) {
    if (dispersion == 0)
        fq_palette_couple(sums->palette, coupling);
    else if (!fq_list_append(&sums->couplings, &(pending){*coupling, dispersion}, 1))
        fq_palette_run_out(sums->palette);
}

static int compare_entries(const void *first, const void *second) {
    const entry *a = first, *b = second;
    if (a->place != b->place)
        return a->place < b->place ? -1 : 1;
    return (a->dispersion > b->dispersion) - (a->dispersion < b->dispersion);
}

/* Leaves one entry for each part of each node, in order. */
static void merge_entries(fq_list *diagonal) {
    entry *entries = diagonal->items;
    size_t kept = 0;
    qsort(entries, diagonal->count, sizeof *entries, compare_entries);
    for (size_t i = 0; i < diagonal->count; i++) {
        entry next = entries[i], *last = kept ? &entries[kept - 1] : NULL;
        if (last && compare_entries(last, &next) == 0) {
            last->inverse += next.inverse;
            continue;
        }
        next.part = last && last->place == next.place ? last->part + 1 : 1;
        entries[kept++] = next;
    }
    diagonal->count = kept;
}

static entry *find_entry(const fq_sums *sums, const fq_coupling *coupling, int end, uint32_t dispersion) {
    const int32_t *at = coupling->node[end];
    entry wanted = {.place = place_of(&sums->palette->medium->domain, coupling->component[end] % 3,
                                      (int[]){at[0], at[1], at[2]}),
                    .dispersion = dispersion};
    return bsearch(&wanted, sums->diagonal.items, sums->diagonal.count, sizeof wanted, compare_entries);
}

static void write_couplings(const fq_sums *sums) {
    const pending *all = sums->couplings.items;
    for (size_t i = 0; i < sums->couplings.count; i++) {
        fq_coupling coupling = all[i].coupling;
        entry *ends[2] = {find_entry(sums, &coupling, 0, all[i].dispersion),
                          find_entry(sums, &coupling, 1, all[i].dispersion)};
        if (!ends[0] || !ends[1])
            continue;
        for (int end = 0; end < 2; end++) {
            ends[end]->is_coupled = true;
            coupling.part[end] = ends[end]->part;
        }
        coupling.weight *= SAFELY;
        fq_palette_couple(sums->palette, &coupling);
    }
}

/* A single part that couplings name is followed by an empty one, so that the node stays in series. */
static void write_node(const fq_sums *sums, const entry *entries, int count) {
    fq_palette *palette = sums->palette;
    fq_blend parts[FQ_MAX_PARTS];
    if (count > FQ_MAX_PARTS) {
        palette->failed =
            !fq_fail(palette->error, "too many dispersive materials meet in one cell; use a finer grid");
        return;
    }
    for (int i = 0; i < count; i++) {
        fq_palette_read(palette, entries[i].dispersion, &parts[i]);
        fq_blend_scale(&parts[i], entries[i].inverse);
    }
    if (count == 1 && entries->is_coupled)
        fq_blend_init(&parts[count++], 0);
    int node[3];
    fq_domain_node(&palette->medium->domain, entries->place / 3, node);
    fq_palette_set(palette, 3 * sums->side + (int)(entries->place % 3), node,
                   fq_palette_add(palette, parts, count));
}

void fq_sums_close(fq_sums *sums) {
    if (sums->diagonal.count && !sums->palette->failed) {
        merge_entries(&sums->diagonal);
        write_couplings(sums);
    }
    const entry *entries = sums->diagonal.items;
    for (size_t first = 0, end = 0; first < sums->diagonal.count && !sums->palette->failed; first = end) {
        while (end < sums->diagonal.count && entries[end].place == entries[first].place)
            end++;
        write_node(sums, entries + first, (int)(end - first));
    }
    free(sums->marks);
    fq_list_free(&sums->diagonal);
    fq_list_free(&sums->couplings);
}
