/* All images of a scene's shapes that come near the box, and a walk over the nodes that knows which are near
 * each. */
#ifndef FQ_SHAPES_ARRANGEMENT_H
#define FQ_SHAPES_ARRANGEMENT_H

#include "base/error.h"
#include "shapes/solid.h"

/* Faces at `coordinate` along a grid axis were moved by `shift`, to bring something thin onto the nodes. */
typedef struct fq_move {
    double coordinate, shift;
} fq_move;

typedef struct fq_arrangement {
    const fq_scene *scene;
    /* The topmost first, and the background last. */
    fq_solid *solids;
    size_t count;
    /* By axis, in rising order. */
    fq_move *moves[3];
    size_t move_count[3];
} fq_arrangement;

/* The solids that may reach into some box, the topmost first. The last one covers the box. */
typedef struct fq_stack {
    const fq_scene *scene;
    const fq_solid **solids;
    size_t count;
} fq_stack;

/* The arrangement is to be freed even if this fails. */
bool fq_arrangement_init(fq_arrangement *arrangement, const fq_scene *scene, fq_error *error);

void fq_arrangement_free(fq_arrangement *arrangement);

/* The topmost solid at a point. */
const fq_solid *fq_stack_top(const fq_stack *stack, const double point[3]);

static inline fq_material_kind fq_kind_of(const fq_stack *stack, const fq_solid *solid) {
    return fq_scene_kind(stack->scene, solid->material);
}

/* What a walk tells apart. Where the solids are all alike it does not go down to single nodes. */
typedef enum fq_interest {
    /* Materials, without the sheets and wires. Graded ones differ from node to node. */
    FQ_BULK_MATERIALS,
    /* Metal from all else. */
    FQ_METALS,
    /* Sheets with an impedance from all else. */
    FQ_CIRCUITS,
    FQ_SHAPES,
} fq_interest;

typedef struct fq_walk {
    fq_interest interest;
    /* The stack holds all that comes within so many cells, each of its own size, below and above the nodes.
     */
    double below, above;
    /* Gets each node once: alone, or with others and a stack of one. Returns false to fail. */
    bool (*visit)(void *context, const fq_range *nodes, const fq_stack *stack);
    void *context;
} fq_walk;

bool fq_arrangement_walk(const fq_arrangement *arrangement, const fq_walk *walk, fq_error *error);

enum { FQ_WALK_PARTS = 64 };

/* The same on all cores, if the grid is large and no function of the user's is asked. `context` is then the
 * first of FQ_WALK_PARTS of this size, each for one part of the grid, which does not depend on the number of
 * cores. */
bool fq_arrangement_walk_parts(const fq_arrangement *arrangement, const fq_walk *walk, size_t context_size,
                               fq_error *error);

#endif
