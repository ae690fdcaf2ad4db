/* r(x) = sum of w_j f_j / (x - x_j) over sum of w_j / (x - x_j) passes through the samples of its support.
 * The weights minimise the linearised misfit at the other nodes, and the worst of these joins the support.
 * Only inner products of the samples enter, so the cost hardly depends on their length. */
#include "spectral/rational.h"

#include "spectral/linalg.h"

#include <math.h>
#include <string.h>

enum { MOST = FQ_RATIONAL_NODES, INVERSE_ITERATIONS = 4, SPARE_NODES = 2, CLEARLY = 10 };

static const double ROUNDING = 1e-14, LEAST_SHIFT = 1e-120;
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

/* The lower Cholesky factor of the misfit's quadratic form. Its diagonal is raised by more than the rounding
 * of the terms that cancel in it, which keeps it definite. */
static void factor_misfit(const fit *f, double complex lower[MOST][MOST]) {
    for (size_t a = 0; a < f->support_count; a++) {
        const size_t j = f->support[a];
        double shift = LEAST_SHIFT;
        for (size_t i = 0; i < f->count; i++)
            if (!f->is_support[i])
                shift += ROUNDING * creal(f->products[i][i] + f->products[j][j]) /
                         pow(f->nodes[i] - f->nodes[j], 2);
        for (size_t b = 0; b <= a; b++) {
            double complex rest = 0;
            for (size_t i = 0; i < f->count; i++)
                if (!f->is_support[i])
                    rest += loewner_product(f, i, a, b);
            for (size_t c = 0; c < b; c++)
                rest -= fq_multiply(lower[a][c], conj(lower[b][c]));
            lower[a][b] = a == b ? sqrt(fabs(creal(rest)) + shift) : rest / creal(lower[b][b]);
        }
    }
}

/* Inverse iteration from alternating signs, which have no real pole: what the data leave open stays smooth.
 */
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

/* The number of directions in which the samples differ from the first by clearly more than the noise. */
static size_t count_directions(const fit *f, double noise) {
    double complex lower[MOST][MOST];
    size_t kept[MOST], rank = 0;
    for (size_t i = 1; i < f->count; i++) {
        kept[rank] = i;
        for (size_t b = 0; b <= rank; b++) {
            size_t j = kept[b];
            double complex rest =
                f->products[i][j] - f->products[0][j] - f->products[i][0] + f->products[0][0];
            for (size_t c = 0; c < b; c++)
                rest -= fq_multiply(lower[rank][c], conj(lower[b][c]));
            lower[rank][b] = b < rank ? rest / creal(lower[b][b]) : sqrt(fmax(creal(rest), 0));
        }
        rank += creal(lower[rank][rank]) > CLEARLY * noise;
    }
    return rank;
}

/* A fit with about as many weights as conditions passes through anything. One that is exact with conditions
 * to spare has found the function, and the next degree is a fairer rival than the last. */
static bool is_confirmed(const fit *f, double noise) {
    size_t others = f->count - f->support_count;
    return others > SPARE_NODES &&
           (size_t)fmax(1, (double)count_directions(f, noise)) * (others - SPARE_NODES) >= f->support_count;
}

void fq_rational_fit(fq_rational *rational, const double *nodes, fq_matrix samples, double noise) {
    fit f = {.count = samples.rows, .nodes = nodes};
    *rational = (fq_rational){.count = f.count};
    memcpy(rational->nodes, nodes, f.count * sizeof *nodes);
    fq_matmul(samples, FQ_PLAIN, samples, FQ_ADJOINT,
              (fq_matrix){f.count, f.count, MOST, true, (double *)f.products});
    double misfit = INFINITY;
    for (size_t next = f.count / 2; f.support_count + 1 < f.count;) {
        bool is_exact = misfit <= noise * noise;
        if (is_exact && !is_confirmed(&f, noise))
            return;
        add_support(&f, next);
        if (is_exact) {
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
