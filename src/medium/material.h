/* Materials as the user describes them, in the user's frame. */
#ifndef FQ_MEDIUM_MATERIAL_H
#define FQ_MEDIUM_MATERIAL_H

#include "shapes/arrangement.h"

#include <complex.h>

/* Adds strength / (stiffness + j w damping - w^2 mass), with w in rad/s. */
typedef struct fq_pole {
    double mass, damping, stiffness, strength;
} fq_pole;

static inline double complex fq_pole_value(const fq_pole *pole, double omega) {
    return pole->strength / (pole->stiffness + I * omega * pole->damping - omega * omega * pole->mass);
}

/* How far poles and loss take eps or mu from its constant, anywhere in the band. */
typedef enum fq_dispersion {
    /* So little that a mixture is linear in them. */
    FQ_WEAK,
    FQ_STRONG,
    /* Its real part falls to 0 or below, so that a mixture has resonances of its own. */
    FQ_NEGATIVE,
} fq_dispersion;

/* An anisotropic eps or mu with poles or loss is the sum of these, each times the projector onto its axes. */
typedef struct fq_principal {
    double projector[3][3], constant, rate;
    const fq_pole *poles;
    int pole_count;
} fq_principal;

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
    /* If a side has any, they stand in place of its poles and its rate. */
    fq_principal principals[2][3];
    int principal_count[2];
    fq_dispersion dispersion[2];
} fq_material;

static inline bool fq_is_graded(const fq_material *material) {
    return material->is_graded[FQ_ELECTRIC] || material->is_graded[FQ_MAGNETIC];
}

/* Adds `factor` times a circuit to one E node. */
typedef struct fq_load {
    int material, component, node[3];
    double factor;
} fq_load;

/* What a graded material is at one point: factors on its two constants, and a rate to add. */
typedef struct fq_grade {
    double factor[2], rate;
} fq_grade;

typedef struct fq_physics {
    /* One for each of the scene's fillings. */
    const fq_material *materials;
    const fq_load *loads;
    int load_count;
    /* The lowest and the highest frequency of use, in Hz. Both are 0 if nobody knows them. */
    double band[2];
    /* The grid is fitted to no surface, and sheets have no rims, as checkpoints of version 1 assume. */
    bool has_plain_surfaces;
    /* The user's function, which gets the scene's context. */
    fq_grade (*grade)(void *context, int material, const double position[3]);
} fq_physics;

static inline const fq_material *fq_material_of(const fq_stack *stack, const fq_solid *solid) {
    return &stack->scene->physics->materials[solid->material];
}

/* `index` tells apart materials that are otherwise of one level. */
fq_filling fq_filling_of(const fq_material *material, int index);

#endif
