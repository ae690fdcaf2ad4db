/* Works out what a state of version 1 lacks: the own values of coupled nodes, and the earlier H. */
#include "engine/upgrade.h"

#include "engine/earlier.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Jacobi's iteration converges for a positive definite matrix if this is below 2 over its largest eigenvalue,
 * relative to its diagonal. Tensors of three components keep that eigenvalue below 3. */
static const double RELAXATION = 0.5;
/* A hundred times the rounding of single precision. */
static const double SAME_FIELD = 1e-5;
/* Enough for a contrast of 1000 in the permittivity. */
enum { MOST_ITERATIONS = 20000 };

/* Series chunks enter the couplings with the sum of their layers. */
static void sum_layers(const fq_program *program, const fq_side_program *side) {
    const fq_layout *layout = &program->layout;
    for (size_t i = 0; i < side->chunks.items.count; i++) {
        const fq_chunk *chunk = (const fq_chunk *)side->chunks.items.items + i;
        const fq_layer *layers = (const fq_layer *)side->layers.items + chunk->first_layer;
        for (int lane = 0; chunk->is_series && lane < FQ_CHUNK_REALS; lane++) {
            double sum = 0;
            for (int layer = 0; layer < chunk->layer_count; layer++)
                sum += fq_read_real(layout, program->state, layout->size + layers[layer].values + lane);
            fq_write_real(layout, program->state, layout->size + chunk->previous + lane, sum);
            fq_write_real(layout, program->state, chunk->target + lane, sum);
        }
    }
}

/* Moves the own values towards those that give the wanted fields, and returns the relative error. */
static double relax(fq_engine *engine, int index, const void *wanted) {
    fq_program *program = &engine->program;
    const fq_layout *layout = &program->layout;
    const fq_side_program *side = &program->sides[index];
    const fq_chunk *chunks = side->chunks.items.items;
    const fq_layer *layers = side->layers.items;
    sum_layers(program, side);
    engine->kernels->couple(program, index, 0, layout->lines);
    double error = 0, largest = DBL_MIN;
    for (const fq_chunk *chunk = chunks; chunk < chunks + side->chunks.items.count; chunk++) {
        for (int lane = 0; lane < FQ_CHUNK_REALS; lane++) {
            if (layers[chunk->first_layer].parts[lane / layout->parts] != 0)
                continue;
            const double field = fq_read_real(layout, wanted, chunk->target + lane);
            const double excess = fq_read_real(layout, program->state, chunk->target + lane) - field;
            const ptrdiff_t own = layout->size + chunk->own + lane;
            fq_write_real(layout, program->state, own,
                          fq_read_real(layout, program->state, own) - RELAXATION * excess);
            error = fmax(error, fabs(excess));
            largest = fmax(largest, fabs(field));
        }
    }
    return error / largest;
}

/* To second order in dt, the last change of H is the next one with E unchanged. */
static void extrapolate_earlier(fq_engine *engine, void *saved, size_t bytes) {
    fq_program *program = &engine->program;
    const fq_layout *layout = &program->layout;
    const ptrdiff_t *blocks = engine->kept_blocks.items.items;
    memcpy(saved, program->state, bytes);
    engine->kernels->update(program, FQ_MAGNETIC, &(fq_tile){0, layout->nodes[FQ_W], 0, layout->nodes[FQ_V]},
                            engine->last_drives);
    engine->kernels->couple(program, FQ_MAGNETIC, 0, layout->lines);
    for (size_t i = 0; i < engine->kept_blocks.items.count; i++)
        for (int lane = 0; lane < layout->lanes; lane++)
            fq_write_real(layout, engine->kept_values, (ptrdiff_t)i * layout->lanes + lane,
                          2 * fq_read_real(layout, saved, blocks[i] + lane) -
                              fq_read_real(layout, program->state, blocks[i] + lane));
    memcpy(program->state, saved, bytes);
}

static bool has_fields(const fq_program *program, const void *wanted) {
    double error = 0, largest = 0;
    for (ptrdiff_t i = 0; i < program->layout.size; i++) {
        const double field = fq_read_real(&program->layout, wanted, i);
        error = fmax(error, fabs(fq_read_real(&program->layout, program->state, i) - field));
        largest = fmax(largest, fabs(field));
    }
    return error <= SAME_FIELD * largest;
}

bool fq_upgrade_state(fq_engine *engine, bool *fits) {
    fq_program *program = &engine->program;
    const size_t real_size = program->layout.real_size, bytes = program->state_size * real_size;
    const double tolerance = 4 * (real_size == sizeof(float) ? FLT_EPSILON : DBL_EPSILON);
    void *saved = malloc(bytes);
    if (!saved)
        return false;
    memcpy(saved, program->state, bytes);
    for (int side = 0; side < 2; side++)
        for (int iteration = 0; iteration < MOST_ITERATIONS && relax(engine, side, saved) > tolerance;)
            iteration++;
    *fits = *fits && has_fields(program, saved);
    extrapolate_earlier(engine, saved, bytes);
    free(saved);
    return true;
}
