/* The off-diagonal terms, for interfaces across the grid and for anisotropic materials (Werner, Bauer and
 * Cary).
 *
 * Six edges meet at a vertex, and make eight triplets of one x, y and z edge. Each triplet has its own
 * tensor, and Xi is the mean of them all, by the volumes of their octants. The eigenvalues of Xi therefore
 * lie within those of the tensors, which are clamped. The tensor takes D's means over the three dual faces to
 * E's means along the three edges, for every field that is constant on each side of a flat interface. For H,
 * the vertices are the cells' centres. */
#include "medium/dielectric/steps.h"

#include <stdlib.h>

/* A triplet's eigenvalues may fall to this share of the least among the materials. */
static const double LEAST = 0.25;

typedef struct coupler {
    fq_palette *palette;
    const fq_domain *domain;
    double largest_inverse;
    fq_sums *sums;
    /* What one part of the grid has found, as fq_coupling and as correction. */
    fq_list couplings, corrections;
    int side;
    bool is_out_of_memory;
} coupler;

/* What a vertex's triplets add to the inverse that a node has so far. */
typedef struct correction {
    size_t index;
    int axis;
    float change;
} correction;

/* The edges at a vertex, and the tensors of their triplets. */
typedef struct star {
    fq_edges edges;
    /* Bit a of the index picks the edge along axis a. */
    fq_tensor triplets[8];
    double diagonal[3][2];
    bool is_in_one_material, is_dispersive;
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
        fq_share_box(stack, fq_node_box(c->domain, 3 * c->side + a, node, along, across), &fill);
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
            measure_edge(c, stack, around, a, s->edges.nodes[a][end], measured[a][end], &seen);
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

static bool is_summed(const coupler *c, const star *s, int a, int end) {
    return fq_vertex_marks(c->sums, s->edges.vertex) && fq_is_summed(c->sums, a, s->edges.nodes[a][end]);
}

static const fq_response *response_at(const coupler *c, const star *s, int a, int end, size_t *index) {
    const fq_medium *medium = c->palette->medium;
    int node[3] = {s->edges.nodes[a][end][0], s->edges.nodes[a][end][1], s->edges.nodes[a][end][2]};
    fq_wrap_node(c->domain, node);
    *index = fq_domain_index(c->domain, node);
    return &medium->responses[fq_medium_response_index(medium, 3 * c->side + a, node)];
}

/* Whether an edge's couplings must go. Those to a node in series would not be passive, unless the part that
 * they belong to is free of dispersion. */
static bool is_cut_off(const coupler *c, const star *s, int a, int end) {
    if (fq_is_edge_at_wall(&s->edges, a, end) ||
        (!s->is_in_one_material && fq_is_edge_interpolated(&s->edges, a, end)))
        return true;
    if (is_summed(c, s, a, end))
        return s->is_dispersive || fq_is_edge_interpolated(&s->edges, a, end);
    return s->is_dispersive && response_at(c, s, a, end, &(size_t){0})->part_count > 0;
}

/* The mean of an entry over the triplets that hold edge i of axis a and edge j of the next axis. */
static double pair_mean(const star *s, int a, int i, int j, int column) {
    int b = (a + 1) % 3, third = (a + 2) % 3, triplet = i << a | j << b;
    return s->edges.side[third][0] * s->triplets[triplet].at[a][column] +
           s->edges.side[third][1] * s->triplets[triplet | 1 << third].at[a][column];
}

static double diagonal(const star *s, int a, int end) {
    int b = (a + 1) % 3;
    return s->edges.side[b][0] * pair_mean(s, a, end, 0, a) +
           s->edges.side[b][1] * pair_mean(s, a, end, 1, a);
}

static void store_couplings(coupler *c, const star *s, int a) {
    const fq_edges *edges = &s->edges;
    int b = (a + 1) % 3, a_ends = a < c->domain->dimensions ? 2 : 1,
        b_ends = b < c->domain->dimensions ? 2 : 1;
    for (int i = 0; i < a_ends; i++)
        for (int j = 0; j < b_ends; j++) {
            double weight = pair_mean(s, a, i, j, b) * 4 / (a_ends * b_ends) *
                            sqrt(edges->own[a][i] * edges->side[a][i] * edges->own[b][j] * edges->side[b][j]);
            if (weight * weight > 1e-14 * s->diagonal[a][i] * s->diagonal[b][j] && !is_cut_off(c, s, a, i) &&
                !is_cut_off(c, s, b, j)) {
                fq_coupling coupling = fq_join_edges(edges, a, i, b, j, weight);
                c->is_out_of_memory |= !fq_list_append(&c->couplings, &coupling, 1);
            }
        }
}

static void store_diagonal(coupler *c, const star *s, int a) {
    for (int end = 0; end < 2; end++) {
        bool is_sum = is_summed(c, s, a, end);
        if (is_sum && !s->is_dispersive)
            fq_sum_diagonal(c->sums, a, s->edges.nodes[a][end], 0,
                            s->diagonal[a][end] * fq_share_of_edge(&s->edges, a, end));
        if (is_sum || is_cut_off(c, s, a, end))
            continue;
        size_t index;
        double inverse = response_at(c, s, a, end, &index)->inverse, change = s->diagonal[a][end] - inverse;
        if (fabs(change) > 1e-7 * inverse)
            c->is_out_of_memory |= !fq_list_append(
                &c->corrections, &(correction){index, a, (float)(change * s->edges.own[a][end])}, 1);
    }
}

static void store_star(coupler *c, star *s) {
    for (int i = 0; i < 6; i++)
        s->diagonal[i / 2][i % 2] = diagonal(s, i / 2, i % 2);
    const bool *active = c->domain->active + (size_t)3 * c->side;
    for (int a = 0; a < 3; a++) {
        if (active[a])
            store_diagonal(c, s, a);
        if (active[a] && active[(a + 1) % 3])
            store_couplings(c, s, a);
    }
    if (!s->is_dispersive && fq_vertex_marks(c->sums, s->edges.vertex))
        c->sums->marks[fq_domain_index(c->domain, s->edges.vertex)] = 0;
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

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    coupler *c = context;
    fq_box box;
    for (int a = 0; a < 3; a++) {
        box.center[a] = nodes->low[a] + 0.5 * c->side;
        box.half[a] = stack->scene->smoothing ? 1 : 0;
    }
    fq_fill around;
    fq_mixture mixture;
    fq_sketch_box(stack, fq_place_box(c->domain, box), &around);
    fq_mixture_init(&mixture, stack->scene, &around, c->side);
    if (!needs_couplings(&mixture) || mixture.dispersion > FQ_WEAK || mixture.is_turned)
        return true;
    star s = {.is_in_one_material = mixture.count == 1, .is_dispersive = mixture.is_dispersive};
    if (around.interface_count == 0 || around.metal > 0) {
        fq_tensor xi = fq_mixture_inverse(&mixture);
        if (mixture.is_isotropic)
            return true;
        fill_star_evenly(&s, &xi);
    } else if (fq_find_edges(&s.edges, c->domain, c->side, nodes->low)) {
        fill_star(c, stack, &around, &mixture, &s);
    }
    FQ_EACH_NODE(vertex, *nodes) {
        if (fq_vertex_marks(c->sums, vertex) != FQ_ELEMENT &&
            fq_find_edges(&s.edges, c->domain, c->side, vertex))
            store_star(c, &s);
    }
    return !c->is_out_of_memory && !c->palette->failed;
}

static void apply_changes(const coupler *c, int a, const float *changes) {
    int component = 3 * c->side + a;
    for (size_t i = 0, count = fq_domain_node_count(c->domain); i < count; i++) {
        if (changes[i] == 0)
            continue;
        int node[3];
        fq_domain_node(c->domain, i, node);
        fq_blend parts[FQ_MAX_PARTS];
        if (fq_palette_read(c->palette, fq_medium_response_index(c->palette->medium, component, node),
                            parts) > 1)
            continue;
        fq_blend_scale(parts, 1 + changes[i] / parts[0].inverse);
        fq_palette_set(c->palette, component, node, fq_palette_add(c->palette, parts, 1));
    }
}

static bool gather(coupler parts[FQ_WALK_PARTS]) {
    fq_palette *palette = parts->palette;
    size_t count = fq_domain_node_count(parts->domain), total = 0;
    for (int i = 0; i < FQ_WALK_PARTS; i++)
        total += parts[i].couplings.count;
    if (total == 0)
        return true;
    float *changes = fq_allocate_dense(3 * count, sizeof *changes);
    if (!changes || !fq_list_reserve(&palette->couplings, total)) {
        free(changes);
        return fq_palette_run_out(palette);
    }
    for (coupler *part = parts; part < parts + FQ_WALK_PARTS; part++) {
        const correction *corrections = part->corrections.items;
        for (size_t i = 0; i < part->corrections.count; i++)
            changes[corrections[i].axis * count + corrections[i].index] += corrections[i].change;
        for (size_t i = 0; i < part->couplings.count; i++)
            fq_palette_couple(palette, (const fq_coupling *)part->couplings.items + i);
        fq_list_free(&part->couplings);
    }
    for (int a = 0; a < 3; a++)
        apply_changes(parts, a, changes + a * count);
    free(changes);
    return !palette->failed;
}

/* The borders of elements write to the sums, so a side that has any stays on one core. */
bool fq_paint_couplings(fq_smoother *smoother) {
    const fq_arrangement *arrangement = smoother->arrangement;
    const fq_domain *domain = &arrangement->scene->domain;
    const int side = smoother->side;
    const bool *active = domain->active + (size_t)3 * side;
    if (active[0] + active[1] + active[2] < 2)
        return true;
    coupler parts[FQ_WALK_PARTS];
    for (int i = 0; i < FQ_WALK_PARTS; i++)
        parts[i] = (coupler){.palette = smoother->palette,
                             .domain = domain,
                             .largest_inverse = smoother->largest_inverse,
                             .sums = &smoother->sums,
                             .couplings = FQ_LIST(fq_coupling),
                             .corrections = FQ_LIST(correction),
                             .side = side};
    fq_walk walk = {FQ_BULK_MATERIALS, 1 - 0.5 * side, 1 + 0.5 * side, visit, parts};
    fq_error *error = smoother->palette->error;
    bool done =
        (smoother->sums.marks ? fq_arrangement_walk(arrangement, &walk, error)
                              : fq_arrangement_walk_parts(arrangement, &walk, sizeof *parts, error)) &&
        gather(parts);
    for (int i = 0; i < FQ_WALK_PARTS; i++) {
        if (parts[i].is_out_of_memory)
            fq_palette_run_out(smoother->palette);
        fq_list_free(&parts[i].couplings);
        fq_list_free(&parts[i].corrections);
    }
    return done;
}
