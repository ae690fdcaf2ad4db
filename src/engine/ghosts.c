/* Bloch walls. Before a side is updated, the other side's tangential components are continued one node past
 * the wall: H to before the first node, E to past the last. Along v and w they are copied into ghosts; along
 * u the kernel wraps in registers. The curl has no mixed differences, so edges and corners need no more. */
#include "engine/builder.h"

#include <stdlib.h>

/* One sweep along the row for each tap of the interpolation. A ghost node has the same taps as the one before
 * it, moved along the row, until one of them wraps. */
static bool add_row(const fq_layout *layout, const fq_space *space, fq_list *runs, int component,
                    int node[3]) {
    const int u = layout->axis[FQ_U], count = layout->nodes[FQ_U];
    for (int tap = 0, taps = 1; tap < taps; tap++) {
        for (node[u] = 0; node[u] < count;) {
            fq_stencil stencil;
            fq_stencil_of_node(space, component, node, &stencil);
            taps = stencil.count;
            const fq_tap *from = &stencil.taps[tap];
            int length = count - (node[u] > from->node[u] ? node[u] : from->node[u]);
            fq_ghost_run run = {
                .target = fq_layout_offset(layout, component, node),
                .source = fq_layout_offset(layout, component, from->node),
                .reals = length * layout->parts,
                .adds = tap > 0,
                .weight = {creal(from->weight), cimag(from->weight)},
            };
            if (!fq_list_append(runs, &run, 1))
                return false;
            node[u] += length;
        }
    }
    return true;
}

/* Ghosts copy every stored node, also those that a closed wall holds at zero. */
static fq_space without_closed_walls(const fq_builder *builder) {
    fq_space space = builder->engine->space;
    for (int axis = 0; axis < space.domain.dimensions; axis++) {
        space.domain.periodic[axis] = true;
        space.domain.cells[axis] = builder->layout->nodes[builder->layout->place[axis]];
    }
    return space;
}

/* `starts`, if given, receives the number of runs before each row and after the last. */
static bool add_wall(const fq_builder *builder, int side, int across, fq_list *runs, size_t *starts) {
    const fq_layout *layout = builder->layout;
    const int axis = layout->axis[across], rows = across == FQ_W ? layout->nodes[FQ_V] : 1;
    if (!builder->medium->domain.periodic[axis])
        return true;
    const fq_space space = without_closed_walls(builder);
    for (int row = 0; row < rows; row++) {
        for (int m = 0; m < 3; m++) {
            if (m == across || layout->slot[!side][m] < 0)
                continue;
            int node[3] = {0, 0, 0};
            node[layout->axis[FQ_V]] = row;
            node[axis] = side == FQ_ELECTRIC ? -1 : layout->nodes[across];
            if (!add_row(layout, &space, runs, 3 * !side + layout->axis[m], node))
                return false;
        }
        if (starts)
            starts[row + 1] = runs->count;
    }
    return true;
}

bool fq_build_ghosts(fq_builder *builder, int side) {
    fq_side_program *program = &builder->program->sides[side];
    const int u = builder->layout->axis[FQ_U];
    if (builder->medium->domain.periodic[u]) {
        double complex phase = builder->engine->space.phase[u];
        program->row_wrap[0] = creal(phase);
        program->row_wrap[1] = side == FQ_ELECTRIC ? -cimag(phase) : cimag(phase);
    }
    fq_line_list *planes = &program->plane_ghosts;
    planes->start = calloc((size_t)builder->layout->nodes[FQ_V] + 1, sizeof *planes->start);
    return planes->start && add_wall(builder, side, FQ_V, &program->row_ghosts, NULL) &&
           add_wall(builder, side, FQ_W, &planes->items, planes->start);
}
