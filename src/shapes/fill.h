/* What fills a box, and how it is layered. Exact for flat faces, however they overlap. */
#ifndef FQ_SHAPES_FILL_H
#define FQ_SHAPES_FILL_H

#include "shapes/arrangement.h"

enum { FQ_MAX_SHARES = 8, FQ_MAX_INTERFACES = 6 };

/* One material's part of the box, with one of its solids and a point in that. */
typedef struct fq_share {
    const fq_solid *solid;
    double fraction, point[3];
} fq_share;

/* A unit normal in metres, and its share of the variation of the materials in the box. */
typedef struct fq_interface {
    double normal[3], weight;
} fq_interface;

typedef struct fq_fill {
    /* The fraction that is metal. */
    double metal;
    /* The other materials. Their fractions are of the rest, and add up to 1. */
    fq_share shares[FQ_MAX_SHARES];
    int share_count;
    /* Between the shares. If there are any, their weights add up to 1. */
    fq_interface interfaces[FQ_MAX_INTERFACES];
    int interface_count;
    bool is_curved;
} fq_fill;

/* Only the part of the box that lies within the closed walls counts. */
void fq_fill_box(const fq_stack *stack, fq_box box, fq_fill *fill);

/* The same, with some more materials counted as metal, and so left out of the shares and the interfaces. */
void fq_fill_box_without(const fq_stack *stack, fq_box box,
                         bool (*is_left_out)(const void *context, int material), const void *context,
                         fq_fill *fill);

/* The same shares, sooner: the interfaces may be missing. */
void fq_share_box(const fq_stack *stack, fq_box box, fq_fill *fill);

/* The same interfaces, sooner: a tight curve counts as one plane, so the fractions may be rough. */
void fq_sketch_box(const fq_stack *stack, fq_box box, fq_fill *fill);

#endif
