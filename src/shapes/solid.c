#include "shapes/solid.h"

#include "shapes/region.h"

/* The size of a box, over the radius of a round surface, above which one plane is a poor likeness. In 3D,
 * where smaller boxes are dear, the planes' errors are left to cancel between neighbours. */
static const double ROUGH_ABOVE[] = {0, 1, 0.2, 0.7};

static void own_coordinates(const fq_solid *solid, const double point[3], double own[3]) {
    double from[3] = {point[0] - solid->center[0], point[1] - solid->center[1], point[2] - solid->center[2]};
    for (int i = 0; i < 3; i++)
        own[i] = fq_dot(solid->axes[i], from);
}

/* Adds the half space gradient . x <= offset. */
static void add_plane(fq_surface *surface, const double gradient[3], double offset) {
    if (surface->count == FQ_MAX_PLANES) {
        surface->is_rough = true;
        return;
    }
    double norm = sqrt(fq_dot(gradient, gradient));
    surface->planes[surface->count++] =
        (fq_plane){{gradient[0] / norm, gradient[1] / norm, gradient[2] / norm}, offset / norm};
}

static fq_relation meet_slab(const double axis[3], double half, double own, double reach,
                             fq_surface *surface) {
    if (fabs(own) + reach <= half + FQ_ROUNDING)
        return FQ_INSIDE;
    if (fabs(own) - reach >= half - FQ_ROUNDING)
        return FQ_OUTSIDE;
    for (int sign = -1; surface && sign <= 1; sign += 2)
        if (sign * own + reach > half + FQ_ROUNDING)
            add_plane(surface, (double[]){sign * axis[0], sign * axis[1], sign * axis[2]}, half - sign * own);
    return FQ_CUT;
}

/* The surface is |q| = 1, with q = own / half. The plane has the slope of |q| at the box's centre, and its
 * mean over the box to second order. */
static void add_round_plane(const fq_solid *solid, const double q[3], double norm, const fq_box *box,
                            fq_surface *surface) {
    double gradient[3] = {0}, bulge = 0;
    for (int a = 0; a < 3; a++) {
        double squares = 0;
        for (int i = 0; i < solid->shape->round && i < 3; i++) {
            double slope = solid->axes[i][a] / solid->half[i];
            gradient[a] += q[i] * slope / norm;
            squares += slope * slope;
        }
        bulge += (squares - gradient[a] * gradient[a]) * box->half[a] * box->half[a] / 3;
    }
    add_plane(surface, gradient, 1 - sqrt(norm * norm + bulge));
    surface->is_curved = true;
}

static fq_relation meet_round(const fq_solid *solid, const double own[3], const double reach[3],
                              const fq_box *box, int dimensions, fq_surface *surface) {
    double q[3] = {0}, nearest = 0, farthest = 0, size = 0;
    for (int i = 0; i < solid->shape->round && i < 3; i++) {
        double inverse = 1 / solid->half[i], spread = reach[i] * inverse;
        q[i] = own[i] * inverse;
        double near = fq_greater(fabs(q[i]) - spread, 0), far = fabs(q[i]) + spread;
        nearest += near * near;
        farthest += far * far;
        size += spread * spread;
    }
    if (farthest <= 1 + FQ_ROUNDING)
        return FQ_INSIDE;
    if (nearest >= 1)
        return FQ_OUTSIDE;
    if (surface) {
        /* At the very centre any direction serves. */
        for (int i = 0; i < solid->shape->round && i < 3 && fq_dot(q, q) < FQ_ROUNDING * FQ_ROUNDING; i++)
            q[i] = reach[i] / solid->half[i] > 0 ? 2 * FQ_ROUNDING : 0;
        add_round_plane(solid, q, sqrt(fq_dot(q, q)), box, surface);
        surface->is_rough |= size > ROUGH_ABOVE[dimensions] * ROUGH_ABOVE[dimensions];
    }
    return FQ_CUT;
}

bool fq_polygon_holds(const fq_solid *solid, const double point[3]) {
    const fq_shape *shape = solid->shape;
    double own[3];
    own_coordinates(solid, point, own);
    double x = own[0] * solid->scale[0], y = own[1] * solid->scale[1];
    bool inside = false;
    for (int i = 0, j = shape->vertex_count - 1; i < shape->vertex_count; j = i++) {
        const double *a = shape->vertices[j], *b = shape->vertices[i];
        if ((a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) * (b[0] - a[0]) / (b[1] - a[1]))
            inside = !inside;
    }
    return inside;
}

static fq_relation meet_polygon(const fq_solid *solid, const double own[3], const double reach[3],
                                const fq_box *box, fq_surface *surface) {
    const fq_shape *shape = solid->shape;
    const double *scale = solid->scale;
    double x = own[0] * scale[0], y = own[1] * scale[1];
    double x_reach = (reach[0] + FQ_ROUNDING) * scale[0], y_reach = (reach[1] + FQ_ROUNDING) * scale[1];
    bool is_cut = false, is_point = reach[0] + reach[1] == 0;
    for (int i = 0, j = shape->vertex_count - 1; i < shape->vertex_count; j = i++) {
        const double *a = shape->vertices[j], *b = shape->vertices[i];
        if (fq_lesser(a[0], b[0]) > x + x_reach || fq_greater(a[0], b[0]) < x - x_reach ||
            fq_lesser(a[1], b[1]) > y + y_reach || fq_greater(a[1], b[1]) < y - y_reach)
            continue;
        double gradient[3], offset = (b[1] - a[1]) * (a[0] - x) - (b[0] - a[0]) * (a[1] - y);
        for (int k = 0; k < 3; k++)
            gradient[k] =
                (b[1] - a[1]) * scale[0] * solid->axes[0][k] - (b[0] - a[0]) * scale[1] * solid->axes[1][k];
        double slack = FQ_ROUNDING * sqrt(fq_dot(gradient, gradient));
        if (is_point && fabs(offset) < slack)
            return FQ_INSIDE;
        if (fabs(offset) >= fq_box_reach(box, gradient) - slack)
            continue;
        if (!surface)
            return FQ_CUT;
        add_plane(surface, gradient, offset);
        is_cut = true;
    }
    if (is_cut)
        return FQ_CUT;
    return fq_polygon_holds(solid, box->center) ? FQ_INSIDE : FQ_OUTSIDE;
}

static fq_relation both(fq_relation a, fq_relation b) {
    return a < b ? a : b;
}

fq_relation fq_solid_meet(const fq_scene *scene, const fq_solid *solid, const fq_box *box,
                          fq_surface *surface) {
    const fq_shape *shape = solid->shape;
    if (solid->id == 0)
        return FQ_INSIDE;
    if (surface) {
        surface->count = 0;
        surface->is_curved = surface->is_rough = false;
    }
    double own[3], reach[3];
    own_coordinates(solid, box->center, own);
    for (int i = 0; i < 3; i++)
        reach[i] = fq_box_reach(box, solid->axes[i]);
    fq_relation relation = FQ_INSIDE;
    for (int i = shape->vertex_count ? 2 : shape->round; i < 3 && relation; i++)
        relation = both(relation, meet_slab(solid->axes[i], solid->half[i], own[i], reach[i], surface));
    if (relation && shape->round)
        relation = both(relation, meet_round(solid, own, reach, box, scene->domain.dimensions, surface));
    if (relation && shape->is_region)
        relation = both(relation, fq_region_meet(scene, solid, box, surface));
    if (surface)
        surface->convex_count = surface->count;
    if (!relation || !shape->vertex_count)
        return relation;
    if (fabs(own[0]) - reach[0] > solid->half[0] + FQ_ROUNDING ||
        fabs(own[1]) - reach[1] > solid->half[1] + FQ_ROUNDING)
        return FQ_OUTSIDE;
    return both(relation, meet_polygon(solid, own, reach, box, surface));
}

int fq_solid_alignment(const fq_solid *solid, int axis) {
    const double *direction = solid->axes[axis];
    for (int a = 0; a < 3; a++)
        if (direction[a] != 0 && direction[(a + 1) % 3] == 0 && direction[(a + 2) % 3] == 0)
            return a;
    return -1;
}
