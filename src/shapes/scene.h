/* Shapes as the user describes them, in metres and in the user's frame. */
#ifndef FQ_SHAPES_SCENE_H
#define FQ_SHAPES_SCENE_H

#include "base/error.h"
#include "shapes/domain.h"

typedef enum fq_material_kind { FQ_BULK, FQ_METAL, FQ_CIRCUIT } fq_material_kind;

/* All that shapes need to know of a material. */
typedef struct fq_filling {
    fq_material_kind kind;
    /* Whether it differs from place to place. */
    bool is_graded;
    /* It differs between two materials about as much as their contrast matters. */
    double level;
} fq_filling;

/* The points within `half` of the centre along each of the axes, cut down further by what else is set. */
typedef struct fq_shape {
    /* What messages and pictures call it: above 0. */
    int id;
    int material;
    double center[3];
    double axes[3][3];
    /* 0 for a sheet or a wire, and INFINITY for no end. */
    double half[3];
    /* The first 2 or 3 axes span an ellipse or an ellipsoid; or 0. */
    int round;
    /* A polygon along the first two axes. */
    const double (*vertices)[2];
    int vertex_count;
    /* The radius of a block's four edges along its third axis. */
    double fillet;
    /* The outline across the first two axes moves inward by so much for each metre along the third. Each
     * vertex moves by its drift times that. */
    double taper;
    const double (*drifts)[2];
    /* Whether the scene's `inside` decides. */
    bool is_region;
} fq_shape;

typedef struct fq_scene {
    fq_domain domain;
    bool smoothing;
    /* The first is the background. */
    const fq_filling *fillings;
    int material_count;
    /* Later shapes cover earlier ones. */
    const fq_shape *shapes;
    int shape_count;
    /* What the materials are. Shapes only pass it on. */
    const struct fq_physics *physics;
    /* The user's function. If it, or another of the user's, fails, it sets `failed`, and the work stops soon
     * after. */
    bool (*inside)(void *context, int shape, const double position[3]);
    void *context;
    bool failed;
} fq_scene;

static inline fq_material_kind fq_scene_kind(const fq_scene *scene, int material) {
    return scene->fillings[material].kind;
}

#endif
