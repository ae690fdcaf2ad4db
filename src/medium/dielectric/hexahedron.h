/* The energy of a flux density in a cube whose corners have moved, from the fluxes through its six faces: the
 * mimetic inner product of Brezzi, Lipnikov and Simoncini.
 *
 * Face f has the vector area A_f and the point R_f, from the centre, and s_f is -1 for a low face. The mean
 * flux density is D = sum(s_f R_f flux_f) / V, and the energy is V D' G D + sum(k_f x_f^2),
 * with x_f the part of flux_f that no constant field explains.
 * For a constant field the second sum vanishes, and the slope along flux_f is the voltage from the centre to
 * the face, whatever the shape. The k_f are those that give Yee's diagonal matrix in a rectangular box. */
#ifndef FQ_MEDIUM_DIELECTRIC_HEXAHEDRON_H
#define FQ_MEDIUM_DIELECTRIC_HEXAHEDRON_H

#include "medium/dielectric/tensor.h"
#include "shapes/box.h"

enum { FQ_CORNERS = 8, FQ_FACES = 6 };

/* In units in which it was the cube of side 1 about the origin. Bit a of a corner's number picks the high
 * side along axis a, and face 2 a + 1 is the high one. */
typedef struct fq_hexahedron {
    double volume;
    /* The most by which the corners of a face differ across it: 0 in a rectangular box. */
    double skew;
    /* Between the middles of its faces. */
    fq_box box;
    /* s_f R_f / sqrt(V); x_f by the fluxes; and k_f for G = 1. */
    double arms[FQ_FACES][3], excess[FQ_FACES][FQ_FACES], stiffness[FQ_FACES];
} fq_hexahedron;

/* `vertex` is where the edges of the grid met in the cube, which is off its middle on a graded grid. */
void fq_hexahedron_init(fq_hexahedron *h, const double shifts[FQ_CORNERS][3], const double vertex[3]);

/* Positive semidefinite if G is. The k_f are multiplied by `firmness`. */
void fq_hexahedron_matrix(const fq_hexahedron *h, const fq_tensor *g, double firmness,
                          double matrix[FQ_FACES][FQ_FACES]);

#endif
