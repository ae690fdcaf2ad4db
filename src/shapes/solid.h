/* One image of a shape, placed in grid coordinates, and how it meets a box. */
#ifndef FQ_SHAPES_SOLID_H
#define FQ_SHAPES_SOLID_H

#include "shapes/box.h"
#include "shapes/scene.h"

typedef struct fq_solid {
    /* Its own coordinates are axes . (x - center). Each axis has length 1, or 0 if the grid does not span it.
     */
    double center[3], axes[3][3], half[3];
    /* Metres per unit of its own coordinates. */
    double scale[3];
    /* What each of the first two halves loses per unit of the third coordinate. */
    double taper[2];
    /* From the shape to this image, in metres and in the user's frame. */
    double translation[3];
    const fq_shape *shape;
    /* The shape's, or 0 for the background. */
    int id;
    int material;
    /* The number of its axes along which the shape has no thickness. */
    int flat_axes;
} fq_solid;

typedef enum fq_relation { FQ_OUTSIDE, FQ_CUT, FQ_INSIDE } fq_relation;

enum { FQ_MAX_PLANES = 12 };

/* A solid's surface within a box. The solid lies inside the first `convex_count` planes; the others are the
 * sides of a polygon. A curved surface is replaced by the plane that leaves the same volume. */
typedef struct fq_surface {
    fq_plane planes[FQ_MAX_PLANES];
    int count, convex_count;
    bool is_curved;
    /* The planes are a poor likeness, and a smaller box would do better. */
    bool is_rough;
} fq_surface;

/* May answer FQ_CUT for a box that is only near the surface. A point on the surface is inside. `surface` may
 * be NULL. */
fq_relation fq_solid_meet(const fq_scene *scene, const fq_solid *solid, const fq_box *box,
                          fq_surface *surface);

/* The most that a solid reaches along one of its own axes, at any height. */
static inline double fq_widest_half(const fq_solid *solid, int i) {
    bool is_tapered = i < 2 && solid->taper[i] != 0 && !solid->shape->vertex_count;
    return solid->half[i] + (is_tapered ? fabs(solid->taper[i]) * solid->half[2] : 0);
}

/* Whether a point lies within a solid's polygon, as that is at the nearest height. */
bool fq_polygon_holds(const fq_solid *solid, const double point[3]);

/* A point in grid coordinates as the solid's shape knows it: in metres, in the user's frame, and not wrapped.
 */
static inline void fq_solid_position(const fq_domain *domain, const fq_solid *solid, const double point[3],
                                     double position[3]) {
    for (int i = 0; i < 3; i++) {
        position[i] = -solid->translation[i];
        for (int a = 0; a < domain->dimensions && a < 3; a++)
            position[i] += (domain->corner[a] + point[a] * domain->spacing[a]) * domain->frame[a][i];
    }
}

/* Whether a solid's outline is the same all along a grid axis, between its ends. */
static inline bool fq_is_extruded(const fq_solid *solid, int axis) {
    const fq_shape *shape = solid->shape;
    for (int i = 0; i < 3; i++)
        if (solid->axes[i][axis] != 0 && isfinite(solid->half[i]) &&
            (i < 2 || shape->round == 3 || shape->taper != 0))
            return false;
    return !shape->is_region;
}

/* The grid axis that a solid's own axis lies along, or -1. */
int fq_solid_alignment(const fq_solid *solid, int axis);

#endif
