/* The off-diagonal terms, for interfaces across the grid and for anisotropic materials (Werner, Bauer and
 * Cary).
 *
 * Six edges meet at a vertex, and make eight triplets of one x, y and z edge. Each triplet has its own
 * tensor, and Xi is the mean of them all, by the volumes of their octants. The eigenvalues of Xi therefore
 * lie within those of the tensors, which are clamped. The tensor takes D's means over the three dual faces to
 * E's means along the three edges, for every field that is constant on each side of a flat interface. For H,
 * the vertices are the cells' centres. */
#include "medium/dielectric/mixture.h"
#include "medium/passes.h"

#include <stdlib.h>

/* A triplet's eigenvalues may fall to this share of the least among the materials. */
static const double LEAST = 0.25;

typedef struct coupler {
    fq_palette *palette;
    const fq_domain *domain;
    int side;
    double largest_inverse;
    /* What the triplets add to the inverse that each node has so far. */
    float *change[3];
} coupler;

/* The edges at a vertex, by axis and then low or high, and the tensors of their triplets. */
typedef struct star {
    int nodes[3][2][3];
    /* Bit a of the index picks the edge along axis a. */
    fq_tensor triplets[8];
    /* The share of an edge's length that is this vertex's, and the share of the vertex's width on its side.
     * An octant is own[a] side[b] side[c] of the volume of its edge along a. */
    double own[3][2], side[3][2];
    bool is_in_one_material;
} star;

/* For a field F whose part along the interface is E's and whose part across it is D's, E = e . F and D = d .
 * F. */
typedef struct rows {
    double e[3], d[3];
} rows;

static void add_rows(const fq_ingredient *in, const double normal[3], int a, bool is_flux, double row[3]) {
    const double(*m)[3] = in->constant.at;
    double u[3] = {fq_dot(m[0], normal), fq_dot(m[1], normal), fq_dot(m[2], normal)};
    double across = (is_flux ? u[a] : normal[a]) / fq_dot(normal, u);
    for (int i = 0; i < 3; i++)
        row[i] += in->fraction * ((is_flux ? m[a][i] : i == a) + across * (normal[i] - u[i]));
}

/* The one material of all the fills so far, with its eps. */
typedef struct purity {
    enum { UNSEEN, PURE, MIXED } state;
    fq_tensor constant;
    int material;
} purity;

static void note_purity(purity *p, const fq_stack *stack, const fq_fill *fill, const fq_mixture *mixture) {
    const fq_solid *solid = fill->shares[0].solid;
    if (fill->share_count != 1 || fq_is_graded(fq_material_of(stack, solid)) ||
        (p->state == PURE && p->material != solid->material))
        p->state = MIXED;
    else if (p->state == UNSEEN)
        *p = (purity){PURE, mixture->ingredients[0].constant, solid->material};
}

/* Fills in one edge's rows for each of the vertex's interfaces. */
static void measure_edge(const coupler *c, const fq_stack *stack, const fq_fill *around, int a,
                         const int node[3], rows found[FQ_MAX_INTERFACES], purity *seen) {
    for (int k = 0; k < around->interface_count; k++)
        found[k] = (rows){{0}, {0}};
    for (int is_flux = 0; is_flux < 2; is_flux++) {
        fq_fill fill;
        fq_mixture mixture;
        double along = is_flux ? FQ_CONTACT : 0.5, across = is_flux ? 0.5 : FQ_CONTACT;
        fq_fill_box(stack, fq_node_box(c->domain, 3 * c->side + a, node, along, across), &fill);
        fq_mixture_init(&mixture, stack->scene, &fill, c->side);
        note_purity(seen, stack, &fill, &mixture);
        for (int k = 0; k < around->interface_count; k++)
            for (int i = 0; i < mixture.count; i++)
                add_rows(&mixture.ingredients[i], around->interfaces[k].normal, a, is_flux,
                         is_flux ? found[k].d : found[k].e);
    }
}

/* Adds the symmetric part of e / d. */
static void add_quotient(const rows *const edges[3], double weight, fq_tensor *sum) {
    fq_tensor d;
    for (int a = 0; a < 3; a++)
        for (int i = 0; i < 3; i++)
            d.at[i][a] = edges[a]->d[i];
    fq_tensor inverse = fq_tensor_inverse(&d);
    for (int a = 0; a < 3; a++)
        for (int b = 0; b < 3; b++) {
            double half = weight / 2 * fq_dot(edges[a]->e, inverse.at[b]);
            sum->at[a][b] += half;
            sum->at[b][a] += half;
        }
}

static void fill_star_evenly(star *s, const fq_tensor *xi) {
    for (int triplet = 0; triplet < 8; triplet++)
        s->triplets[triplet] = *xi;
}

static void fill_star(const coupler *c, const fq_stack *stack, const fq_fill *around,
                      const fq_mixture *mixture, star *s) {
    rows measured[3][2][FQ_MAX_INTERFACES];
    int dimensions = c->domain->dimensions;
    purity seen = {.state = UNSEEN};
    for (int a = 0; a < 3; a++)
        for (int end = 0; end < (a < dimensions ? 2 : 1); end++)
            measure_edge(c, stack, around, a, s->nodes[a][end], measured[a][end], &seen);
    if (seen.state == PURE) {
        fq_tensor xi = fq_tensor_inverse(&seen.constant);
        fill_star_evenly(s, &xi);
        return;
    }
    double least = c->largest_inverse;
    for (int i = 0; i < mixture->count; i++)
        least = fq_lesser(least, LEAST * 3 / fq_tensor_trace(&mixture->ingredients[i].constant));
    for (int triplet = 0; triplet < 1 << dimensions; triplet++) {
        fq_tensor xi = {{{0}}};
        for (int k = 0; k < around->interface_count; k++) {
            const rows *edges[3];
            for (int a = 0; a < 3; a++)
                edges[a] = &measured[a][triplet >> a & 1][k];
            add_quotient(edges, around->interfaces[k].weight, &xi);
        }
        if (!isfinite(fq_tensor_trace(&xi)))
            xi = fq_mixture_inverse(mixture);
        fq_tensor_clamp(&xi, least, c->largest_inverse);
        /* Along an axis that the grid lacks, the two edges are one. */
        for (int twin = triplet; twin < 8; twin += 1 << dimensions)
            s->triplets[twin] = xi;
    }
}

/* At a closed wall, the edge inside stands for its image outside. */
static void find_edges(const coupler *c, const int vertex[3], star *s) {
    for (int a = 0; a < 3; a++)
        for (int end = 0; end < 2; end++) {
            int *node = s->nodes[a][end];
            for (int i = 0; i < 3; i++)
                node[i] = vertex[i];
            if (a < c->domain->dimensions)
                node[a] += c->side == FQ_ELECTRIC ? end - 1 : end;
            if (a < c->domain->dimensions && !c->domain->periodic[a] && c->side == FQ_ELECTRIC)
                node[a] = (int)fq_clamp(node[a], 0, c->domain->cells[a] - 1);
            s->own[a][end] = s->side[a][end] = 0.5;
            if (c->domain->nodes[a] && c->side == FQ_ELECTRIC)
                s->side[a][end] *=
                    fq_cell_width(c->domain, a, node[a]) / fq_dual_width(c->domain, a, vertex[a]);
            else if (c->domain->nodes[a])
                s->own[a][end] *=
                    fq_cell_width(c->domain, a, vertex[a]) / fq_dual_width(c->domain, a, node[a]);
        }
}

/* Whether an edge's couplings must go: it ends on a closed wall, or lies across one whose offset is not
 * whole, where the engine interpolates. Leaving out all of an edge's couplings keeps each triplet within its
 * bounds. */
static bool is_cut_off(const coupler *c, const star *s, const int vertex[3], int a, int end) {
    const fq_domain *domain = c->domain;
    int at = s->nodes[a][end][a];
    if (a < domain->dimensions && !domain->periodic[a])
        return (c->side == FQ_ELECTRIC ? vertex[a] : at) % domain->cells[a] == 0;
    return !fq_joins_at_nodes(domain, a) && !s->is_in_one_material && (at < 0 || at >= domain->cells[a]);
}

static bool is_in_range(const fq_domain *domain, const int node[3]) {
    for (int a = 0; a < 3; a++)
        if (node[a] < 0 || node[a] >= fq_domain_nodes(domain, a))
            return false;
    return true;
}

static void couple(const coupler *c, const int *const nodes[2], const int axes[2], double weight) {
    int first = !is_in_range(c->domain, nodes[0]) && (is_in_range(c->domain, nodes[1]) || axes[1] < axes[0]);
    int wrapped[3] = {nodes[first][0], nodes[first][1], nodes[first][2]};
    fq_wrap_node(c->domain, wrapped);
    fq_coupling coupling = {.weight = (float)weight};
    for (int end = 0; end < 2; end++) {
        coupling.component[end] = (uint8_t)(3 * c->side + axes[end ^ first]);
        for (int i = 0; i < 3; i++)
            coupling.node[end][i] = nodes[end ^ first][i] + wrapped[i] - nodes[first][i];
    }
    fq_palette_couple(c->palette, &coupling);
}

/* The mean of an entry over the triplets that hold edge i of axis a and edge j of the next axis. */
static double pair_mean(const star *s, int a, int i, int j, int column) {
    int b = (a + 1) % 3, third = (a + 2) % 3, triplet = i << a | j << b;
    return s->side[third][0] * s->triplets[triplet].at[a][column] +
           s->side[third][1] * s->triplets[triplet | 1 << third].at[a][column];
}

static double diagonal(const star *s, int a, int end) {
    int b = (a + 1) % 3;
    return s->side[b][0] * pair_mean(s, a, end, 0, a) + s->side[b][1] * pair_mean(s, a, end, 1, a);
}

static void store_couplings(const coupler *c, const star *s, const int vertex[3], int a) {
    int b = (a + 1) % 3, a_ends = a < c->domain->dimensions ? 2 : 1,
        b_ends = b < c->domain->dimensions ? 2 : 1;
    for (int i = 0; i < a_ends; i++)
        for (int j = 0; j < b_ends; j++) {
            double weight = pair_mean(s, a, i, j, b) * 4 / (a_ends * b_ends) *
                            sqrt(s->own[a][i] * s->side[a][i] * s->own[b][j] * s->side[b][j]);
            if (weight * weight > 1e-14 * diagonal(s, a, i) * diagonal(s, b, j) &&
                !is_cut_off(c, s, vertex, a, i) && !is_cut_off(c, s, vertex, b, j))
                couple(c, (const int *[]){s->nodes[a][i], s->nodes[b][j]}, (int[]){a, b}, weight);
        }
}

static void store_diagonal(const coupler *c, const star *s, const int vertex[3], int a) {
    const fq_medium *medium = c->palette->medium;
    for (int end = 0; end < 2; end++) {
        int node[3] = {s->nodes[a][end][0], s->nodes[a][end][1], s->nodes[a][end][2]};
        if (is_cut_off(c, s, vertex, a, end) || !fq_wrap_node(c->domain, node))
            continue;
        double inverse = medium->responses[fq_medium_response_index(medium, 3 * c->side + a, node)].inverse;
        double change = diagonal(s, a, end) - inverse;
        if (fabs(change) > 1e-7 * inverse)
            c->change[a][fq_domain_index(c->domain, node)] += (float)(change * s->own[a][end]);
    }
}

static void store_star(const coupler *c, const star *s, const int vertex[3]) {
    const bool *active = c->domain->active + (size_t)3 * c->side;
    for (int a = 0; a < 3; a++) {
        if (active[a])
            store_diagonal(c, s, vertex, a);
        if (active[a] && active[(a + 1) % 3])
            store_couplings(c, s, vertex, a);
    }
}

static bool needs_couplings(const fq_mixture *mixture) {
    bool differs = false, is_oblique = false;
    for (int i = 0; i < mixture->count; i++) {
        if (!fq_tensor_is_diagonal(&mixture->ingredients[i].constant))
            return true;
        for (int a = 0; a < 3; a++)
            differs |= mixture->ingredients[i].constant.at[a][a] != mixture->ingredients[0].constant.at[a][a];
    }
    for (int k = 0; k < mixture->interface_count; k++) {
        const double *n = mixture->interfaces[k].normal;
        is_oblique |= fabs(n[0] * n[1]) + fabs(n[1] * n[2]) + fabs(n[2] * n[0]) > FQ_ROUNDING;
    }
    return differs && (is_oblique || mixture->is_curved);
}

static bool is_beyond_wall(const coupler *c, const int vertex[3]) {
    for (int a = 0; a < 3 && c->side == FQ_MAGNETIC; a++)
        if (vertex[a] == c->domain->cells[a])
            return true;
    return false;
}

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    const coupler *c = context;
    fq_box box;
    for (int a = 0; a < 3; a++) {
        box.center[a] = nodes->low[a] + 0.5 * c->side;
        box.half[a] = stack->scene->smoothing ? 1 : 0;
    }
    fq_fill around;
    fq_mixture mixture;
    fq_sketch_box(stack, fq_place_box(c->domain, box), &around);
    fq_mixture_init(&mixture, stack->scene, &around, c->side);
    if (!needs_couplings(&mixture) || mixture.may_resonate)
        return true;
    star s = {.is_in_one_material = mixture.count == 1};
    if (around.interface_count == 0 || around.metal > 0) {
        fq_tensor xi = fq_mixture_inverse(&mixture);
        if (mixture.is_isotropic)
            return true;
        fill_star_evenly(&s, &xi);
    } else if (!is_beyond_wall(c, nodes->low)) {
        find_edges(c, nodes->low, &s);
        fill_star(c, stack, &around, &mixture, &s);
    }
    FQ_EACH_NODE(vertex, *nodes) {
        find_edges(c, vertex, &s);
        if (!is_beyond_wall(c, vertex))
            store_star(c, &s, vertex);
    }
    return !c->palette->failed;
}

static void apply_changes(const coupler *c, int a) {
    fq_range all = fq_all_nodes(c->domain);
    int component = 3 * c->side + a;
    for (size_t i = 0, count = fq_domain_node_count(c->domain); i < count; i++) {
        if (c->change[a][i] == 0)
            continue;
        size_t row = i / all.high[0];
        int node[3] = {(int)(i % all.high[0]), (int)(row % all.high[1]), (int)(row / all.high[1])};
        fq_blend parts[FQ_MAX_PARTS];
        if (fq_palette_read(c->palette, fq_medium_response_index(c->palette->medium, component, node),
                            parts) > 1)
            continue;
        fq_blend_scale(parts, 1 + c->change[a][i] / parts[0].inverse);
        fq_palette_set(c->palette, component, node, fq_palette_add(c->palette, parts, 1));
    }
}

bool fq_paint_couplings(const fq_arrangement *arrangement, fq_palette *palette, int side,
                        double largest_inverse) {
    const fq_domain *domain = &arrangement->scene->domain;
    const bool *active = domain->active + (size_t)3 * side;
    if (active[0] + active[1] + active[2] < 2 || fq_is_side_plain(arrangement->scene, side))
        return true;
    size_t count = fq_domain_node_count(domain), before = palette->medium->coupling_count;
    float *changes = fq_allocate_dense(3 * count, sizeof *changes);
    if (!changes)
        return fq_fail(palette->error, "not enough memory for the cell's materials");
    coupler c = {palette, domain, side, largest_inverse, {changes, changes + count, changes + 2 * count}};
    bool done = fq_arrangement_walk(arrangement,
                                    &(fq_walk){FQ_BULK_MATERIALS, 1 - 0.5 * side, 1 + 0.5 * side, visit, &c},
                                    palette->error);
    for (int a = 0; a < 3 && done && palette->medium->coupling_count > before; a++)
        apply_changes(&c, a);
    free(changes);
    return done && !palette->failed;
}
