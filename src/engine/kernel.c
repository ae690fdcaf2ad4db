/* Steps a program (see program.h). Compiled once per instruction set and precision: see kernels.mk. */
#include "engine/kernel_chunks.h"

#ifndef FQ_KERNELS
#define FQ_KERNELS fq_kernels_baseline_float
#endif

/* One node's value; the imaginary part of a real field is 0. */
typedef real value __attribute__((vector_size(2 * REAL_BYTES), aligned(REAL_BYTES)));

INLINE value load_value(const real *from, bool is_complex) {
    return is_complex ? *(const value *)from : (value){from[0], 0};
}

INLINE void store_value(real *to, value v, bool is_complex) {
    if (is_complex)
        *(value *)to = v;
    else
        to[0] = v[0];
}

INLINE void add_value(real *to, value v, bool is_complex) {
    store_value(to, load_value(to, is_complex) + v, is_complex);
}

INLINE value multiply(value v, real re, real im) {
    return v * re + (value){-v[1], v[0]} * im;
}

INLINE void fill_ghost(real *state, const fq_ghost_run *run, bool is_complex) {
    real *to = state + run->target, re = (real)run->weight[0], im = (real)run->weight[1];
    const real *from = state + run->source;
    const vector along = splat(re), across = alternate(-im, im);
    const int reals = run->reals;
    const bool adds = run->adds;
    int i = 0;
    for (; i + WIDTH <= reals; i += WIDTH) {
        vector source = load(from + i), sum = source * along;
        if (is_complex)
            sum += swap_parts(source) * across;
        store(to + i, adds ? load(to + i) + sum : sum);
    }
    for (; i < reals; i += is_complex ? 2 : 1) {
        value sum = multiply(load_value(from + i, is_complex), re, im);
        store_value(to + i, adds ? load_value(to + i, is_complex) + sum : sum, is_complex);
    }
}

/* The trapezoidal rule, as derived in loss.c. */
static void apply_losses(const fq_program *program, const fq_side_program *side, int first, int end) {
    real *state = program->state;
    const real *coefficients = program->coefficients;
    FOR_LINES (fq_loss_block, block, side->losses, first, end) {
        const int poles = block->poles;
        for (int lane = 0; lane < BLOCK; lane += WIDTH) {
            const real *terms = coefficients + (size_t)block->coefficients * BLOCK + lane;
            real *target = state + block->target + lane, *pole = state + block->state + lane;
            vector field = load(target), gain = load(terms + FQ_LOSS_GAIN * BLOCK);
            vector current = load(terms + FQ_LOSS_SIGMA * BLOCK) * field;
            terms += FQ_LOSS_TERMS * BLOCK;
            for (int p = 0; p < poles; p++, terms += FQ_POLE_TERMS * BLOCK, pole += 2 * BLOCK) {
                vector drive = load(terms + FQ_POLE_DRIVE * BLOCK) * field;
                vector polarisation = load(pole) + drive, flow = load(pole + BLOCK) + (drive + drive);
                vector change = drive - load(terms + FQ_POLE_DAMPING * BLOCK) * flow -
                                load(terms + FQ_POLE_STIFFNESS * BLOCK) * polarisation;
                vector mean_flow = flow + change;
                store(pole, polarisation + mean_flow);
                store(pole + BLOCK, mean_flow + change);
                current += mean_flow + drive;
            }
            store(target, field - gain * current);
        }
    }
}

static void apply_stretches(const fq_program *program, const fq_side_program *side, int first, int end) {
    real *state = program->state;
    const real *coefficients = program->coefficients;
    FOR_LINES (fq_stretch_run, run, side->stretches, first, end) {
        real *target = state + run->target, *psi = state + run->state;
        const real *source = state + run->source, *neighbour = source + run->neighbour;
        const ptrdiff_t reals = (ptrdiff_t)run->blocks * BLOCK;
        const real *decay = coefficients + (size_t)run->coefficients * BLOCK, *gain = decay + reals;
        for (ptrdiff_t i = 0; i < reals; i += WIDTH) {
            vector sum =
                load(decay + i) * load(psi + i) + load(gain + i) * (load(source + i) - load(neighbour + i));
            store(psi + i, sum);
            store(target + i, load(target + i) + sum);
        }
    }
}

INLINE void inject(const fq_program *program, const fq_side_program *side, int first, int end,
                   const double complex *drives, bool is_complex) {
    real *state = program->state;
    FOR_LINES (fq_injection, injection, side->injections, first, end) {
        double re = creal(drives[injection->waveform]), im = cimag(drives[injection->waveform]);
        const double *weight = injection->weight;
        value change = {(real)(weight[0] * re - weight[1] * im), (real)(weight[0] * im + weight[1] * re)};
        add_value(state + injection->target, change, is_complex);
    }
}

/* Lines [first, end), which are consecutive in memory from the offset `start`. */
INLINE void update_lines(const fq_program *program, ptrdiff_t start, int first, int end,
                         const double complex *drives, bool is_electric, bool is_complex) {
    const fq_side_program *side = &program->sides[!is_electric];
    if (side->losses.start)
        apply_losses(program, side, first, end);
    if (program->is_graded)
        update_rows(program, start, first, end - first, is_electric, is_complex, true);
    else
        update_rows(program, start, first, end - first, is_electric, is_complex, false);
    if (side->stretches.start)
        apply_stretches(program, side, first, end);
    if (drives)
        inject(program, side, first, end, drives, is_complex);
    if (side->chunks.start)
        share_changes(program, side, first, end);
}

INLINE void update_tile(const fq_program *program, const fq_tile *tile, const double complex *drives,
                        bool is_electric, bool is_complex) {
    const fq_layout *layout = &program->layout;
    const fq_side_program *side = &program->sides[!is_electric];
    const int rows = layout->nodes[FQ_V];
    real *state = program->state;
    if (is_electric ? tile->first_plane == 0 : tile->end_plane == layout->nodes[FQ_W]) {
        FOR_LINES (fq_ghost_run, run, side->plane_ghosts, tile->first_row, tile->end_row)
            fill_ghost(state, run, is_complex);
    }
    const size_t row_ghosts =
        (is_electric ? tile->first_row == 0 : tile->end_row == rows) ? side->row_ghosts.count : 0;
    /* Flat planes are single rows, and go together; others go one by one, each while it is in the cache. */
    const int batch = layout->is_flat ? tile->end_plane - tile->first_plane : 1;
    for (int plane = tile->first_plane; plane < tile->end_plane; plane += batch) {
        for (size_t i = 0; i < row_ghosts; i++)
            fill_ghost(state + plane * layout->plane_stride, (const fq_ghost_run *)side->row_ghosts.items + i,
                       is_complex);
        update_lines(program, (plane + 1) * layout->plane_stride + tile->first_row * layout->row_stride,
                     plane * rows + tile->first_row, (plane + batch - 1) * rows + tile->end_row, drives,
                     is_electric, is_complex);
    }
}

static void update(const fq_program *program, int side, const fq_tile *tile, const double complex *drives) {
    bool is_complex = program->layout.parts == 2;
    if (side == FQ_ELECTRIC && is_complex)
        update_tile(program, tile, drives, true, true);
    else if (side == FQ_ELECTRIC)
        update_tile(program, tile, drives, true, false);
    else if (is_complex)
        update_tile(program, tile, drives, false, true);
    else
        update_tile(program, tile, drives, false, false);
}

static void gather(const fq_program *program, const fq_probe_segment *segments, size_t count,
                   const fq_probe_tap *taps, double complex *sums) {
    const real *state = program->state;
    const bool is_complex = program->layout.parts == 2;
    for (size_t i = 0; i < count; i++) {
        double sum_re = 0, sum_im = 0;
        for (const fq_probe_tap *tap = taps + segments[i].first_tap, *stop = tap + segments[i].tap_count;
             tap < stop; tap++) {
            double re = state[tap->source], im = is_complex ? state[tap->source + 1] : 0;
            sum_re += tap->weight[0] * re - tap->weight[1] * im;
            sum_im += tap->weight[0] * im + tap->weight[1] * re;
        }
        sums[i] = fq_complex(sum_re, sum_im);
    }
}

/* Without its sign, the bits of a number are ordered as its size is, with NaN on top. */
static double largest(const fq_program *program) {
    const real *state = program->state;
    const vector_flags sign = (vector_flags)splat((real)-0.0);
    vector_flags most = {0};
    for (ptrdiff_t i = 0; i < program->layout.size; i += WIDTH) {
        vector_flags size = (vector_flags)load(state + i) & ~sign, is_larger = size > most;
        most = (size & is_larger) | (most & ~is_larger);
    }
    int best = 0;
    for (int lane = 1; lane < WIDTH; lane++)
        best = most[lane] > most[best] ? lane : best;
    return ((vector)most)[best];
}

static double weigh(const fq_program *program, const uint32_t *block_gains, int place,
                    const void *field_array, const void *before_array, const double *lengths) {
    typedef double wide __attribute__((vector_size(WIDTH * sizeof(double)), aligned(sizeof(double))));
    const real *fields = field_array, *before = before_array;
    wide sums = {0};
    for (size_t i = 0; i < (size_t)program->layout.blocks * BLOCK; i += WIDTH) {
        vector gain = load((const real *)program->coefficients +
                           ((size_t)block_gains[i / BLOCK] + place) * BLOCK + i % BLOCK);
        vector flux = (vector)((vector_flags)(load(before + i) / gain) & (gain != 0));
        sums += *(const wide *)(lengths + i) * __builtin_convertvector(load(fields + i), wide) *
                __builtin_convertvector(flux, wide);
    }
    double sum = 0;
    for (int lane = 0; lane < WIDTH; lane++)
        sum += sums[lane];
    return sum;
}

static void step_back(void *field_array, void *saved_array, size_t reals) {
    real *fields = field_array, *saved = saved_array;
    for (size_t i = 0; i < reals; i += WIDTH) {
        vector present = load(saved + i);
        store(saved + i, present + (present - load(fields + i)));
        store(fields + i, present);
    }
}

static void add_scaled(void *sum_array, const void *value_array, double complex scale, size_t count) {
    real *sums = sum_array;
    const real *values = value_array, factor[2] = {(real)creal(scale), (real)cimag(scale)};
    const vector along = splat(factor[0]), across = alternate(-factor[1], factor[1]);
    size_t i = 0;
    for (; i + WIDTH <= 2 * count; i += WIDTH)
        store(sums + i, load(sums + i) + load(values + i) * along + swap_parts(load(values + i)) * across);
    for (; i < 2 * count; i += 2)
        add_value(sums + i, multiply(load_value(values + i, true), factor[0], factor[1]), true);
}

const fq_kernels FQ_KERNELS = {update, couple, gather, largest, weigh, step_back, add_scaled};
