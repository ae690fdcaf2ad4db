/* Each node takes the mixture of the cell-sized box round it. That is complete for interfaces along the grid;
 * couplings.c goes on from it. */
#include "medium/dielectric/steps.h"

/* A field grazes an interface if less than this share crosses it. Where eps changes sign its node is then
 * mixed, unless one material has more than the second share: a little of a metal resonates far below the
 * metal's own frequencies. */
static const double GRAZING = 0.1, MOST_MIXED = 0.7;

static void note_inverses(fq_smoother *s, const fq_mixture *mixture) {
    for (int i = 0; i < mixture->count; i++)
        s->largest_inverse =
            fq_greater(s->largest_inverse, 1 / fq_tensor_least_eigenvalue(&mixture->ingredients[i].constant));
}

static void fill_indices(const fq_stack *stack, fq_box box, fq_fill *fill) {
    fq_fill_box(stack, fq_place_box(&stack->scene->domain, box), fill);
}

/* Whether the field is along the interface, or across it, all over the box. */
static bool is_layered(const fq_stack *stack, int axis, fq_box box, const fq_mixture *mixture) {
    double crossing = fq_crossing_share(mixture, axis);
    if (!mixture->is_curved || crossing > 0)
        return !mixture->is_curved && (crossing == 0 || crossing == 1);
    /* A curved surface must be straight along the axis, and not only touch it here. */
    fq_fill fill;
    box.half[axis] /= 2;
    box.center[axis] += box.half[axis];
    fq_sketch_box(stack, fq_place_box(&stack->scene->domain, box), &fill);
    for (int k = 0; k < fill.interface_count; k++)
        crossing += fabs(fill.interfaces[k].normal[axis]);
    return crossing < FQ_ROUNDING;
}

/* Where eps changes sign, a mixture that is not layered along the grid has resonances of its own, and does
 * worse than none. The node takes what lies at its middle, or the mean over its dual face. */
static void fill_coarsely(const fq_stack *stack, int axis, fq_box box, double crossing, fq_fill *fill) {
    bool is_mixed = crossing < GRAZING;
    box.half[axis] = 0;
    if (is_mixed)
        fill_indices(stack, box, fill);
    for (int i = 0; i < fill->share_count; i++)
        is_mixed &= fill->shares[i].fraction <= MOST_MIXED;
    box.half[0] = box.half[1] = box.half[2] = 0;
    if (!is_mixed)
        fill_indices(stack, box, fill);
    fill->interface_count = 0;
}

/* The blends in series of a box in indices, and how many. `node` is where to remark on a staircase, or NULL.
 */
static int blend_box(fq_smoother *s, const fq_stack *stack, int axis, fq_box box, const int *node,
                     fq_blend parts[FQ_MAX_PARTS]) {
    fq_fill fill;
    fq_mixture mixture;
    for (int a = 0; a < 3 && !stack->scene->smoothing; a++)
        box.half[a] = 0;
    fill_indices(stack, box, &fill);
    fq_mixture_init(&mixture, stack->scene, &fill, s->side);
    note_inverses(s, &mixture);
    if (mixture.dispersion == FQ_NEGATIVE && !is_layered(stack, axis, box, &mixture)) {
        if (node && !fq_is_summed(&s->sums, axis, node))
            fq_remark_staircase(s->remarks, node);
        fill_coarsely(stack, axis, box, fq_crossing_share(&mixture, axis), &fill);
        fq_mixture_init(&mixture, stack->scene, &fill, s->side);
    }
    return fq_mixture_blends(&mixture, axis, parts);
}

static uint32_t response_of(fq_smoother *s, const fq_stack *stack, int axis, const int node[3]) {
    fq_blend parts[FQ_MAX_PARTS];
    fq_box box = fq_component_box(3 * s->side + axis, node, 0.5, 0.5);
    return fq_palette_add(s->palette, parts, blend_box(s, stack, axis, box, node, parts));
}

static bool paint(void *context, const fq_range *nodes, const fq_stack *stack) {
    fq_smoother *s = context;
    for (int a = 0; a < 3; a++)
        if (stack->scene->domain.active[3 * s->side + a])
            fq_palette_paint(s->palette, 3 * s->side + a, nodes, response_of(s, stack, a, nodes->low));
    return !s->palette->failed;
}

/* Starts with the background, so that a component that the shapes do not change gets no array. */
bool fq_paint_nodes(fq_smoother *s) {
    const fq_scene *scene = s->arrangement->scene;
    fq_stack background = {scene, (const fq_solid *[]){&s->arrangement->solids[s->arrangement->count - 1]},
                           1};
    for (int a = 0; a < 3 && scene->fillings[0].kind == FQ_BULK && !scene->fillings[0].is_graded; a++)
        if (scene->domain.active[3 * s->side + a])
            s->palette->medium->uniform[3 * s->side + a] = response_of(s, &background, a, (int[3]){0});
    return fq_arrangement_walk(s->arrangement, &(fq_walk){FQ_BULK_MATERIALS, 0.5, 1, paint, s},
                               s->palette->error);
}

static void sum_half(fq_smoother *s, const fq_stack *stack, const fq_edges *edges, int a, int end) {
    const int *node = edges->nodes[a][end];
    double share = fq_share_of_edge(edges, a, end);
    if (share == 0 || !edges->domain->active[3 * s->side + a] || !fq_is_summed(&s->sums, a, node))
        return;
    fq_blend parts[FQ_MAX_PARTS];
    fq_box box = fq_component_box(3 * s->side + a, node, 0.25, 0.5);
    box.center[a] += end ? -0.25 : 0.25;
    for (int i = blend_box(s, stack, a, box, NULL, parts) - 1; i >= 0; i--)
        fq_sum_diagonal(&s->sums, a, node, fq_dispersion_of(s->palette, &parts[i]), share * parts[i].inverse);
}

static bool sum_halves(void *context, const fq_range *nodes, const fq_stack *stack) {
    fq_smoother *s = context;
    const fq_domain *domain = &stack->scene->domain;
    FQ_EACH_NODE(vertex, *nodes) {
        fq_edges edges;
        if (fq_vertex_marks(&s->sums, vertex) == FQ_BORDER && fq_find_edges(&edges, domain, s->side, vertex))
            for (int i = 0; i < 2 * domain->dimensions; i++)
                sum_half(s, stack, &edges, i / 2, i % 2);
    }
    return !s->palette->failed;
}

bool fq_sum_borders(fq_smoother *s) {
    return !s->sums.marks ||
           fq_arrangement_walk(s->arrangement, &(fq_walk){FQ_BULK_MATERIALS, 0.5, 1, sum_halves, s},
                               s->palette->error);
}
