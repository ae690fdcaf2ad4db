/* A picture in memory, and what can be drawn on it. Pixel (0, 0) is at the top left; drawing is clipped. */
#ifndef FQ_IO_CANVAS_H
#define FQ_IO_CANVAS_H

#include "base/array.h"
#include "base/error.h"

#include <stdint.h>

enum { FQ_MAX_CANVAS_SIDE = 16384 };

typedef struct fq_rgb {
    uint8_t channel[3];
} fq_rgb;

typedef struct fq_canvas {
    int width, height;
    fq_rgb *pixels;
} fq_canvas;

typedef struct fq_rectangle {
    int x, y, width, height;
} fq_rectangle;

typedef struct fq_ink {
    fq_rgb color;
    double opacity;
} fq_ink;

/* Values from `low` to `high` run through the colours. */
typedef struct fq_color_scale {
    double low, high;
    const fq_rgb *colors;
    size_t count;
} fq_color_scale;

/* Lays ink on the fraction `coverage` of a pixel. */
void fq_canvas_blend(fq_canvas *canvas, int x, int y, fq_ink ink, double coverage);

void fq_canvas_fill(fq_canvas *canvas, fq_rectangle area, fq_ink ink);

/* Draws values[ix][iy], y upward, over an area within the canvas. A complex value shows as its phase, and NaN
 * is left out. `smooth` interpolates between the samples. */
bool fq_canvas_paint(fq_canvas *canvas, fq_rectangle area, const fq_array *values, fq_color_scale scale,
                     bool smooth, fq_error *error);

/* Lays ink through coverage[ix][iy], y upward, which has one real value per pixel from (x, y) at its top
 * left. */
void fq_canvas_stencil(fq_canvas *canvas, int x, int y, const fq_array *coverage, fq_ink ink);

/* Draws a curve with one real height per column of the area, from 0 at its bottom to 1 at its top. */
void fq_canvas_curve(fq_canvas *canvas, fq_rectangle area, const double *heights, double thickness,
                     fq_ink ink);

#endif
