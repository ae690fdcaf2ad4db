#include "geometry/fill.h"
#include "geometry/passes.h"

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    fq_palette *palette = context;
    fq_blend metal;
    fq_blend_init(&metal, 0);
    for (int component = FQ_EX; component <= FQ_EZ; component++) {
        fq_fill fill;
        fq_fill_box(stack, fq_component_box(component, nodes->low, FQ_CONTACT, FQ_CONTACT), &fill);
        if (fill.metal > 0 && stack->scene->domain.active[component])
            fq_palette_paint(palette, component, nodes, fq_palette_add(palette, &metal, 1));
    }
    return !palette->failed;
}

bool fq_paint_metals(const fq_layout *layout, fq_palette *palette) {
    return fq_layout_walk(layout, &(fq_walk){FQ_METALS, 0.5, 1, visit, palette}, palette->error);
}
