/* The type fq.array: storage and conversion. Its methods are in lua/floquet/numeric/array.lua.
 * An array's elements follow its header in one userdata. A row a[i] is a header alone that points into its
 * parent, which its user value keeps alive. */
#include "base/machine.h"
#include "bind/array_internal.h"

#include <math.h>
#include <string.h>

/* Asking the system for its free memory costs more than making a smaller array. */
static const double UNCHECKED_BYTES = 16e6;
static const double MAX_ELEMENTS = 1e15;

static fq_array *push_header(lua_State *L, size_t data_bytes) {
    luaL_checkstack(L, 4, NULL);
    fq_array *array = lua_newuserdatauv(L, sizeof *array + data_bytes, 1);
    luaL_setmetatable(L, FQ_ARRAY_TYPE);
    return array;
}

const char *fq_push_shape_text(lua_State *L, int rank, const size_t *shape) {
    luaL_checkstack(L, FQ_MAX_RANK, NULL);
    for (int axis = 0; axis < rank; axis++)
        lua_pushfstring(L, axis ? "x%I" : "%I", (lua_Integer)shape[axis]);
    lua_concat(L, rank);
    return lua_tostring(L, -1);
}

fq_array *fq_push_array(lua_State *L, int rank, const size_t *shape, bool is_complex) {
    if (rank < 1 || rank > FQ_MAX_RANK)
        fq_raise(L, "an array has 1 to %d axes, not %d", FQ_MAX_RANK, rank);
    fq_array header = {.rank = rank, .is_complex = is_complex, .count = 1};
    double span = 1; /* Bounds the strides, of an empty array too. */
    for (int axis = 0; axis < rank; axis++) {
        header.shape[axis] = shape[axis];
        header.count *= shape[axis];
        span *= fmax(1, (double)shape[axis]);
    }
    double bytes = span * (double)(fq_array_width(&header) * sizeof(double));
    if (span > MAX_ELEMENTS || (bytes > UNCHECKED_BYTES && bytes > (double)fq_available_memory()))
        fq_raise(L, "an array of shape %s needs %.3g GB of memory, but %.3g GB are available",
                 fq_push_shape_text(L, rank, shape), bytes / 1e9, (double)fq_available_memory() / 1e9);
    fq_array *array = push_header(L, fq_array_bytes(&header));
    *array = header;
    array->data = memset(array + 1, 0, fq_array_bytes(array));
    return array;
}

fq_array *fq_test_array(lua_State *L, int index) {
    fq_array *array = luaL_testudata(L, index, FQ_ARRAY_TYPE);
    return array && lua_rawlen(L, index) >= sizeof *array ? array : NULL;
}

void fq_push_element(lua_State *L, const fq_array *array, size_t i) {
    if (array->is_complex)
        fq_push_complex(L, fq_array_get(array, i));
    else
        lua_pushnumber(L, array->data[i]);
}

static void copy_elements(fq_array *to, size_t start, const fq_array *from) {
    if (to->is_complex == from->is_complex)
        memcpy(to->data + start * fq_array_width(to), from->data, fq_array_bytes(from));
    else
        for (size_t i = 0; i < from->count; i++)
            fq_array_set(to, start + i, fq_array_get(from, i));
}

fq_array *fq_push_copy(lua_State *L, const fq_array *array, bool as_complex) {
    fq_array *copy = fq_push_array(L, array->rank, array->shape, array->is_complex || as_complex);
    copy_elements(copy, 0, array);
    return copy;
}

/* The shape of the nested list on top of the stack, going by its first entries. Pops the list. */
static int measure_list(lua_State *L, size_t *shape) {
    int rank = 0;
    for (; lua_istable(L, -1); rank++) {
        if (rank == FQ_MAX_RANK)
            fq_raise(L, "an array has at most %d axes", FQ_MAX_RANK);
        shape[rank] = lua_rawlen(L, -1);
        lua_pushnil(L);
        if (shape[rank] == 0 && lua_next(L, -2))
            fq_raise(L, "expected an array or a list of numbers, got a table with named keys");
        lua_pop(L, shape[rank] != 0);
        lua_rawgeti(L, -1, 1);
        lua_remove(L, -2);
    }
    const fq_array *inner = fq_test_array(L, -1);
    for (int axis = 0; inner && axis < inner->rank; axis++) {
        if (rank == FQ_MAX_RANK)
            fq_raise(L, "an array has at most %d axes", FQ_MAX_RANK);
        shape[rank++] = inner->shape[axis];
    }
    lua_pop(L, 1);
    return rank;
}

/* Stores the value on top of the stack, an entry at depth `axis` of a nested list, at *next, and pops it.
 * False if a real array meets a complex entry. */
static bool read_entry(lua_State *L, fq_array *array, int axis, size_t *next) {
    double complex value;
    const fq_array *inner;
    bool fits = true;
    if (axis == array->rank && fq_test_complex(L, -1, &value)) {
        fits = array->is_complex || lua_type(L, -1) == LUA_TNUMBER;
        fq_array_set(array, (*next)++, value);
    } else if (axis < array->rank && lua_istable(L, -1) && lua_rawlen(L, -1) == array->shape[axis]) {
        for (size_t i = 1; fits && i <= array->shape[axis]; i++) {
            lua_rawgeti(L, -1, (lua_Integer)i);
            fits = read_entry(L, array, axis + 1, next);
        }
    } else if ((inner = fq_test_array(L, -1)) && inner->rank == array->rank - axis &&
               memcmp(inner->shape, array->shape + axis, (size_t)inner->rank * sizeof(size_t)) == 0) {
        fits = array->is_complex || !inner->is_complex;
        copy_elements(array, *next, inner);
        *next += inner->count;
    } else if (lua_istable(L, -1) || fq_test_array(L, -1) || fq_test_complex(L, -1, &value)) {
        fq_raise(L, "the rows of an array must all have the same shape");
    } else {
        fq_raise(L, "an array holds numbers, but entry %zu is a %s", *next + 1, luaL_typename(L, -1));
    }
    lua_pop(L, 1);
    return fits;
}

static fq_array *push_from_list(lua_State *L, int index) {
    size_t shape[FQ_MAX_RANK];
    lua_pushvalue(L, index);
    int rank = measure_list(L, shape);
    for (bool is_complex = false;; is_complex = true) {
        fq_array *array = fq_push_array(L, rank, shape, is_complex);
        size_t next = 0;
        lua_pushvalue(L, index);
        if (read_entry(L, array, 0, &next))
            return array;
        lua_pop(L, 1);
    }
}

fq_array *fq_check_array(lua_State *L, int index) {
    luaL_checkstack(L, FQ_MAX_RANK + 8, NULL);
    fq_array *array = fq_test_array(L, index);
    if (array)
        return array;
    index = lua_absindex(L, index);
    double complex value;
    if (fq_test_complex(L, index, &value)) {
        array = fq_push_array(L, 1, (size_t[]){1}, lua_type(L, index) != LUA_TNUMBER);
        fq_array_set(array, 0, value);
    } else if (lua_istable(L, index)) {
        array = push_from_list(L, index);
    } else {
        fq_raise(L, "expected an array, a list of numbers or a number, got %s", luaL_typename(L, index));
    }
    lua_replace(L, index);
    return array;
}

size_t fq_check_index(lua_State *L, double index, size_t length) {
    if (index != floor(index))
        fq_raise(L, "an array index must be a whole number, got %g", index);
    if (index < 1 || index > (double)length)
        fq_raise(L, "the array index %g is outside 1 to %zu", index, length);
    return (size_t)index - 1;
}

void fq_check_storable(lua_State *L, const fq_array *array, bool is_complex) {
    if (is_complex && !array->is_complex)
        fq_raise(L, "a real array cannot hold complex values; make it complex first, with fq.complex(array)");
}

void fq_push_row(lua_State *L, const fq_array *array, size_t i) {
    fq_array *row = push_header(L, 0);
    *row = (fq_array){array->rank - 1, array->is_complex, array->count / array->shape[0], {0}, NULL};
    memcpy(row->shape, array->shape + 1, (size_t)row->rank * sizeof(size_t));
    row->data = array->data + i * row->count * fq_array_width(row);
    lua_pushvalue(L, 1);
    lua_setiuservalue(L, -2, 1);
}

static int check_shape(lua_State *L, int index, size_t *shape) {
    const fq_array *lengths = fq_check_array(L, index);
    if (lengths->is_complex || lengths->rank != 1 || lengths->count < 1 || lengths->count > FQ_MAX_RANK)
        fq_raise(L, "a shape is a list of 1 to %d lengths", FQ_MAX_RANK);
    for (size_t axis = 0; axis < lengths->count; axis++) {
        double length = lengths->data[axis];
        if (length < 0 || length > MAX_ELEMENTS || length != floor(length))
            fq_raise(L, "the length of an axis must be a whole number from 0 to %g, got %g", MAX_ELEMENTS,
                     length);
        shape[axis] = (size_t)length;
    }
    return (int)lengths->count;
}

/* zeros(shape, is_complex) */
static int new_zeros(lua_State *L) {
    size_t shape[FQ_MAX_RANK];
    int rank = check_shape(L, 1, shape);
    fq_push_array(L, rank, shape, lua_toboolean(L, 2));
    return 1;
}

/* convert(value): the value itself if it is an array. */
static int convert(lua_State *L) {
    fq_check_array(L, 1);
    lua_settop(L, 1);
    return 1;
}

/* reshape(array, shape): a copy. */
static int reshape(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    size_t shape[FQ_MAX_RANK];
    int rank = check_shape(L, 2, shape);
    fq_array *copy = fq_push_array(L, rank, shape, array->is_complex);
    if (copy->count != array->count)
        fq_raise(L, "%zu elements do not fill the shape %s", array->count,
                 fq_push_shape_text(L, rank, shape));
    copy_elements(copy, 0, array);
    return 1;
}

/* layout(array): shape, count, is_complex. */
static int layout(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    lua_createtable(L, array->rank, 0);
    for (int axis = 0; axis < array->rank; axis++) {
        lua_pushinteger(L, (lua_Integer)array->shape[axis]);
        lua_rawseti(L, -2, axis + 1);
    }
    lua_pushinteger(L, (lua_Integer)array->count);
    lua_pushboolean(L, array->is_complex);
    return 3;
}

static int to_bytes(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    lua_pushlstring(L, (const char *)array->data, fq_array_bytes(array));
    return 1;
}

/* from_bytes(bytes, shape, is_complex) */
static int from_bytes(lua_State *L) {
    size_t size, shape[FQ_MAX_RANK];
    const char *bytes = luaL_checklstring(L, 1, &size);
    int rank = check_shape(L, 2, shape);
    double needed = (lua_toboolean(L, 3) ? 2.0 : 1.0) * sizeof(double);
    for (int axis = 0; axis < rank; axis++)
        needed *= (double)shape[axis];
    if (needed != (double)size)
        fq_raise(L, "an array of this shape takes %.0f bytes, got %zu", needed, size);
    memcpy(fq_push_array(L, rank, shape, lua_toboolean(L, 3))->data, bytes, size);
    return 1;
}

int fq_open_array(lua_State *L) {
    static const luaL_Reg functions[] = {{"zeros", new_zeros},
                                         {"convert", convert},
                                         {"reshape", reshape},
                                         {"layout", layout},
                                         {"to_bytes", to_bytes},
                                         {"from_bytes", from_bytes},
                                         {0}};
    luaL_newlib(L, functions);
    return 1;
}
