/* PNG files, through libpng. */
#ifndef FQ_IO_PNG_FILE_H
#define FQ_IO_PNG_FILE_H

#include "io/palette.h"

/* With a palette, the file has its colours alone and is compressed for speed. */
bool fq_png_write(const char *path, const fq_canvas *canvas, fq_color_table *palette, fq_error *error);

#endif
