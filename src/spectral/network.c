#include "spectral/network.h"

#include "base/machine.h"
#include "spectral/linalg.h"
#include "spectral/rational.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

/* Cases are interpolated this many at a time. A window of nodes moves in strides, so that cases share it. */
enum { BATCH = 16, WINDOW_STRIDE = FQ_RATIONAL_NODES / 3 };

/* Stands in for a pivot of zero, in rows scaled to 1: a mode that nothing drives then stays at rest. */
static const double LEAST_PIVOT = 1e-14;

typedef struct workspace {
    size_t row, first_node;
    fq_rational rational;
    /* The samples of the window; the shares and the matrices of a batch, each value followed by its error. */
    fq_matrix window, shares, matrices;
    double complex *factors, *vectors;
    double *scales;
    size_t *pivots;
} workspace;

static size_t window_start(const fq_network *network, double point) {
    if (network->node_count <= FQ_RATIONAL_NODES)
        return 0;
    size_t start = 0, last = network->node_count - FQ_RATIONAL_NODES;
    while (start < last && network->nodes[start + (FQ_RATIONAL_NODES + WINDOW_STRIDE) / 2] < point)
        start += WINDOW_STRIDE;
    return start < last ? start : last;
}

static void move_window(const fq_network *network, workspace *work, size_t row, size_t first_node) {
    if (row == work->row && first_node == work->first_node)
        return;
    work->row = row;
    work->first_node = first_node;
    const size_t length = work->window.columns;
    for (size_t j = 0; j < work->window.rows; j++)
        memcpy(fq_row(work->window, j), network->samples[first_node + j] + row * length,
               length * sizeof(double complex));
    fq_rational_fit(&work->rational, network->nodes + first_node, work->window, network->noise);
}

static void turn(double complex *a, double complex *b, size_t count, size_t stride, double cos, double sin) {
    for (size_t i = 0; i < count * stride; i += stride) {
        double complex first = a[i];
        a[i] = first * cos - b[i] * sin;
        b[i] = first * sin + b[i] * cos;
    }
}

static void orient(const fq_network_cases *cases, size_t index, size_t n, double complex *z) {
    for (size_t i = 0; cases->is_transposed[index] != 0 && i < n; i++)
        for (size_t j = 0; j < i; j++) {
            double complex below = z[i * n + j];
            z[i * n + j] = z[j * n + i];
            z[j * n + i] = below;
        }
    for (size_t p = 0; p < cases->pair_count; p++) {
        size_t a = cases->pairs[2 * p], b = cases->pairs[2 * p + 1], at = index * cases->pair_count + p;
        turn(z + a * n, z + b * n, n, 1, cases->cosines[at], cases->sines[at]);
        turn(z + a, z + b, n, n, cases->cosines[at], cases->sines[at]);
    }
}

/* Gaussian elimination in place, which leaves the inverse of each pivot. At these sizes a call of LAPACK
 * costs more than the arithmetic. */
static void factor(size_t n, double complex *a, size_t *pivots) {
    for (size_t k = 0; k < n; k++) {
        size_t best = k;
        for (size_t i = k + 1; i < n; i++)
            if (fq_abs2(a[i * n + k]) > fq_abs2(a[best * n + k]))
                best = i;
        pivots[k] = best;
        for (size_t j = 0; best != k && j < n; j++) {
            double complex held = a[k * n + j];
            a[k * n + j] = a[best * n + j];
            a[best * n + j] = held;
        }
        double complex *row = a + k * n;
        double size = fq_abs2(row[k]);
        row[k] = size > LEAST_PIVOT * LEAST_PIVOT ? conj(row[k]) * (1 / size) : 1 / LEAST_PIVOT;
        for (double complex *below = row + n; below < a + n * n; below += n) {
            double complex multiple = below[k] = fq_multiply(below[k], row[k]);
            for (size_t j = k + 1; j < n; j++)
                below[j] -= fq_multiply(multiple, row[j]);
        }
    }
}

static double complex dot(size_t count, const double complex *a, const double complex *b) {
    double complex sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += fq_multiply(a[i], b[i]);
    return sum;
}

static void substitute(size_t n, const workspace *work, double complex *x) {
    for (size_t i = 0; i < n; i++)
        x[i] *= work->scales[i];
    for (size_t i = 0; i < n; i++) {
        double complex moved = x[work->pivots[i]];
        x[work->pivots[i]] = x[i];
        x[i] = moved - dot(i, work->factors + i * n, x);
    }
    for (size_t i = n; i-- > 0;) {
        const double complex *diagonal = work->factors + i * n + i;
        x[i] = fq_multiply(x[i] - dot(n - 1 - i, diagonal + 1, x + i + 1), *diagonal);
    }
}

/* (in[0] Z + in[1]) J is the incoming wave. An error dZ adds the voltage dZ J, to first order. */
static void solve_case(const fq_network_cases *cases, size_t index, size_t n, const double complex *z,
                       const double complex *dz, const workspace *work) {
    const double complex *in_v = cases->in[0] + index * n, *in_j = cases->in[1] + index * n;
    const double complex *out_v = cases->out[0] + index * n, *out_j = cases->out[1] + index * n;
    for (size_t i = 0; i < n; i++) {
        double size = sqrt(fq_abs2(in_v[i]) + fq_abs2(in_j[i]));
        work->scales[i] = size > 0 ? 1 / size : 1;
        for (size_t j = 0; j < n; j++)
            work->factors[i * n + j] = fq_multiply(in_v[i] * work->scales[i], z[i * n + j]);
        work->factors[i * n + i] += in_j[i] * work->scales[i];
    }
    factor(n, work->factors, work->pivots);
    double complex *current = work->vectors, *added = current + n, *change = added + n;
    for (size_t drive = index * cases->drive_count; drive < (index + 1) * cases->drive_count; drive++) {
        for (size_t i = 0; i < n; i++)
            current[i] = i == cases->driven[drive];
        substitute(n, work, current);
        for (size_t i = 0; i < n; i++) {
            added[i] = dot(n, dz + i * n, current);
            change[i] = -fq_multiply(in_v[i], added[i]);
        }
        substitute(n, work, change);
        for (size_t i = 0; i < n; i++) {
            cases->waves[drive * n + i] =
                fq_multiply(out_v[i], dot(n, z + i * n, current)) + fq_multiply(out_j[i], current[i]);
            cases->errors[drive * n + i] = fq_multiply(out_v[i], added[i] + dot(n, z + i * n, change)) +
                                           fq_multiply(out_j[i], change[i]);
        }
    }
}

/* Solves the cases from `first` on that share a window, and returns how many. */
static size_t solve_batch(const fq_network *network, const fq_network_cases *cases, size_t first,
                          workspace *work) {
    move_window(network, work, cases->rows[first], window_start(network, cases->points[first]));
    size_t count = 0;
    for (size_t i = first; i < cases->count && count < BATCH; i++, count++) {
        if (cases->rows[i] != work->row || window_start(network, cases->points[i]) != work->first_node)
            break;
        fq_rational_shares(&work->rational, cases->points[i], fq_row(work->shares, 2 * count),
                           fq_row(work->shares, 2 * count + 1));
    }
    fq_matmul(fq_submatrix(work->shares, 0, 0, 2 * count, work->shares.columns), FQ_PLAIN, work->window,
              FQ_PLAIN, fq_submatrix(work->matrices, 0, 0, 2 * count, work->matrices.columns));
    for (size_t i = 0; i < count; i++) {
        double complex *z = fq_row(work->matrices, 2 * i), *dz = fq_row(work->matrices, 2 * i + 1);
        orient(cases, first + i, network->ports, z);
        orient(cases, first + i, network->ports, dz);
        solve_case(cases, first + i, network->ports, z, dz, work);
    }
    return count;
}

static bool solve_all(fq_scratch *scratch, const fq_network *network, const fq_network_cases *cases,
                      fq_error *error) {
    const size_t n = network->ports, batch = cases->count < BATCH ? cases->count : BATCH;
    const size_t width = network->node_count < FQ_RATIONAL_NODES ? network->node_count : FQ_RATIONAL_NODES;
    workspace work = {
        .row = SIZE_MAX,
        .window = fq_scratch_matrix(scratch, width, n * n, true),
        .shares = fq_scratch_matrix(scratch, 2 * batch, width, true),
        .matrices = fq_scratch_matrix(scratch, 2 * batch, n * n, true),
        .factors = fq_scratch_alloc(scratch, n * n, sizeof(double complex)),
        .vectors = fq_scratch_alloc(scratch, 3 * n, sizeof(double complex)),
        .scales = fq_scratch_alloc(scratch, n, sizeof(double)),
        .pivots = fq_scratch_alloc(scratch, n, sizeof(size_t)),
    };
    if (!fq_scratch_check(scratch, error))
        return false;
    for (size_t done = 0; done < cases->count; done += solve_batch(network, cases, done, &work))
        if (fq_interrupted)
            return fq_fail(error, "interrupted");
    return true;
}

bool fq_network_solve(const fq_network *network, const fq_network_cases *cases, fq_error *error) {
    fq_scratch scratch = {0};
    return fq_scratch_release(&scratch, solve_all(&scratch, network, cases, error));
}
