/* Finds the runs of blocks in which a PML or a PMC wall changes a derivative. */
#include "engine/builder.h"

#include <string.h>

/* One derivative in the curl that updates a row. */
typedef struct term {
    const fq_row *row;
    int along;
    const double *decay, *stretch;
    const fq_face *face;
    double sign;
    ptrdiff_t source;
} term;

/* Where node i of the row lies along the term's axis; -1 if the term leaves it alone. */
static int stretched_index(const fq_layout *layout, const term *term, int i) {
    if (i >= layout->nodes[FQ_U] || term->row->gain[i] == 0)
        return -1;
    const fq_face *face = term->face;
    if (face->kind == FQ_FACE_PERIODIC) {
        double across = (layout->place[face->open_axis] == FQ_U ? i : term->row->node[face->open_axis]) +
                        (fq_is_staggered(term->row->component, face->open_axis) ? 0.5 : 0);
        if (across < face->open_from || across > face->open_to)
            return -1;
    }
    int index = term->along == FQ_U ? i : term->row->node[layout->axis[term->along]];
    return term->stretch[index] != 0 ? index : -1;
}

static bool block_is_stretched(const fq_layout *layout, const term *term, int block) {
    int nodes = layout->lanes / layout->parts;
    for (int i = block * nodes; i < (block + 1) * nodes; i++)
        if (stretched_index(layout, term, i) >= 0)
            return true;
    return false;
}

static bool add_run(fq_builder *builder, const term *term, int first_block, int blocks) {
    const fq_layout *layout = builder->layout;
    const int side = term->row->component / 3;
    const int nodes = blocks * layout->lanes / layout->parts,
              first = first_block * layout->lanes / layout->parts;
    memset(builder->scratch, 0, (size_t)2 * blocks * FQ_BLOCK_BYTES);
    for (int i = 0; i < nodes; i++) {
        int index = stretched_index(layout, term, first + i);
        if (index < 0)
            continue;
        fq_write_coefficient(layout, builder->scratch, i, term->decay[index]);
        fq_write_coefficient(layout, builder->scratch, nodes + i,
                             term->stretch[index] * term->sign *
                                 fq_gradient(builder, side, term->along, index) * term->row->gain[first + i]);
    }
    const ptrdiff_t strides[3] = {layout->parts, layout->row_stride, layout->plane_stride};
    fq_stretch_run run = {
        .target = term->row->offset + (ptrdiff_t)first_block * layout->lanes,
        .source = term->source + (ptrdiff_t)first_block * layout->lanes,
        .neighbour = side == FQ_ELECTRIC ? -strides[term->along] : strides[term->along],
        .state = fq_claim_state(builder, blocks),
        .blocks = blocks,
    };
    return fq_pool_intern(&builder->pool, builder->scratch, (size_t)2 * blocks, &run.coefficients) &&
           fq_list_append(&builder->program->sides[side].stretches.items, &run, 1);
}

static bool add_term(fq_builder *builder, const term *term) {
    const fq_layout *layout = builder->layout;
    for (int first = 0; first < layout->blocks; first++) {
        int end = first;
        while (end < layout->blocks && block_is_stretched(layout, term, end))
            end++;
        if (end > first && !add_run(builder, term, first, end - first))
            return false;
        first = end;
    }
    return true;
}

static bool repeat_term(fq_builder *builder, const fq_row *row, const fq_items *before, fq_list *list) {
    for (size_t i = before->first; i < before->end; i++) {
        fq_stretch_run run = ((const fq_stretch_run *)list->items)[i];
        run.target += row->offset - before->offset;
        run.source += row->offset - before->offset;
        run.state = fq_claim_state(builder, run.blocks);
        if (!fq_list_append(list, &run, 1))
            return false;
    }
    return true;
}

/* Whether a term has the coefficients that it had in the line before. */
static bool term_repeats(const fq_layout *layout, const term *term) {
    const bool is_same_plane = term->row->node[layout->axis[FQ_V]] > 0;
    return term->row->repeats && term->face->kind != FQ_FACE_PERIODIC &&
           (term->along == FQ_U || (term->along == FQ_W && is_same_plane));
}

bool fq_add_stretches(fq_builder *builder, fq_row *row) {
    const fq_layout *layout = builder->layout;
    const int side = row->component / 3, own = layout->place[row->component % 3];
    fq_list *list = &builder->program->sides[side].stretches.items;
    for (int turn = 1; turn <= 2; turn++) {
        int along = (own + turn) % 3, other = (own + 3 - turn) % 3, axis = layout->axis[along];
        const fq_axis_layers *layers = &builder->layers[axis];
        bool half = fq_is_staggered(row->component, axis);
        if (!layers->stretch[half] || layout->slot[!side][other] < 0 ||
            (along != FQ_U && layers->stretch[half][row->node[axis]] == 0))
            continue;
        term term = {
            .row = row,
            .along = along,
            .decay = layers->decay[half],
            .stretch = layers->stretch[half],
            .face = &builder->engine->space.faces[axis][0],
            .sign = turn == 1 ? 1 : -1,
            .source = row->offset - layout->slot[side][own] + layout->slot[!side][other],
        };
        const size_t first = list->count;
        fq_items *added = &row->stretches[turn - 1];
        if (!(term_repeats(layout, &term) ? repeat_term(builder, row, added, list)
                                          : add_term(builder, &term)))
            return false;
        *added = (fq_items){first, list->count, row->offset};
    }
    return true;
}
