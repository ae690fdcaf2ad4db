#include "io/png_file.h"

#include <errno.h>
#include <png.h>
#include <string.h>
#include <zlib.h>

static void on_error(png_structp png, png_const_charp message) {
    fq_fail(png_get_error_ptr(png), "%s", errno ? strerror(errno) : message);
    png_longjmp(png, 1);
}

static void encode(png_structp png, png_infop info, const fq_canvas *canvas, fq_color_table *palette) {
    png_set_IHDR(png, info, canvas->width, canvas->height, 8,
                 palette ? PNG_COLOR_TYPE_PALETTE : PNG_COLOR_TYPE_RGB, PNG_INTERLACE_NONE,
                 PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    png_set_filter(png, PNG_FILTER_TYPE_BASE, PNG_FILTER_UP);
    png_set_compression_level(png, 2);
    if (palette) {
        png_set_PLTE(png, info, (png_const_colorp)palette->colors, FQ_PALETTE_SIZE);
        png_set_compression_strategy(png, Z_RLE);
    }
    png_write_info(png, info);
    uint8_t indices[FQ_MAX_CANVAS_SIDE];
    for (int y = 0; y < canvas->height; y++) {
        const fq_rgb *row = canvas->pixels + (size_t)y * canvas->width;
        if (palette)
            fq_color_table_reduce(palette, row, canvas->width, indices);
        png_write_row(png, palette ? indices : (png_const_bytep)row);
    }
    png_write_end(png, info);
}

static bool try_encode(png_structp png, png_infop info, const fq_canvas *canvas, fq_color_table *palette) {
    if (setjmp(png_jmpbuf(png)))
        return false;
    encode(png, info, canvas, palette);
    return true;
}

bool fq_png_write(const char *path, const fq_canvas *canvas, fq_color_table *palette, fq_error *error) {
    FILE *file = fopen(path, "wbe");
    if (!file)
        return fq_fail(error, "%s", strerror(errno));
    png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, error, on_error, NULL);
    png_infop info = png_create_info_struct(png);
    png_init_io(png, file);
    errno = 0;
    bool ok = info ? try_encode(png, info, canvas, palette) : fq_fail(error, "out of memory");
    png_destroy_write_struct(&png, &info);
    if (fclose(file) != 0 && ok)
        return fq_fail(error, "%s", strerror(errno));
    return ok;
}
