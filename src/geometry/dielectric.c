#include "geometry/mixture.h"
#include "geometry/passes.h"

typedef struct painter {
    const fq_scene *scene;
    fq_palette *palette;
    bool varies[2];
    double largest_inverse[2];
} painter;

static uint32_t response_of(painter *p, const fq_stack *stack, int component, const int node[3]) {
    double half = p->scene->smoothing ? 0.5 : 0;
    fq_fill fill;
    fq_mixture mixture;
    fq_blend parts[FQ_MAX_PARTS];
    fq_fill_box(stack, fq_component_box(component, node, half, half), &fill);
    fq_mixture_init(&mixture, p->scene, &fill, component / 3);
    for (int i = 0; i < mixture.count; i++)
        p->largest_inverse[component / 3] = fq_greater(p->largest_inverse[component / 3],
                                                       fq_largest_inverse(&mixture.ingredients[i].constant));
    return fq_palette_add(p->palette, parts, fq_mixture_blends(&mixture, component % 3, parts));
}

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    painter *p = context;
    for (int component = 0; component < FQ_COMPONENTS; component++)
        if (p->scene->domain.active[component])
            fq_palette_paint(p->palette, component, nodes, response_of(p, stack, component, nodes->low));
    return !p->palette->failed;
}

bool fq_paint_dielectrics(const fq_layout *layout, fq_palette *palette) {
    painter p = {.scene = layout->scene, .palette = palette};
    bool done = fq_layout_walk(layout, &(fq_walk){FQ_BULK_MATERIALS, 0.5, 1, visit, &p}, palette->error);
    palette->medium->speed = sqrt(fq_greater(p.largest_inverse[0] * p.largest_inverse[1], 1));
    return done;
}
