/* Halves the range of nodes again and again, and drops the solids that a half does not meet. The work is in
 * proportion to the area of the surfaces. */
#include "base/machine.h"
#include "shapes/arrangement.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

/* On fewer nodes, threads cost more than they save. */
enum { FEWEST_SHARED = 1 << 17 };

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

/* Leaves the lower half, and returns the upper. */
static fq_range halve(fq_range *nodes) {
    int longest = 0;
    for (int a = 1; a < 3; a++)
        if (nodes->high[a] - nodes->low[a] >= nodes->high[longest] - nodes->low[longest])
            longest = a;
    fq_range upper = *nodes;
    upper.low[longest] = nodes->high[longest] =
        nodes->low[longest] + (nodes->high[longest] - nodes->low[longest]) / 2;
    return upper;
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the logarithm of the node count
static bool descend(const walker *w, const fq_stack *stack, fq_range nodes) {
    if (fq_interrupted || stack->scene->failed)
        return fq_fail(w->error, "interrupted");
    fq_stack near = narrow(w->walk, stack, &nodes);
    if (are_alike(w->walk->interest, &near))
        return w->walk->visit(w->walk->context, &nodes,
                              &(fq_stack){near.scene, near.solids + near.count - 1, 1});
    if (nodes.high[0] - nodes.low[0] == 1 && nodes.high[1] - nodes.low[1] == 1 &&
        nodes.high[2] - nodes.low[2] == 1)
        return w->walk->visit(w->walk->context, &nodes, &near);
    fq_range upper = halve(&nodes);
    return descend(w, &near, nodes) && descend(w, &near, upper);
}

static bool walk_range(const fq_arrangement *arrangement, const fq_walk *walk, fq_range nodes,
                       fq_error *error) {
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

bool fq_arrangement_walk(const fq_arrangement *arrangement, const fq_walk *walk, fq_error *error) {
    return walk_range(arrangement, walk, fq_all_nodes(&arrangement->scene->domain), error);
}

typedef struct shared_walk {
    const fq_arrangement *arrangement;
    const fq_walk *walk;
    size_t context_size;
    atomic_int next_part;
    atomic_bool failed;
    fq_error failure;
} shared_walk;

static void *walk_parts(void *context) {
    shared_walk *s = context;
    for (int part = s->next_part++; part < FQ_WALK_PARTS && !s->failed; part = s->next_part++) {
        fq_range nodes = fq_all_nodes(&s->arrangement->scene->domain);
        for (int bit = FQ_WALK_PARTS / 2; bit; bit /= 2) {
            fq_range upper = halve(&nodes);
            nodes = part & bit ? upper : nodes;
        }
        fq_walk own = *s->walk;
        fq_error error = {"not enough memory for the shapes"};
        own.context = (char *)own.context + part * s->context_size;
        if (!walk_range(s->arrangement, &own, nodes, &error) && !atomic_exchange(&s->failed, true))
            s->failure = error;
    }
    return NULL;
}

static bool asks_user(const fq_scene *scene) {
    bool asks = false;
    for (int i = 0; i < scene->shape_count; i++)
        asks |= scene->shapes[i].is_region;
    for (int i = 0; i < scene->material_count; i++)
        asks |= scene->fillings[i].is_graded;
    return asks;
}

bool fq_arrangement_walk_parts(const fq_arrangement *arrangement, const fq_walk *walk, size_t context_size,
                               fq_error *error) {
    if (fq_domain_node_count(&arrangement->scene->domain) < FEWEST_SHARED || asks_user(arrangement->scene))
        return fq_arrangement_walk(arrangement, walk, error);
    shared_walk s = {.arrangement = arrangement, .walk = walk, .context_size = context_size};
    pthread_t threads[FQ_WALK_PARTS];
    int count = 0;
    while (count + 1 < fq_cores() && count < FQ_WALK_PARTS &&
           pthread_create(&threads[count], NULL, walk_parts, &s) == 0)
        count++;
    walk_parts(&s);
    while (count > 0)
        pthread_join(threads[--count], NULL);
    if (s.failed)
        *error = s.failure;
    return !s.failed;
}
