/* Every stretch of `width` samples, from any signal, lies in the span of the vectors (1, z, z^2, ...). A
 * rank-revealing QR of such stretches gives a basis of that span, and the matrix that shifts the basis by one
 * sample has the poles as its eigenvalues. */
#include "spectral/pencil.h"

#include "spectral/linalg.h"

#include <math.h>
#include <string.h>

/* More stretches than this add little that the later fit to the whole record does not. */
enum { MAX_STRETCHES = 4 * FQ_PENCIL_WIDTH };

/* A direction counts as signal when it holds this many times the energy that noise would give it. */
static const double SIGNAL_TO_NOISE = 4;

/* The last row of R alone may hold far less than its share of the noise, by chance. */
static const double LAST_ROW_MARGIN = 1000;

static size_t least(size_t a, size_t b) {
    return a < b ? a : b;
}

/* Pivoted R of `a`: its leading rows span the strongest part of a's rows. */
static bool reveal_rank(fq_scratch *scratch, fq_matrix a, fq_matrix *r, fq_error *error) {
    *r = fq_scratch_matrix(scratch, least(a.rows, a.columns), a.columns, true);
    return fq_scratch_check(scratch, error) && fq_qr(a, true, NULL, *r, error);
}

/* The rows of R that stand above noise of the given variance, in a matrix that had `rows` rows. */
static size_t rank_above(fq_matrix r, size_t rows, double variance) {
    double threshold = SIGNAL_TO_NOISE * variance * (double)(rows + r.columns);
    size_t rank = r.rows;
    while (rank > 0 && fq_matrix_energy(fq_submatrix(r, rank - 1, 0, 1, r.columns)) <= threshold)
        rank--;
    return rank;
}

/* The noise variance if the last `tail` rows of R hold nothing else. */
static double tail_variance(fq_matrix r, size_t rows, size_t tail) {
    size_t rank = r.rows - tail;
    return fq_matrix_energy(fq_submatrix(r, rank, 0, tail, r.columns)) /
           ((double)(rows - rank) * (double)(r.columns - rank));
}

static size_t choose_order(fq_matrix r, size_t rows, double noise) {
    double seen = fmin(tail_variance(r, rows, (r.rows + 5) / 6), LAST_ROW_MARGIN * tail_variance(r, rows, 1));
    return least(rank_above(r, rows, fmax(seen, noise * noise)), r.columns - 1);
}

/* Where stretch `i` of `count` starts. The first half are consecutive, for modes that die early; the rest
 * spread out to `last`, to tell close modes apart. */
static size_t stretch_start(size_t i, size_t count, size_t last) {
    size_t dense = count / 2;
    if (i <= dense)
        return i;
    double progress = (double)(i - dense) / (double)(count - 1 - dense);
    return i + (size_t)(progress * progress * (double)(last + 1 - count));
}

/* A square matrix holds the most poles; a quarter of the record is kept for shifts, in case a group of modes
 * shows in few of the signals. */
static fq_matrix stack_stretches(fq_scratch *scratch, fq_matrix signals) {
    size_t samples = signals.columns;
    size_t width = least((samples + 1) * signals.rows / (signals.rows + 1), (3 * samples + 3) / 4);
    width = least(width, FQ_PENCIL_WIDTH);
    size_t count = least(samples - width + 1, MAX_STRETCHES / least(signals.rows, 16));
    fq_matrix hankel = fq_scratch_matrix(scratch, signals.rows * count, width, true);
    for (size_t row = 0; hankel.data && row < hankel.rows; row++)
        memcpy(fq_row(hankel, row),
               fq_row(signals, row / count) + stretch_start(row % count, count, samples - width),
               width * sizeof(double complex));
    return hankel;
}

static bool poles_of_basis(fq_scratch *scratch, fq_matrix basis, double complex *poles, fq_error *error) {
    size_t order = basis.rows, width = basis.columns;
    fq_matrix columns = fq_scratch_matrix(scratch, width, order, true);
    fq_matrix shift = fq_scratch_matrix(scratch, order, order, true);
    if (!fq_scratch_check(scratch, error))
        return false;
    for (size_t k = 0; k < order; k++) {
        double scale = 1 / sqrt(fq_matrix_energy(fq_submatrix(basis, k, 0, 1, width)));
        for (size_t n = 0; n < width; n++)
            fq_row(columns, n)[k] = scale * fq_row(basis, k)[n];
    }
    return fq_least_squares(fq_submatrix(columns, 0, 0, width - 1, order),
                            fq_submatrix(columns, 1, 0, width - 1, order), 1e-14, shift, NULL, error) &&
           fq_eig(shift, poles, NULL, error);
}

static bool pencil(fq_scratch *scratch, fq_matrix signals, double noise, double complex *poles, size_t *count,
                   fq_error *error) {
    /* Signals that are combinations of the others add rows but no information. */
    fq_matrix independent, r;
    if (!reveal_rank(scratch, signals, &independent, error))
        return false;
    size_t rank = rank_above(independent, signals.rows, noise * noise / SIGNAL_TO_NOISE);
    if (rank == 0)
        return true;
    independent.rows = least(rank, FQ_PENCIL_WIDTH);
    fq_matrix hankel = stack_stretches(scratch, independent);
    if (!reveal_rank(scratch, hankel, &r, error))
        return false;
    *count = r.rows = choose_order(r, hankel.rows, noise);
    return *count == 0 || poles_of_basis(scratch, r, poles, error);
}

bool fq_pencil(fq_matrix signals, double noise, double complex *poles, size_t *count, fq_error *error) {
    fq_scratch scratch = {0};
    *count = 0;
    return fq_scratch_release(&scratch, pencil(&scratch, signals, noise, poles, count, error));
}
