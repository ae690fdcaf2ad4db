#include "medium/dielectric/bodies.h"

#include "medium/dielectric/mixture.h"

/* Below this radius in cells, a fitted outline misses its area by over 5%, which a mixture keeps. */
static const double SMALLEST = 1.5;

/* Whether smoothing needs couplings somewhere, which a strongly dispersive mixture has only at first order.
 */
static bool has_oblique_parts(const fq_arrangement *arrangement) {
    const fq_scene *scene = arrangement->scene;
    for (const fq_solid *solid = arrangement->solids; solid->id; solid++) {
        const fq_shape *shape = solid->shape;
        bool is_oblique =
            shape->round || shape->is_region || shape->vertex_count || shape->fillet > 0 || shape->taper != 0;
        for (int i = 0; i < 3; i++)
            is_oblique |= isfinite(solid->half[i]) && fq_solid_alignment(solid, i) < 0;
        if (is_oblique && !solid->flat_axes && fq_scene_kind(scene, solid->material) == FQ_BULK)
            return true;
    }
    for (int m = 0; m < scene->material_count; m++)
        if (fq_is_oblique(&scene->domain, &scene->physics->materials[m], FQ_ELECTRIC))
            return true;
    return false;
}

/* Whether a solid of a material is too small across, somewhere, for its outline to be followed. */
static bool has_small_solid(const fq_arrangement *arrangement, int material) {
    const fq_domain *domain = &arrangement->scene->domain;
    for (const fq_solid *solid = arrangement->solids; solid->id; solid++) {
        if (solid->material != material || solid->flat_axes)
            continue;
        double widths[3];
        int small_axes = 0;
        for (int a = 0; a < 3; a++)
            widths[a] =
                domain->nodes[a]
                    ? fq_cell_width(domain, a,
                                    (int)floor(fq_index_of(domain, a,
                                                           fq_clamp(solid->center[a], -domain->cells[a],
                                                                    2.0 * domain->cells[a]))))
                    : 1;
        for (int i = 0; i < 3; i++) {
            double cell[3] = {solid->axes[i][0] * widths[0], solid->axes[i][1] * widths[1],
                              solid->axes[i][2] * widths[2]};
            small_axes += solid->half[i] < SMALLEST * sqrt(fq_dot(cell, cell)) &&
                          (i < solid->shape->round || fq_solid_alignment(solid, i) < 0 ||
                           (solid->shape->vertex_count && i < 2));
        }
        if (small_axes)
            return true;
    }
    return false;
}

/* A positive eps may be averaged, and is where that does better. Where mu is strongly dispersive too, eps and
 * mu are best averaged alike. */
bool fq_choose_bodies(const fq_arrangement *arrangement, int *body_of) {
    const fq_scene *scene = arrangement->scene;
    bool is_oblique = has_oblique_parts(arrangement), has_body = false;
    for (int m = 0; m < scene->material_count && scene->smoothing; m++) {
        const fq_material *material = &scene->physics->materials[m];
        fq_dispersion dispersion = material->dispersion[FQ_ELECTRIC];
        bool is_fitted = dispersion == FQ_NEGATIVE || fq_is_turned(&scene->domain, material, FQ_ELECTRIC) ||
                         (dispersion == FQ_STRONG && is_oblique && !has_small_solid(arrangement, m));
        if (is_fitted && material->kind == FQ_BULK && material->dispersion[FQ_MAGNETIC] == FQ_WEAK) {
            body_of[m] = m + 1;
            has_body = true;
        }
    }
    return has_body;
}
