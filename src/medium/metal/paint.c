/* Runs the steps of metal.h in their order, and scales the responses by the openings. */
#include "base/machine.h"
#include "medium/metal/interior.h"
#include "medium/metal/sheets.h"
#include "medium/metal/singular.h"
#include "medium/metal/surfaces.h"
#include "medium/passes.h"

#include <stdlib.h>

static double factor_of(const fq_scene *scene, int component, double opening) {
    if (!scene->smoothing)
        return component >= FQ_HX || opening > 0.5 + FQ_CONTACT;
    if (component < FQ_HX)
        return opening;
    /* A closed face has closed edges, and its field stays zero by itself. */
    return opening > 0 ? 1 / opening : 1;
}

static uint32_t scaled_response(fq_palette *palette, uint32_t response, double factor) {
    fq_blend parts[FQ_MAX_PARTS];
    int count = fq_palette_read(palette, response, parts);
    for (int i = 0; i < count; i++)
        fq_blend_scale(&parts[i], factor);
    return fq_palette_add(palette, parts, factor > 0 ? count : 1);
}

static void apply(const fq_metal *metal, const fq_scene *scene, fq_palette *palette, int component) {
    fq_range all = fq_all_nodes(metal->domain);
    const uint32_t *openings = metal->openings[component];
    uint32_t shorted = scaled_response(palette, 0, 0);
    FQ_EACH_NODE(node, all) {
        double opening = fq_unpack_opening(*openings++),
               factor = opening == 1 ? 1 : factor_of(scene, component, opening);
        if (factor == 1)
            continue;
        uint32_t response = fq_medium_response_index(palette->medium, component, node);
        fq_palette_set(palette, component, node,
                       factor > 0 ? scaled_response(palette, response, factor) : shorted);
    }
}

/* All that comes between measuring the openings and applying them. `conductors` may be NULL. */
static bool refine(fq_metal *metal, fq_conductors *conductors, const fq_arrangement *arrangement,
                   fq_palette *palette, fq_remarks *remarks) {
    fq_list interior = {0};
    if (conductors && !fq_claim_surfaces(conductors, arrangement, palette->error))
        return false;
    bool done = fq_restore_distances(metal, arrangement, palette->error) &&
                fq_correct_singularities(metal, conductors, arrangement, palette->error);
    if (done && conductors && !metal->is_out_of_memory) {
        fq_sort_claims(conductors);
        done = fq_find_interior(conductors, arrangement, palette, &interior);
    }
    if (done) {
        palette->medium->speed = fq_limit_openings(metal);
        remarks->has_metal_on_offset_wall = fq_limit_at_offset_walls(metal);
        fq_paint_interior(conductors, &interior, palette);
    }
    fq_list_free(&interior);
    return done;
}

static bool paint(fq_metal *metal, fq_conductors *conductors, const fq_arrangement *arrangement,
                  fq_palette *palette, fq_remarks *remarks) {
    if (!fq_measure_metal(metal, arrangement, palette->error))
        return false;
    remarks->has_unresolved_metal = fq_join_thin_metal(metal, remarks->unresolved_node);
    if (arrangement->scene->smoothing && !metal->is_out_of_memory &&
        !refine(metal, conductors, arrangement, palette, remarks))
        return false;
    if (metal->is_out_of_memory || fq_interrupted)
        return fq_fail(palette->error,
                       fq_interrupted ? "interrupted" : "not enough memory for the cell's metal");
    for (int component = 0; component < FQ_COMPONENTS; component++)
        if (metal->domain->active[component])
            apply(metal, arrangement->scene, palette, component);
    if (conductors)
        fq_paint_surfaces(conductors, palette);
    return !palette->failed;
}

static bool paint_view(const fq_metal_view *view, const fq_scene *scene, fq_palette *palette,
                       fq_remarks *remarks) {
    fq_metal metal = {.domain = &scene->domain, .cells = FQ_LIST(fq_node)};
    size_t count = fq_domain_node_count(metal.domain);
    uint32_t *openings = fq_allocate_dense(FQ_COMPONENTS * count, sizeof *openings);
    metal.marks = fq_allocate_dense(count, sizeof *metal.marks);
    for (int component = 0; component < FQ_COMPONENTS && openings; component++)
        metal.openings[component] = openings + component * count;
    fq_conductors own, *conductors = view->has_sheets || fq_has_conductors(scene) ? &own : NULL;
    if (conductors)
        fq_conductors_init(conductors, &metal, scene);
    bool done = openings && metal.marks ? paint(&metal, conductors, &view->arrangement, palette, remarks)
                                        : fq_fail(palette->error, "not enough memory for the cell's metal");
    if (conductors)
        fq_conductors_free(conductors);
    free(openings);
    free(metal.marks);
    fq_list_free(&metal.cells);
    return done;
}

bool fq_paint_metals(const fq_arrangement *arrangement, fq_palette *palette, fq_remarks *remarks) {
    fq_metal_view view;
    if (!fq_view_sheets_as_metal(arrangement, &view, palette->error))
        return false;
    bool has_metal = false;
    for (int m = 0; m < view.scene.material_count; m++)
        has_metal |= view.fillings[m].kind == FQ_METAL;
    bool done = !has_metal || paint_view(&view, arrangement->scene, palette, remarks);
    free(view.fillings);
    return done;
}
