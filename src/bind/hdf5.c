/* floquet.core.hdf5: HDF5 files. Real and complex data cross as arrays, the other types as strings of bytes.
 */
#include "bind/array.h"
#include "io/hdf5_file.h"

#include <stdlib.h>

#define HANDLE "fq.hdf5"

static const char *const type_names[] = {"real", "complex", "integer", "boolean", "bytes", "text", NULL};

/* Its user value is the start of its error messages. */
typedef struct handle {
    int64_t file;
} handle;

static void check_step(lua_State *L, int index, bool ok, const fq_error *error) {
    if (ok)
        return;
    lua_getiuservalue(L, index, 1);
    fq_raise(L, "%s: %s", lua_tostring(L, -1), error->message);
}

/* open(path, "r" or "w", start of error messages) -> file */
static int open_file(lua_State *L) {
    static const char *const modes[] = {"r", "w", NULL};
    const char *path = luaL_checkstring(L, 1);
    bool is_new = luaL_checkoption(L, 2, NULL, modes);
    luaL_checkstring(L, 3);
    handle *self = lua_newuserdatauv(L, sizeof *self, 1);
    self->file = 0;
    luaL_setmetatable(L, HANDLE);
    lua_pushvalue(L, 3);
    lua_setiuservalue(L, -2, 1);
    fq_error error;
    check_step(L, -1, (is_new ? fq_h5_create : fq_h5_open)(path, &self->file, &error), &error);
    return 1;
}

static bool close_handle(lua_State *L, fq_error *error) {
    handle *self = luaL_checkudata(L, 1, HANDLE);
    int64_t file = self->file;
    self->file = 0;
    return file <= 0 || fq_h5_close(file, error);
}

static int close_file(lua_State *L) {
    fq_error error;
    check_step(L, 1, close_handle(L, &error), &error);
    return 0;
}

static int abandon_file(lua_State *L) {
    fq_error error;
    close_handle(L, &error);
    return 0;
}

/* The arguments that all methods start with: file, path, attribute or nil. */
static fq_h5_place check_place(lua_State *L) {
    const handle *self = luaL_checkudata(L, 1, HANDLE);
    luaL_argcheck(L, self->file > 0, 1, "the file is closed");
    return (fq_h5_place){self->file, luaL_checkstring(L, 2), luaL_optstring(L, 3, NULL)};
}

static int make_group(lua_State *L) {
    fq_error error;
    check_step(L, 1, fq_h5_make_group(check_place(L), &error), &error);
    return 0;
}

static void check_shape(lua_State *L, int index, fq_h5_form *form) {
    luaL_checktype(L, index, LUA_TTABLE);
    luaL_argcheck(L, lua_rawlen(L, index) <= FQ_MAX_RANK, index, "too many axes");
    form->rank = (int)lua_rawlen(L, index);
    for (int axis = 0; axis < form->rank; axis++) {
        lua_rawgeti(L, index, axis + 1);
        lua_Integer length = lua_tointeger(L, -1);
        luaL_argcheck(L, length >= 0, index, "a negative length");
        form->shape[axis] = (size_t)length;
        lua_pop(L, 1);
    }
}

/* file:write(path, attribute, type, shape, data, width of text) */
static int write_data(lua_State *L) {
    fq_h5_place place = check_place(L);
    fq_h5_form form = {.type = (fq_h5_type)luaL_checkoption(L, 4, NULL, type_names)};
    form.element_size =
        form.type == FQ_H5_TEXT ? (size_t)luaL_checkinteger(L, 7) : fq_h5_element_size(form.type);
    check_shape(L, 5, &form);
    const fq_array *array = fq_test_array(L, 6);
    size_t size = array ? array->count * sizeof(double) * (array->is_complex ? 2 : 1) : 0;
    const void *data = array ? (const void *)array->data : luaL_checklstring(L, 6, &size);
    luaL_argcheck(L, form.element_size > 0 && form.element_size < INT32_MAX && size == fq_h5_size(&form), 6,
                  "does not fit the shape");
    fq_error error;
    check_step(L, 1, fq_h5_write(place, &form, data, &error), &error);
    return 0;
}

/* file:annotate(path, attribute, text) */
static int annotate(lua_State *L) {
    luaL_checkstring(L, 3);
    fq_error error;
    check_step(L, 1, fq_h5_annotate(check_place(L), luaL_checkstring(L, 4), &error), &error);
    return 0;
}

/* file:has(path, attribute) -> boolean */
static int has_attribute(lua_State *L) {
    luaL_checkstring(L, 3);
    fq_error error;
    bool exists;
    check_step(L, 1, fq_h5_has(check_place(L), &exists, &error), &error);
    lua_pushboolean(L, exists);
    return 1;
}

/* file:members(path) -> the names, each ended by a zero */
static int members(lua_State *L) {
    fq_error error;
    char *names = NULL;
    size_t size = 0;
    check_step(L, 1, fq_h5_members(check_place(L), &names, &size, &error), &error);
    lua_pushlstring(L, names, size);
    free(names);
    return 1;
}

/* file:read(path, attribute) -> type, shape, data, width of an element. A scalar's array has one element. */
static int read_data(lua_State *L) {
    fq_h5_place place = check_place(L);
    fq_error error;
    fq_h5_form form;
    check_step(L, 1, fq_h5_describe(place, &form, &error), &error);
    lua_pushstring(L, type_names[form.type]);
    lua_createtable(L, form.rank, 0);
    for (int axis = 0; axis < form.rank; axis++) {
        lua_pushinteger(L, (lua_Integer)form.shape[axis]);
        lua_rawseti(L, -2, axis + 1);
    }
    if (form.type == FQ_H5_REAL || form.type == FQ_H5_COMPLEX) {
        const size_t one = 1;
        fq_array *array = fq_push_array(L, form.rank ? form.rank : 1, form.rank ? form.shape : &one,
                                        form.type == FQ_H5_COMPLEX);
        check_step(L, 1, fq_h5_read(place, &form, array->data, &error), &error);
    } else {
        luaL_Buffer buffer;
        char *bytes = luaL_buffinitsize(L, &buffer, fq_h5_size(&form));
        check_step(L, 1, fq_h5_read(place, &form, bytes, &error), &error);
        luaL_pushresultsize(&buffer, fq_h5_size(&form));
    }
    lua_pushinteger(L, (lua_Integer)form.element_size);
    return 4;
}

int fq_open_hdf5(lua_State *L) {
    static const luaL_Reg methods[] = {
        {"make_group", make_group}, {"write", write_data}, {"annotate", annotate}, {"has", has_attribute},
        {"members", members},       {"read", read_data},   {"close", close_file},  {"__close", abandon_file},
        {"__gc", abandon_file},     {NULL, NULL}};
    static const luaL_Reg functions[] = {{"open", open_file}, {NULL, NULL}};
    luaL_newmetatable(L, HANDLE);
    luaL_setfuncs(L, methods, 0);
    lua_pushvalue(L, -1);
    lua_setfield(L, -2, "__index");
    luaL_newlib(L, functions);
    return 1;
}
