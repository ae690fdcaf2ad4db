#include "spectral/matrix.h"

#include "base/machine.h"

#include <math.h>
#include <stdlib.h>

struct fq_scratch_block {
    struct fq_scratch_block *next;
    max_align_t data[];
};

/* Asking the system for its free memory costs more than a smaller allocation. */
static const double UNCHECKED_BYTES = 16e6;

void *fq_scratch_alloc(fq_scratch *scratch, size_t count, size_t size) {
    double bytes = (double)count * (double)size;
    bool fits = bytes < UNCHECKED_BYTES || bytes < (double)fq_available_memory();
    struct fq_scratch_block *block = fits ? calloc(1, sizeof *block + count * size) : NULL;
    if (!block) {
        scratch->failed = true;
        return NULL;
    }
    block->next = scratch->blocks;
    scratch->blocks = block;
    return block->data;
}

/* One spare row, because OpenBLAS's complex gemv reads one stride past the end of its vector. */
fq_matrix fq_scratch_matrix(fq_scratch *scratch, size_t rows, size_t columns, bool is_complex) {
    double *data = fq_scratch_alloc(scratch, rows + 1, columns * (is_complex ? 2 : 1) * sizeof(double));
    return (fq_matrix){rows, columns, columns, is_complex, data};
}

bool fq_scratch_check(const fq_scratch *scratch, fq_error *error) {
    return !scratch->failed || fq_fail(error, "not enough memory");
}

bool fq_scratch_release(fq_scratch *scratch, bool result) {
    while (scratch->blocks) {
        struct fq_scratch_block *next = scratch->blocks->next;
        free(scratch->blocks);
        scratch->blocks = next;
    }
    return result;
}

void fq_matrix_copy(fq_matrix from, fq_matrix to) {
    for (size_t i = 0; i < to.rows; i++)
        for (size_t j = 0; j < to.columns; j++)
            fq_matrix_set(to, i, j, fq_matrix_get(from, i, j));
}

void fq_matrix_transpose(fq_matrix from, fq_matrix to) {
    for (size_t i = 0; i < to.rows; i++)
        for (size_t j = 0; j < to.columns; j++)
            fq_matrix_set(to, i, j, fq_matrix_get(from, j, i));
}

double fq_matrix_energy(fq_matrix m) {
    double energy = 0;
    for (size_t i = 0; i < m.rows; i++)
        for (size_t j = 0; j < m.columns; j++)
            energy += fq_abs2(fq_matrix_get(m, i, j));
    return energy;
}

/* 0 x is 0 unless x is NaN or infinite. Four sums, so that the additions overlap. */
bool fq_matrix_is_finite(fq_matrix m) {
    size_t width = m.is_complex ? 2 : 1, length = m.columns * width;
    if (m.stride == m.columns) {
        length *= m.rows;
        m.rows = 1;
    }
    double sums[4] = {0};
    for (size_t i = 0; i < m.rows; i++) {
        const double *row = m.data + i * m.stride * width;
        size_t j = 0;
        for (; j + 4 <= length; j += 4)
            for (size_t lane = 0; lane < 4; lane++)
                sums[lane] += 0 * row[j + lane];
        for (; j < length; j++)
            sums[0] += 0 * row[j];
    }
    return !isnan(sums[0] + sums[1] + sums[2] + sums[3]);
}
