/* Dense matrices, and the scratch memory that holds them. */
#ifndef FQ_SPECTRAL_MATRIX_H
#define FQ_SPECTRAL_MATRIX_H

#include "base/complex_math.h"
#include "base/error.h"

#include <stddef.h>

/* A row-major view; it owns nothing. Rows start `stride` elements apart. */
typedef struct fq_matrix {
    size_t rows, columns, stride;
    bool is_complex;
    double *data;
} fq_matrix;

/* Memory that is released all at once. Start it as {0}, and test it once after a group of allocations. */
typedef struct fq_scratch {
    struct fq_scratch_block *blocks;
    bool failed;
} fq_scratch;

/* Zeroed memory, or NULL with `failed` set. */
void *fq_scratch_alloc(fq_scratch *scratch, size_t count, size_t size);
fq_matrix fq_scratch_matrix(fq_scratch *scratch, size_t rows, size_t columns, bool is_complex);
/* False, with the error set, if an allocation has failed. */
bool fq_scratch_check(const fq_scratch *scratch, fq_error *error);
/* Frees everything and returns `result`, for `return fq_scratch_release(&scratch, work(&scratch))`. */
bool fq_scratch_release(fq_scratch *scratch, bool result);

static inline fq_matrix fq_submatrix(fq_matrix m, size_t row, size_t column, size_t rows, size_t columns) {
    double *start = m.data + (row * m.stride + column) * (m.is_complex ? 2 : 1);
    return (fq_matrix){rows, columns, m.stride, m.is_complex, start};
}

/* The start of a row of a complex matrix. */
static inline double complex *fq_row(fq_matrix m, size_t row) {
    return (double complex *)m.data + row * m.stride;
}

static inline double complex fq_matrix_get(fq_matrix m, size_t row, size_t column) {
    return m.is_complex ? fq_row(m, row)[column] : m.data[row * m.stride + column];
}

/* A real matrix keeps the real part. */
static inline void fq_matrix_set(fq_matrix m, size_t row, size_t column, double complex value) {
    if (m.is_complex)
        fq_row(m, row)[column] = value;
    else
        m.data[row * m.stride + column] = creal(value);
}

/* Each fills all of `to`. */
void fq_matrix_copy(fq_matrix from, fq_matrix to);
void fq_matrix_transpose(fq_matrix from, fq_matrix to);

/* The sum of the squared magnitudes. */
double fq_matrix_energy(fq_matrix m);

bool fq_matrix_is_finite(fq_matrix m);

#endif
