/* Finds where the surface crosses the cell's edges, and then the point nearest to its tangent planes there.
 * Lengths are in sides of the cell. */
#include "medium/dielectric/contour.h"

#include "medium/dielectric/tensor.h"
#include "shapes/fill.h"

enum { BISECTIONS = 32, MOST_CROSSINGS = 12 };
/* Half of the box in which a crossing's normal is found. */
static const double CLOSE = 1e-3;
/* How near a node a surface counts as passing through it. */
static const double TOUCHING = 1e-7;
/* The cosine of the angle by which the normal turns across a cell at a radius of about 1.3 cells. */
static const double TIGHTEST = 0.5;
/* tan^2(15 degrees): normals that differ by less than 30 degrees are those of one smooth surface. */
static const double SMOOTH = 0.0718;
/* A right-angled corner that holds no node may lie half a cell outside the cell that its faces cross. */
static const double FARTHEST = 1;
/* A smooth surface lies within 1 / (4 r) of its tangent planes, so this is a radius of one cell. */
static const double UNRESOLVED = 0.25;
/* The materials round an edge are looked at from so many of the cell's least sides. */
static const double SURROUNDINGS = 0.4;
/* Smaller shifts are what the bisection leaves. */
static const double NEGLIGIBLE = 1e-7;

typedef struct contour {
    const fq_stack *stack;
    const int *body_of;
    fq_box cell;
    double points[MOST_CROSSINGS][3], normals[MOST_CROSSINGS][3];
    /* Whether a normal points into the metal. */
    bool is_inward[MOST_CROSSINGS];
    /* The solid, if the crossing is on its round side. */
    const fq_solid *rounds[MOST_CROSSINGS];
    int count;
} contour;

static fq_box box_at(const fq_domain *domain, const double index[3], double half) {
    return fq_box_within(domain,
                         fq_place_box(domain, (fq_box){{index[0], index[1], index[2]}, {half, half, half}}));
}

static int body_at(const fq_stack *stack, const int *body_of, const double index[3]) {
    const fq_solid *solid = fq_stack_top(stack, box_at(&stack->scene->domain, index, 0).center);
    return fq_kind_of(stack, solid) == FQ_METAL ? FQ_IN_METAL : body_of[solid->material];
}

/* Whichever shape came last, so that a flat face on a plane of nodes has them all on one side. */
int fq_find_body(const fq_stack *stack, const int *body_of, const double index[3]) {
    int body = body_at(stack, body_of, index);
    if (body != 0 || stack->count == 1)
        return body;
    fq_fill fill;
    fq_fill_box(stack, box_at(&stack->scene->domain, index, TOUCHING), &fill);
    for (const fq_share *share = fill.shares; share < fill.shares + fill.share_count; share++)
        if (share->fraction > CLOSE && body_of[share->solid->material] > body)
            body = body_of[share->solid->material];
    return body;
}

/* Of the planes of a solid that pass through a crossing, the one most across its edge. */
static void add_crossing(contour *c, const fq_solid *solid, const double index[3], int axis) {
    fq_box box = box_at(&c->stack->scene->domain, index, CLOSE);
    fq_surface surface;
    if (fq_solid_meet(c->stack->scene, solid, &box, &surface) != FQ_CUT)
        return;
    double best = -1, *normal = c->normals[c->count];
    for (const fq_plane *plane = surface.planes; plane < surface.planes + surface.count; plane++) {
        double score = (fabs(plane->normal[axis]) + CLOSE) / (fabs(plane->offset) + CLOSE * box.half[axis]);
        for (int a = 0; a < 3 && score > best; a++)
            normal[a] = plane->normal[a] * c->cell.half[a];
        if (score > best)
            c->rounds[c->count] =
                solid->shape->round && surface.is_curved && plane == surface.planes + surface.count - 1
                    ? solid
                    : NULL;
        best = fq_greater(best, score);
    }
    if (best < 0)
        return;
    double norm = sqrt(fq_dot(normal, normal)), beyond[3];
    for (int a = 0; a < 3; a++)
        beyond[a] = box.center[a] + box.half[a] * normal[a] / norm;
    c->is_inward[c->count] =
        fq_material_of(c->stack, fq_stack_top(c->stack, beyond))->dispersion[FQ_ELECTRIC] == FQ_NEGATIVE;
    for (int a = 0; a < c->stack->scene->domain.dimensions; a++) {
        normal[a] /= norm;
        c->points[c->count][a] = (fq_position_of(&c->stack->scene->domain, a, index[a]) - c->cell.center[a]) /
                                 (2 * c->cell.half[a]);
    }
    c->count++;
}

/* Looks for the end of a body, from a node in it along an edge. If the next node lies in it too, but was
 * counted out as too thin a part, the search goes on to the node after. */
static void follow_edge(contour *c, const double start[3], int axis, int step, int body) {
    const fq_domain *domain = &c->stack->scene->domain;
    double in[3] = {start[0], start[1], start[2]}, out[3] = {start[0], start[1], start[2]};
    for (int tried = 0; body_at(c->stack, c->body_of, out) == body; tried++) {
        if (tried == 2)
            return;
        in[axis] = out[axis];
        out[axis] += step;
    }
    for (int i = 0; i < BISECTIONS; i++) {
        double middle[3] = {in[0], in[1], in[2]};
        middle[axis] = (in[axis] + out[axis]) / 2;
        (body_at(c->stack, c->body_of, middle) == body ? in : out)[axis] = middle[axis];
    }
    const fq_solid *inner = fq_stack_top(c->stack, box_at(domain, in, 0).center);
    const fq_solid *outer = fq_stack_top(c->stack, box_at(domain, out, 0).center);
    add_crossing(c, inner < outer ? inner : outer, in, axis);
}

static bool is_metal(const contour *c, int body) {
    return body > 0 && c->stack->scene->physics->materials[body - 1].dispersion[FQ_ELECTRIC] == FQ_NEGATIVE;
}

/* A metal's outer surface counts for more than that between two metals, which is then left out. */
static void find_crossings(contour *c, const int cell[3], const int corners[8]) {
    int dimensions = c->stack->scene->domain.dimensions;
    double places[8][3];
    bool is_true[8], is_all_metal = true;
    for (int k = 0; k < 1 << dimensions; k++) {
        for (int a = 0; a < 3; a++)
            places[k][a] = cell[a] + (k >> a & 1);
        is_true[k] = fq_find_body(c->stack, c->body_of, places[k]) == corners[k];
        is_all_metal &= is_metal(c, corners[k]);
    }
    for (int high = 0; high < 1 << dimensions; high++)
        for (int a = 0; a < dimensions; a++) {
            int low = high & ~(1 << a);
            if (corners[low] == corners[high] || !(is_true[low] || is_true[high]) ||
                (!is_all_metal && is_metal(c, corners[low]) && is_metal(c, corners[high])))
                continue;
            int from = is_true[low] && (!is_true[high] || corners[low] > corners[high]) ? low : high;
            follow_edge(c, places[from], a, from == low ? 1 : -1, corners[from]);
        }
}

static double distance_to(const contour *c, int i, const double point[3]) {
    return fq_dot(c->normals[i], c->points[i]) - fq_dot(c->normals[i], point);
}

/* Least squares, from the mean of the crossings. Returns the number of faces that meet at the point. */
static int find_nearest(const contour *c, double point[3]) {
    fq_tensor squares = {{{0}}};
    double pull[3] = {0};
    for (int i = 0; i < c->count; i++)
        for (int a = 0; a < 3; a++)
            point[a] += c->points[i][a] / c->count;
    for (int i = 0; i < c->count; i++)
        for (int a = 0; a < 3; a++) {
            pull[a] += c->normals[i][a] * distance_to(c, i, point);
            for (int b = 0; b < 3; b++)
                squares.at[a][b] += c->normals[i][a] * c->normals[i][b];
        }
    fq_tensor vectors = fq_tensor_diagonalise(&squares);
    double largest = fq_greater(squares.at[0][0], fq_greater(squares.at[1][1], squares.at[2][2]));
    int rank = 0;
    for (int k = 0; k < 3; k++) {
        if (!(squares.at[k][k] > SMOOTH * largest))
            continue;
        rank++;
        for (int a = 0; a < 3; a++)
            point[a] += vectors.at[k][a] * fq_dot(vectors.at[k], pull) / squares.at[k][k];
    }
    return rank;
}

/* Each face's normal is the mean of those that are nearer to it than to the other, starting from the two that
 * differ most. */
static fq_wedge find_wedge(const contour *c, const double shift[3]) {
    const fq_domain *domain = &c->stack->scene->domain;
    double normals[MOST_CROSSINGS][3] = {{0}}, faces[2][3] = {{0}}, point[3], least_side = INFINITY,
           least = 2;
    int ends[2] = {0};
    for (int a = 0; a < 3; a++) {
        double side = 2 * c->cell.half[a] * domain->spacing[a];
        point[a] = c->cell.center[a] + shift[a];
        least_side =
            a < domain->dimensions && domain->cells[a] > 1 ? fq_lesser(least_side, side) : least_side;
        for (int i = 0; i < c->count; i++)
            normals[i][a] = c->normals[i][a] / (c->is_inward[i] ? -side : side);
    }
    for (int i = 0; i < c->count; i++) {
        fq_normalise(normals[i]);
        for (int j = 0; j < i; j++)
            if (fq_dot(normals[i], normals[j]) < least)
                least = fq_dot(normals[ends[0] = i], normals[ends[1] = j]);
    }
    for (int i = 0; i < c->count; i++)
        for (int a = 0; a < 3; a++)
            faces[fq_dot(normals[i], normals[ends[1]]) > fq_dot(normals[i], normals[ends[0]])][a] +=
                normals[i][a];
    fq_normalise(faces[0]);
    fq_normalise(faces[1]);
    return fq_measure_wedge(c->stack, point, faces[0], faces[1], SURROUNDINGS * least_side);
}

static bool is_too_tight(const contour *c) {
    for (int i = 0; i < c->count; i++)
        for (int j = 0; j < i; j++)
            if (c->rounds[i] && c->rounds[i] == c->rounds[j] &&
                fq_dot(c->normals[i], c->normals[j]) < TIGHTEST)
                return true;
    return false;
}

bool fq_contour_cell(const fq_stack *stack, const int *body_of, const int corners[8], fq_crossed_cell *cell) {
    contour c = {.stack = stack, .body_of = body_of};
    const int *at = cell->at;
    c.cell = fq_place_box(&stack->scene->domain,
                          (fq_box){{at[0] + 0.5, at[1] + 0.5, at[2] + 0.5}, {0.5, 0.5, 0.5}});
    find_crossings(&c, at, corners);
    double point[3] = {0}, worst = 0;
    int faces = find_nearest(&c, point);
    for (int a = 0; a < 3; a++) {
        point[a] = fabs(point[a]) < NEGLIGIBLE ? 0 : fq_clamp(point[a], -FARTHEST, FARTHEST);
        cell->shift[a] = point[a] * 2 * c.cell.half[a];
    }
    for (int i = 0; i < c.count; i++) {
        worst = fq_greater(worst, fabs(distance_to(&c, i, point)));
        for (int a = 0; a < 3; a++) {
            cell->fixed_axes |= (fabs(c.normals[i][a]) > FQ_CONTACT) << a;
            cell->is_oblique |= fabs(c.normals[i][a] * c.normals[i][(a + 1) % 3]) > FQ_CONTACT;
        }
    }
    if (faces == 2 && worst <= UNRESOLVED)
        cell->wedge = find_wedge(&c, cell->shift);
    return worst <= UNRESOLVED && !is_too_tight(&c);
}
