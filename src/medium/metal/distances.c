/* Metal that was moved onto a plane of nodes is nearer to the nodes on one side than it should be, and
 * farther from those on the other. The edges and faces that lead there are lengthened and shortened to make
 * up for it. */
#include "medium/metal/metal.h"
#include "shapes/snap.h"

/* Metal on an edge, or on the border of a face, was moved so far along an axis. */
typedef struct move {
    fq_node node;
    int component, axis;
    double shift;
} move;

typedef struct mover {
    fq_metal *metal;
    fq_list moves;
} mover;

/* That of the topmost metal in a box that was moved onto the box's plane across an axis. */
static double shift_in(const fq_stack *stack, fq_box box, int axis) {
    const fq_domain *domain = &stack->scene->domain;
    for (int a = 0; a < domain->dimensions; a++)
        box.half[a] += FQ_CONTACT;
    for (size_t i = 0; i + 1 < stack->count; i++) {
        const fq_solid *solid = stack->solids[i];
        double shift = fq_kind_of(stack, solid) == FQ_METAL
                           ? fq_shift_of_face(domain, solid, axis, box.center[axis])
                           : 0;
        if (shift != 0 && fq_solid_meet(stack->scene, solid, &box, NULL))
            return shift;
    }
    return 0;
}

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    mover *m = context;
    const fq_domain *domain = m->metal->domain;
    const int *node = nodes->low;
    for (int axis = 0; axis < domain->dimensions && stack->count > 1; axis++)
        for (int b = 0; b < 3; b++) {
            double covered = b == axis ? fq_is_marked(m->metal, node, FQ_GROUNDED)
                                       : 1 - fq_opening(m->metal, FQ_EX + b, node);
            fq_box box = b == axis ? fq_place_box(domain, (fq_box){{node[0], node[1], node[2]}, {0}})
                                   : fq_node_box(domain, FQ_EX + b, node, 0.5, 0);
            move found = {fq_step(node, 0, 0), b == axis ? FQ_EX + axis : FQ_HX + 3 - axis - b, axis,
                          covered > 0 ? covered * shift_in(stack, box, axis) : 0};
            m->metal->is_out_of_memory |= found.shift != 0 && !fq_list_append(&m->moves, &found, 1);
        }
    return true;
}

static void widen(fq_metal *metal, const move *m) {
    for (int side = 0; side < 2; side++) {
        fq_node at = fq_step(m->node.at, m->axis, -side);
        double opening = fq_opening(metal, m->component, at.at);
        double change = (side ? -m->shift : m->shift) / fq_cell_width(metal->domain, m->axis, at.at[m->axis]);
        if (opening > 0)
            fq_set_opening(metal, m->component, at.at, fq_greater(opening + change, opening / 4));
    }
}

/* All are found before any is applied, so that the order of the axes does not matter. */
bool fq_restore_distances(fq_metal *metal, const fq_arrangement *arrangement, fq_error *error) {
    mover m = {metal, FQ_LIST(move)};
    bool done = arrangement->move_count[0] + arrangement->move_count[1] + arrangement->move_count[2] == 0 ||
                fq_arrangement_walk(arrangement, &(fq_walk){FQ_METALS, 0.1, 1.1, visit, &m}, error);
    for (size_t i = 0; i < m.moves.count; i++)
        widen(metal, (const move *)m.moves.items + i);
    fq_list_free(&m.moves);
    return done;
}
