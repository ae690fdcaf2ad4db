/* The factors in one node's update: its gain, and those of the differences in its curl. */
#include "engine/builder.h"

#include "base/constants.h"

#include <stdlib.h>

double fq_node_gain(const fq_builder *builder, int component, const int node[3]) {
    if (fq_node_volume(&builder->engine->space, component, node) == 0)
        return 0;
    double absorber = 0;
    for (int m = FQ_W; m >= FQ_U; m--)
        absorber +=
            fq_absorber_along(builder, component, builder->layout->axis[m], node[builder->layout->axis[m]]);
    const fq_response *response = fq_node_response(builder->medium, component, node);
    return absorber > 0 ? fq_response_gain(builder, response, absorber)
                        : builder->gains[response - builder->medium->responses];
}

double fq_gradient(const fq_builder *builder, int side, int m, int index) {
    const fq_space *space = &builder->engine->space;
    const int *axes = builder->layout->axis, axis = axes[m];
    const double light = FQ_C0 * builder->engine->dt * ((axes[FQ_U] + 1) % 3 == axes[FQ_V] ? 1 : -1);
    if (axis >= space->domain.dimensions)
        return light * space->bloch[axis];
    return light /
           (space->domain.spacing[axis] * fq_node_width(&space->domain, side == FQ_MAGNETIC, axis, index));
}

bool fq_build_gradients(fq_builder *builder, int side) {
    const fq_layout *layout = builder->layout;
    fq_side_program *program = &builder->program->sides[side];
    const size_t line_blocks = 2 * (size_t)layout->lines / layout->lanes + 1;
    void *row = calloc(layout->blocks, FQ_BLOCK_BYTES), *lines = calloc(line_blocks, FQ_BLOCK_BYTES);
    for (int i = 0; row && i < layout->nodes[FQ_U]; i++)
        fq_write_coefficient(layout, row, i, fq_gradient(builder, side, FQ_U, i));
    for (int line = 0; lines && line < layout->lines; line++) {
        const int rows = layout->nodes[FQ_V];
        fq_write_real(layout, lines, 2 * (ptrdiff_t)line, fq_gradient(builder, side, FQ_V, line % rows));
        fq_write_real(layout, lines, 2 * (ptrdiff_t)line + 1, fq_gradient(builder, side, FQ_W, line / rows));
    }
    bool built = row && lines &&
                 fq_pool_intern(&builder->pool, row, layout->blocks, &program->row_gradients) &&
                 fq_pool_intern(&builder->pool, lines, line_blocks, &program->line_gradients);
    free(row);
    free(lines);
    return built;
}
