#include "engine/earlier.h"

#include "engine/denormals.h"

#include <stdlib.h>
#include <string.h>

static bool add_block(fq_engine *engine, ptrdiff_t offset) {
    const ptrdiff_t start = offset - offset % engine->program.layout.lanes;
    return offset >= engine->program.layout.size || fq_list_append(&engine->kept_blocks.items, &start, 1);
}

bool fq_plan_earlier(fq_engine *engine) {
    const fq_side_program *side = &engine->program.sides[FQ_MAGNETIC];
    fq_list *list = &engine->kept_blocks.items;
    *list = FQ_LIST(ptrdiff_t);
    bool listed = true;
    for (size_t i = 0; listed && i < side->losses.items.count; i++)
        listed = add_block(engine, ((const fq_loss_block *)side->losses.items.items)[i].target);
    for (size_t i = 0; listed && i < side->chunks.items.count; i++) {
        const ptrdiff_t target = ((const fq_chunk *)side->chunks.items.items)[i].target;
        listed = add_block(engine, target) && add_block(engine, target + FQ_CHUNK_REALS - 1);
    }
    if (!listed || list->count == 0)
        return listed;
    ptrdiff_t *blocks = list->items;
    qsort(blocks, list->count, sizeof *blocks, fq_compare_targets);
    size_t distinct = 1;
    for (size_t i = 1; i < list->count; i++)
        if (blocks[i] != blocks[distinct - 1])
            blocks[distinct++] = blocks[i];
    list->count = distinct;
    engine->kept_values = calloc(distinct, FQ_BLOCK_BYTES);
    return engine->kept_values && fq_line_list_index_by_target(&engine->kept_blocks, &engine->program.layout);
}

void fq_keep_earlier(fq_engine *engine) {
    const ptrdiff_t *blocks = engine->kept_blocks.items.items;
    for (size_t i = 0; i < engine->kept_blocks.items.count; i++)
        memcpy(engine->kept_values + i * FQ_BLOCK_BYTES,
               (char *)engine->program.state + blocks[i] * engine->program.layout.real_size, FQ_BLOCK_BYTES);
}

/* Each psi is what its stretch added in the last step. */
static void undo_stretches(const fq_program *program, int plane, void *plane_copy) {
    const fq_layout *layout = &program->layout;
    const fq_line_list *list = &program->sides[FQ_MAGNETIC].stretches;
    const size_t rows = layout->nodes[FQ_V];
    for (size_t i = list->start[plane * rows]; i < list->start[(plane + 1) * rows]; i++) {
        const fq_stretch_run *run = (const fq_stretch_run *)list->items.items + i;
        const ptrdiff_t start = run->target - (plane + 1) * layout->plane_stride;
        for (ptrdiff_t at = 0; at < (ptrdiff_t)run->blocks * layout->lanes; at++)
            fq_write_real(layout, plane_copy, start + at,
                          fq_read_real(layout, plane_copy, start + at) -
                              fq_read_real(layout, program->state, run->state + at));
    }
}

/* With E unchanged, the plain part of the update of H repeats. So it is tried, reversed in sign and undone.
 */
void fq_undo_curl(fq_engine *engine, int plane, void *plane_copy) {
    fq_program plain = engine->program;
    fq_side_program *side = &plain.sides[FQ_MAGNETIC];
    side->losses.start = side->stretches.start = side->chunks.start = NULL;
    const fq_layout *layout = &plain.layout;
    char *fields = (char *)plain.state + (plane + 1) * layout->plane_stride * layout->real_size;
    memcpy(plane_copy, fields, (size_t)layout->plane_stride * layout->real_size);

    unsigned long mode = fq_flush_denormals();
    engine->kernels->update(&plain, FQ_MAGNETIC, &(fq_tile){plane, plane + 1, 0, layout->nodes[FQ_V]},
                            engine->last_drives);
    engine->kernels->step_back(fields, plane_copy, layout->plane_stride);
    if (engine->program.sides[FQ_MAGNETIC].stretches.start)
        undo_stretches(&engine->program, plane, plane_copy);
    fq_restore_denormals(mode);
}

void fq_plane_before(fq_engine *engine, int plane, void *plane_copy) {
    const fq_layout *layout = &engine->program.layout;
    const size_t *start = engine->kept_blocks.start, rows = layout->nodes[FQ_V];
    const ptrdiff_t *blocks = engine->kept_blocks.items.items;
    fq_undo_curl(engine, plane, plane_copy);
    for (size_t i = start ? start[plane * rows] : 0; start && i < start[(plane + 1) * rows]; i++)
        memcpy((char *)plane_copy + (blocks[i] - (plane + 1) * layout->plane_stride) * layout->real_size,
               engine->kept_values + i * FQ_BLOCK_BYTES, FQ_BLOCK_BYTES);
}
