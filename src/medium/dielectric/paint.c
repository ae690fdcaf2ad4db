/* Each node takes the mixture of the cell-sized box round it. That is complete for interfaces along the grid;
 * couplings.c goes on from it. */
#include "medium/dielectric/mixture.h"
#include "medium/passes.h"

#include <string.h>

typedef struct painter {
    fq_palette *palette;
    /* The components that the walk has to visit. */
    bool varies[FQ_COMPONENTS];
    double *largest_inverse;
} painter;

/* A field grazes a strongly dispersive interface if less than this share crosses it. Its node is then mixed,
 * unless one material has more than the second share: a little of a metal resonates far below the metal's own
 * frequencies. */
static const double GRAZING = 0.1, MOST_MIXED = 0.7;

static void note_inverses(const painter *p, const fq_mixture *mixture, int side) {
    for (int i = 0; i < mixture->count; i++)
        p->largest_inverse[side] = fq_greater(
            p->largest_inverse[side], 1 / fq_tensor_least_eigenvalue(&mixture->ingredients[i].constant));
}

/* Whether the field is along the interface, or across it, all over the node's box. */
static bool is_layered(const fq_stack *stack, int component, const int node[3], const fq_mixture *mixture) {
    int axis = component % 3;
    double crossing = fq_crossing_share(mixture, axis);
    if (!mixture->is_curved || crossing > 0)
        return !mixture->is_curved && (crossing == 0 || crossing == 1);
    /* A curved surface must be straight along the axis, and not only touch it here. */
    fq_box box = fq_component_box(component, node, 0.25, 0.5);
    fq_fill fill;
    box.center[axis] += 0.25;
    fq_sketch_box(stack, fq_place_box(&stack->scene->domain, box), &fill);
    for (int k = 0; k < fill.interface_count; k++)
        crossing += fabs(fill.interfaces[k].normal[axis]);
    return crossing < FQ_ROUNDING;
}

/* Where eps changes sign, a mixture that is not layered along the grid has resonances of its own, and does
 * worse than none. The node takes what lies at its middle, or the mean over its dual face. */
static void fill_coarsely(const fq_stack *stack, int component, const int node[3], double crossing,
                          fq_fill *fill) {
    bool is_mixed = crossing < GRAZING;
    if (is_mixed)
        fq_fill_box(stack, fq_node_box(&stack->scene->domain, component, node, 0, 0.5), fill);
    for (int i = 0; i < fill->share_count; i++)
        is_mixed &= fill->shares[i].fraction <= MOST_MIXED;
    if (!is_mixed)
        fq_fill_box(stack, fq_node_box(&stack->scene->domain, component, node, 0, 0), fill);
    fill->interface_count = 0;
}

static uint32_t response_of(const painter *p, const fq_stack *stack, int component, const int node[3]) {
    fq_fill fill;
    fq_mixture mixture;
    double half = stack->scene->smoothing ? 0.5 : 0;
    fq_fill_box(stack, fq_node_box(&stack->scene->domain, component, node, half, half), &fill);
    fq_mixture_init(&mixture, stack->scene, &fill, component / 3);
    note_inverses(p, &mixture, component / 3);
    if (mixture.may_resonate && !is_layered(stack, component, node, &mixture)) {
        fill_coarsely(stack, component, node, fq_crossing_share(&mixture, component % 3), &fill);
        fq_mixture_init(&mixture, stack->scene, &fill, component / 3);
    }
    fq_blend parts[FQ_MAX_PARTS];
    return fq_palette_add(p->palette, parts, fq_mixture_blends(&mixture, component % 3, parts));
}

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    const painter *p = context;
    for (int component = 0; component < FQ_COMPONENTS; component++)
        if (p->varies[component])
            fq_palette_paint(p->palette, component, nodes, response_of(p, stack, component, nodes->low));
    return !p->palette->failed;
}

bool fq_is_side_plain(const fq_scene *scene, int side) {
    const fq_tensor vacuum = fq_scalar_tensor(1);
    for (const fq_material *m = scene->physics->materials;
         m < scene->physics->materials + scene->material_count; m++) {
        // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): a false difference only costs time
        bool is_vacuum = memcmp(m->constant[side], &vacuum, sizeof vacuum) == 0 && m->pole_count[side] == 0 &&
                         (side == FQ_MAGNETIC || m->rate == 0);
        if (m->is_graded[side] || (m->kind == FQ_BULK && !is_vacuum))
            return false;
    }
    return true;
}

/* So that a component that the shapes do not change gets no array. */
static void start_with_background(const painter *p, const fq_arrangement *arrangement, int component) {
    const fq_material *background = arrangement->scene->physics->materials;
    fq_stack stack = {arrangement->scene, (const fq_solid *[]){&arrangement->solids[arrangement->count - 1]},
                      1};
    if (background->kind == FQ_BULK && !fq_is_graded(background))
        p->palette->medium->uniform[component] = response_of(p, &stack, component, (int[3]){0});
}

bool fq_paint_dielectrics(const fq_arrangement *arrangement, fq_palette *palette, double largest_inverse[2]) {
    const fq_scene *scene = arrangement->scene;
    painter p = {.palette = palette, .largest_inverse = largest_inverse};
    bool any_varies = false;
    for (int side = 0; side < 2; side++) {
        bool is_plain = fq_is_side_plain(scene, side);
        largest_inverse[side] = is_plain;
        for (int component = 3 * side; component < 3 * side + 3; component++)
            if (!is_plain && scene->domain.active[component]) {
                any_varies = p.varies[component] = true;
                start_with_background(&p, arrangement, component);
            }
    }
    return !any_varies ||
           fq_arrangement_walk(arrangement, &(fq_walk){FQ_BULK_MATERIALS, 0.5, 1, visit, &p}, palette->error);
}
