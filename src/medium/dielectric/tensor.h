/* Matrices of 3 x 3. */
#ifndef FQ_MEDIUM_DIELECTRIC_TENSOR_H
#define FQ_MEDIUM_DIELECTRIC_TENSOR_H

#include <math.h>
#include <stdbool.h>

typedef struct fq_tensor {
    double at[3][3];
} fq_tensor;

static inline fq_tensor fq_scalar_tensor(double value) {
    return (fq_tensor){{{value, 0, 0}, {0, value, 0}, {0, 0, value}}};
}

static inline double fq_tensor_trace(const fq_tensor *t) {
    return t->at[0][0] + t->at[1][1] + t->at[2][2];
}

fq_tensor fq_tensor_inverse(const fq_tensor *t);

/* The others are for symmetric tensors. */

/* But for rounding, which a mixture of equal materials leaves, and which must not decide anything. */
static inline bool fq_tensor_is_diagonal(const fq_tensor *t) {
    return fabs(t->at[0][1]) + fabs(t->at[0][2]) + fabs(t->at[1][2]) <= 1e-13 * fabs(fq_tensor_trace(t));
}

/* Leaves the eigenvalues on the diagonal, and returns the eigenvectors as rows. */
fq_tensor fq_tensor_diagonalise(fq_tensor *t);

/* The inverse of its square root, once its eigenvalues have been raised to `least`. */
fq_tensor fq_tensor_inverse_root(const fq_tensor *t, double least);

double fq_tensor_least_eigenvalue(const fq_tensor *t);

/* Moves the eigenvalues into a range, and keeps the eigenvectors. */
void fq_tensor_clamp(fq_tensor *t, double low, double high);

#endif
