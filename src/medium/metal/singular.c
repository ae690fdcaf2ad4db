#include "medium/metal/singular.h"

#include "base/complex_math.h"
#include "base/constants.h"
#include "medium/metal/links.h"
#include "shapes/corners.h"
#include "shapes/fill.h"

/* The last row of E nodes on a sheet's edge stands for half a cell beyond it. Its correction is stronger by
 * this, for each cell that the edge falls short of that. From the lattice: it gives a square plate its known
 * capacitance. */
static const double END_WEIGHT = 1.3;
/* The loss of a plate is that of a knife edge up to this thickness, in cells, and that of two corners from
 * one cell on. */
static const double THIN_FOR_LOSS = 0.5;

static double complex in_metres(const fq_domain *domain, int normal, double u, double v) {
    return fq_complex(u * domain->spacing[(normal + 1) % 3], v * domain->spacing[(normal + 2) % 3]);
}

/* The distance from a point to that which is one cell farther along an axis, in grid coordinates. */
static double cell_from(const fq_stack *stack, const double point[3], int axis, double step) {
    const fq_domain *domain = &stack->scene->domain;
    return domain->nodes[axis]
               ? fabs(fq_position_of(domain, axis, fq_index_of(domain, axis, point[axis]) + step) -
                      point[axis])
               : 1;
}

/* The same from a corner, forwards or backwards along a side that lies along the grid. */
static double cell_along(const fq_stack *stack, int normal, const fq_corner *corner, int side, int step) {
    int i = corner->sides[side][1] != 0;
    return cell_from(stack, corner->point, (normal + 1 + i) % 3, corner->sides[side][i] > 0 ? step : -step);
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
    box.half[normal] = cell_from(stack, corner->point, normal, step) / 2;
    box.center[normal] += step * box.half[normal];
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
        double slack = 2 * FQ_BESIDE / cell_from(stack, corner->point, normal, step);
        *weight *= length < slack ? 2 : 1;
        overhang += length < 1 - slack ? length - 0.5 : 0;
    }
    return overhang;
}

/* A corner across the grid counts only if it is the corner of something that the grid resolves. */
static bool is_solid_behind(const fq_stack *stack, int normal, const fq_corner *corner) {
    double inward[2] = {corner->sides[0][0] + corner->sides[1][0], corner->sides[0][1] + corner->sides[1][1]};
    double point[3] = {corner->point[0], corner->point[1], corner->point[2]}, cells[2];
    for (int i = 0; i < 2; i++)
        cells[i] = inward[i] / cell_from(stack, corner->point, (normal + 1 + i) % 3, inward[i] > 0 ? 1 : -1);
    for (int i = 0; i < 2; i++)
        point[(normal + 1 + i) % 3] += inward[i] / hypot(cells[0], cells[1]);
    return fq_kind_of(stack, fq_stack_top(stack, point)) == FQ_METAL;
}

static double complex direction_of(const fq_domain *domain, int normal, const double side[2]) {
    double complex direction = in_metres(domain, normal, side[0], side[1]);
    return direction / cabs(direction);
}

/* The mean of eps, or of 1 / mu, in a box. */
static double mean_constant(const fq_stack *stack, fq_box box, int side) {
    fq_fill fill;
    fq_fill_box(stack, box, &fill);
    double mean = fill.share_count == 0;
    for (const fq_share *share = fill.shares; share < fill.shares + fill.share_count; share++) {
        const double(*m)[3] = fq_material_of(stack, share->solid)->constant[side];
        mean += share->fraction * pow((m[0][0] + m[1][1] + m[2][2]) / 3, side == FQ_ELECTRIC ? 1 : -1);
    }
    return mean;
}

/* In the quadrants of a profile that lies along the grid: right at a corner, and over half a cell at a sheet,
 * where a film may be thinner than that. */
static void find_media(const fq_stack *stack, const double point[3], fq_singularity *s) {
    s->has_media = true;
    for (int q = 0; q < 4; q++) {
        double complex inward = s->profile.side * cexp(I * FQ_PI * (2 * q + 1) / 4);
        fq_box box = {{point[0], point[1], point[2]}, {0}};
        for (int i = 0; i < 2; i++) {
            int axis = (s->normal + 1 + i) % 3, step = (i ? cimag(inward) : creal(inward)) > 0 ? 1 : -1;
            box.half[axis] = s->profile.angle > 0 ? FQ_BESIDE : cell_from(stack, point, axis, step) / 4;
            box.center[axis] += step * box.half[axis] * (s->profile.angle > 0 ? 2 : 1);
        }
        for (int side = 0; side < 2; side++)
            s->media[side].at[q] = mean_constant(stack, box, side);
    }
}

/* The end of a plate that runs along a corner's side for `length`, or for more than a cell. The two edges of
 * a narrow strip or slot share one field. */
static fq_singularity knife_edge(const fq_stack *stack, int normal, const fq_corner *corner, int side,
                                 double length) {
    const fq_domain *domain = &stack->scene->domain;
    const double *along = corner->sides[side];
    fq_singularity s = {
        .profile = {FQ_WEDGE, direction_of(domain, normal, along), 0, 0}, .normal = normal, .weight = 1};
    double cell = cell_along(stack, normal, corner, side, -1);
    double ahead = metal_along(stack, normal, corner, side, -cell, 0), width = 0;
    if (length < cell_along(stack, normal, corner, side, 1) - FQ_THIN) {
        s.profile.kind = FQ_STRIP;
        width = length;
    } else if (ahead > FQ_THIN && ahead < cell - FQ_THIN &&
               metal_along(stack, normal, corner, side, -cell, ahead - cell) > ahead - FQ_THIN) {
        s.profile.kind = FQ_SLOT;
        width = ahead - cell;
    }
    for (int i = 0; i < 2; i++)
        s.point[i] = corner->point[(normal + 1 + i) % 3] + along[i] * width / 2;
    s.profile.radius = cabs(in_metres(domain, normal, along[0], along[1]) * width) / 2;
    s.weight = width == 0 ? 1 : 0.5;
    return s;
}

/* Along a corner's side `end`, from well within the plate's `length`. */
static fq_ray ray_through_plate(const fq_stack *stack, int normal, const fq_corner *corner, int end,
                                double length) {
    int axis = (normal + 1 + (corner->sides[end][1] != 0)) % 3;
    double cell = cell_along(stack, normal, corner, end, 1) * stack->scene->domain.spacing[axis];
    fq_ray ray = {{corner->point[0], corner->point[1], corner->point[2]}, {0}, 0.6 * cell, 1.6 * cell};
    for (int i = 0; i < 2; i++) {
        ray.origin[(normal + 1 + i) % 3] += corner->sides[!end][i] * length / 4;
        ray.direction[(normal + 1 + i) % 3] = corner->sides[end][i];
    }
    return ray;
}

/* The two corners at the end of a plate thinner than a cell turn into one knife edge as it gets thinner, by
 * the square root of the thickness, which is how the knife's field grows. */
static void correct_corner(const fq_stack *stack, int normal, const fq_corner *corner, double weight,
                           const fq_target *t) {
    const double(*sides)[2] = corner->sides;
    double lengths[2] = {1, 1}, cells[2] = {1, 1};
    bool is_aligned = sides[0][0] * sides[0][1] == 0 && sides[1][0] * sides[1][1] == 0;
    for (int i = 0; i < 2 && is_aligned; i++) {
        cells[i] = cell_along(stack, normal, corner, i, 1);
        lengths[i] = metal_along(stack, normal, corner, i, 0, cells[i]);
    }
    if (corner->tangent[normal] < FQ_THIN)
        return;
    if (is_aligned ? lengths[0] + lengths[1] < 10 * FQ_THIN : !is_solid_behind(stack, normal, corner))
        return;
    double overhang = 0;
    if (!t->sides[FQ_MAGNETIC] && !corner->is_curved && corner->tangent[normal] > 1 - FQ_ROUNDING)
        overhang = overhang_of(stack, normal, corner, &weight);
    int end = lengths[1] / cells[1] < lengths[0] / cells[0];
    double thickness = lengths[end], bluntness = thickness > 10 * FQ_THIN ? sqrt(thickness / cells[end]) : 0;
    double complex first = direction_of(t->metal->domain, normal, sides[0]);
    fq_singularity s = {{FQ_WEDGE, first, carg(direction_of(t->metal->domain, normal, sides[1]) / first), 0},
                        normal,
                        {corner->point[(normal + 1) % 3], corner->point[(normal + 2) % 3]},
                        weight * bluntness,
                        corner->tangent,
                        {{{0}}},
                        false};
    if (is_aligned && bluntness > 0)
        find_media(stack, corner->point, &s);
    if (bluntness > 0)
        fq_correct_links(&s, t);
    double squareness = fq_clamp((thickness / cells[end] - THIN_FOR_LOSS) / (1 - THIN_FOR_LOSS), 0, 1);
    fq_claim_crowding(&s, t, weight * squareness);
    if (thickness > cells[end] - FQ_THIN)
        return;
    /* The knife lies in the row of nodes that the plate holds. */
    const fq_domain *domain = t->metal->domain;
    int across = sides[end][1] != 0, axis = (normal + 1 + across) % 3;
    s = knife_edge(stack, normal, corner, !end, lengths[!end]);
    double middle = s.point[across] + sides[end][across] * thickness / 2;
    s.point[across] = fq_position_of(domain, axis, round(fq_index_of(domain, axis, middle)));
    double rim[3] = {corner->point[0], corner->point[1], corner->point[2]};
    rim[axis] = s.point[across];
    find_media(stack, rim, &s);
    s.tangent = corner->tangent;
    fq_ray ray = ray_through_plate(stack, normal, corner, end, lengths[!end]);
    fq_claim_rim(&s, t, s.weight * weight * (1 - squareness) / 2, stack, &ray);
    s.weight *= weight * (1 - bluntness) / 2 * fq_greater(1 - END_WEIGHT * overhang, 0);
    fq_correct_links(&s, t);
}

/* A round rod along the normal, with its axis in the square at `low`. Thicker ones need no correction. */
static void correct_rod(const fq_stack *stack, const fq_solid *solid, int normal, const double low[3],
                        double weight, const fq_target *t) {
    const fq_domain *domain = t->metal->domain;
    int a = (normal + 1) % 3, b = (normal + 2) % 3;
    if (solid->shape->round != 2 || solid->flat_axes || solid->axes[0][normal] != 0 ||
        solid->axes[1][normal] != 0 ||
        floor(fq_index_of(domain, a, solid->center[a] + FQ_CONTACT)) != low[a] ||
        floor(fq_index_of(domain, b, solid->center[b] + FQ_CONTACT)) != low[b])
        return;
    double center[3] = {solid->center[0], solid->center[1], solid->center[2]};
    center[normal] = fq_position_of(domain, normal, low[normal]);
    /* Not where it runs through other metal. */
    fq_box about = {{center[0], center[1], center[2]}, {0}};
    about.half[a] = about.half[b] = fq_greater(solid->half[0], solid->half[1]);
    fq_box indices = fq_map_box(domain, about, fq_index_of);
    double thinness = fq_lesser(FQ_FULL_WITHIN - fq_greater(indices.half[a], indices.half[b]), 0.5) / 0.5;
    fq_fill fill;
    fq_fill_box(stack, about, &fill);
    if (thinness <= 0 || fill.metal > 0.99 || fill.metal < 0.5 || fq_kind_of(stack, solid) != FQ_METAL)
        return;
    if (!t->sides[FQ_MAGNETIC]) {
        double overhang =
            overhang_of(stack, normal, &(fq_corner){.point = {center[0], center[1], center[2]}}, &weight);
        weight *= fq_greater(1 - END_WEIGHT * overhang, 0);
    }
    fq_singularity s = {{FQ_ROD, 1, 0, solid->shape->half[0]},
                        normal,
                        {center[a], center[b]},
                        weight * thinness,
                        (double[]){normal == 0, normal == 1, normal == 2},
                        {{{0}}},
                        false};
    /* An axis on a closed wall is its own image. */
    for (int i = 0; i < 2; i++) {
        int axis = i ? b : a;
        if (!domain->periodic[axis] && fabs(remainder(center[axis], domain->cells[axis])) < FQ_CONTACT)
            s.weight /= 2;
    }
    fq_correct_links(&s, t);
    fq_claim_crowding(&s, t, s.weight);
}

static void correct_section(const fq_stack *stack, const int node[3], int normal, double offset,
                            double weight, const fq_target *t) {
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
    const fq_target *all = context;
    fq_metal *metal = all->metal;
    const int *node = nodes->low;
    if (stack->count == 1)
        return true;
    if (metal->domain->dimensions == 2) {
        correct_section(stack, node, 2, 0, 1, all);
        return true;
    }
    for (int normal = 0; normal < 3; normal++) {
        fq_target edges = *all, faces = *all;
        edges.layer = faces.layer = node[normal];
        edges.sides[FQ_MAGNETIC] = faces.sides[FQ_ELECTRIC] = false;
        correct_section(stack, node, normal,
                        -FQ_BESIDE / fq_cell_width(metal->domain, normal, node[normal] - 1), 0.5, &edges);
        correct_section(stack, node, normal, FQ_BESIDE / fq_cell_width(metal->domain, normal, node[normal]),
                        0.5, &edges);
        if (node[normal] < metal->domain->cells[normal])
            correct_section(stack, node, normal, 0.5, 1, &faces);
    }
    return true;
}

bool fq_correct_singularities(fq_metal *metal, fq_conductors *conductors, const fq_medium *medium,
                              const fq_arrangement *arrangement, fq_error *error) {
    fq_list changes = FQ_LIST(fq_link_change);
    fq_target all = {metal, conductors, medium, &changes, 0, {true, true}};
    bool done = metal->domain->dimensions == 1 ||
                fq_arrangement_walk(arrangement, &(fq_walk){FQ_METALS, 1.1, 2.1, visit, &all}, error);
    fq_apply_link_changes(metal, &changes);
    fq_list_free(&changes);
    return done;
}
