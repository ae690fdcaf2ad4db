/* Dense linear algebra: the only caller of BLAS and LAPACK, which it keeps to one thread.
 * The caller allocates the outputs, and no matrix is empty. Inputs are left unchanged. Unless stated, outputs
 * are complex if an input is. The factorisations refuse NaN and infinities. Below, `a` is m x n and
 * k = min(m, n). */
#ifndef FQ_SPECTRAL_LINALG_H
#define FQ_SPECTRAL_LINALG_H

#include "spectral/matrix.h"

typedef enum fq_form { FQ_PLAIN, FQ_TRANSPOSED, FQ_ADJOINT } fq_form;

/* out = a b, with each factor in the given form. All three are real, or all complex; out overlaps neither. */
void fq_matmul(fq_matrix a, fq_form a_form, fq_matrix b, fq_form b_form, fq_matrix out);

/* Solves a x = b for square a; x may be b. Fails if a is singular to rounding. */
bool fq_solve(fq_matrix a, fq_matrix b, fq_matrix x, fq_error *error);

/* Overwrites b by the solution of r x = b for upper triangular r. Both are complex. */
void fq_back_substitute(fq_matrix r, fq_matrix b);

bool fq_determinant(fq_matrix a, double complex *determinant, fq_error *error);

/* The shortest x that minimises |a x - b|. Directions of a weaker than `tolerance` times the strongest count
 * as null. `rank` may be NULL. */
bool fq_least_squares(fq_matrix a, fq_matrix b, double tolerance, fq_matrix x, size_t *rank, fq_error *error);

/* Eigenvalues in no special order and, unless NULL, complex unit eigenvectors as columns. */
bool fq_eig(fq_matrix a, double complex *values, const fq_matrix *vectors, fq_error *error);

/* The same for a Hermitian matrix, of which one triangle is read. The values rise. */
bool fq_eigh(fq_matrix a, double *values, fq_matrix vectors, fq_error *error);

/* a = u diag(values) vh, with u m x k and vh k x n. The values fall. */
bool fq_svd(fq_matrix a, fq_matrix u, double *values, fq_matrix vh, fq_error *error);

/* a = q r, with q m x k (or NULL) and r k x n; r may overlap a. With `pivoted`, the strongest remaining
 * column is taken at each step, so the rows of r fall in size; its columns stay in the order of a's. */
bool fq_qr(fq_matrix a, bool pivoted, const fq_matrix *q, fq_matrix r, fq_error *error);

#endif
