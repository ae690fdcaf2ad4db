/* Halves the range of nodes again and again, and drops the solids that a half does not meet. The work is in
 * proportion to the area of the surfaces. */
#include "base/machine.h"
#include "shapes/arrangement.h"

#include <stdlib.h>

typedef struct walker {
    const fq_walk *walk;
    fq_error *error;
} walker;

static bool are_alike(fq_interest interest, const fq_stack *stack) {
    const fq_solid *bottom = stack->solids[stack->count - 1];
    fq_material_kind bottom_kind = fq_kind_of(stack, bottom);
    for (size_t i = 0; i < stack->count; i++) {
        const fq_solid *solid = stack->solids[i];
        fq_material_kind kind = fq_kind_of(stack, solid);
        if ((interest == FQ_BULK_MATERIALS &&
             (solid->material != bottom->material || stack->scene->fillings[solid->material].is_graded)) ||
            (interest == FQ_METALS && (kind == FQ_METAL) != (bottom_kind == FQ_METAL)) ||
            (interest == FQ_CIRCUITS && kind == FQ_CIRCUIT) || (interest == FQ_SHAPES && solid != bottom))
            return false;
    }
    return true;
}

/* The new stack is stored straight after the old one. */
static fq_stack narrow(const fq_walk *walk, const fq_stack *stack, const fq_range *nodes) {
    const fq_scene *scene = stack->scene;
    fq_box box;
    for (int a = 0; a < 3; a++) {
        double low = nodes->low[a] - walk->below, high = nodes->high[a] - 1 + walk->above;
        box.center[a] = (low + high) / 2;
        box.half[a] = (high - low) / 2;
    }
    box = fq_box_within(&scene->domain, fq_place_box(&scene->domain, box));
    fq_stack near = {scene, stack->solids + stack->count, 0};
    fq_relation relation = FQ_OUTSIDE;
    for (size_t i = 0; relation != FQ_INSIDE; i++) {
        relation = i + 1 == stack->count ? FQ_INSIDE : fq_solid_meet(scene, stack->solids[i], &box, NULL);
        if (relation != FQ_OUTSIDE)
            near.solids[near.count++] = stack->solids[i];
    }
    return near;
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the logarithm of the node count
static bool descend(const walker *w, const fq_stack *stack, fq_range nodes) {
    if (fq_interrupted || stack->scene->failed)
        return fq_fail(w->error, "interrupted");
    fq_stack near = narrow(w->walk, stack, &nodes);
    if (are_alike(w->walk->interest, &near))
        return w->walk->visit(w->walk->context, &nodes,
                              &(fq_stack){near.scene, near.solids + near.count - 1, 1});
    int longest = 0;
    for (int a = 1; a < 3; a++)
        if (nodes.high[a] - nodes.low[a] >= nodes.high[longest] - nodes.low[longest])
            longest = a;
    int length = nodes.high[longest] - nodes.low[longest];
    if (length == 1)
        return w->walk->visit(w->walk->context, &nodes, &near);
    fq_range upper = nodes;
    upper.low[longest] = nodes.high[longest] = nodes.low[longest] + length / 2;
    return descend(w, &near, nodes) && descend(w, &near, upper);
}

bool fq_arrangement_walk(const fq_arrangement *arrangement, const fq_walk *walk, fq_error *error) {
    fq_range nodes = fq_all_nodes(&arrangement->scene->domain);
    size_t levels = 2;
    for (int a = 0; a < 3; a++)
        levels += (size_t)ceil(log2(nodes.high[a]));
    fq_stack all = {arrangement->scene,
                    (const fq_solid **)calloc(levels * arrangement->count, sizeof(fq_solid *)), 0};
    if (!all.solids)
        return fq_fail(error, "not enough memory for the shapes");
    const fq_solid *solid = arrangement->solids;
    for (; solid->id; solid++)
        if (walk->interest != FQ_BULK_MATERIALS || solid->flat_axes == 0)
            all.solids[all.count++] = solid;
    all.solids[all.count++] = solid;
    bool done = descend(&(walker){walk, error}, &all, nodes);
    free((void *)all.solids);
    return done;
}
