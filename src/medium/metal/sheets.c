#include "medium/metal/sheets.h"

#include "base/constants.h"
#include "medium/metal/impedance.h"

#include <stdlib.h>

/* In cells. Below this the error of the singular field is less than what its factors would scatter by
 * themselves. */
static const double LEAST_REACH = 3;
enum { SAMPLES = 24 };

int fq_sheet_normal(const fq_solid *solid) {
    for (int i = 0; i < 3 && solid->flat_axes == 1; i++)
        if (solid->half[i] == FQ_THIN)
            return fq_solid_alignment(solid, i);
    return -1;
}

bool fq_gives_outline(const fq_solid *solid, const fq_solid *layer, int normal) {
    double reach[2] = {0, -FQ_THIN * layer->flat_axes};
    bool is_bounded = solid->shape->is_region;
    for (int i = 0; i < 3; i++) {
        reach[0] += solid->axes[i][normal] != 0 ? fabs(solid->axes[i][normal]) * fq_widest_half(solid, i) : 0;
        reach[1] += layer->axes[i][normal] != 0 ? fabs(layer->axes[i][normal]) * layer->half[i] : 0;
        is_bounded |= isfinite(solid->half[i]) && fq_solid_alignment(solid, i) != normal;
    }
    return is_bounded &&
           fabs(solid->center[normal] - layer->center[normal]) < reach[0] + reach[1] - FQ_CONTACT;
}

/* By its own outline, or that of a later solid. */
static bool has_rim(const fq_arrangement *arrangement, const fq_solid *sheet) {
    int normal = fq_sheet_normal(sheet);
    for (const fq_solid *solid = arrangement->solids; solid <= sheet && normal >= 0; solid++)
        if (fq_gives_outline(solid, sheet, normal))
            return true;
    return false;
}

/* Whether the singular field reaches over cells, anywhere in the band. That of E reaches out to the length
 * |Y / (w eps0)|, which is what a circuit states, and that of H in to the Pearl length 1 / |w mu0 Y|. */
static bool is_singular(const fq_scene *scene, const fq_material *sheet, int side) {
    double band[2], cell = fq_mean_spacing(&scene->domain);
    bool reaches[2] = {false, false};
    fq_angular_band(scene, band);
    for (int i = 0; i <= SAMPLES; i++) {
        double omega = band[0] * pow(band[1] / band[0], (double)i / SAMPLES),
               length = cabs(fq_material_value(sheet, FQ_ELECTRIC, omega));
        reaches[FQ_ELECTRIC] |= !(length < LEAST_REACH * cell);
        reaches[FQ_MAGNETIC] |= !(pow(omega / FQ_C0, 2) * length * cell < 1);
    }
    return reaches[FQ_ELECTRIC] && reaches[side];
}

bool fq_view_sheets_as_metal(const fq_arrangement *arrangement, int side, fq_metal_view *view,
                             fq_error *error) {
    const fq_scene *scene = arrangement->scene;
    *view = (fq_metal_view){*arrangement, *scene, malloc(scene->material_count * sizeof(fq_filling)), 0};
    if (!view->fillings)
        return fq_fail(error, "not enough memory for the cell's sheets");
    for (int m = 0; m < scene->material_count; m++)
        view->fillings[m] = scene->fillings[m];
    for (const fq_solid *solid = arrangement->solids; solid->id && scene->smoothing; solid++) {
        fq_filling *filling = &view->fillings[solid->material];
        if (filling->kind == FQ_CIRCUIT && !scene->physics->has_plain_surfaces &&
            has_rim(arrangement, solid) &&
            is_singular(scene, &scene->physics->materials[solid->material], side)) {
            filling->kind = FQ_METAL;
            view->sheet_count++;
        }
    }
    view->scene.fillings = view->fillings;
    view->arrangement.scene = view->sheet_count ? &view->scene : scene;
    return true;
}
