#include "shapes/fill.h"

#include "shapes/polytope.h"

#include <string.h>

/* Solids in one box, and how often a box with more, or with tight curves, is halved, over all of its axes. */
enum { MOST_LAYERS = 8, MOST_HALVINGS = 8 };

/* The solids that cut a box, the topmost first, and then the one that covers it. */
typedef struct cutting {
    const fq_stack *stack;
    fq_box box;
    const fq_solid *solids[MOST_LAYERS + 1];
    fq_surface surfaces[MOST_LAYERS];
    int count;
    bool is_rough;
    /* The box's share of the one that is being filled. Interfaces come from that one alone. */
    double weight;
    fq_fill *fill;
    bool needs_interfaces;
    /* May be NULL. */
    bool (*is_left_out)(const void *context, int material);
    const void *context;
} cutting;

static bool is_metal(const cutting *c, const fq_solid *solid) {
    return fq_kind_of(c->stack, solid) == FQ_METAL ||
           (c->is_left_out && c->is_left_out(c->context, solid->material));
}

/* What touches a plane from below and from above, metal aside: its area, and the integral of its level over
 * that. */
typedef struct contact {
    double area[2], level[2];
} contact;

/* `place` is in the cube [-1, 1]^3 that stands for the box. */
static void add_share(const cutting *c, const fq_solid *solid, double fraction, const double place[3]) {
    fq_fill *fill = c->fill;
    fraction *= c->weight;
    if (is_metal(c, solid)) {
        fill->metal += fraction;
        return;
    }
    int i = 0;
    while (i < fill->share_count && fill->shares[i].solid->material != solid->material)
        i++;
    if (i == FQ_MAX_SHARES || fraction < FQ_ROUNDING)
        return;
    fq_share *share = &fill->shares[i];
    if (i == fill->share_count) {
        *share = (fq_share){.solid = solid};
        fill->share_count++;
    }
    share->fraction += fraction;
    for (int a = 0; a < 3 && share->solid == solid; a++)
        share->point[a] +=
            (c->box.center[a] + place[a] * c->box.half[a] - share->point[a]) * fraction / share->fraction;
}

static void add_interface(const cutting *c, const fq_plane *plane, double weight) {
    fq_fill *fill = c->fill;
    if (c->weight < 1 || weight < FQ_ROUNDING * FQ_ROUNDING)
        return;
    double normal[3];
    for (int a = 0; a < 3; a++)
        normal[a] = plane->normal[a] / c->stack->scene->domain.spacing[a];
    double norm = sqrt(fq_dot(normal, normal));
    int i = 0;
    while (i < fill->interface_count &&
           fabs(fq_dot(fill->interfaces[i].normal, normal)) < norm * (1 - FQ_ROUNDING))
        i++;
    if (i < fill->interface_count)
        fill->interfaces[i].weight += weight;
    else if (i < FQ_MAX_INTERFACES)
        fill->interfaces[fill->interface_count++] =
            (fq_interface){{normal[0] / norm, normal[1] / norm, normal[2] / norm}, weight};
}

static void cube_gradient(const cutting *c, const fq_plane *plane, double gradient[3]) {
    for (int a = 0; a < 3; a++)
        gradient[a] = plane->normal[a] * c->box.half[a];
}

static void note_contacts(const cutting *c, const fq_polytope *piece, const fq_solid *solid,
                          contact *contacts) {
    for (int layer = 0; layer < c->count; layer++)
        for (int k = 0; k < c->surfaces[layer].count; k++, contacts++) {
            double gradient[3];
            cube_gradient(c, &c->surfaces[layer].planes[k], gradient);
            double area = fq_polytope_face(piece, gradient, c->surfaces[layer].planes[k].offset);
            contacts->area[area < 0] += fabs(area);
            contacts->level[area < 0] += fabs(area) * c->stack->scene->fillings[solid->material].level;
        }
}

/* Shares out a piece that has passed the planes of `layer` before `plane`. `contacts` may be NULL. */
// NOLINTNEXTLINE(misc-no-recursion): at most MOST_LAYERS times FQ_MAX_PLANES deep
static void share_out(const cutting *c, const fq_polytope *piece, int layer, int plane, contact *contacts) {
    if (piece->count == 0)
        return;
    const fq_solid *solid = c->solids[layer];
    if (layer == c->count || plane == c->surfaces[layer].count) {
        double middle[3], point[3];
        fq_polytope_middle(piece, middle);
        for (int a = 0; a < 3; a++)
            point[a] = c->box.center[a] + middle[a] * c->box.half[a];
        if (layer < c->count && solid->shape->vertex_count && !fq_polygon_holds(solid, point)) {
            share_out(c, piece, layer + 1, 0, contacts);
            return;
        }
        add_share(c, solid, fq_polytope_fraction(piece), middle);
        if (contacts && !is_metal(c, solid))
            note_contacts(c, piece, solid, contacts);
        return;
    }
    const fq_plane *cut = &c->surfaces[layer].planes[plane];
    double gradient[3];
    fq_polytope below, above;
    cube_gradient(c, cut, gradient);
    fq_polytope_split(piece, gradient, cut->offset, &below, &above);
    share_out(c, &below, layer, plane + 1, contacts);
    bool leaves = plane < c->surfaces[layer].convex_count;
    share_out(c, &above, layer + leaves, leaves ? 0 : plane + 1, contacts);
}

static bool is_repeated(const cutting *c, const fq_plane *plane) {
    for (const fq_surface *surface = c->surfaces;; surface++)
        for (const fq_plane *other = surface->planes; other < surface->planes + surface->count; other++) {
            if (other == plane)
                return false;
            double cosine = fq_dot(other->normal, plane->normal);
            if (fabs(cosine) > 1 - FQ_ROUNDING && fabs(cosine * other->offset - plane->offset) < FQ_ROUNDING)
                return true;
        }
}

/* A plane's weight is the variance of the level that its mean step explains, step^2 v (1 - v) with v the
 * share of the box below it. That is the weight of its normal in a laminate of weak contrast, and does not
 * depend on the order of the planes. */
static void weigh_plane(const cutting *c, const fq_plane *plane, const contact *touch) {
    // NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage): share_pieces clears one for each plane
    double area = fq_lesser(touch->area[0], touch->area[1]), gradient[3];
    if (!(area > 0) || is_repeated(c, plane))
        return;
    cube_gradient(c, plane, gradient);
    double below = fq_cube_fraction(gradient, -fabs(plane->offset));
    double nudge = 1e-6 * fq_box_reach(&c->box, plane->normal);
    double section = (fq_cube_fraction(gradient, nudge - fabs(plane->offset)) - below) / nudge;
    double step = (touch->level[0] / touch->area[0] - touch->level[1] / touch->area[1]) * area /
                  fq_greater(section, area);
    add_interface(c, plane, step * step * below * (1 - below));
}

static void share_pieces(const cutting *c) {
    contact contacts[MOST_LAYERS * FQ_MAX_PLANES];
    size_t planes = 0;
    for (int layer = 0; layer < c->count; layer++)
        planes += c->surfaces[layer].count;
    memset(contacts, 0, planes * sizeof *contacts);
    fq_polytope cube;
    fq_polytope_cube(&cube);
    share_out(c, &cube, 0, 0, c->weight < 1 || !c->needs_interfaces ? NULL : contacts);
    const contact *next = contacts;
    for (int layer = 0; layer < c->count; layer++)
        for (int k = 0; k < c->surfaces[layer].count; k++)
            weigh_plane(c, &c->surfaces[layer].planes[k], next++);
}

static void share_whole(const cutting *c) {
    static const double MIDDLE[3] = {0};
    if (c->count == 0) {
        add_share(c, c->solids[0], 1, MIDDLE);
    } else if (c->count == 1 && c->surfaces[0].count == 1 && c->surfaces[0].convex_count == 1 &&
               !c->stack->scene->fillings[c->solids[0]->material].is_graded) {
        const fq_plane *plane = &c->surfaces[0].planes[0];
        double gradient[3];
        cube_gradient(c, plane, gradient);
        double inside = fq_cube_fraction(gradient, plane->offset);
        add_share(c, c->solids[0], inside, MIDDLE);
        add_share(c, c->solids[1], 1 - inside, MIDDLE);
        add_interface(c, plane, 1);
    } else {
        share_pieces(c);
    }
}

static void find_cuts(cutting *c) {
    const fq_stack *stack = c->stack;
    c->count = 0;
    c->is_rough = false;
    size_t i = 0;
    for (; i + 1 < stack->count; i++) {
        bool is_full = c->count == MOST_LAYERS;
        fq_box box = c->box;
        if (is_full)
            box.half[0] = box.half[1] = box.half[2] = 0;
        fq_relation relation =
            fq_solid_meet(stack->scene, stack->solids[i], &box, is_full ? NULL : &c->surfaces[c->count]);
        c->is_rough |= is_full || (relation != FQ_INSIDE && c->surfaces[c->count].is_rough);
        if (relation == FQ_INSIDE)
            break;
        if (relation == FQ_CUT && !is_full)
            c->solids[c->count++] = stack->solids[i];
    }
    c->solids[c->count] = stack->solids[i];
}

/* Whether all that is curved in the box is straight along an axis. */
static bool is_extruded(const cutting *c, int axis) {
    for (int i = 0; i < c->count; i++)
        if ((c->surfaces[i].is_curved || c->surfaces[i].is_rough) && !fq_is_extruded(c->solids[i], axis))
            return false;
    return c->count < MOST_LAYERS;
}

/* Halves the box along each axis that matters, and on which it is not much thinner than on the others. */
static void share_halves(cutting *c, int halvings) { // NOLINT(misc-no-recursion): MOST_HALVINGS deep
    fq_box whole = c->box;
    double weight = c->weight, sizes[3], longest = 0;
    int axes = 0;
    for (int a = 0; a < 3; a++) {
        sizes[a] = is_extruded(c, a) ? 0 : whole.half[a];
        axes += a < c->stack->scene->domain.dimensions && !is_extruded(c, a);
        longest = fq_greater(longest, sizes[a]);
    }
    halvings -= axes ? axes : halvings;
    fq_range halves = {{0}, {0}};
    for (int a = 0; a < 3; a++) {
        halves.high[a] = sizes[a] > longest / 4 ? 2 : 1;
        weight /= halves.high[a];
    }
    FQ_EACH_NODE(half, halves) {
        for (int a = 0; a < 3; a++) {
            c->box.half[a] = whole.half[a] / halves.high[a];
            c->box.center[a] = whole.center[a] + (2 * half[a] + 1 - halves.high[a]) * c->box.half[a];
        }
        c->weight = weight;
        find_cuts(c);
        if (c->is_rough && axes && halvings >= axes)
            share_halves(c, halvings);
        else
            share_whole(c);
    }
}

static void normalise(fq_fill *fill) {
    double volume = 0, weight = 0;
    for (int i = 0; i < fill->share_count; i++)
        volume += fill->shares[i].fraction;
    for (int i = 0; i < fill->share_count; i++)
        fill->shares[i].fraction /= volume;
    if (fill->share_count == 0)
        fill->metal = 1;
    if (fill->share_count < 2)
        fill->interface_count = 0;
    for (int i = 0; i < fill->interface_count; i++)
        weight += fill->interfaces[i].weight;
    for (int i = 0; i < fill->interface_count; i++)
        fill->interfaces[i].weight /= weight;
}

static void sketch(cutting *c, const fq_stack *stack, fq_box box, fq_fill *fill) {
    c->stack = stack;
    c->box = fq_box_within(&stack->scene->domain, box);
    c->weight = 1;
    c->fill = fill;
    fill->metal = 0;
    fill->share_count = fill->interface_count = 0;
    fill->is_curved = false;
    find_cuts(c);
    share_whole(c);
    for (int i = 0; i < c->count; i++)
        fill->is_curved |= c->surfaces[i].is_curved;
}

/* The rest of a cutting is large, and is filled as it is needed. */
static void start(cutting *c, bool needs_interfaces) {
    c->needs_interfaces = needs_interfaces;
    c->is_left_out = NULL;
}

void fq_sketch_box(const fq_stack *stack, fq_box box, fq_fill *fill) {
    cutting c;
    start(&c, true);
    sketch(&c, stack, box, fill);
    normalise(fill);
}

static void fill_closely(cutting *c, const fq_stack *stack, fq_box box, fq_fill *fill) {
    sketch(c, stack, box, fill);
    if (c->is_rough) {
        fill->metal = 0;
        fill->share_count = 0;
        share_halves(c, MOST_HALVINGS);
    }
    normalise(fill);
}

void fq_share_box(const fq_stack *stack, fq_box box, fq_fill *fill) {
    cutting c;
    start(&c, false);
    fill_closely(&c, stack, box, fill);
}

void fq_fill_box(const fq_stack *stack, fq_box box, fq_fill *fill) {
    fq_fill_box_without(stack, box, NULL, NULL, fill);
}

void fq_fill_box_without(const fq_stack *stack, fq_box box,
                         bool (*is_left_out)(const void *context, int material), const void *context,
                         fq_fill *fill) {
    cutting c;
    start(&c, true);
    c.is_left_out = is_left_out;
    c.context = context;
    fill_closely(&c, stack, box, fill);
}
