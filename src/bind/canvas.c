/* floquet.core.canvas: drawing and PNG files. A colour is 0xRRGGBB, and a list of colours a string of bytes.
 */
#include "bind/array.h"
#include "io/png_file.h"
#include "io/text.h"

#include <math.h>
#include <string.h>

#define CANVAS "fq.canvas"
#define PALETTE "fq.palette"

enum { FARTHEST = 4 * FQ_MAX_CANVAS_SIDE, LEVELS = UINT16_MAX - 1 };

static int check_int(lua_State *L, int index, int low, int high) {
    lua_Integer value = luaL_checkinteger(L, index);
    luaL_argcheck(L, value >= low && value <= high, index, "out of range");
    return (int)value;
}

static int check_place(lua_State *L, int index) {
    return check_int(L, index, -FARTHEST, FARTHEST);
}

static fq_canvas *check_canvas(lua_State *L) {
    return luaL_checkudata(L, 1, CANVAS);
}

/* Arguments 2 to 5: x, y, width and height. */
static fq_rectangle check_area(lua_State *L) {
    return (fq_rectangle){check_place(L, 2), check_place(L, 3), check_int(L, 4, 1, FARTHEST),
                          check_int(L, 5, 1, FARTHEST)};
}

/* A colour, and optionally its opacity. */
static fq_ink check_ink(lua_State *L, int index) {
    int color = check_int(L, index, 0, 0xffffff);
    return (fq_ink){{{color >> 16, color >> 8 & 0xff, color & 0xff}}, luaL_optnumber(L, index + 1, 1)};
}

static const fq_array *check_plane(lua_State *L, int index) {
    const fq_array *array = fq_check_array(L, index);
    luaL_argcheck(L, array->rank == 2 && array->count > 0 && array->count < INT32_MAX / 2, index,
                  "not a 2D array of a size that can be drawn");
    return array;
}

/* new(width, height) -> a white canvas */
static int new_canvas(lua_State *L) {
    int width = check_int(L, 1, 1, FQ_MAX_CANVAS_SIDE), height = check_int(L, 2, 1, FQ_MAX_CANVAS_SIDE);
    size_t size = (size_t)width * height * sizeof(fq_rgb);
    fq_canvas *canvas = lua_newuserdatauv(L, sizeof *canvas + size, 0);
    *canvas = (fq_canvas){width, height, memset(canvas + 1, 0xff, size)};
    luaL_setmetatable(L, CANVAS);
    return 1;
}

/* canvas:fill(x, y, width, height, color, opacity) */
static int fill(lua_State *L) {
    fq_canvas_fill(check_canvas(L), check_area(L), check_ink(L, 6));
    return 0;
}

/* canvas:paint(x, y, width, height, values, low, high, colors, smooth) */
static int paint(lua_State *L) {
    fq_canvas *canvas = check_canvas(L);
    fq_rectangle area = check_area(L);
    luaL_argcheck(L, area.x >= 0 && area.x + area.width <= canvas->width, 2, "outside the canvas");
    luaL_argcheck(L, area.y >= 0 && area.y + area.height <= canvas->height, 3, "outside the canvas");
    const fq_array *values = check_plane(L, 6);
    size_t size;
    const fq_rgb *colors = (const fq_rgb *)luaL_checklstring(L, 9, &size);
    luaL_argcheck(L, size >= sizeof *colors && size < INT32_MAX, 9, "too few or too many colours");
    fq_color_scale scale = {luaL_checknumber(L, 7), luaL_checknumber(L, 8), colors, size / sizeof *colors};
    fq_error error;
    if (!fq_canvas_paint(canvas, area, values, scale, lua_toboolean(L, 10), &error))
        fq_raise(L, "%s", error.message);
    return 0;
}

/* canvas:stencil(x, y, coverage, color, opacity) */
static int stencil(lua_State *L) {
    fq_canvas_stencil(check_canvas(L), check_place(L, 2), check_place(L, 3), check_plane(L, 4),
                      check_ink(L, 5));
    return 0;
}

/* canvas:curve(x, y, width, height, heights, thickness, color, opacity) */
static int curve(lua_State *L) {
    fq_rectangle area = check_area(L);
    const fq_array *heights = fq_check_array(L, 6);
    luaL_argcheck(L, heights->count == (size_t)area.width, 6, "not one height per column");
    fq_canvas_curve(check_canvas(L), area, heights->data, check_int(L, 7, 1, 64), check_ink(L, 8));
    return 0;
}

/* character(canvas or nil, code point, x, y, size, color, opacity) -> its advance */
static int character(lua_State *L) {
    lua_pushinteger(L, fq_text_draw(lua_isnil(L, 1) ? NULL : check_canvas(L), check_int(L, 2, 0, 0x10ffff),
                                    check_place(L, 3), check_place(L, 4), check_int(L, 5, 1, 1024),
                                    check_ink(L, 6)));
    return 1;
}

static int use_font(lua_State *L) {
    lua_pushboolean(L, fq_text_use_font(luaL_checkstring(L, 1)));
    return 1;
}

/* palette(colors) */
static int new_palette(lua_State *L) {
    size_t size;
    const char *colors = luaL_checklstring(L, 1, &size);
    luaL_argcheck(L, size == FQ_PALETTE_SIZE * sizeof(fq_rgb), 1, "not 256 colours");
    fq_color_table *palette = memset(lua_newuserdatauv(L, sizeof *palette, 0), 0, sizeof *palette);
    memcpy(palette->colors, colors, size);
    luaL_setmetatable(L, PALETTE);
    return 1;
}

/* canvas:write_png(path, palette or nil) -> true, or nil and the cause */
static int write_png(lua_State *L) {
    fq_color_table *palette = lua_isnoneornil(L, 3) ? NULL : luaL_checkudata(L, 3, PALETTE);
    fq_error error = {""};
    lua_pushboolean(L, fq_png_write(luaL_checkstring(L, 2), check_canvas(L), palette, &error));
    lua_pushstring(L, error.message);
    return 2;
}

/* canvas:indices(palette) -> one byte per pixel, row by row from the top */
static int indices(lua_State *L) {
    const fq_canvas *canvas = check_canvas(L);
    fq_color_table *palette = luaL_checkudata(L, 2, PALETTE);
    size_t count = (size_t)canvas->width * canvas->height;
    luaL_Buffer buffer;
    fq_color_table_reduce(palette, canvas->pixels, count, (uint8_t *)luaL_buffinitsize(L, &buffer, count));
    luaL_pushresultsize(&buffer, count);
    return 1;
}

/* measure(array) -> the least, the greatest and the rms of its finite numbers; nothing if there are none */
static int measure(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    double low = INFINITY, high = -INFINITY, squares = 0;
    for (size_t i = 0; i < array->count; i++) {
        double value = array->data[i];
        if (isfinite(value)) {
            low = value < low ? value : low;
            high = value > high ? value : high;
            squares += value * value;
        }
    }
    if (low > high)
        return 0;
    lua_pushnumber(L, low);
    lua_pushnumber(L, high);
    lua_pushnumber(L, sqrt(squares / (double)array->count));
    return 3;
}

/* pack(array, low, high) -> 16 bits per number, evenly from low to high; the top code is NaN */
static int pack(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    double low = luaL_checknumber(L, 2), factor = LEVELS / (luaL_checknumber(L, 3) - low);
    size_t count = array->count * (array->is_complex ? 2 : 1);
    luaL_Buffer buffer;
    char *bytes = luaL_buffinitsize(L, &buffer, count * sizeof(uint16_t));
    for (size_t i = 0; i < count; i++) {
        double level = (array->data[i] - low) * factor + 0.5;
        uint16_t code = isnan(level) ? UINT16_MAX : level < 0 ? 0 : level > LEVELS ? LEVELS : (uint16_t)level;
        memcpy(bytes + i * sizeof code, &code, sizeof code);
    }
    luaL_pushresultsize(&buffer, count * sizeof(uint16_t));
    return 1;
}

/* unpack(array, low, high, bytes): the inverse of pack, into the array */
static int unpack(lua_State *L) {
    fq_array *array = fq_check_array(L, 1);
    double low = luaL_checknumber(L, 2), step = (luaL_checknumber(L, 3) - low) / LEVELS;
    size_t size, count = array->count * (array->is_complex ? 2 : 1);
    const char *bytes = luaL_checklstring(L, 4, &size);
    luaL_argcheck(L, size == count * sizeof(uint16_t), 4, "does not fit the array");
    for (size_t i = 0; i < count; i++) {
        uint16_t code;
        memcpy(&code, bytes + i * sizeof code, sizeof code);
        array->data[i] = code == UINT16_MAX ? NAN : low + code * step;
    }
    return 0;
}

int fq_open_canvas(lua_State *L) {
    static const luaL_Reg methods[] = {{"fill", fill},   {"paint", paint},         {"stencil", stencil},
                                       {"curve", curve}, {"write_png", write_png}, {"indices", indices},
                                       {NULL, NULL}};
    static const luaL_Reg functions[] = {
        {"new", new_canvas}, {"palette", new_palette}, {"character", character}, {"use_font", use_font},
        {"pack", pack},      {"unpack", unpack},       {"measure", measure},     {NULL, NULL}};
    luaL_newmetatable(L, PALETTE);
    luaL_newmetatable(L, CANVAS);
    luaL_newlib(L, methods);
    lua_setfield(L, -2, "__index");
    luaL_newlib(L, functions);
    return 1;
}
