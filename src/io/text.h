/* Text on a canvas, through FreeType. */
#ifndef FQ_IO_TEXT_H
#define FQ_IO_TEXT_H

#include "io/canvas.h"

/* Makes this the font of all later text. False if the file is missing or is no font. */
bool fq_text_use_font(const char *path);

/* Draws a character `size` pixels high, from (x, y) on its baseline, and returns its advance in pixels.
 * Without a canvas it only measures; without a font it does nothing. */
int fq_text_draw(fq_canvas *canvas, uint32_t character, int x, int y, int size, fq_ink ink);

#endif
