#include "spectral/linalg.h"

#include <cblas.h>
#include <float.h>
#include <lapacke.h>
#include <limits.h>
#include <math.h>

/* LAPACK is column-major, so it works on transposed copies, named `columns` or ending in `_t` here. */

/* Threads would compete with sweep workers, and do not survive fork. */
static void use_one_thread(void) {
    if (openblas_get_num_threads() != 1)
        openblas_set_num_threads(1);
}

static double complex *complex_data(fq_matrix m) {
    return (double complex *)m.data;
}

static size_t least(size_t a, size_t b) {
    return a < b ? a : b;
}

/* The column-major copy of `a`, with columns of `length` elements. */
static bool load(fq_scratch *scratch, fq_matrix a, size_t length, bool is_complex, fq_matrix *columns,
                 fq_error *error) {
    use_one_thread();
    LAPACKE_set_nancheck(false); /* Checked below. */
    *columns = fq_scratch_matrix(scratch, a.columns, length, is_complex);
    if (!fq_scratch_check(scratch, error))
        return false;
    if (a.columns * length > INT_MAX / 8)
        return fq_fail(error, "a %zux%zu matrix is too large", a.rows, a.columns);
    fq_matrix_transpose(a, fq_submatrix(*columns, 0, 0, a.columns, a.rows));
    return fq_matrix_is_finite(a) || fq_fail(error, "the matrix holds NaN or an infinity");
}

static bool succeeded(lapack_int info, fq_error *error) {
    if (info == LAPACK_WORK_MEMORY_ERROR)
        return fq_fail(error, "not enough memory");
    return info == 0 || fq_fail(error, "the factorisation did not converge (LAPACK code %d)", (int)info);
}

void fq_matmul(fq_matrix a, fq_form a_form, fq_matrix b, fq_form b_form, fq_matrix out) {
    static const enum CBLAS_TRANSPOSE forms[] = {CblasNoTrans, CblasTrans, CblasConjTrans};
    const double complex one = 1, zero = 0;
    int m = (int)out.rows, n = (int)out.columns, inner = (int)(a_form == FQ_PLAIN ? a.columns : a.rows);
    use_one_thread();
    if (!out.is_complex)
        cblas_dgemm(CblasRowMajor, forms[a_form], forms[b_form], m, n, inner, 1, a.data, (int)a.stride,
                    b.data, (int)b.stride, 0, out.data, (int)out.stride);
    else if (n == 1 && a_form == FQ_PLAIN && b_form == FQ_PLAIN && b.stride == 1)
        cblas_zgemv(CblasRowMajor, CblasNoTrans, m, inner, &one, a.data, (int)a.stride, b.data, 1, &zero,
                    out.data, (int)out.stride);
    else
        cblas_zgemm(CblasRowMajor, forms[a_form], forms[b_form], m, n, inner, &one, a.data, (int)a.stride,
                    b.data, (int)b.stride, &zero, out.data, (int)out.stride);
}

void fq_back_substitute(fq_matrix r, fq_matrix b) {
    const double complex one = 1;
    use_one_thread();
    cblas_ztrsm(CblasRowMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, (int)b.rows, (int)b.columns,
                &one, r.data, (int)r.stride, b.data, (int)b.stride);
}

static bool factor_lu(fq_scratch *scratch, fq_matrix a, bool is_complex, fq_matrix *lu, lapack_int **pivots,
                      fq_error *error) {
    int n = (int)a.rows;
    *pivots = fq_scratch_alloc(scratch, a.rows, sizeof **pivots);
    if (!load(scratch, a, a.rows, is_complex, lu, error))
        return false;
    if (is_complex)
        LAPACKE_zgetrf_work(LAPACK_COL_MAJOR, n, n, complex_data(*lu), n, *pivots);
    else
        LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, n, n, lu->data, n, *pivots);
    return true;
}

static double size_of(double complex value) {
    return fabs(creal(value)) + fabs(cimag(value));
}

/* Whether a pivot is no more than the rounding of the terms that cancelled in it, whatever the matrix's
 * scaling. */
static bool is_singular(fq_matrix lu) {
    for (size_t k = 0; k < lu.rows; k++) {
        double cancelled = 0;
        for (size_t i = 0; i < k; i++)
            cancelled += size_of(fq_matrix_get(lu, i, k)) * size_of(fq_matrix_get(lu, k, i));
        if (!(size_of(fq_matrix_get(lu, k, k)) > 4 * DBL_EPSILON * cancelled))
            return true;
    }
    return false;
}

static bool solve(fq_scratch *scratch, fq_matrix a, fq_matrix b, fq_matrix x, fq_error *error) {
    fq_matrix lu, b_t;
    lapack_int *pivots;
    if (!factor_lu(scratch, a, x.is_complex, &lu, &pivots, error) ||
        !load(scratch, b, b.rows, x.is_complex, &b_t, error))
        return false;
    if (is_singular(lu))
        return fq_fail(error, "the matrix is singular");
    int n = (int)a.rows, count = (int)b.columns;
    if (x.is_complex)
        LAPACKE_zgetrs_work(LAPACK_COL_MAJOR, 'N', n, count, complex_data(lu), n, pivots, complex_data(b_t),
                            n);
    else
        LAPACKE_dgetrs_work(LAPACK_COL_MAJOR, 'N', n, count, lu.data, n, pivots, b_t.data, n);
    fq_matrix_transpose(b_t, x);
    return fq_matrix_is_finite(x) || fq_fail(error, "the solution overflows");
}

bool fq_solve(fq_matrix a, fq_matrix b, fq_matrix x, fq_error *error) {
    fq_scratch scratch = {0};
    return fq_scratch_release(&scratch, solve(&scratch, a, b, x, error));
}

bool fq_determinant(fq_matrix a, double complex *determinant, fq_error *error) {
    fq_scratch scratch = {0};
    fq_matrix lu;
    lapack_int *pivots;
    bool factored = factor_lu(&scratch, a, a.is_complex, &lu, &pivots, error);
    *determinant = 1;
    for (size_t k = 0; factored && k < a.rows; k++)
        *determinant *= (size_t)pivots[k] == k + 1 ? fq_matrix_get(lu, k, k) : -fq_matrix_get(lu, k, k);
    return fq_scratch_release(&scratch, factored);
}

static bool least_squares(fq_scratch *scratch, fq_matrix a, fq_matrix b, double tolerance, fq_matrix x,
                          size_t *rank, fq_error *error) {
    size_t length = a.rows > a.columns ? a.rows : a.columns;
    lapack_int *pivots = fq_scratch_alloc(scratch, a.columns, sizeof *pivots), found = 0;
    fq_matrix a_t, b_t;
    if (!load(scratch, a, a.rows, x.is_complex, &a_t, error) ||
        !load(scratch, b, length, x.is_complex, &b_t, error))
        return false;
    int m = (int)a.rows, n = (int)a.columns, count = (int)b.columns;
    lapack_int info = x.is_complex ? LAPACKE_zgelsy(LAPACK_COL_MAJOR, m, n, count, complex_data(a_t), m,
                                                    complex_data(b_t), (int)length, pivots, tolerance, &found)
                                   : LAPACKE_dgelsy(LAPACK_COL_MAJOR, m, n, count, a_t.data, m, b_t.data,
                                                    (int)length, pivots, tolerance, &found);
    fq_matrix_transpose(b_t, x);
    if (rank)
        *rank = (size_t)found;
    return succeeded(info, error);
}

bool fq_least_squares(fq_matrix a, fq_matrix b, double tolerance, fq_matrix x, size_t *rank,
                      fq_error *error) {
    fq_scratch scratch = {0};
    return fq_scratch_release(&scratch, least_squares(&scratch, a, b, tolerance, x, rank, error));
}

bool fq_eig(fq_matrix a, double complex *values, const fq_matrix *vectors, fq_error *error) {
    fq_scratch scratch = {0};
    fq_matrix a_t, vectors_t = fq_scratch_matrix(&scratch, vectors ? a.rows : 0, a.rows, true);
    int n = (int)a.rows;
    bool done = load(&scratch, a, a.rows, true, &a_t, error) &&
                succeeded(LAPACKE_zgeev(LAPACK_COL_MAJOR, 'N', vectors ? 'V' : 'N', n, complex_data(a_t), n,
                                        values, NULL, 1, complex_data(vectors_t), n),
                          error);
    if (done && vectors)
        fq_matrix_transpose(vectors_t, *vectors);
    return fq_scratch_release(&scratch, done);
}

bool fq_eigh(fq_matrix a, double *values, fq_matrix vectors, fq_error *error) {
    fq_scratch scratch = {0};
    fq_matrix a_t;
    int n = (int)a.rows;
    bool done =
        load(&scratch, a, a.rows, a.is_complex, &a_t, error) &&
        succeeded(a.is_complex ? LAPACKE_zheevd(LAPACK_COL_MAJOR, 'V', 'L', n, complex_data(a_t), n, values)
                               : LAPACKE_dsyevd(LAPACK_COL_MAJOR, 'V', 'L', n, a_t.data, n, values),
                  error);
    if (done)
        fq_matrix_transpose(a_t, vectors);
    return fq_scratch_release(&scratch, done);
}

static bool svd(fq_scratch *scratch, fq_matrix a, fq_matrix u, double *values, fq_matrix vh,
                fq_error *error) {
    fq_matrix a_t, u_t = fq_scratch_matrix(scratch, u.columns, u.rows, a.is_complex);
    fq_matrix vh_t = fq_scratch_matrix(scratch, vh.columns, vh.rows, a.is_complex);
    if (!load(scratch, a, a.rows, a.is_complex, &a_t, error))
        return false;
    int m = (int)a.rows, n = (int)a.columns, k = (int)u.columns;
    lapack_int info = a.is_complex ? LAPACKE_zgesdd(LAPACK_COL_MAJOR, 'S', m, n, complex_data(a_t), m, values,
                                                    complex_data(u_t), m, complex_data(vh_t), k)
                                   : LAPACKE_dgesdd(LAPACK_COL_MAJOR, 'S', m, n, a_t.data, m, values,
                                                    u_t.data, m, vh_t.data, k);
    fq_matrix_transpose(u_t, u);
    fq_matrix_transpose(vh_t, vh);
    return succeeded(info, error);
}

bool fq_svd(fq_matrix a, fq_matrix u, double *values, fq_matrix vh, fq_error *error) {
    fq_scratch scratch = {0};
    return fq_scratch_release(&scratch, svd(&scratch, a, u, values, vh, error));
}

/* Householder's factorisation in place. `pivots` may be NULL. */
static lapack_int reflect(fq_matrix a_t, lapack_int *pivots, double complex *scales) {
    int m = (int)a_t.columns, n = (int)a_t.rows;
    if (a_t.is_complex)
        return pivots ? LAPACKE_zgeqp3(LAPACK_COL_MAJOR, m, n, complex_data(a_t), m, pivots, scales)
                      : LAPACKE_zgeqrf(LAPACK_COL_MAJOR, m, n, complex_data(a_t), m, scales);
    return pivots ? LAPACKE_dgeqp3(LAPACK_COL_MAJOR, m, n, a_t.data, m, pivots, (double *)scales)
                  : LAPACKE_dgeqrf(LAPACK_COL_MAJOR, m, n, a_t.data, m, (double *)scales);
}

static bool qr(fq_scratch *scratch, fq_matrix a, bool pivoted, const fq_matrix *q, fq_matrix r,
               fq_error *error) {
    size_t rank = least(a.rows, a.columns);
    lapack_int *pivots = pivoted ? fq_scratch_alloc(scratch, a.columns, sizeof *pivots) : NULL;
    double complex *scales = fq_scratch_alloc(scratch, rank, sizeof *scales);
    fq_matrix a_t;
    if (!load(scratch, a, a.rows, a.is_complex, &a_t, error) ||
        !succeeded(reflect(a_t, pivots, scales), error))
        return false;
    for (size_t i = 0; i < rank; i++)
        for (size_t j = 0; j < a.columns; j++)
            fq_matrix_set(r, i, pivots ? (size_t)pivots[j] - 1 : j, j < i ? 0 : fq_matrix_get(a_t, j, i));
    if (!q)
        return true;
    int m = (int)a.rows, k = (int)rank;
    lapack_int info = a.is_complex ? LAPACKE_zungqr(LAPACK_COL_MAJOR, m, k, k, complex_data(a_t), m, scales)
                                   : LAPACKE_dorgqr(LAPACK_COL_MAJOR, m, k, k, a_t.data, m, (double *)scales);
    fq_matrix_transpose(a_t, *q);
    return succeeded(info, error);
}

bool fq_qr(fq_matrix a, bool pivoted, const fq_matrix *q, fq_matrix r, fq_error *error) {
    fq_scratch scratch = {0};
    return fq_scratch_release(&scratch, qr(&scratch, a, pivoted, q, r, error));
}
