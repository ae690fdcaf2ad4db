/* Access to the elements of an array, real or complex, by their position in memory order. */
#ifndef FQ_ARRAY_ELEMENT_H
#define FQ_ARRAY_ELEMENT_H

#include "base/array.h"
#include "base/complex_math.h"

/* Doubles per element. */
static inline size_t fq_array_width(const fq_array *array) {
    return array->is_complex ? 2 : 1;
}

static inline size_t fq_array_bytes(const fq_array *array) {
    return array->count * fq_array_width(array) * sizeof(double);
}

static inline double complex fq_array_get(const fq_array *array, size_t i) {
    return array->is_complex ? fq_complex(array->data[2 * i], array->data[2 * i + 1]) : array->data[i];
}

/* A real array keeps the real part. */
static inline void fq_array_set(fq_array *array, size_t i, double complex value) {
    if (array->is_complex) {
        array->data[2 * i] = creal(value);
        array->data[2 * i + 1] = cimag(value);
    } else {
        array->data[i] = creal(value);
    }
}

#endif
