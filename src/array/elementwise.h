/* Element-wise functions of one or two arrays. An operand of rank 0 is a scalar. */
#ifndef FQ_ARRAY_ELEMENTWISE_H
#define FQ_ARRAY_ELEMENTWISE_H

#include "array/element.h"

typedef struct fq_unary {
    const char *name;
    double (*of_real)(double);
    double complex (*of_complex)(double complex); /* NULL if only reals are taken. */
    bool gives_real;
    double low, high; /* If they differ, real arguments outside them give complex results. */
} fq_unary;

/* `count` results in a row, from operands that advance by 0 or 1 element each. */
typedef struct fq_run {
    size_t count, left_step, right_step;
    fq_array out, left, right;
} fq_run;

typedef struct fq_binary {
    const char *name;
    void (*of_real)(fq_run);
    void (*of_complex)(fq_run); /* NULL if only reals are taken. */
    bool gives_real;
} fq_binary;

/* Each ends with a NULL name. */
extern const fq_unary fq_unary_functions[];
extern const fq_binary fq_binary_functions[];

bool fq_unary_is_complex(const fq_unary *function, const fq_array *x);
void fq_unary_apply(const fq_unary *function, const fq_array *x, fq_array *out);

/* Sets the rank and shape of `out`: axes are matched from the last, and a length of 1 stretches. */
bool fq_broadcast_shape(const fq_array *left, const fq_array *right, fq_array *out);

bool fq_binary_is_complex(const fq_binary *function, const fq_array *left, const fq_array *right);
void fq_binary_apply(const fq_binary *function, const fq_array *left, const fq_array *right, fq_array *out);

/* sum += factor * term, for equal counts. A real sum needs a real term and factor. */
void fq_add_scaled(fq_array *sum, const fq_array *term, double complex factor);

#endif
