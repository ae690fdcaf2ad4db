#include "shapes/ray.h"

#include "shapes/snap.h"

enum { MOST_SOLIDS = 16, MOST_CROSSINGS = 64 };
/* A piece of the ray that meets a curved surface is halved at least so often, and at most so often. */
enum { LEAST_HALVINGS = 5, MOST_HALVINGS = 14 };

typedef struct piercing {
    const fq_scene *scene;
    const fq_ray *ray;
    /* In grid coordinates per metre. */
    double slope[3];
    /* Those that it meets, the topmost first. */
    fq_solid solids[MOST_SOLIDS];
    /* Rising distances from the origin. */
    double crossings[MOST_CROSSINGS];
    int solid_count, crossing_count;
} piercing;

static fq_box piece_of(const piercing *p, double from, double to) {
    fq_box box;
    for (int a = 0; a < 3; a++) {
        box.center[a] = p->ray->origin[a] + p->slope[a] * (from + to) / 2;
        box.half[a] = fabs(p->slope[a]) * (to - from) / 2;
    }
    return box;
}

/* Undoes the thickness given to a sheet, and the snapping, where the ray runs through two flat faces. */
static fq_solid as_given(const piercing *p, const fq_solid *snapped) {
    const fq_domain *domain = &p->scene->domain;
    const fq_shape *shape = snapped->shape;
    fq_solid solid = *snapped;
    for (int i = shape->vertex_count ? 2 : shape->round; i < 3 && solid.id; i++) {
        if (!isfinite(solid.half[i]) || fabs(fq_dot(solid.axes[i], p->slope)) * solid.scale[i] < 0.99)
            continue;
        int a = fq_solid_alignment(&solid, i);
        solid.half[i] = shape->half[i] / solid.scale[i];
        if (a >= 0)
            solid.center[a] = fq_given_center(domain, snapped, a);
    }
    return solid;
}

static void add_crossing(piercing *p, double at) {
    if (p->crossing_count == MOST_CROSSINGS)
        return;
    int i = p->crossing_count++;
    for (; i > 0 && p->crossings[i - 1] > at; i--)
        p->crossings[i] = p->crossings[i - 1];
    p->crossings[i] = at;
}

// NOLINTNEXTLINE(misc-no-recursion): MOST_HALVINGS deep
static fq_relation cross(piercing *p, const fq_solid *solid, double from, double to, int halvings) {
    fq_surface surface;
    fq_box box = piece_of(p, from, to);
    fq_relation relation = fq_solid_meet(p->scene, solid, &box, &surface);
    if (relation != FQ_CUT || p->crossing_count == MOST_CROSSINGS)
        return relation;
    double middle = (from + to) / 2;
    if (surface.is_curved && halvings < (surface.is_rough ? MOST_HALVINGS : LEAST_HALVINGS)) {
        if (cross(p, solid, from, middle, halvings + 1) + cross(p, solid, middle, to, halvings + 1) ==
            FQ_INSIDE)
            add_crossing(p, middle);
        return relation;
    }
    for (const fq_plane *plane = surface.planes; plane < surface.planes + surface.count; plane++) {
        double slope = fq_dot(plane->normal, p->slope);
        if (slope != 0)
            add_crossing(p, fq_clamp(middle + plane->offset / slope, from, to));
    }
    return relation;
}

/* -1 for all but metal. */
static int metal_at(const piercing *p, double distance) {
    fq_box point = piece_of(p, distance, distance);
    int i = 0;
    while (i + 1 < p->solid_count && !fq_solid_meet(p->scene, &p->solids[i], &point, NULL))
        i++;
    return fq_scene_kind(p->scene, p->solids[i].material) == FQ_METAL ? p->solids[i].material : -1;
}

static void add_layer(fq_layers *layers, int material, double thickness) {
    if (layers->count == 0 ||
        (layers->material[layers->count - 1] != material && layers->count < FQ_MAX_LAYERS))
        layers->material[layers->count++] = material;
    layers->thickness[layers->count - 1] += thickness;
}

static fq_layers nearest_run(const piercing *p, int wanted) {
    fq_layers nearest = {.count = 0}, run = nearest;
    double least = INFINITY, start = INFINITY, shortest = 10 * FQ_ROUNDING / sqrt(fq_dot(p->slope, p->slope));
    bool is_wanted = false;
    for (int i = 0; i < p->crossing_count; i++) {
        bool is_end = i + 1 == p->crossing_count;
        double from = p->crossings[i], to = p->crossings[i + !is_end];
        if (!is_end && to - from < shortest)
            continue;
        int material = is_end ? -1 : metal_at(p, (from + to) / 2);
        if (material >= 0) {
            add_layer(&run, material, to - from);
            is_wanted |= material == wanted;
            continue;
        }
        if (is_wanted && fabs(start) < least) {
            least = fabs(start);
            nearest = run;
            nearest.is_open = !is_end;
        }
        run = (fq_layers){.count = 0};
        start = to;
        is_wanted = false;
    }
    return nearest;
}

fq_layers fq_pierce_metal(const fq_stack *stack, const fq_ray *ray, int material) {
    piercing p;
    p.scene = stack->scene;
    p.ray = ray;
    p.solid_count = p.crossing_count = 0;
    for (int a = 0; a < 3; a++)
        p.slope[a] = ray->direction[a] / p.scene->domain.spacing[a];
    add_crossing(&p, -ray->before);
    add_crossing(&p, ray->past);
    fq_relation relation = FQ_OUTSIDE;
    for (size_t i = 0; i < stack->count && relation != FQ_INSIDE && p.solid_count < MOST_SOLIDS; i++) {
        fq_solid *solid = &p.solids[p.solid_count];
        *solid = as_given(&p, stack->solids[i]);
        relation = cross(&p, solid, -ray->before, ray->past, 0);
        p.solid_count += relation != FQ_OUTSIDE || i + 1 == stack->count;
    }
    return p.solid_count ? nearest_run(&p, material) : (fq_layers){.count = 0};
}
