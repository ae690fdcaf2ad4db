/* r(x) = sum of w_j f_j / (x - x_j) over sum of w_j / (x - x_j) passes through the samples of its support. The
 * weights minimise the linearised misfit at the other nodes, and the worst of these joins the support. Only
 * inner products of the samples enter, so the cost hardly depends on their length. */
#include "spectral/rational.h"

#include "spectral/linalg.h"

#include <math.h>
#include <string.h>

enum { MOST = FQ_RATIONAL_NODES, INVERSE_ITERATIONS = 4 };

/* Relative to the trace: just above the rounding of the inner products. */
static const double SHIFT = 1e-14;
/* Points this near a node, relative to the largest node, are on it. */
static const double ON_NODE = 1e-9;

typedef struct fit {
    size_t count, support_count, support[MOST];
    const double *nodes;
    bool is_support[MOST];
    /* products[i][j] is the sum of f_i conj(f_j). */
    double complex products[MOST][MOST];
} fit;

/* The inner product of the divided differences from node i to the support's nodes a and b. */
static double complex loewner_product(const fit *f, size_t i, size_t a, size_t b) {
    size_t j = f->support[a], l = f->support[b];
    return (f->products[i][i] - f->products[l][i] - f->products[i][j] + f->products[l][j]) /
           ((f->nodes[i] - f->nodes[j]) * (f->nodes[i] - f->nodes[l]));
}

/* The lower Cholesky factor of the misfit's quadratic form, shifted to keep it definite. */
static void factor_misfit(const fit *f, double complex lower[MOST][MOST]) {
    double trace = 0;
    for (size_t a = 0; a < f->support_count; a++) {
        for (size_t b = 0; b <= a; b++) {
            lower[a][b] = 0;
            for (size_t i = 0; i < f->count; i++)
                if (!f->is_support[i])
                    lower[a][b] += loewner_product(f, i, a, b);
        }
        trace += creal(lower[a][a]);
    }
    double shift = trace > 0 ? SHIFT : 1, scale = trace > 0 ? 1 / trace : 0;
    for (size_t a = 0; a < f->support_count; a++)
        for (size_t b = 0; b <= a; b++) {
            double complex rest = lower[a][b] * scale;
            for (size_t c = 0; c < b; c++)
                rest -= fq_multiply(lower[a][c], conj(lower[b][c]));
            lower[a][b] = a == b ? sqrt(fmax(creal(rest), 0) + shift) : rest / creal(lower[b][b]);
        }
}

/* Inverse iteration from alternating signs, which have no real pole: what the data leave open stays smooth. */
static void choose_weights(const fit *f, double complex *weights) {
    const size_t m = f->support_count;
    double complex lower[MOST][MOST], w[MOST];
    factor_misfit(f, lower);
    for (size_t a = 0; a < m; a++)
        w[a] = a % 2 ? -1 : 1;
    for (int iteration = 0; iteration < INVERSE_ITERATIONS; iteration++) {
        double norm = 0;
        for (size_t a = 0; a < m; a++) {
            for (size_t b = 0; b < a; b++)
                w[a] -= fq_multiply(lower[a][b], w[b]);
            w[a] /= creal(lower[a][a]);
        }
        for (size_t a = m; a-- > 0;) {
            for (size_t b = a + 1; b < m; b++)
                w[a] -= fq_multiply(conj(lower[b][a]), w[b]);
            w[a] /= creal(lower[a][a]);
            norm += fq_abs2(w[a]);
        }
        for (size_t a = 0; a < m; a++)
            w[a] /= sqrt(norm);
    }
    memset(weights, 0, f->count * sizeof *weights);
    for (size_t a = 0; a < m; a++)
        weights[f->support[a]] = w[a];
}

static void barycentric(size_t count, const double *nodes, const double complex *weights, double x,
                        double complex *shares) {
    double complex sum = 0;
    for (size_t j = 0; j < count; j++)
        sum += shares[j] = weights[j] == 0 ? 0 : weights[j] / (x - nodes[j]);
    double complex inverse = sum == 0 ? 0 : conj(sum) / fq_abs2(sum);
    for (size_t j = 0; j < count; j++)
        shares[j] = fq_multiply(shares[j], inverse);
}

static double squared_misfit(const fit *f, const double complex *weights, size_t node) {
    double complex shares[MOST], sum = 0;
    barycentric(f->count, f->nodes, weights, f->nodes[node], shares);
    shares[node] = -1;
    for (size_t i = 0; i < f->count; i++)
        for (size_t j = 0; shares[i] != 0 && j < f->count; j++)
            sum += fq_multiply(fq_multiply(shares[i], conj(shares[j])), f->products[i][j]);
    return creal(sum);
}

static size_t worst_node(const fit *f, const double complex *weights, double *largest) {
    size_t worst = f->count;
    for (size_t i = 0; i < f->count; i++) {
        if (f->is_support[i])
            continue;
        double misfit = squared_misfit(f, weights, i);
        if (worst == f->count || misfit > *largest) {
            *largest = misfit;
            worst = i;
        }
    }
    return worst;
}

static void add_support(fit *f, size_t node) {
    f->is_support[node] = true;
    f->support_count = 0;
    for (size_t i = 0; i < f->count; i++)
        if (f->is_support[i])
            f->support[f->support_count++] = i;
}

void fq_rational_fit(fq_rational *rational, const double *nodes, fq_matrix samples, double noise) {
    fit f = {.count = samples.rows, .nodes = nodes};
    *rational = (fq_rational){.count = f.count};
    memcpy(rational->nodes, nodes, f.count * sizeof *nodes);
    fq_matmul(samples, FQ_PLAIN, samples, FQ_ADJOINT,
              (fq_matrix){f.count, f.count, MOST, true, (double *)f.products});
    double misfit = INFINITY;
    for (size_t next = f.count / 2; f.support_count + 1 < f.count;) {
        add_support(&f, next);
        if (misfit <= noise * noise) {
            choose_weights(&f, rational->rival);
            return;
        }
        memcpy(rational->rival, rational->best, sizeof rational->best);
        choose_weights(&f, rational->best);
        next = worst_node(&f, rational->best, &misfit);
    }
    /* With too few nodes for a rival, it stays zero: the whole value is in doubt. */
    if (f.count == 1)
        rational->best[0] = 1;
}

void fq_rational_shares(const fq_rational *rational, double x, double complex *value, double complex *error) {
    const size_t count = rational->count;
    const double reach = ON_NODE * fmax(fabs(rational->nodes[0]), fabs(rational->nodes[count - 1]));
    for (size_t on = 0; on < count; on++)
        if (fabs(x - rational->nodes[on]) <= reach) {
            for (size_t j = 0; j < count; j++) {
                value[j] = j == on;
                error[j] = 0;
            }
            return;
        }
    barycentric(count, rational->nodes, rational->best, x, value);
    barycentric(count, rational->nodes, rational->rival, x, error);
    for (size_t j = 0; j < count; j++)
        error[j] -= value[j];
}
