/* Operations along the axes of an array: selection, reduction and ordering. Axes count from 0. */
#ifndef FQ_ARRAY_AXES_H
#define FQ_ARRAY_AXES_H

#include "array/element.h"

/* A block of elements: the one at (i, j, ...) lies at offsets[0][i] + offsets[1][j] + ... */
typedef struct fq_selection {
    int rank;
    size_t shape[FQ_MAX_RANK];
    const size_t *offsets[FQ_MAX_RANK];
} fq_selection;

/* Elements from one index of `axis` to the next. */
size_t fq_array_stride(const fq_array *array, int axis);

/* Copies the selected elements of `array` into `block`, which has the selection's shape. */
void fq_gather(const fq_array *array, const fq_selection *selection, fq_array *block);

/* The reverse. A block with fewer elements than the selection is repeated. */
void fq_scatter(fq_array *array, const fq_selection *selection, const fq_array *block);

typedef enum fq_reduction { FQ_SUM, FQ_PRODUCT, FQ_MIN, FQ_MAX, FQ_ARGMIN, FQ_ARGMAX } fq_reduction;

/* Reduces along `axis`. From FQ_MIN on, that needs a real array and an axis that is not empty; NaN wins, and
 * positions count from 1. */
void fq_reduce(const fq_array *array, int axis, fq_reduction reduction, fq_array *out);

/* Replaces the elements by their running sum along `axis`. */
void fq_accumulate(fq_array *array, int axis);

/* The positions, from 1, that put `values` in rising order. Stable; NaN goes last. */
void fq_argsort(const double *values, size_t count, double *positions);

/* How many of the rising `values` are at most `x`. */
size_t fq_count_up_to(const double *values, size_t count, double x);

#endif
