#include "engine/layout.h"

#include <math.h>

static bool has_face(const fq_engine_def *def, int axis, fq_face_kind kind) {
    return axis < def->medium->domain.dimensions &&
           (def->faces[axis][0].kind == kind || def->faces[axis][1].kind == kind);
}

/* Whether stretch runs (see stretch.c) differentiate along the axis. */
static bool is_stretched(const fq_engine_def *def, int axis) {
    return has_face(def, axis, FQ_FACE_PML) || has_face(def, axis, FQ_FACE_PMC);
}

/* The node on a high PEC wall is always zero, and is not stored. */
static int stored_nodes(const fq_engine_def *def, int axis) {
    const fq_domain *domain = &def->medium->domain;
    return domain->cells[axis] + (axis < domain->dimensions && def->faces[axis][1].kind == FQ_FACE_PMC);
}

/* A stretch run reads one node past each end of its row, and must find a zero there. */
static int row_blocks(const fq_layout *layout, const fq_engine_def *def, int axis) {
    long long reals = ((long long)stored_nodes(def, axis) + is_stretched(def, axis)) * layout->parts;
    return (int)((reals + layout->lanes - 1) / layout->lanes);
}

static bool is_allowed(const fq_engine_def *def, const int axis[3]) {
    const fq_domain *domain = &def->medium->domain;
    if (axis[FQ_U] >= domain->dimensions || (domain->dimensions < 3 && axis[FQ_V] != 2))
        return false;
    /* A row wraps inside the kernel, where a hybrid wall's PML would not see it. */
    if (domain->periodic[axis[FQ_U]] && def->faces[axis[FQ_U]][0].cells > 0)
        return false;
    /* A wall may shift only along faster axes, so that a ghost comes from a single plane. */
    for (int fast = 0; fast < 3; fast++)
        for (int slow = fast + 1; slow < 3; slow++)
            if (domain->offset[axis[fast]][axis[slow]] != 0)
                return false;
    return true;
}

/* Blocks to update in a step. A row's start costs about one more, and a layer across rows about as much again
 * as the blocks that it touches. Long w makes small planes, which suit the cache and share out among threads.
 */
static double cost(const fq_layout *layout, const fq_engine_def *def, const int axis[3]) {
    double per_row = row_blocks(layout, def, axis[FQ_U]) + 1 + (is_stretched(def, axis[FQ_U]) ? 3 : 0);
    double rows = stored_nodes(def, axis[FQ_V]), planes = stored_nodes(def, axis[FQ_W]);
    return per_row * rows * planes * (1 + 0.25 * pow(planes, -0.25));
}

static bool choose_axes(fq_layout *layout, const fq_engine_def *def) {
    static const int orders[6][3] = {{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
    double least = INFINITY;
    for (int order = 0; order < 6; order++) {
        const int *axis = orders[order];
        if (!is_allowed(def, axis) || cost(layout, def, axis) >= least)
            continue;
        least = cost(layout, def, axis);
        for (int m = 0; m < 3; m++) {
            layout->axis[m] = axis[m];
            layout->place[axis[m]] = m;
            layout->nodes[m] = stored_nodes(def, axis[m]);
        }
    }
    return least < INFINITY;
}

bool fq_layout_choose(fq_layout *layout, const fq_engine_def *def, bool is_complex, fq_error *error) {
    const fq_domain *domain = &def->medium->domain;
    layout->parts = is_complex ? 2 : 1;
    layout->real_size = def->double_precision ? sizeof(double) : sizeof(float);
    layout->lanes = FQ_BLOCK_BYTES / layout->real_size;
    layout->is_flat = domain->dimensions < 3;
    if (!choose_axes(layout, def))
        return fq_fail(error, "hybrid walls need one axis without them, whose lattice vector has no offset");

    if (__builtin_mul_overflow(layout->nodes[FQ_V], layout->nodes[FQ_W], &layout->lines) ||
        layout->lines > 1 << 29)
        return fq_fail(error, "the grid has too many rows of cells");
    layout->blocks = row_blocks(layout, def, layout->axis[FQ_U]);
    /* Rows a multiple of 1 KiB apart would compete for the same cache sets. */
    layout->slot_stride = (ptrdiff_t)(layout->blocks + (layout->blocks % 16 == 0)) * layout->lanes;
    layout->row_stride = 0;
    for (int side = 0; side < 2; side++) {
        for (int m = 0; m < 3; m++) {
            bool is_active = domain->active[3 * side + layout->axis[m]];
            layout->slot[side][m] = is_active ? layout->row_stride : -1;
            layout->row_stride += is_active ? layout->slot_stride : 0;
        }
    }
    layout->plane_stride = layout->row_stride * (layout->is_flat ? 1 : layout->nodes[FQ_V] + 1);
    layout->size = layout->plane_stride * ((ptrdiff_t)layout->nodes[FQ_W] + 2);
    return true;
}

int fq_layout_locate(const fq_layout *layout, ptrdiff_t offset, int node[3]) {
    ptrdiff_t in_row = offset % layout->row_stride, in_slot = in_row % layout->slot_stride;
    node[layout->axis[FQ_W]] = fq_layout_plane(layout, offset);
    node[layout->axis[FQ_V]] = (int)(offset % layout->plane_stride / layout->row_stride);
    node[layout->axis[FQ_U]] = (int)(in_slot / layout->parts);
    if (node[layout->axis[FQ_U]] >= layout->nodes[FQ_U])
        return -1;
    for (int component = 0; component < FQ_COMPONENTS; component++)
        if (layout->slot[component / 3][layout->place[component % 3]] == in_row - in_slot)
            return component;
    return -1;
}
