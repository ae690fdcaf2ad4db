/* Where each field value lies in memory.
 *
 * The grid's axes are assigned to the memory axes u (fastest), v and w. The order is
 * [plane along w][row along v][component][node along u][real, imaginary]. A component's row is a whole number
 * of 64-byte blocks, padded with zeros. One ghost plane lies before the first plane and one after the last.
 * One ghost row follows each plane: it holds E past that plane's last row and H before the next plane's
 * first. If nothing varies along v, as in 1D and 2D, a plane is a single row with no ghost. */
#ifndef FQ_ENGINE_LAYOUT_H
#define FQ_ENGINE_LAYOUT_H

#include "engine/engine.h"

enum { FQ_U, FQ_V, FQ_W };
enum { FQ_BLOCK_BYTES = 64, FQ_MOST_LANES = FQ_BLOCK_BYTES / 4 };

/* Offsets and strides count reals. */
typedef struct fq_layout {
    /* The grid axis of each memory axis, and the reverse. */
    int axis[3], place[3];
    /* Stored nodes along each memory axis. */
    int nodes[3];
    /* Rows in all planes. Line p * nodes[FQ_V] + r is row r of plane p. */
    int lines;
    bool is_flat;
    /* Reals per value, bytes per real, and reals per block. */
    int parts, real_size, lanes;
    /* Blocks in one component's row. */
    int blocks;
    /* The start within a row of each side's component along each memory axis; -1 if it is not simulated. */
    ptrdiff_t slot[2][3];
    ptrdiff_t slot_stride, row_stride, plane_stride;
    /* Reals in all planes, the ghosts included. */
    ptrdiff_t size;
} fq_layout;

/* Chooses the memory order that steps fastest. */
bool fq_layout_choose(fq_layout *layout, const fq_engine_def *def, bool is_complex, fq_error *error);

/* `node` is along the grid's axes. */
static inline ptrdiff_t fq_layout_offset(const fq_layout *layout, int component, const int node[3]) {
    return ((ptrdiff_t)node[layout->axis[FQ_W]] + 1) * layout->plane_stride +
           node[layout->axis[FQ_V]] * layout->row_stride +
           layout->slot[component / 3][layout->place[component % 3]] +
           (ptrdiff_t)node[layout->axis[FQ_U]] * layout->parts;
}

static inline int fq_layout_components(const fq_layout *layout, int side) {
    return (layout->slot[side][FQ_U] >= 0) + (layout->slot[side][FQ_V] >= 0) +
           (layout->slot[side][FQ_W] >= 0);
}

static inline int fq_layout_plane(const fq_layout *layout, ptrdiff_t offset) {
    return (int)(offset / layout->plane_stride) - 1;
}

static inline int fq_layout_line(const fq_layout *layout, ptrdiff_t offset) {
    return fq_layout_plane(layout, offset) * layout->nodes[FQ_V] +
           (int)(offset % layout->plane_stride / layout->row_stride);
}

/* The inverse of fq_layout_offset. Returns the component, or -1 in a row's padding. */
int fq_layout_locate(const fq_layout *layout, ptrdiff_t offset, int node[3]);

#endif
