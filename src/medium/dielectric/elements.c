/* Each element is a hexahedron of one body. Its matrices make up the G_m. */
#include "medium/dielectric/steps.h"
#include "medium/dielectric/terms.h"

/* Couplings below this share of their diagonal entries are rounding errors. */
static const double NEGLIGIBLE = 3e-7;
/* Without those below this share, a surface seems to move by as much of a cell. */
static const double SLIGHT = 1e-3;
/* Where several edges of metal touch one cell, it keeps at least this share of its inverse. */
static const double LEAST_FACTOR = 0.5;
/* Fields that are not constant in a skewed cell set the time step. For H their energy falls to a third of
 * Yee's, which is what bilinear elements give them. For E in a metal it falls to half, which also moves the
 * surface's grid-scale modes up, towards the plasma frequency. A tenth of the greatest shift counts as fully
 * skewed. */
static const double SOFTEST_H = 1.0 / 3, SOFTEST_METAL = 0.5, FULLY_SKEWED = 0.05;
/* A rectangular cell lies wholly on one side of its surface, so more than this of another body is a further
 * part. */
static const double STRAY = 1e-3;

/* The bodies that a vertex's cell was fitted against, which therefore lie outside it. */
typedef struct neighbours {
    const fq_fit *fit;
    int bodies[27], count;
} neighbours;

static neighbours find_neighbours(const fq_fit *fit, const int vertex[3]) {
    neighbours found = {.fit = fit};
    int own = fq_body_at(fit, vertex);
    fq_range around;
    for (int a = 0; a < 3; a++) {
        around.low[a] = vertex[a] - (a < fit->domain->dimensions);
        around.high[a] = vertex[a] + 1 + (a < fit->domain->dimensions);
    }
    FQ_EACH_NODE(node, around) {
        int body = fq_body_at(fit, node);
        if (body != own && (found.count == 0 || found.bodies[found.count - 1] != body))
            found.bodies[found.count++] = body;
    }
    return found;
}

static bool is_neighbour(const void *context, int material) {
    const neighbours *found = context;
    for (int i = 0; i < found->count; i++)
        if (found->bodies[i] == found->fit->body_of[material])
            return true;
    return false;
}

static bool has_metal(const fq_stack *stack) {
    for (size_t i = 0; i < stack->count; i++)
        if (fq_kind_of(stack, stack->solids[i]) == FQ_METAL)
            return true;
    return false;
}

/* What else lies in the cell is mixed with its body: dielectrics with each other, and films that hold no
 * node. */
static void find_terms(fq_smoother *s, const fq_stack *stack, const int vertex[3], fq_box box, bool is_box,
                       fq_terms *terms) {
    neighbours found =
        s->side == FQ_ELECTRIC && stack->count > 1 ? find_neighbours(s->fit, vertex) : (neighbours){0};
    fq_fill fill;
    fq_mixture mixture;
    for (int a = 0; a < 3 && !stack->scene->smoothing; a++)
        box.half[a] = 0;
    fq_fill_box_without(stack, box, is_neighbour, &found, &fill);
    bool is_resolved = !(is_box && !fill.is_curved && fill.metal > STRAY && !has_metal(stack));
    if (fill.share_count == 0)
        fq_fill_box(stack, fq_place_box(s->fit->domain, (fq_box){{vertex[0], vertex[1], vertex[2]}, {0}}),
                    &fill);
    fq_mixture_init(&mixture, stack->scene, &fill, s->side);
    is_resolved &=
        fq_mixture_terms(&mixture, s->palette, terms) || !(mixture.is_turned || mixture.dispersion > FQ_WEAK);
    fq_tensor normals = fq_mixture_normals(&mixture);
    if (!is_resolved || (mixture.dispersion == FQ_NEGATIVE && !fq_tensor_is_diagonal(&normals)))
        fq_remark_staircase(s->remarks, vertex);
}

static int face_count(const fq_domain *domain, int axis) {
    return axis < domain->dimensions ? 2 : 1;
}

/* Xi over the cell's edges, from the hexahedron's matrix. With the cell's sides w, the flux through a face of
 * the unit cube is D times its true area, and G becomes G w w' over the true volume. The two faces across an
 * axis that the grid lacks are one. */
static void find_matrix(const fq_edges *edges, const fq_hexahedron *cell, const double sides[3],
                        const fq_tensor *inverse, double firmness, double xi[FQ_FACES][FQ_FACES]) {
    fq_tensor scaled;
    double matrix[FQ_FACES][FQ_FACES], factors[FQ_FACES];
    int faces[FQ_FACES];
    for (int i = 0; i < 9; i++)
        scaled.at[i / 3][i % 3] = inverse->at[i / 3][i % 3] * sides[i / 3] * sides[i % 3];
    fq_hexahedron_matrix(cell, &scaled, firmness, matrix);
    for (int f = 0; f < FQ_FACES; f++) {
        bool is_lacking = face_count(edges->domain, f / 2) == 1;
        faces[f] = is_lacking ? f & ~1 : f;
        factors[f] = sqrt(edges->own[f / 2][f % 2] / edges->side[f / 2][f % 2]) / sides[f / 2];
        for (int g = 0; g < FQ_FACES; g++)
            xi[f][g] = 0;
    }
    for (int f = 0; f < FQ_FACES; f++)
        for (int g = 0; g < FQ_FACES; g++)
            xi[faces[f]][faces[g]] += matrix[f][g] * factors[f] * factors[g];
}

/* Leaves out couplings that cost time and change little. An isotropic cell's matrix is far from singular, so
 * it stays positive without its smallest entries. For H, all those between two axes go: they sum to nothing
 * across the surface, and what is left is of the order of the shear squared, as if the surface lay a
 * hundredth of a cell off for H. */
static void thin_out(int side, const fq_tensor *inverse, double xi[FQ_FACES][FQ_FACES]) {
    if (3 * fq_tensor_least_eigenvalue(inverse) < 0.5 * fq_tensor_trace(inverse))
        return;
    bool is_diagonal = fq_tensor_is_diagonal(inverse);
    for (int f = 0; f < FQ_FACES && is_diagonal; f++)
        for (int g = 0; g < f; g++)
            if ((side == FQ_MAGNETIC && f / 2 != g / 2) ||
                fabs(xi[f][g]) < SLIGHT * sqrt(xi[f][f] * xi[g][g]))
                xi[f][g] = xi[g][f] = 0;
}

static void add_matrix(fq_smoother *s, const fq_edges *edges, double xi[FQ_FACES][FQ_FACES],
                       uint32_t dispersion) {
    const bool *active = edges->domain->active + (size_t)3 * s->side;
    double least = NEGLIGIBLE * NEGLIGIBLE * (xi[0][0] + xi[2][2] + xi[4][4]);
    for (int f = 0; f < FQ_FACES; f++) {
        int a = f / 2, i = f % 2;
        if (!active[a] || !(xi[f][f] > least))
            continue;
        fq_sum_diagonal(&s->sums, a, edges->nodes[a][i], dispersion,
                        xi[f][f] * fq_share_of_edge(edges, a, i) / edges->own[a][i]);
        for (int g = 0; g < f && !fq_is_edge_at_wall(edges, a, i); g++) {
            int b = g / 2, j = g % 2;
            if (!active[b] || !(xi[g][g] > least) || fq_is_edge_at_wall(edges, b, j) ||
                !(fabs(xi[f][g]) > NEGLIGIBLE * sqrt(xi[f][f] * xi[g][g])))
                continue;
            fq_coupling coupling = fq_join_edges(edges, a, i, b, j, xi[f][g]);
            if (fq_is_edge_interpolated(edges, a, i) || fq_is_edge_interpolated(edges, b, j))
                fq_remark_staircase(s->remarks, edges->vertex);
            else
                fq_sum_coupling(&s->sums, &coupling, dispersion);
        }
    }
}

static bool is_metal(const fq_smoother *s, const int vertex[3]) {
    int body = fq_body_at(s->fit, vertex);
    return body && s->arrangement->scene->physics->materials[body - 1].dispersion[FQ_ELECTRIC] == FQ_NEGATIVE;
}

/* G becomes sqrt(F) G sqrt(F), for the wedges' factor F. */
static void correct_for_wedges(const fq_smoother *s, const int vertex[3], fq_terms *terms) {
    fq_tensor factor = fq_wedge_factor(s->fit, vertex, is_metal(s, vertex));
    if (fq_tensor_trace(&factor) == 3)
        return;
    fq_tensor inverse_root = fq_tensor_inverse_root(&factor, LEAST_FACTOR),
              root = fq_tensor_inverse(&inverse_root);
    for (fq_term *term = terms->at; term < terms->at + terms->count; term++) {
        fq_tensor g = term->inverse;
        for (int i = 0; i < 3; i++) {
            double image[3] = {fq_dot(g.at[0], root.at[i]), fq_dot(g.at[1], root.at[i]),
                               fq_dot(g.at[2], root.at[i])};
            for (int j = 0; j < 3; j++)
                term->inverse.at[i][j] = fq_dot(image, root.at[j]);
        }
    }
}

/* `terms` holds those of the whole range, if their count is above 0. */
static void add_element(fq_smoother *s, const fq_stack *stack, const int vertex[3], fq_terms *terms) {
    const fq_domain *domain = s->fit->domain;
    fq_edges edges;
    if (!fq_find_edges(&edges, domain, s->side, vertex))
        return;
    fq_hexahedron cell;
    fq_box box;
    double sides[3];
    fq_fitted_cell(s->fit, s->side, vertex, &cell, &box);
    double softest = s->side == FQ_MAGNETIC ? SOFTEST_H : is_metal(s, vertex) ? SOFTEST_METAL : 1;
    double firmness = 1 - (1 - softest) * fq_lesser(cell.skew / FULLY_SKEWED, 1);
    for (int a = 0; a < 3; a++) {
        sides[a] = 2 * box.half[a] * domain->spacing[a < domain->dimensions ? a : 0];
        box.center[a] += 2 * box.half[a] * cell.box.center[a];
        box.half[a] *= 2 * cell.box.half[a];
    }
    if (terms->count == 0)
        find_terms(s, stack, vertex, box, cell.skew < FQ_CONTACT, terms);
    if (s->side == FQ_ELECTRIC && stack->count > 1)
        correct_for_wedges(s, vertex, terms);
    for (const fq_term *term = terms->at; term < terms->at + terms->count; term++) {
        double xi[FQ_FACES][FQ_FACES];
        find_matrix(&edges, &cell, sides, &term->inverse, firmness, xi);
        thin_out(s->side, &term->inverse, xi);
        add_matrix(s, &edges, xi, term->dispersion);
    }
}

static bool may_need_elements(const fq_smoother *s, int material) {
    const fq_scene *scene = s->arrangement->scene;
    const fq_material *m = &scene->physics->materials[material];
    return fq_is_turned(&scene->domain, m, s->side) ||
           (m->kind == FQ_BULK && m->dispersion[s->side] == FQ_STRONG);
}

/* Whether the cell at a vertex has couplings with dispersion, even if it has not moved: in a turned crystal,
 * or on an oblique surface of a strongly dispersive material that is averaged. */
static bool needs_element(const fq_smoother *s, const fq_stack *stack, const int vertex[3]) {
    bool is_near = false;
    for (size_t i = 0; i < stack->count; i++)
        is_near |= may_need_elements(s, stack->solids[i]->material);
    if (!is_near)
        return false;
    fq_box box;
    for (int a = 0; a < 3; a++) {
        box.center[a] = vertex[a] + 0.5 * s->side;
        box.half[a] = 0.5 * stack->scene->smoothing;
    }
    fq_fill fill;
    fq_mixture mixture;
    fq_fill_box(stack, fq_place_box(s->fit->domain, box), &fill);
    fq_mixture_init(&mixture, stack->scene, &fill, s->side);
    fq_tensor normals = fq_mixture_normals(&mixture);
    return mixture.is_turned || (mixture.dispersion == FQ_STRONG && !fq_tensor_is_diagonal(&normals));
}

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    fq_smoother *s = context;
    bool is_needed = needs_element(s, stack, nodes->low);
    if (!is_needed && !s->sums.marks)
        return true;
    fq_terms terms;
    terms.count = 0;
    FQ_EACH_NODE(vertex, *nodes) {
        if (is_needed)
            fq_mark_element(&s->sums, vertex);
        if (fq_vertex_marks(&s->sums, vertex) == FQ_ELEMENT)
            add_element(s, stack, vertex, &terms);
    }
    return !s->palette->failed;
}

/* For E, the dual cells at each crossed cell's centre. For H, the cells at each node that moves. */
static void mark_fitted(fq_smoother *s) {
    const fq_crossed_cell *cells = s->fit->cells.items;
    for (size_t i = 0; i < s->fit->cells.count; i++) {
        fq_range around;
        for (int a = 0; a < 3; a++) {
            around.low[a] = cells[i].at[a] - s->side;
            around.high[a] = a < s->fit->domain->dimensions ? cells[i].at[a] + 2 : around.low[a] + 1;
        }
        if (s->side == FQ_MAGNETIC && fq_dot(cells[i].shift, cells[i].shift) == 0)
            continue;
        FQ_EACH_NODE(vertex, around) {
            fq_mark_element(&s->sums, vertex);
        }
    }
}

bool fq_sum_elements(fq_smoother *s) {
    const fq_scene *scene = s->arrangement->scene;
    bool may_need = false;
    for (int m = 0; m < scene->material_count; m++)
        may_need |= may_need_elements(s, m);
    mark_fitted(s);
    /* A corner moves by up to a cell. */
    fq_walk walk = {FQ_BULK_MATERIALS, 1.5 - 0.5 * s->side, 1.5 + 0.5 * s->side, visit, s};
    return !s->palette->failed &&
           (!(may_need || s->sums.marks) || fq_arrangement_walk(s->arrangement, &walk, s->palette->error));
}
