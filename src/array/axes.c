#include "array/axes.h"

#include <math.h>
#include <stdlib.h>

size_t fq_array_stride(const fq_array *array, int axis) {
    size_t stride = 1;
    for (int later = axis + 1; later < array->rank; later++)
        stride *= array->shape[later];
    return stride;
}

/* A row is a line along the last axis. An empty selection has none. */
static size_t count_rows(const fq_selection *selection) {
    size_t rows = selection->shape[selection->rank - 1] > 0;
    for (int axis = 0; axis < selection->rank - 1; axis++)
        rows *= selection->shape[axis];
    return rows;
}

static size_t row_offset(const fq_selection *selection, size_t row) {
    size_t offset = 0;
    for (int axis = selection->rank - 2; axis >= 0; axis--) {
        offset += selection->offsets[axis][row % selection->shape[axis]];
        row /= selection->shape[axis];
    }
    return offset;
}

void fq_gather(const fq_array *array, const fq_selection *selection, fq_array *block) {
    size_t rows = count_rows(selection), length = selection->shape[selection->rank - 1];
    const size_t *offsets = selection->offsets[selection->rank - 1];
    for (size_t row = 0; row < rows; row++) {
        size_t start = row_offset(selection, row);
        for (size_t i = 0; i < length; i++)
            fq_array_set(block, row * length + i, fq_array_get(array, start + offsets[i]));
    }
}

void fq_scatter(fq_array *array, const fq_selection *selection, const fq_array *block) {
    size_t rows = count_rows(selection), length = selection->shape[selection->rank - 1], next = 0;
    const size_t *offsets = selection->offsets[selection->rank - 1];
    for (size_t row = 0; row < rows; row++) {
        size_t start = row_offset(selection, row);
        for (size_t i = 0; i < length; i++) {
            fq_array_set(array, start + offsets[i], fq_array_get(block, next));
            next = next + 1 < block->count ? next + 1 : 0;
        }
    }
}

static size_t find_extreme(const double *values, size_t count, size_t stride, double sign) {
    size_t best = 0;
    for (size_t i = 1; i < count && !isnan(values[best * stride]); i++)
        if (!(sign * values[i * stride] <= sign * values[best * stride]))
            best = i;
    return best;
}

static double complex reduce_line(const fq_array *array, size_t start, size_t count, size_t stride,
                                  fq_reduction reduction) {
    if (reduction >= FQ_MIN) {
        double sign = reduction == FQ_MAX || reduction == FQ_ARGMAX ? 1 : -1;
        size_t best = find_extreme(array->data + start, count, stride, sign);
        return reduction >= FQ_ARGMIN ? (double)best + 1 : array->data[start + best * stride];
    }
    double complex total = reduction == FQ_PRODUCT;
    for (size_t i = 0; i < count; i++) {
        double complex value = fq_array_get(array, start + i * stride);
        if (reduction == FQ_SUM)
            total += value;
        else
            total = array->is_complex ? fq_multiply(total, value) : creal(total) * creal(value);
    }
    return total;
}

void fq_reduce(const fq_array *array, int axis, fq_reduction reduction, fq_array *out) {
    size_t count = array->shape[axis], stride = fq_array_stride(array, axis);
    for (size_t i = 0; i < out->count; i++)
        fq_array_set(out, i,
                     reduce_line(array, i / stride * count * stride + i % stride, count, stride, reduction));
}

void fq_accumulate(fq_array *array, int axis) {
    size_t stride = fq_array_stride(array, axis) * fq_array_width(array), span = stride * array->shape[axis];
    for (size_t start = 0; start < array->count * fq_array_width(array); start += span)
        for (size_t i = start + stride; i < start + span; i++)
            array->data[i] += array->data[i - stride];
}

static int compare_positions(const void *left, const void *right, void *context) {
    const double *values = *(const double **)context;
    size_t i = (size_t)(*(const double *)left), j = (size_t)(*(const double *)right);
    double a = values[i - 1], b = values[j - 1];
    if (a < b || (isnan(b) && !isnan(a)))
        return -1;
    if (a > b || (isnan(a) && !isnan(b)))
        return 1;
    return (i > j) - (i < j);
}

void fq_argsort(const double *values, size_t count, double *positions) {
    for (size_t i = 0; i < count; i++)
        positions[i] = (double)i + 1;
    qsort_r(positions, count, sizeof *positions, compare_positions, (void *)&values);
}

size_t fq_count_up_to(const double *values, size_t count, double x) {
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (values[middle] <= x)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
