#include "shapes/solid.h"

#include "shapes/region.h"

/* The size of a box, over the radius of a round surface, above which one plane is a poor likeness, by the
 * number of axes that it varies along. With three, where smaller boxes are dear, the planes' errors are left
 * to cancel between neighbours. */
static const double ROUGH_ABOVE[] = {0, 1, 0.2, 0.7};

/* A box as a solid sees it: its centre in the solid's own coordinates, and how far it reaches along them. */
typedef struct meeting {
    const fq_solid *solid;
    const fq_box *box;
    double own[3], reach[3];
    /* The part of its third coordinate that lies within a tapered solid. */
    double height, height_reach;
    double rough_above;
    fq_surface *surface;
} meeting;

static void own_coordinates(const fq_solid *solid, const double point[3], double own[3]) {
    double from[3] = {point[0] - solid->center[0], point[1] - solid->center[1], point[2] - solid->center[2]};
    for (int i = 0; i < 3; i++)
        own[i] = fq_dot(solid->axes[i], from);
}

static fq_relation both(fq_relation a, fq_relation b) {
    return a < b ? a : b;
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

/* Takes slopes along the solid's own axes to the grid's. */
static void to_grid(const fq_solid *solid, const double slopes[3], double gradient[3]) {
    for (int a = 0; a < 3; a++)
        gradient[a] =
            slopes[0] * solid->axes[0][a] + slopes[1] * solid->axes[1][a] + slopes[2] * solid->axes[2][a];
}

static fq_relation meet_tapered_slab(const meeting *m, int i) {
    fq_relation relation = FQ_INSIDE;
    for (int sign = -1; sign <= 1; sign += 2) {
        double slopes[3] = {sign * (i == 0), sign * (i == 1), m->solid->taper[i]}, gradient[3];
        to_grid(m->solid, slopes, gradient);
        double offset = m->solid->half[i] - fq_dot(slopes, m->own), reach = fq_box_reach(m->box, gradient);
        if (reach <= offset + FQ_ROUNDING)
            continue;
        if (-reach >= offset - FQ_ROUNDING)
            return FQ_OUTSIDE;
        if (m->surface)
            add_plane(m->surface, gradient, offset);
        relation = FQ_CUT;
    }
    return relation;
}

static fq_relation meet_slab(const meeting *m, int i) {
    if (i < 2 && m->solid->taper[i] != 0)
        return meet_tapered_slab(m, i);
    const double *axis = m->solid->axes[i], half = m->solid->half[i], own = m->own[i], reach = m->reach[i];
    if (fabs(own) + reach <= half + FQ_ROUNDING)
        return FQ_INSIDE;
    if (fabs(own) - reach >= half - FQ_ROUNDING)
        return FQ_OUTSIDE;
    for (int sign = -1; m->surface && sign <= 1; sign += 2)
        if (sign * own + reach > half + FQ_ROUNDING)
            add_plane(m->surface, (double[]){sign * axis[0], sign * axis[1], sign * axis[2]},
                      half - sign * own);
    return FQ_CUT;
}

static double half_at(const fq_solid *solid, int i, double height) {
    return i < 2 && solid->taper[i] != 0 ? fq_greater(solid->half[i] - solid->taper[i] * height, FQ_ROUNDING)
                                         : solid->half[i];
}

/* The surface is |q| = 1, with q = own / half. The plane has the slope of |q| at the box's centre, and its
 * mean over the box to second order. */
static void add_round_plane(const meeting *m, const double q[3], const double inverses[3]) {
    const fq_solid *solid = m->solid;
    double gradient[3] = {0}, bulge = 0, norm = sqrt(fq_dot(q, q)),
           unit[3] = {q[0] / norm, q[1] / norm, q[2] / norm};
    double lean =
        unit[0] * unit[0] * solid->taper[0] * inverses[0] + unit[1] * unit[1] * solid->taper[1] * inverses[1];
    for (int a = 0; a < 3; a++) {
        double slopes[3] = {solid->axes[0][a] * inverses[0], solid->axes[1][a] * inverses[1],
                            solid->axes[2][a] * inverses[2]};
        gradient[a] = fq_dot(unit, slopes);
        bulge += (fq_dot(slopes, slopes) - gradient[a] * gradient[a]) * m->box->half[a] * m->box->half[a];
        gradient[a] += lean * solid->axes[2][a];
    }
    add_plane(m->surface, gradient, 1 - sqrt(norm * norm + bulge / 3) - lean * (m->own[2] - m->height));
    m->surface->is_curved = true;
}

static fq_relation meet_round(const meeting *m) {
    const fq_solid *solid = m->solid;
    double q[3] = {0}, inverses[3] = {0}, nearest = 0, farthest = 0, size = 0;
    for (int i = 0; i < solid->shape->round && i < 3; i++) {
        double inverse = inverses[i] = 1 / half_at(solid, i, m->height), spread = m->reach[i] * inverse;
        q[i] = m->own[i] * inverse;
        double near = fq_greater(fabs(q[i]) - spread, 0), far = fabs(q[i]) + spread;
        if (i < 2 && solid->taper[i] != 0) {
            double narrowing = copysign(m->height_reach, solid->taper[i]);
            near /= inverse * half_at(solid, i, m->height - narrowing);
            far /= inverse * half_at(solid, i, m->height + narrowing);
        }
        nearest += near * near;
        farthest += far * far;
        size += spread * spread;
    }
    if (farthest <= 1 + FQ_ROUNDING)
        return FQ_INSIDE;
    if (nearest >= 1 - FQ_ROUNDING)
        return FQ_OUTSIDE;
    if (m->surface) {
        /* At the very centre any direction serves. */
        for (int i = 0; i < solid->shape->round && i < 3 && fq_dot(q, q) < FQ_ROUNDING * FQ_ROUNDING; i++)
            q[i] = m->reach[i] / solid->half[i] > 0 ? 2 * FQ_ROUNDING : 0;
        add_round_plane(m, q, inverses);
        m->surface->is_rough |= size > m->rough_above * m->rough_above;
    }
    return FQ_CUT;
}

/* One rounded edge of a block, in metres from the edge's own axis. Its plane is that of a round surface, for
 * the part of the box that lies in the edge's square; so a fillet far below a cell is a chamfer of the same
 * area. */
static fq_relation meet_fillet(const meeting *m, const int sign[2]) {
    const fq_solid *solid = m->solid;
    double lean = solid->shape->taper * solid->scale[2], radius = solid->shape->fillet - lean * m->height;
    double slack = fabs(lean) * m->height_reach, from[2], low[2], high[2], middle[2], half[2];
    for (int i = 0; i < 2; i++) {
        from[i] = (sign[i] * m->own[i] - solid->half[i]) * solid->scale[i] + solid->shape->fillet;
        low[i] = fq_greater(from[i] - m->reach[i] * solid->scale[i], 0);
        high[i] = from[i] + m->reach[i] * solid->scale[i];
        if (!(high[i] > 0))
            return FQ_INSIDE;
        half[i] = fq_greater(fq_lesser(high[i], radius + slack) - low[i], 0) / 2;
        middle[i] = low[i] + half[i];
    }
    if (radius + slack <= 0 || hypot(high[0], high[1]) <= (radius - slack) * (1 + FQ_ROUNDING))
        return FQ_INSIDE;
    if (hypot(low[0], low[1]) >= radius + slack)
        return FQ_OUTSIDE;
    if (m->surface) {
        double norm = hypot(middle[0], middle[1]), n[2] = {middle[0] / norm, middle[1] / norm}, gradient[3];
        double tangent[3], spread = 0;
        to_grid(solid, (double[]){-sign[0] * n[1] * solid->scale[0], sign[1] * n[0] * solid->scale[1], 0},
                tangent);
        for (int a = 0; a < 3; a++)
            spread += pow(tangent[a] * m->box->half[a], 2);
        double bulge = fq_lesser(spread, pow(n[1] * half[0], 2) + pow(n[0] * half[1], 2)) / 3;
        to_grid(solid, (double[]){sign[0] * n[0] * solid->scale[0], sign[1] * n[1] * solid->scale[1], lean},
                gradient);
        add_plane(m->surface, gradient,
                  solid->shape->fillet - lean * m->own[2] - n[0] * from[0] - n[1] * from[1] + norm -
                      sqrt(norm * norm + bulge));
        m->surface->is_curved = true;
        m->surface->is_rough |= hypot(half[0], half[1]) > m->rough_above * radius;
    }
    return FQ_CUT;
}

/* In metres, at a height in the solid's own units. */
static void find_vertex(const fq_solid *solid, int v, double height, double vertex[2]) {
    const fq_shape *shape = solid->shape;
    for (int i = 0; i < 2; i++)
        vertex[i] = shape->vertices[v][i] +
                    (shape->taper != 0 ? shape->drifts[v][i] * shape->taper * solid->scale[2] * height : 0);
}

bool fq_polygon_holds(const fq_solid *solid, const double point[3]) {
    double own[3], a[2], b[2];
    own_coordinates(solid, point, own);
    double x = own[0] * solid->scale[0], y = own[1] * solid->scale[1];
    double height = fq_clamp(own[2], -solid->half[2], solid->half[2]);
    bool inside = false;
    find_vertex(solid, solid->shape->vertex_count - 1, height, b);
    for (int v = 0; v < solid->shape->vertex_count; v++) {
        a[0] = b[0], a[1] = b[1];
        find_vertex(solid, v, height, b);
        if ((a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) * (b[0] - a[0]) / (b[1] - a[1]))
            inside = !inside;
    }
    return inside;
}

/* Whether the side from vertex j to vertex v comes near the box, at any of its heights. */
static bool is_side_near(const meeting *m, int j, int v) {
    double ends[4][2];
    int count = m->solid->shape->taper != 0 ? 4 : 2;
    for (int k = 0; k < count; k++)
        find_vertex(m->solid, k % 2 ? v : j, m->height + (k < 2 ? -1 : 1) * m->height_reach, ends[k]);
    for (int i = 0; i < 2; i++) {
        double center = m->own[i] * m->solid->scale[i],
               reach = (m->reach[i] + FQ_ROUNDING) * m->solid->scale[i];
        bool is_below = true, is_above = true;
        for (int k = 0; k < count; k++) {
            is_below &= ends[k][i] < center - reach;
            is_above &= ends[k][i] > center + reach;
        }
        if (is_below || is_above)
            return false;
    }
    return true;
}

static fq_relation meet_polygon(const meeting *m) {
    const fq_solid *solid = m->solid;
    const fq_shape *shape = solid->shape;
    const double *scale = solid->scale;
    bool is_cut = false, is_point = m->reach[0] + m->reach[1] == 0;
    for (int v = 0, j = shape->vertex_count - 1; v < shape->vertex_count; j = v++) {
        if (!is_side_near(m, j, v))
            continue;
        const double *a = shape->vertices[j], *b = shape->vertices[v], normal[2] = {b[1] - a[1], a[0] - b[0]};
        double lean =
            shape->taper != 0
                ? -(normal[0] * shape->drifts[j][0] + normal[1] * shape->drifts[j][1]) * shape->taper
                : 0;
        double slopes[3] = {normal[0] * scale[0], normal[1] * scale[1], lean * scale[2]}, gradient[3];
        double offset = normal[0] * a[0] + normal[1] * a[1] - fq_dot(slopes, m->own);
        to_grid(solid, slopes, gradient);
        double slack = FQ_ROUNDING * sqrt(fq_dot(gradient, gradient));
        if (is_point && fabs(offset) < slack)
            return FQ_INSIDE;
        if (fabs(offset) >= fq_box_reach(m->box, gradient) - slack)
            continue;
        if (!m->surface)
            return FQ_CUT;
        add_plane(m->surface, gradient, offset);
        is_cut = true;
    }
    if (is_cut)
        return FQ_CUT;
    return fq_polygon_holds(solid, m->box->center) ? FQ_INSIDE : FQ_OUTSIDE;
}

static int curved_axes(const fq_scene *scene, const fq_solid *solid) {
    bool is_closed = solid->shape->round == 3 && isfinite(solid->half[0] + solid->half[1] + solid->half[2]);
    return scene->domain.dimensions == 3 && !is_closed && solid->shape->taper == 0 ? 2
                                                                                   : scene->domain.dimensions;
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
    meeting m = {.solid = solid,
                 .box = box,
                 .rough_above = ROUGH_ABOVE[curved_axes(scene, solid)],
                 .surface = surface};
    own_coordinates(solid, box->center, m.own);
    for (int i = 0; i < 3; i++)
        m.reach[i] = fq_box_reach(box, solid->axes[i]);
    if (shape->taper != 0) {
        double low = fq_clamp(m.own[2] - m.reach[2], -solid->half[2], solid->half[2]);
        double high = fq_clamp(m.own[2] + m.reach[2], -solid->half[2], solid->half[2]);
        m.height = (low + high) / 2;
        m.height_reach = (high - low) / 2;
    }
    fq_relation relation = FQ_INSIDE;
    for (int i = shape->vertex_count ? 2 : shape->round; i < 3 && relation; i++)
        relation = both(relation, meet_slab(&m, i));
    for (int edge = 0; edge < 4 && relation && shape->fillet > 0; edge++)
        relation = both(relation, meet_fillet(&m, (int[]){edge % 2 ? 1 : -1, edge / 2 ? 1 : -1}));
    if (relation && shape->round)
        relation = both(relation, meet_round(&m));
    if (relation && shape->is_region)
        relation = both(relation, fq_region_meet(scene, solid, box, surface));
    if (surface)
        surface->convex_count = surface->count;
    if (!relation || !shape->vertex_count)
        return relation;
    if (fabs(m.own[0]) - m.reach[0] > solid->half[0] + FQ_ROUNDING ||
        fabs(m.own[1]) - m.reach[1] > solid->half[1] + FQ_ROUNDING)
        return FQ_OUTSIDE;
    return both(relation, meet_polygon(&m));
}

int fq_solid_alignment(const fq_solid *solid, int axis) {
    const double *direction = solid->axes[axis];
    for (int a = 0; a < 3; a++)
        if (direction[a] != 0 && direction[(a + 1) % 3] == 0 && direction[(a + 2) % 3] == 0)
            return a;
    return -1;
}
