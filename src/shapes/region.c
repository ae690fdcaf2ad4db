#include "shapes/region.h"

/* Larger boxes are left undecided, so that no point is sampled at many levels of a walk. */
static const double LARGEST_SAMPLED = 5;
enum { BISECTIONS = 16, CORNERS = 8, EDGES = 12 };

/* The function is asked only about points within the bounding block. */
static bool holds(const fq_scene *scene, const fq_solid *solid, const double point[3]) {
    const fq_shape *shape = solid->shape;
    double position[3], from[3];
    fq_solid_position(&scene->domain, solid, point, position);
    for (int i = 0; i < 3; i++)
        from[i] = position[i] - shape->center[i];
    for (int k = 0; k < 3; k++) {
        double own = fq_dot(shape->axes[k], from),
               excess = own - fq_clamp(own, -shape->half[k], shape->half[k]);
        for (int i = 0; i < 3; i++)
            position[i] -= excess * shape->axes[k][i];
    }
    return scene->inside(scene->context, (int)(shape - scene->shapes), position);
}

static fq_relation sample(const fq_scene *scene, const fq_solid *solid, const fq_box *box) {
    double pitch = scene->domain.dimensions == 3 ? 1 : 0.5;
    fq_range samples = {{0}, {0}};
    fq_box indices = fq_map_box(&scene->domain, *box, fq_index_of);
    for (int a = 0; a < 3; a++) {
        if (!(indices.half[a] <= LARGEST_SAMPLED))
            return FQ_CUT;
        samples.high[a] =
            1 + (int)ceil(2 * indices.half[a] / pitch - (scene->domain.nodes[a] ? FQ_ROUNDING : 0));
    }
    bool inside = holds(scene, solid, box->center);
    FQ_EACH_NODE(index, samples) {
        double point[3];
        for (int a = 0; a < 3; a++)
            point[a] = fq_position_of(&scene->domain, a,
                                      indices.center[a] +
                                          indices.half[a] *
                                              (index[a] ? 2.0 * index[a] / (samples.high[a] - 1) - 1 : -1));
        if (holds(scene, solid, point) != inside)
            return FQ_CUT;
    }
    return inside ? FQ_INSIDE : FQ_OUTSIDE;
}

/* Corner c is on the high side along each axis whose bit is set. */
static void find_corner(const fq_box *box, int c, double point[3]) {
    for (int a = 0; a < 3; a++)
        point[a] = box->center[a] + (c >> a & 1 ? 1 : -1) * box->half[a];
}

/* Moves the low end of an edge of the box along it to the surface. */
static void bisect(const fq_scene *scene, const fq_solid *solid, bool starts_inside, int axis, double length,
                   double point[3]) {
    double step = length / 2;
    point[axis] += step;
    for (int i = 0; i < BISECTIONS; i++) {
        step /= 2;
        point[axis] += holds(scene, solid, point) == starts_inside ? step : -step;
    }
}

/* Where the surface crosses the box's edges, from its centre, and a rough outward direction. */
typedef struct crossings {
    double points[EDGES][3], outward[3];
    int count;
} crossings;

/* The box is given the thickness 1 along its flat axes, so that every case is a plane through a solid box. */
static void find_crossings(const fq_scene *scene, const fq_solid *solid, const fq_box *box,
                           crossings *found) {
    int flat = (box->half[0] == 0) | (box->half[1] == 0) << 1 | (box->half[2] == 0) << 2;
    bool inside[CORNERS];
    double point[3];
    for (int c = 0; c < CORNERS; c++) {
        find_corner(box, c, point);
        inside[c] = c & flat ? inside[c & ~flat] : holds(scene, solid, point);
    }
    for (int edge = 0; edge < 3 * CORNERS; edge++) {
        int a = edge / CORNERS, c = edge % CORNERS;
        if (c & flat || inside[c] == inside[c | 1 << a])
            continue;
        find_corner(box, c, point);
        bisect(scene, solid, inside[c], a, 2 * box->half[a], point);
        found->outward[a] += (inside[c] ? 1 : -1) / box->half[a];
        for (int copy = 0; copy < CORNERS; copy++) {
            if (copy & ~flat)
                continue;
            for (int k = 0; k < 3; k++)
                found->points[found->count][k] = point[k] - box->center[k] + (copy >> k & 1);
            found->count++;
        }
    }
}

/* The sum of the normals of all triangles among the crossings, each turned outward. */
static bool fit_plane(const crossings *found, fq_plane *plane) {
    *plane = (fq_plane){{0}, 0};
    for (int i = 0; i < found->count; i++)
        for (int j = 0; j < i; j++)
            for (int k = 0; k < j; k++) {
                const double *p = found->points[i], *q = found->points[j], *r = found->points[k];
                double normal[3];
                for (int a = 0, b = 1, c = 2; a < 3; b = c, c = a++)
                    normal[a] = (q[b] - p[b]) * (r[c] - p[c]) - (q[c] - p[c]) * (r[b] - p[b]);
                for (int a = 0; a < 3; a++)
                    plane->normal[a] += fq_dot(normal, found->outward) < 0 ? -normal[a] : normal[a];
            }
    double norm = sqrt(fq_dot(plane->normal, plane->normal));
    if (norm == 0 || fq_dot(found->outward, found->outward) == 0)
        return false;
    for (int a = 0; a < 3; a++)
        plane->normal[a] /= norm;
    for (int i = 0; i < found->count; i++)
        plane->offset += fq_dot(plane->normal, found->points[i]) / found->count;
    return true;
}

fq_relation fq_region_meet(const fq_scene *scene, const fq_solid *solid, const fq_box *box,
                           fq_surface *surface) {
    fq_relation relation = sample(scene, solid, box);
    if (relation != FQ_CUT || !surface)
        return relation;
    crossings found = {0};
    find_crossings(scene, solid, box, &found);
    fq_box indices = fq_map_box(&scene->domain, *box, fq_index_of);
    double size = fq_greater(indices.half[0], fq_greater(indices.half[1], indices.half[2]));
    surface->is_curved = true;
    /* A chord misses the bulge of a curve; halving the box quarters that error. */
    surface->is_rough |= scene->domain.dimensions < 3 && size > 0.2;
    if (fit_plane(&found, &surface->planes[surface->count])) {
        surface->count++;
        return FQ_CUT;
    }
    surface->is_rough = true;
    return holds(scene, solid, box->center) ? FQ_CUT : FQ_OUTSIDE;
}
