/* Near a sharp edge or a thin rod the field across it is static, and is known: the potential and the flux are
 * the two parts of one analytic function. On the grid, an edge passes a flux equal to its voltage over its
 * opening. Each edge nearby gets the opening for which that is exactly true of the known field, wherever the
 * metal lies among the nodes. The magnetic field is the electric one turned by a right angle, so the face on
 * that edge gets the same factor. */

#include "base/complex_math.h"
#include "shapes/corners.h"
#include "shapes/fill.h"

#include "medium/metal/metal.h"
#include "medium/metal/statics.h"

/* The correction fades between these distances from the metal, in cells. It is below 2% there. */
static const double FULL_WITHIN = 1.5, NONE_BEYOND = 2.5;
/* The last row of E nodes on a sheet's edge stands for half a cell beyond it. Its correction is stronger by
 * this, for each cell that the edge falls short of that. From the lattice: it gives a square plate its known
 * capacitance. */
static const double END_WEIGHT = 1.3;
/* Sections at a plane of nodes are taken to each side of it, clear of any sheet in it. */
static const double BESIDE = 5 * FQ_THIN;

typedef struct singularity {
    /* In metres, in the plane of the two axes after `normal`. */
    fq_profile profile;
    int normal;
    /* The profile's origin, in cells. */
    double point[2];
    /* The power to which its factors are raised. */
    double weight;
    /* As in fq_corner. */
    const double *tangent;
} singularity;

/* Where the factors go: the nodes' place along the normal, and whether to edges, to faces or to both. */
typedef struct target {
    fq_metal *metal;
    int layer;
    bool sides[2];
} target;

static double complex in_metres(const fq_domain *domain, int normal, double u, double v) {
    return fq_complex(u * domain->spacing[(normal + 1) % 3], v * domain->spacing[(normal + 2) % 3]);
}

/* What lies beyond a closed wall acts on its image inside, and what lies on the wall has acted twice. */
static void scale_opening(fq_metal *metal, int component, const int node[3], int normal, double factor) {
    const fq_domain *domain = metal->domain;
    fq_node at = fq_step(node, 0, 0);
    for (int a = 0; a < domain->dimensions; a++) {
        int stagger = fq_is_staggered(component, a), cells = domain->cells[a];
        if (domain->periodic[a])
            continue;
        if (at.at[a] < 0 || at.at[a] + stagger > cells)
            at.at[a] = (at.at[a] < 0 ? 0 : 2 * cells) - at.at[a] - stagger;
        else if (!stagger && at.at[a] % cells == 0 && a != normal)
            factor *= factor;
    }
    double opening = fq_opening(metal, component, at.at);
    if (opening == 0)
        return;
    fq_set_opening(metal, component, at.at, fq_greater(opening / factor, FQ_THIN));
    fq_mark(metal, at.at, FQ_SINGULAR << component);
}

/* The edge from a node along axis i of the section, and the face on it. */
static void correct_link(const singularity *s, const target *t, const int node[3], int i) {
    const fq_domain *domain = t->metal->domain;
    int axes[2] = {(s->normal + 1) % 3, (s->normal + 2) % 3};
    double u = node[axes[0]] + 0.5 * !i - s->point[0], v = node[axes[1]] + 0.5 * i - s->point[1];
    double fade = fq_lesser((NONE_BEYOND - sqrt(u * u + v * v)) / (NONE_BEYOND - FULL_WITHIN), 1);
    if (fade <= 0)
        return;
    /* Distances count at right angles to the metal's edge. */
    double x = domain->spacing[axes[0]] * sqrt(1 - s->tangent[axes[0]]);
    double y = domain->spacing[axes[1]] * sqrt(1 - s->tangent[axes[1]]);
    double factor = fq_flux_factor(&s->profile, fq_complex(u * x, v * y), i ? I * y : x, i ? x : -I * y);
    for (int side = 0; side < 2; side++) {
        /* Two sections through a node see an edge that runs across the grid, and share the correction. */
        int axis = axes[i ^ side];
        double share = s->tangent[s->normal] / (1 - s->tangent[axis]);
        if (t->sides[side])
            scale_opening(t->metal, 3 * side + axis, node, s->normal, pow(factor, fade * share * s->weight));
    }
}

static void correct(const singularity *s, const target *t) {
    fq_range near;
    near.low[s->normal] = t->layer;
    near.high[s->normal] = t->layer + 1;
    for (int i = 0; i < 2; i++) {
        near.low[(s->normal + 1 + i) % 3] = (int)floor(s->point[i] - NONE_BEYOND);
        near.high[(s->normal + 1 + i) % 3] = (int)ceil(s->point[i] + NONE_BEYOND);
    }
    FQ_EACH_NODE(node, near) {
        correct_link(s, t, node, 0);
        correct_link(s, t, node, 1);
    }
}

/* The length of metal between two distances from a corner, on the line just inside a side that lies along the
 * grid. */
static double metal_along(const fq_stack *stack, int normal, const fq_corner *corner, int side, double from,
                          double to) {
    const double *along = corner->sides[side], *other = corner->sides[!side];
    fq_box box = {{corner->point[0], corner->point[1], corner->point[2]}, {0}};
    for (int i = 0; i < 2; i++) {
        box.center[(normal + 1 + i) % 3] += along[i] * (from + to) / 2 + other[i] * FQ_THIN / 4;
        box.half[(normal + 1 + i) % 3] = fabs(along[i] * (to - from)) / 2;
    }
    fq_fill fill;
    fq_fill_box(stack, box, &fill);
    fq_box within = fq_box_within(&stack->scene->domain, box);
    /* Metal that reaches a closed wall goes on in its image. */
    double length = 2 * (within.half[0] + within.half[1] + within.half[2]);
    return fill.metal == 1 ? fq_lesser(2 * length, fabs(to - from)) : fill.metal * length;
}

/* How far a corner's edge goes on along the normal, up to a cell. */
static double edge_length(const fq_stack *stack, int normal, const fq_corner *corner, int step) {
    fq_box box = {{corner->point[0], corner->point[1], corner->point[2]}, {0}};
    for (int i = 0; i < 2; i++)
        box.center[(normal + 1 + i) % 3] += (corner->sides[0][i] + corner->sides[1][i]) * FQ_THIN / 4;
    box.center[normal] += step / 2.0;
    box.half[normal] = 0.5;
    fq_fill fill;
    fq_fill_box(stack, box, &fill);
    return fill.metal;
}

/* How much farther than half a cell the edge runs past this row of nodes, if it is the last. Where the edge
 * ends in the row, the section on its other side is empty, and this one has that one's weight too. */
static double overhang_of(const fq_stack *stack, int normal, const fq_corner *corner, double *weight) {
    double overhang = 0;
    for (int step = -1; step <= 1; step += 2) {
        double length = edge_length(stack, normal, corner, step);
        *weight *= length < 2 * BESIDE ? 2 : 1;
        overhang += length < 1 - 2 * BESIDE ? length - 0.5 : 0;
    }
    return overhang;
}

/* A corner across the grid counts only if it is the corner of something that the grid resolves. */
static bool is_solid_behind(const fq_stack *stack, int normal, const fq_corner *corner) {
    double inward[2] = {corner->sides[0][0] + corner->sides[1][0], corner->sides[0][1] + corner->sides[1][1]};
    double point[3] = {corner->point[0], corner->point[1], corner->point[2]};
    for (int i = 0; i < 2; i++)
        point[(normal + 1 + i) % 3] += inward[i] / hypot(inward[0], inward[1]);
    return fq_material_of(stack, fq_stack_top(stack, point))->kind == FQ_METAL;
}

static double complex direction_of(const fq_domain *domain, int normal, const double side[2]) {
    double complex direction = in_metres(domain, normal, side[0], side[1]);
    return direction / cabs(direction);
}

/* The end of a plate that runs along a corner's side for `length`, or for more than a cell. The two edges of
 * a narrow strip or slot share one field. */
static singularity knife_edge(const fq_stack *stack, int normal, const fq_corner *corner, int side,
                              double length) {
    const fq_domain *domain = &stack->scene->domain;
    const double *along = corner->sides[side];
    singularity s = {
        .profile = {FQ_WEDGE, direction_of(domain, normal, along), 0, 0}, .normal = normal, .weight = 1};
    double ahead = metal_along(stack, normal, corner, side, -1, 0), width = 0;
    if (length < 1 - FQ_THIN) {
        s.profile.kind = FQ_STRIP;
        width = length;
    } else if (ahead > FQ_THIN && ahead < 1 - FQ_THIN &&
               metal_along(stack, normal, corner, side, -1, -1 + ahead) > ahead - FQ_THIN) {
        s.profile.kind = FQ_SLOT;
        width = ahead - 1;
    }
    for (int i = 0; i < 2; i++)
        s.point[i] = corner->point[(normal + 1 + i) % 3] + along[i] * width / 2;
    s.profile.radius = cabs(in_metres(domain, normal, along[0], along[1]) * width) / 2;
    s.weight = width == 0 ? 1 : 0.5;
    return s;
}

/* The two corners at the end of a plate thinner than a cell turn into one knife edge as it gets thinner, by
 * the square root of the thickness, which is how the knife's field grows. */
static void correct_corner(const fq_stack *stack, int normal, const fq_corner *corner, double weight,
                           const target *t) {
    const double(*sides)[2] = corner->sides;
    double lengths[2] = {1, 1};
    bool is_aligned = sides[0][0] * sides[0][1] == 0 && sides[1][0] * sides[1][1] == 0;
    for (int i = 0; i < 2 && is_aligned; i++)
        lengths[i] = metal_along(stack, normal, corner, i, 0, 1);
    if (corner->tangent[normal] < FQ_THIN)
        return;
    if (is_aligned ? lengths[0] + lengths[1] < 10 * FQ_THIN : !is_solid_behind(stack, normal, corner))
        return;
    double overhang = 0;
    if (!t->sides[FQ_MAGNETIC] && !corner->is_curved && corner->tangent[normal] > 1 - FQ_ROUNDING)
        overhang = overhang_of(stack, normal, corner, &weight);
    int end = lengths[1] < lengths[0];
    double thickness = lengths[end], bluntness = thickness > 10 * FQ_THIN ? sqrt(thickness) : 0;
    double complex first = direction_of(t->metal->domain, normal, sides[0]);
    singularity s = {{FQ_WEDGE, first, carg(direction_of(t->metal->domain, normal, sides[1]) / first), 0},
                     normal,
                     {corner->point[(normal + 1) % 3], corner->point[(normal + 2) % 3]},
                     weight * bluntness,
                     corner->tangent};
    if (bluntness > 0)
        correct(&s, t);
    if (thickness > 1 - FQ_THIN)
        return;
    /* The knife lies in the row of nodes that the plate holds. */
    int across = sides[end][1] != 0;
    s = knife_edge(stack, normal, corner, !end, lengths[!end]);
    s.point[across] = round(s.point[across] + sides[end][across] * thickness / 2);
    s.weight *= weight * (1 - bluntness) / 2 * fq_greater(1 - END_WEIGHT * overhang, 0);
    s.tangent = corner->tangent;
    correct(&s, t);
}

/* A round rod along the normal, with its axis in the square at `low`. Thicker ones need no correction. */
static void correct_rod(const fq_stack *stack, const fq_solid *solid, int normal, const double low[3],
                        double weight, const target *t) {
    int a = (normal + 1) % 3, b = (normal + 2) % 3;
    if (solid->shape->round != 2 || solid->flat_axes || solid->axes[0][normal] != 0 ||
        solid->axes[1][normal] != 0 || floor(solid->center[a] + FQ_CONTACT) != low[a] ||
        floor(solid->center[b] + FQ_CONTACT) != low[b])
        return;
    double center[3] = {solid->center[0], solid->center[1], solid->center[2]};
    center[normal] = low[normal];
    double thinness = fq_lesser(FULL_WITHIN - fq_greater(solid->half[0], solid->half[1]), 0.5) / 0.5;
    /* Not where it runs through other metal. */
    fq_box about = {{center[0], center[1], center[2]}, {0}};
    about.half[a] = about.half[b] = fq_greater(solid->half[0], solid->half[1]);
    fq_fill fill;
    fq_fill_box(stack, about, &fill);
    if (thinness <= 0 || fill.metal > 0.99 || fill.metal < 0.5 ||
        fq_material_of(stack, solid)->kind != FQ_METAL)
        return;
    if (!t->sides[FQ_MAGNETIC]) {
        double overhang =
            overhang_of(stack, normal, &(fq_corner){.point = {center[0], center[1], center[2]}}, &weight);
        weight *= fq_greater(1 - END_WEIGHT * overhang, 0);
    }
    singularity s = {{FQ_ROD, 1, 0, solid->shape->half[0]},
                     normal,
                     {center[a], center[b]},
                     weight * thinness,
                     (double[]){normal == 0, normal == 1, normal == 2}};
    /* An axis on a closed wall is its own image. */
    for (int i = 0; i < 2; i++) {
        const fq_domain *domain = t->metal->domain;
        int axis = i ? b : a;
        if (!domain->periodic[axis] && fabs(remainder(center[axis], domain->cells[axis])) < FQ_CONTACT)
            s.weight /= 2;
    }
    correct(&s, t);
}

static void correct_section(const fq_stack *stack, const int node[3], int normal, double offset,
                            double weight, const target *t) {
    const fq_domain *domain = t->metal->domain;
    double low[3] = {node[0], node[1], node[2]};
    low[normal] += offset;
    if (normal < domain->dimensions && !domain->periodic[normal] &&
        (low[normal] < 0 || low[normal] > domain->cells[normal]))
        low[normal] -= 2 * offset;
    fq_corner corners[FQ_MAX_CORNERS];
    int count = fq_find_corners(stack, normal, low, corners);
    for (int i = 0; i < count; i++)
        correct_corner(stack, normal, &corners[i], weight, t);
    for (size_t i = 0; i + 1 < stack->count; i++)
        correct_rod(stack, stack->solids[i], normal, low, weight, t);
}

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    fq_metal *metal = context;
    const int *node = nodes->low;
    if (stack->count == 1)
        return true;
    if (metal->domain->dimensions == 2) {
        correct_section(stack, node, 2, 0, 1, &(target){metal, 0, {true, true}});
        return true;
    }
    for (int normal = 0; normal < 3; normal++) {
        target edges = {metal, node[normal], {true, false}}, faces = {metal, node[normal], {false, true}};
        correct_section(stack, node, normal, -BESIDE, 0.5, &edges);
        correct_section(stack, node, normal, BESIDE, 0.5, &edges);
        if (node[normal] < metal->domain->cells[normal])
            correct_section(stack, node, normal, 0.5, 1, &faces);
    }
    return true;
}

bool fq_correct_singularities(fq_metal *metal, const fq_arrangement *arrangement, fq_error *error) {
    return metal->domain->dimensions == 1 ||
           fq_arrangement_walk(arrangement, &(fq_walk){FQ_METALS, 1.1, 2.1, visit, metal}, error);
}
