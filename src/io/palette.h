/* Reduces a picture to 256 fixed colours: GIF needs that, and a PNG frame compresses three times faster. */
#ifndef FQ_IO_PALETTE_H
#define FQ_IO_PALETTE_H

#include "io/canvas.h"

enum { FQ_PALETTE_SIZE = 256 };

typedef struct fq_color_table {
    fq_rgb colors[FQ_PALETTE_SIZE];
    /* 1 + the nearest colour for each 6 bits of red, green and blue; 0 until it is needed. */
    uint16_t nearest[1 << 18];
} fq_color_table;

/* Writes one index for each of `count` pixels. */
void fq_color_table_reduce(fq_color_table *palette, const fq_rgb *pixels, size_t count, uint8_t *indices);

#endif
