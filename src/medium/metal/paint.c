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

typedef struct painter {
    /* What is metal for E, and for H. */
    fq_metal_view views[2];
    fq_metal metal;
    /* NULL if all metal is perfect. */
    fq_conductors *conductors;
    fq_palette *palette;
    fq_remarks *remarks;
} painter;

/* The openings for one side's view. Only what is metal for both has its distances restored. */
static bool find_openings(const painter *p, int side, fq_metal *metal, fq_conductors *conductors) {
    const fq_arrangement *arrangement = &p->views[side].arrangement;
    fq_error *error = p->palette->error;
    if (metal->is_out_of_memory || !fq_measure_metal(metal, arrangement, error))
        return false;
    p->remarks->has_unresolved_metal |= fq_join_thin_metal(metal, p->remarks->unresolved_node);
    return !arrangement->scene->smoothing ||
           ((!conductors || fq_claim_surfaces(conductors, arrangement, error)) &&
            fq_restore_distances(metal, &p->views[FQ_MAGNETIC].arrangement, error) &&
            fq_correct_singularities(metal, conductors, p->palette->medium, arrangement, error));
}

/* Some sheets are metal for E alone. */
static bool replace_edges(painter *p) {
    fq_metal electric = fq_metal_open(p->metal.domain);
    fq_range all = fq_all_nodes(p->metal.domain);
    bool done = find_openings(p, FQ_ELECTRIC, &electric, NULL) && !electric.is_out_of_memory;
    p->metal.is_out_of_memory |= electric.is_out_of_memory;
    size_t index = 0;
    FQ_EACH_NODE(node, all) {
        for (int axis = 0; axis < 3 && done; axis++)
            if (electric.openings[axis][index] != p->metal.openings[axis][index]) {
                fq_set_opening(&p->metal, axis, node, fq_opening(&electric, axis, node));
                fq_mark(&p->metal, node, electric.marks[index] & FQ_SINGULAR << axis);
            }
        index++;
    }
    fq_metal_close(&electric);
    return done;
}

/* Holds the time step, with the nodes that conductors and sheets fill. */
static bool limit(painter *p) {
    fq_list interior = {0};
    if (p->conductors)
        fq_sort_claims(p->conductors);
    bool done = !p->conductors ||
                fq_find_interior(p->conductors, &p->views[FQ_ELECTRIC].arrangement, p->palette, &interior);
    if (done) {
        p->palette->medium->speed = fq_limit_openings(&p->metal);
        p->remarks->has_metal_on_offset_wall = fq_limit_at_offset_walls(&p->metal);
        fq_paint_interior(p->conductors, &interior, p->palette);
    }
    fq_list_free(&interior);
    return done;
}

static bool paint(painter *p, const fq_scene *scene) {
    bool done =
        find_openings(p, FQ_MAGNETIC, &p->metal, p->conductors) &&
        (p->views[FQ_ELECTRIC].sheet_count == p->views[FQ_MAGNETIC].sheet_count || replace_edges(p)) &&
        (!scene->smoothing || (!p->metal.is_out_of_memory && limit(p)));
    if (p->metal.is_out_of_memory || fq_interrupted)
        return fq_fail(p->palette->error,
                       fq_interrupted ? "interrupted" : "not enough memory for the cell's metal");
    for (int component = 0; component < FQ_COMPONENTS && done; component++)
        if (scene->domain.active[component])
            apply(&p->metal, scene, p->palette, component);
    if (done && p->conductors)
        fq_paint_surfaces(p->conductors, p->palette);
    return done && !p->palette->failed;
}

bool fq_paint_metals(const fq_arrangement *arrangement, fq_palette *palette, fq_remarks *remarks) {
    const fq_scene *scene = arrangement->scene;
    painter p = {.palette = palette, .remarks = remarks};
    bool done = true, has_metal = false;
    for (int side = 0; side < 2; side++)
        done = done && fq_view_sheets_as_metal(arrangement, side, &p.views[side], palette->error);
    for (int m = 0; m < scene->material_count && done; m++)
        has_metal |= p.views[FQ_ELECTRIC].fillings[m].kind == FQ_METAL;
    if (has_metal) {
        fq_conductors conductors;
        p.metal = fq_metal_open(&scene->domain);
        p.conductors = p.views[FQ_ELECTRIC].sheet_count || fq_has_conductors(scene) ? &conductors : NULL;
        if (p.conductors)
            fq_conductors_init(&conductors, &p.metal, scene);
        done = paint(&p, scene);
        if (p.conductors)
            fq_conductors_free(&conductors);
        fq_metal_close(&p.metal);
    }
    for (int side = 0; side < 2; side++)
        free(p.views[side].fillings);
    return done;
}
