/* The n-dimensional array that C and Lua exchange. */
#ifndef FQ_BASE_ARRAY_H
#define FQ_BASE_ARRAY_H

#include <stdbool.h>
#include <stddef.h>

enum { FQ_MAX_RANK = 8 };

/* Contiguous and row-major: the last index runs fastest. Complex data is laid out as `double complex`. */
typedef struct fq_array {
    int rank;
    bool is_complex;
    size_t count;
    size_t shape[FQ_MAX_RANK];
    double *data;
} fq_array;

#endif
