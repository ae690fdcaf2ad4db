/* Reads the present field at any points. */
#include "engine/measure.h"

#include "base/machine.h"
#include "engine/denormals.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The earlier H is not kept. With E unchanged, the next update of H repeats the last one: exactly without
 * loss or magnetic poles, and to second order in dt with them. So that update is tried, reversed in sign and
 * undone. */
bool fq_plane_before(fq_engine *engine, int plane, void *plane_copy) {
    const fq_program *program = &engine->program;
    const fq_layout *layout = &program->layout;
    const int rows = layout->nodes[FQ_V];
    const ptrdiff_t *state_start = program->sides[FQ_MAGNETIC].state_start + (ptrdiff_t)plane * rows;
    char *fields = (char *)program->state + (plane + 1) * layout->plane_stride * layout->real_size;
    char *extras = (char *)program->state + state_start[0] * layout->real_size;
    size_t extra_bytes = (size_t)(state_start[rows] - state_start[0]) * layout->real_size;
    void *saved_extras = malloc(extra_bytes + 1);
    if (!saved_extras)
        return false;
    memcpy(saved_extras, extras, extra_bytes);
    memcpy(plane_copy, fields, (size_t)layout->plane_stride * layout->real_size);

    unsigned long mode = fq_flush_denormals();
    engine->kernels->update(program, FQ_MAGNETIC, &(fq_tile){plane, plane + 1, 0, rows}, engine->last_drives);
    for (ptrdiff_t i = 0; i < layout->plane_stride; i++) {
        double present = fq_read_real(layout, plane_copy, i), next = fq_read_real(layout, fields, i);
        fq_write_real(layout, fields, i, present);
        fq_write_real(layout, plane_copy, i, 2 * present - next);
    }
    fq_restore_denormals(mode);
    memcpy(extras, saved_extras, extra_bytes);
    free(saved_extras);
    return true;
}

/* `earlier` caches fq_plane_before by plane. Returns false if memory runs out. */
static bool read_tap(fq_engine *engine, const fq_tap *tap, void **earlier, double complex *value) {
    const fq_layout *layout = &engine->program.layout;
    ptrdiff_t offset = fq_layout_offset(layout, tap->component, tap->node);
    *value = fq_read_value(layout, engine->program.state, offset);
    if (tap->component < FQ_HX)
        return true;
    int plane = tap->node[layout->axis[FQ_W]];
    if (!earlier[plane] && (!(earlier[plane] = malloc((size_t)layout->plane_stride * layout->real_size)) ||
                            !fq_plane_before(engine, plane, earlier[plane])))
        return false;
    *value =
        0.5 * (*value + fq_read_value(layout, earlier[plane], offset - (plane + 1) * layout->plane_stride));
    return true;
}

static bool sample_points(fq_engine *engine, const fq_points *points, void **earlier, double complex *values,
                          fq_error *error) {
    for (size_t i = 0; i < fq_point_count(points); i++) {
        fq_stencil stencil;
        fq_stencil_of_point(&engine->space, points, i, &stencil);
        double complex sum = 0, value;
        for (const fq_tap *tap = stencil.taps; tap < stencil.taps + stencil.count; tap++) {
            if (!read_tap(engine, tap, earlier, &value))
                return fq_fail(error, "not enough memory to read the field");
            sum += fq_multiply(tap->weight, value);
        }
        values[i] = sum * fq_engine_unit(engine, points->side);
        if (!isfinite(creal(values[i]) + cimag(values[i])))
            return fq_engine_diverged(engine, error);
        if (fq_interrupted)
            return fq_fail(error, "interrupted");
    }
    return true;
}

bool fq_engine_sample(fq_engine *engine, const fq_points *points, double complex *values, fq_error *error) {
    const int planes = engine->program.layout.nodes[FQ_W];
    void **earlier = calloc(planes, sizeof *earlier);
    if (!earlier)
        return fq_fail(error, "not enough memory to read the field");
    bool sampled = sample_points(engine, points, earlier, values, error);
    for (int plane = 0; plane < planes; plane++)
        free(earlier[plane]);
    free(earlier);
    return sampled;
}
