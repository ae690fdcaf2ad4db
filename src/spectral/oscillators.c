#include "spectral/oscillators.h"
#include "spectral/linalg.h"

#include <math.h>
#include <string.h>

enum { MOST_STEPS = 100 };

/* A step that gains less than this part of the cost ends the iteration. */
static const double LEAST_GAIN = 5e-4;
/* Limits of Marquardt's parameter, which adds to a unit diagonal. */
static const double LEAST_CAUTION = 1e-13, FIRST_CAUTION = 1e-4, MOST_CAUTION = 1e4;

/* The normal equations of some of the parameters, scaled to a unit diagonal. */
typedef struct normal_system {
    size_t count;
    size_t *index;
    double *matrix, *gradient, *scale;
} normal_system;

typedef struct workspace {
    const fq_oscillator_fit *fit;
    size_t parameters;
    double complex *responses;
    double *residual, *jacobian, *trial, *step, *factor, *pull;
    size_t *moving;
    normal_system all, linear;
} workspace;

static void weigh(const fq_oscillator_fit *fit, size_t i, double complex value, double *row) {
    row[2 * i] = creal(fq_multiply(value, fit->real_weight[i]));
    row[2 * i + 1] = cimag(fq_multiply(value, fit->imaginary_weight[i]));
}

/* The cost. Leaves the responses and the residual for `linearize`. */
static double evaluate(workspace *w, const double *parameters) {
    const fq_oscillator_fit *fit = w->fit;
    double cost = 0;
    for (size_t i = 0; i < fit->samples; i++) {
        double complex error = fit->target[i] - parameters[0];
        for (size_t t = 0; t < fit->terms; t++) {
            const double *term = parameters + 1 + FQ_OSCILLATOR_PARAMETERS * t, x = fit->x[i];
            double re = term[1] - fit->mass[t] * x * x, im = term[2] * x, inverse = 1 / (re * re + im * im);
            w->responses[t * fit->samples + i] = fq_complex(re * inverse, -im * inverse);
            error -= term[0] * w->responses[t * fit->samples + i];
        }
        weigh(fit, i, error, w->residual);
        cost += w->residual[2 * i] * w->residual[2 * i] + w->residual[2 * i + 1] * w->residual[2 * i + 1];
    }
    return isfinite(cost) ? cost : INFINITY;
}

static void differentiate(const workspace *w, const double *parameters, size_t p, double *row) {
    const fq_oscillator_fit *fit = w->fit;
    size_t term = p ? (p - 1) / FQ_OSCILLATOR_PARAMETERS : 0,
           kind = p ? (p - 1) % FQ_OSCILLATOR_PARAMETERS : 0;
    for (size_t i = 0; i < fit->samples; i++) {
        double complex value = p ? w->responses[term * fit->samples + i] : 1;
        if (kind > 0)
            value = -parameters[p - kind] * fq_multiply(value, value);
        weigh(fit, i, kind == 2 ? fq_multiply(value, fq_complex(0, fit->x[i])) : value, row);
    }
}

static void linearize(workspace *w, const double *parameters, normal_system *system) {
    const size_t n = system->count, length = 2 * w->fit->samples;
    for (size_t a = 0; a < n; a++)
        differentiate(w, parameters, system->index[a], w->jacobian + a * length);
    fq_matrix jacobian = {n, length, length, false, w->jacobian};
    fq_matmul(jacobian, FQ_PLAIN, jacobian, FQ_TRANSPOSED, (fq_matrix){n, n, n, false, system->matrix});
    fq_matmul((fq_matrix){1, length, length, false, w->residual}, FQ_PLAIN, jacobian, FQ_TRANSPOSED,
              (fq_matrix){1, n, n, false, system->gradient});
    for (size_t a = 0; a < n; a++)
        system->scale[a] = 1 / (sqrt(system->matrix[a * n + a]) + 1e-100);
    for (size_t a = 0; a < n; a++) {
        system->gradient[a] *= system->scale[a];
        for (size_t b = 0; b < n; b++)
            system->matrix[a * n + b] *= system->scale[a] * system->scale[b];
    }
}

/* Overwrites `pull` by the solution for the moving parameters, by Cholesky's method. The systems are tiny and
 * there are thousands of them, so that LAPACK's copies and checks would cost more than the arithmetic. */
static void solve_moving(workspace *w, const normal_system *system, size_t count, double caution) {
    double *l = w->factor, *x = w->pull;
    for (size_t a = 0; a < count; a++) {
        for (size_t b = 0; b <= a; b++) {
            double sum = system->matrix[w->moving[a] * system->count + w->moving[b]];
            for (size_t c = 0; c < b; c++)
                sum -= l[a * count + c] * l[b * count + c];
            l[a * count + b] = a == b ? sqrt(fmax(sum, 0) + caution) : sum / l[b * count + b];
        }
        for (size_t c = 0; c < a; c++)
            x[a] -= l[a * count + c] * x[c];
        x[a] /= l[a * count + a];
    }
    for (size_t a = count; a-- > 0;) {
        for (size_t c = a + 1; c < count; c++)
            x[a] -= l[c * count + a] * x[c];
        x[a] /= l[a * count + a];
    }
}

/* The damped Gauss-Newton step. A parameter that would cross a bound stops there, and the others make up for
 * it. */
static void take_step(workspace *w, const normal_system *system, double caution, double *parameters) {
    const double *low = w->fit->low, *high = w->fit->high;
    const size_t n = system->count;
    size_t count = 0;
    for (size_t a = 0; a < n; a++) {
        size_t p = system->index[a];
        w->step[a] = 0;
        if (system->gradient[a] > 0 ? parameters[p] < high[p] : parameters[p] > low[p])
            w->moving[count++] = a;
    }
    for (size_t before = count + 1; count > 0 && count < before;) {
        for (size_t m = 0; m < count; m++) {
            w->pull[m] = system->gradient[w->moving[m]];
            for (size_t b = 0; b < n; b++)
                w->pull[m] -= system->matrix[w->moving[m] * n + b] * w->step[b];
        }
        solve_moving(w, system, count, caution);
        before = count, count = 0;
        for (size_t m = 0; m < before; m++) {
            size_t a = w->moving[m], p = system->index[a];
            double moved = parameters[p] + w->pull[m] * system->scale[a];
            if (moved >= low[p] && moved <= high[p]) {
                w->moving[count] = a, w->pull[count++] = w->pull[m];
            } else {
                double bound = moved > high[p] ? high[p] : low[p];
                w->step[a] = (bound - parameters[p]) / system->scale[a];
                parameters[p] = bound;
            }
        }
    }
    for (size_t m = 0; m < count; m++)
        parameters[system->index[w->moving[m]]] += w->pull[m] * system->scale[w->moving[m]];
}

/* Solves for the constant and the strengths alone, in which the model is linear. That brings a step back to
 * the floor of the curved valleys along which strength and frequency make up for each other. */
static double settle_strengths(workspace *w, double *parameters) {
    if (evaluate(w, parameters) == INFINITY)
        return INFINITY;
    linearize(w, parameters, &w->linear);
    take_step(w, &w->linear, LEAST_CAUTION, parameters);
    return evaluate(w, parameters);
}

static double iterate(workspace *w, double *parameters) {
    const size_t bytes = w->parameters * sizeof *parameters;
    double cost = evaluate(w, parameters), caution = FIRST_CAUTION;
    for (int step = 0; step < MOST_STEPS && cost < INFINITY; step++) {
        const double before = cost;
        linearize(w, parameters, &w->all);
        while (cost == before && caution < MOST_CAUTION) {
            memcpy(w->trial, parameters, bytes);
            take_step(w, &w->all, caution, w->trial);
            double trial_cost = evaluate(w, w->trial);
            if (!(trial_cost < cost))
                trial_cost = settle_strengths(w, w->trial);
            if (trial_cost < cost) {
                memcpy(parameters, w->trial, bytes);
                cost = trial_cost, caution = fmax(caution / 8, LEAST_CAUTION);
            } else {
                caution *= 6;
            }
        }
        if (!(cost < (1 - LEAST_GAIN) * before))
            break;
    }
    return cost;
}

static normal_system new_system(fq_scratch *scratch, size_t most) {
    return (normal_system){.index = fq_scratch_alloc(scratch, most, sizeof(size_t)),
                           .matrix = fq_scratch_alloc(scratch, most * most, sizeof(double)),
                           .gradient = fq_scratch_alloc(scratch, most, sizeof(double)),
                           .scale = fq_scratch_alloc(scratch, most, sizeof(double))};
}

bool fq_fit_oscillators(const fq_oscillator_fit *fit, double *parameters, double *cost, fq_error *error) {
    const size_t n = 1 + FQ_OSCILLATOR_PARAMETERS * fit->terms, length = 2 * fit->samples;
    fq_scratch scratch = {0};
    workspace w = {.fit = fit,
                   .parameters = n,
                   .responses = fq_scratch_alloc(&scratch, n * fit->samples, sizeof(double complex)),
                   .residual = fq_scratch_alloc(&scratch, length, sizeof(double)),
                   .jacobian = fq_scratch_alloc(&scratch, n * length, sizeof(double)),
                   .trial = fq_scratch_alloc(&scratch, n, sizeof(double)),
                   .step = fq_scratch_alloc(&scratch, n, sizeof(double)),
                   .factor = fq_scratch_alloc(&scratch, n * n, sizeof(double)),
                   .pull = fq_scratch_alloc(&scratch, n, sizeof(double)),
                   .moving = fq_scratch_alloc(&scratch, n, sizeof(size_t)),
                   .all = new_system(&scratch, n),
                   .linear = new_system(&scratch, n)};
    if (!fq_scratch_check(&scratch, error))
        return fq_scratch_release(&scratch, false);
    for (size_t p = 0; p < n; p++) {
        parameters[p] = fmin(fmax(parameters[p], fit->low[p]), fit->high[p]);
        if (p == 0 || fit->low[p] < fit->high[p])
            w.all.index[w.all.count++] = p;
        if (p == 0 || p % FQ_OSCILLATOR_PARAMETERS == 1)
            w.linear.index[w.linear.count++] = p;
    }
    *cost = iterate(&w, parameters);
    return fq_scratch_release(&scratch, true);
}
