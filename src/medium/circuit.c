/* Sheets with an impedance and lumped elements: admittances in parallel with what fills an edge. Sheets
 * with a singular field at their rims are painted with the metal. */
#include "medium/metal/sheets.h"
#include "medium/parallel.h"
#include "medium/passes.h"
#include "shapes/fill.h"

#include <stdlib.h>

static void add_load(fq_palette *palette, const fq_material *circuit, int component, const int node[3],
                     double factor) {
    fq_blend blend;
    fq_read_as_one(palette, component, node, &blend);
    if (blend.inverse == 0)
        return;
    blend.inverse = 1 / (1 / blend.inverse + factor * circuit->constant[0][0][0]);
    fq_blend_merge(&blend, factor, circuit->rate, circuit->poles[0], circuit->pole_count[0]);
    fq_palette_set(palette, component, node, fq_palette_add(palette, &blend, 1));
}

/* The sheets across one axis, on one edge along another. Each counts by the part of the edge's width that it
 * covers, on whichever side no later solid hides it. */
static void load_edge(fq_palette *palette, const fq_stack *stack, int component, const int node[3],
                      int normal) {
    const fq_domain *domain = &stack->scene->domain;
    bool is_on_wall =
        !domain->periodic[normal] && (node[normal] == 0 || node[normal] == domain->cells[normal]);
    double thickness =
               domain->spacing[normal] * fq_dual_width(domain, normal, node[normal]) * (is_on_wall ? 0.5 : 1),
           most = 0;
    double width = fq_dual_width(domain, 3 - normal - component, node[3 - normal - component]);
    fq_fill fills[2], *shown = NULL;
    for (int side = 0; side < 2; side++) {
        fq_box box = fq_node_box(domain, component, node, FQ_CONTACT, 0.5);
        box.center[normal] =
            fq_node_position(domain, normal, node[normal]) + (side ? FQ_CONTACT : -FQ_CONTACT);
        box.half[normal] = 0;
        fq_fill_box(stack, box, &fills[side]);
        double covered = 0;
        for (fq_share *share = fills[side].shares; share < fills[side].shares + fills[side].share_count;
             share++) {
            bool is_sheet = fq_kind_of(stack, share->solid) == FQ_CIRCUIT;
            /* One that stands across the box fills only its own thickness of it. */
            share->fraction = is_sheet && share->fraction * width > 5 * FQ_THIN
                                  ? share->fraction * (1 - fills[side].metal)
                                  : 0;
            covered += share->fraction;
        }
        if (covered > most) {
            most = covered;
            shown = &fills[side];
        }
    }
    for (int i = 0; shown && i < shown->share_count; i++)
        if (shown->shares[i].fraction > 0)
            add_load(palette, fq_material_of(stack, shown->shares[i].solid), component, node,
                     shown->shares[i].fraction / thickness);
}

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    fq_palette *palette = context;
    const fq_domain *domain = &stack->scene->domain;
    for (int component = FQ_EX; component <= FQ_EZ && stack->count > 1; component++)
        for (int normal = 0; normal < domain->dimensions; normal++)
            if (normal != component && domain->active[component])
                load_edge(palette, stack, component, nodes->low, normal);
    return !palette->failed;
}

static bool check_sheets(const fq_arrangement *arrangement, fq_error *error) {
    for (const fq_solid *solid = arrangement->solids; solid->id; solid++) {
        if (fq_scene_kind(arrangement->scene, solid->material) != FQ_CIRCUIT)
            continue;
        if (fq_sheet_normal(solid) < 0)
            return fq_fail(
                error,
                "geometry[%d] is made of an fq.sheet, so it needs one size of 0, along an axis of the grid",
                solid->id);
    }
    return true;
}

bool fq_paint_circuits(const fq_arrangement *arrangement, fq_palette *palette) {
    const fq_physics *physics = arrangement->scene->physics;
    fq_metal_view view;
    if (!check_sheets(arrangement, palette->error) ||
        !fq_view_sheets_as_metal(arrangement, FQ_ELECTRIC, &view, palette->error))
        return false;
    bool done = fq_arrangement_walk(&view.arrangement, &(fq_walk){FQ_CIRCUITS, 0.5, 0.6, visit, palette},
                                    palette->error);
    free(view.fillings);
    if (!done)
        return false;
    for (const fq_load *load = physics->loads; load < physics->loads + physics->load_count; load++)
        add_load(palette, &physics->materials[load->material], load->component, load->node, load->factor);
    return !palette->failed;
}
