/* Variable projection. With Z the exponentials, D their derivatives by s and X the signals, all as columns,
 * the R factor of [Z D X] holds the amplitudes A, and the parts D' and X' of D and X that Z cannot express.
 * X' is the residual, and the normal matrix of the exponents is (D'^H D') .* conj(A A^H). */
#include "spectral/exponentials.h"

#include "base/machine.h"
#include "spectral/linalg.h"

#include <math.h>
#include <string.h>

enum { BLOCK_SAMPLES = 512, MAX_TRIALS = 12 };

/* Added to the unit diagonal of the normal matrix, which coinciding exponents make singular. */
static const double RIDGE = 1e-12;

/* Refinement ends when a step promises to remove less than this part of the residual's energy. */
static const double LEAST_GAIN = 1e-4;

typedef struct workspace {
    fq_matrix signals;
    fq_matrix stack; /* R so far, with the next block of samples under it. */
    size_t filled;   /* Rows of R. */
    fq_matrix overlaps, products, normal, inverse;
    double complex *gradient, *step, *best, *best_step;
    double *norms, *scales;
    double gain; /* The part of the residual's energy that `step` should remove. */
} workspace;

static bool allocate(fq_scratch *scratch, size_t count, workspace *w, fq_error *error) {
    size_t columns = 2 * count + w->signals.rows, samples = w->signals.columns;
    w->stack = fq_scratch_matrix(
        scratch, samples < columns + BLOCK_SAMPLES ? samples : columns + BLOCK_SAMPLES, columns, true);
    w->overlaps = fq_scratch_matrix(scratch, count, count + w->signals.rows, true);
    w->products = fq_scratch_matrix(scratch, count, count, true);
    w->normal = fq_scratch_matrix(scratch, count, count, true);
    w->inverse = fq_scratch_matrix(scratch, count, count, true);
    w->gradient = fq_scratch_alloc(scratch, count, sizeof *w->gradient);
    w->step = fq_scratch_alloc(scratch, count, sizeof *w->step);
    w->best = fq_scratch_alloc(scratch, count, sizeof *w->best);
    w->best_step = fq_scratch_alloc(scratch, count, sizeof *w->best_step);
    w->norms = fq_scratch_alloc(scratch, count, sizeof *w->norms);
    w->scales = fq_scratch_alloc(scratch, count, sizeof *w->scales);
    return fq_scratch_check(scratch, error);
}

/* The sample at which an exponential is taken as 1: its largest, so that nothing overflows. */
static double origin(double complex exponent, size_t samples) {
    return creal(exponent) > 0 ? (double)samples - 1 : 0;
}

/* Writes exponential k and its derivative for the samples from `first`, going the way in which they fall. */
static void fill_exponential(workspace *w, const fq_exponentials *fit, size_t k, size_t first,
                             fq_matrix block) {
    double complex exponent = fit->exponents[k];
    bool grows = creal(exponent) > 0;
    double start = (double)first - origin(exponent, w->signals.columns);
    double complex ratio = cexp(grows ? -exponent : exponent);
    double complex value = cexp(exponent * (grows ? start + (double)block.rows - 1 : start));
    for (size_t i = 0; i < block.rows; i++, value = fq_multiply(value, ratio)) {
        size_t row = grows ? block.rows - 1 - i : i;
        if (fq_abs2(value) < 1e-60) /* Denormal numbers are slow. */
            value = 0;
        fq_row(block, row)[k] = value;
        fq_row(block, row)[fit->count + k] = (start + (double)row) * value;
        w->norms[k] += fq_abs2(value);
    }
}

static bool triangulate(workspace *w, const fq_exponentials *fit, fq_error *error) {
    size_t columns = w->stack.columns, signals = w->signals.rows;
    memset(w->norms, 0, fit->count * sizeof *w->norms);
    w->filled = 0;
    for (size_t first = 0, rows; first < w->signals.columns; first += rows) {
        if (fq_interrupted)
            return fq_fail(error, "interrupted");
        size_t left = w->signals.columns - first, room = w->stack.rows - w->filled;
        rows = left < room ? left : room;
        fq_matrix block = fq_submatrix(w->stack, w->filled, 0, rows, columns);
        for (size_t k = 0; k < fit->count; k++)
            fill_exponential(w, fit, k, first, block);
        fq_matrix_transpose(fq_submatrix(w->signals, 0, first, signals, rows),
                            fq_submatrix(block, 0, 2 * fit->count, rows, signals));
        fq_matrix all = fq_submatrix(w->stack, 0, 0, w->filled + rows, columns);
        w->filled = all.rows < columns ? all.rows : columns;
        if (!fq_qr(all, false, NULL, fq_submatrix(w->stack, 0, 0, w->filled, columns), error))
            return false;
    }
    return true;
}

static void find_amplitudes(workspace *w, fq_exponentials *fit) {
    size_t count = fit->count, signals = w->signals.rows;
    for (size_t k = 0; k < count; k++)
        if (fq_abs2(fq_row(w->stack, k)[k]) < 1e-28 * w->norms[k]) /* A repeated exponent. */
            fq_row(w->stack, k)[k] = sqrt(w->norms[k]);
    fq_matrix_copy(fq_submatrix(w->stack, 0, 2 * count, count, signals), fit->amplitudes);
    fq_back_substitute(fq_submatrix(w->stack, 0, 0, count, count), fit->amplitudes);
    for (size_t k = 0; k < count; k++)
        fit->energies[k] = w->norms[k] * fq_matrix_energy(fq_submatrix(fit->amplitudes, k, 0, 1, signals));
}

/* The normal matrix, scaled to a unit diagonal, and the gradient to match. */
static void form_normal_equations(workspace *w, const fq_exponentials *fit) {
    size_t count = fit->count, signals = w->signals.rows, rows = w->filled - count;
    fq_matmul(fq_submatrix(w->stack, count, count, rows, count), FQ_ADJOINT,
              fq_submatrix(w->stack, count, count, rows, count + signals), FQ_PLAIN, w->overlaps);
    fq_matmul(fit->amplitudes, FQ_PLAIN, fit->amplitudes, FQ_ADJOINT, w->products);
    for (size_t k = 0; k < count; k++)
        w->scales[k] =
            1 / sqrt(fmax(creal(fq_row(w->overlaps, k)[k]) * creal(fq_row(w->products, k)[k]), 1e-200));
    for (size_t k = 0; k < count; k++) {
        const double complex *overlaps = fq_row(w->overlaps, k);
        for (size_t l = 0; l < count; l++) {
            double complex entry = fq_multiply(overlaps[l], conj(fq_row(w->products, k)[l]));
            fq_row(w->normal, k)[l] = k == l ? 1 + RIDGE : w->scales[k] * w->scales[l] * entry;
            fq_row(w->inverse, k)[l] = k == l;
        }
        w->gradient[k] = 0;
        for (size_t s = 0; s < signals; s++)
            w->gradient[k] +=
                w->scales[k] * fq_multiply(conj(fq_row(fit->amplitudes, k)[s]), overlaps[count + s]);
    }
}

/* The fit at the present exponents, and the Gauss-Newton step from there. */
static bool evaluate(workspace *w, fq_exponentials *fit, fq_error *error) {
    size_t count = fit->count, signals = w->signals.rows;
    if (!triangulate(w, fit, error))
        return false;
    double residual = fq_matrix_energy(fq_submatrix(w->stack, count, 2 * count, w->filled - count, signals));
    fit->variance = residual / fmax(1, (double)(signals * (w->signals.columns - count)) - (double)count);
    find_amplitudes(w, fit);
    form_normal_equations(w, fit);
    if (!fq_solve(w->normal, w->inverse, w->inverse, error))
        return false;
    w->gain = 0;
    for (size_t k = 0; k < count; k++) {
        double complex step = 0;
        for (size_t l = 0; l < count; l++)
            step += fq_multiply(fq_row(w->inverse, k)[l], w->gradient[l]);
        w->gain += creal(fq_multiply(conj(w->gradient[k]), step)) / fmax(residual, 1e-300);
        w->step[k] = w->scales[k] * step;
        fit->sensitivities[k] = w->scales[k] * sqrt(cabs(fq_row(w->inverse, k)[k]));
    }
    return true;
}

/* The linearisation holds for steps below the width of a line, set by its decay or by the record. */
static double complex limit_step(double complex step, double complex exponent, size_t samples) {
    double reach = fmin(1, 2 / (double)samples + 0.5 * fabs(creal(exponent))), size = cabs(step);
    return size > reach ? step * (reach / size) : step;
}

static bool refine(workspace *w, double goal, fq_exponentials *fit, fq_error *error) {
    double best_variance = INFINITY, fraction = 1;
    for (int trial = 0; trial < MAX_TRIALS && fraction > 0.05; trial++) {
        if (!evaluate(w, fit, error))
            return false;
        if (fit->variance < best_variance) {
            if (fit->variance <= goal || w->gain < LEAST_GAIN || fit->variance > 0.99 * best_variance)
                return true;
            best_variance = fit->variance;
            memcpy(w->best, fit->exponents, fit->count * sizeof *w->best);
            memcpy(w->best_step, w->step, fit->count * sizeof *w->step);
        } else {
            fraction /= 5;
        }
        for (size_t k = 0; k < fit->count; k++)
            fit->exponents[k] =
                w->best[k] + fraction * limit_step(w->best_step[k], w->best[k], w->signals.columns);
    }
    memcpy(fit->exponents, w->best, fit->count * sizeof *w->best);
    return evaluate(w, fit, error);
}

bool fq_fit_exponentials(fq_matrix signals, double goal, fq_exponentials *fit, fq_error *error) {
    if (fit->count == 0) {
        fit->variance = fq_matrix_energy(signals) / (double)(signals.rows * signals.columns);
        return true;
    }
    fq_scratch scratch = {0};
    workspace w = {.signals = signals};
    bool fitted = allocate(&scratch, fit->count, &w, error) && refine(&w, goal, fit, error);
    for (size_t k = 0; fitted && k < fit->count; k++) {
        double complex to_start = cexp(-fit->exponents[k] * origin(fit->exponents[k], signals.columns));
        for (size_t s = 0; s < signals.rows; s++)
            fq_row(fit->amplitudes, k)[s] = fq_multiply(fq_row(fit->amplitudes, k)[s], to_start);
    }
    return fq_scratch_release(&scratch, fitted);
}
