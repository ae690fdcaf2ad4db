#include "io/text.h"

#include <ft2build.h>
#include FT_FREETYPE_H

static FT_Library library;
static FT_Face face;

bool fq_text_use_font(const char *path) {
    FT_Face opened;
    if ((!library && FT_Init_FreeType(&library) != 0) || FT_New_Face(library, path, 0, &opened) != 0)
        return false;
    if (face)
        FT_Done_Face(face);
    face = opened;
    return true;
}

int fq_text_draw(fq_canvas *canvas, uint32_t character, int x, int y, int size, fq_ink ink) {
    if (!face || (face->size->metrics.y_ppem != size && FT_Set_Pixel_Sizes(face, 0, (FT_UInt)size) != 0) ||
        FT_Load_Char(face, character, FT_LOAD_RENDER | FT_LOAD_NO_BITMAP | FT_LOAD_TARGET_LIGHT) != 0)
        return 0;
    FT_GlyphSlot glyph = face->glyph;
    const FT_Bitmap *bitmap = &glyph->bitmap;
    for (int row = 0; canvas && row < (int)bitmap->rows; row++)
        for (int column = 0; column < (int)bitmap->width; column++)
            fq_canvas_blend(canvas, x + glyph->bitmap_left + column, y - glyph->bitmap_top + row, ink,
                            bitmap->buffer[row * bitmap->pitch + column] / 255.0);
    return (int)((glyph->advance.x + 32) / 64);
}
