/* Shapes and materials as the user describes them, in metres and in the user's frame. */
#ifndef FQ_SHAPES_SCENE_H
#define FQ_SHAPES_SCENE_H

#include "base/error.h"
#include "shapes/domain.h"

/* Adds strength / (stiffness + j w damping - w^2 mass), with w in rad/s. */
typedef struct fq_pole {
    double mass, damping, stiffness, strength;
} fq_pole;

typedef enum fq_material_kind { FQ_BULK, FQ_METAL, FQ_CIRCUIT } fq_material_kind;

/* A circuit is an admittance Y. It states what it adds to eps, Y / (j w eps0), with the constant in
 * [0][0][0]. */
typedef struct fq_material {
    fq_material_kind kind;
    /* eps and mu at infinite frequency, by side. Symmetric and positive definite. */
    double constant[2][3][3];
    double rate;
    const fq_pole *poles[2];
    int pole_count[2];
    /* By side: whether the scene's `grade` has a say. */
    bool is_graded[2];
    /* Whether its poles are known to change eps little in the band where it will be used. */
    bool is_transparent;
} fq_material;

static inline bool fq_is_graded(const fq_material *material) {
    return material->is_graded[FQ_ELECTRIC] || material->is_graded[FQ_MAGNETIC];
}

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

/* Adds `factor` times a circuit to one E node. */
typedef struct fq_load {
    int material, component, node[3];
    double factor;
} fq_load;

/* What a graded material is at one point: factors on its two constants, and a rate to add. */
typedef struct fq_grade {
    double factor[2], rate;
} fq_grade;

typedef struct fq_scene {
    fq_domain domain;
    bool smoothing;
    /* The first is the background. */
    const fq_material *materials;
    const fq_filling *fillings;
    int material_count;
    /* Later shapes cover earlier ones. */
    const fq_shape *shapes;
    int shape_count;
    const fq_load *loads;
    int load_count;
    /* The user's functions. One that fails sets `failed`, and the work stops soon after. */
    bool (*inside)(void *context, int shape, const double position[3]);
    fq_grade (*grade)(void *context, int material, const double position[3]);
    void *context;
    bool failed;
} fq_scene;

static inline fq_material_kind fq_scene_kind(const fq_scene *scene, int material) {
    return scene->fillings[material].kind;
}

#endif
