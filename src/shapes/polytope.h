/* Convex pieces of the cube [-1, 1]^3. */
#ifndef FQ_SHAPES_POLYTOPE_H
#define FQ_SHAPES_POLYTOPE_H

#include <stdbool.h>

enum { FQ_MAX_VERTICES = 48 };

/* Three edges meet at every vertex, and `next` lists their far ends in the same turning sense for all. */
typedef struct fq_polytope {
    int count;
    double points[FQ_MAX_VERTICES][3];
    unsigned char next[FQ_MAX_VERTICES][3];
} fq_polytope;

void fq_polytope_cube(fq_polytope *cube);

/* The parts where gradient . x is below and above `offset`. Either may be empty; a polytope that has no room
 * for more vertices goes whole to one side. */
void fq_polytope_split(const fq_polytope *whole, const double gradient[3], double offset, fq_polytope *below,
                       fq_polytope *above);

/* Its share of the cube's volume. */
double fq_polytope_fraction(const fq_polytope *polytope);

/* The rate at which that share grows with the offset of its face in the plane gradient . x = offset. It is
 * negative if the polytope lies above the plane, and 0 if it has no face there. */
double fq_polytope_face(const fq_polytope *polytope, const double gradient[3], double offset);

/* A point inside it. */
void fq_polytope_middle(const fq_polytope *polytope, double middle[3]);

/* The share of the cube where gradient . x is below `offset`, in closed form. */
double fq_cube_fraction(const double gradient[3], double offset);

#endif
