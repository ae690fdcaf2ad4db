/* Selection, reduction and ordering of arrays. */
#include "array/axes.h"
#include "bind/array_internal.h"

static const fq_array *check_real_vector(lua_State *L, int index, const char *what) {
    const fq_array *array = fq_check_array(L, index);
    if (array->is_complex || array->rank != 1)
        fq_raise(L, "%s must be real and one-dimensional", what);
    return array;
}

static int check_axis(lua_State *L, int index, const fq_array *array) {
    lua_Integer axis = lua_type(L, index) == LUA_TNUMBER ? lua_tointeger(L, index) : 0;
    if (axis < 1 || axis > array->rank)
        fq_raise(L, "the axis must be a whole number from 1 to %d", array->rank);
    return (int)axis - 1;
}

/* Appends `axis` of the array to the selection: the given indices, or all for NULL. Leaves the memory on the
 * stack. */
static void select_axis(lua_State *L, const fq_array *array, int axis, const fq_array *indices,
                        fq_selection *selection) {
    size_t length = array->shape[axis], count = indices ? indices->count : length;
    size_t stride = fq_array_stride(array, axis);
    luaL_checkstack(L, 2, NULL);
    size_t *offsets = lua_newuserdatauv(L, count * sizeof *offsets, 0);
    for (size_t i = 0; i < count; i++)
        offsets[i] = stride * (indices ? fq_check_index(L, indices->data[i], length) : i);
    selection->shape[selection->rank] = count;
    selection->offsets[selection->rank++] = offsets;
}

/* From the table at `index`, which maps axes to indices; an axis that it lacks is taken whole. */
static fq_selection check_selection(lua_State *L, int index, const fq_array *array) {
    luaL_checktype(L, index, LUA_TTABLE);
    fq_selection selection = {0};
    for (int axis = 0; axis < array->rank; axis++) {
        bool is_whole = lua_rawgeti(L, index, axis + 1) == LUA_TNIL;
        select_axis(L, array, axis, is_whole ? NULL : check_real_vector(L, -1, "indices"), &selection);
    }
    return selection;
}

static int return_selection(lua_State *L, const fq_array *array, const fq_selection *selection) {
    fq_gather(array, selection, fq_push_array(L, selection->rank, selection->shape, array->is_complex));
    return 1;
}

/* gather(array, indices_by_axis) */
static int gather(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    fq_selection selection = check_selection(L, 2, array);
    return return_selection(L, array, &selection);
}

/* Whether `block` has the shape of the selection's last axes, leaving aside lengths of 1. */
static bool repeats_into(const fq_array *block, const fq_selection *selection) {
    int selected = selection->rank - 1;
    for (int axis = block->rank - 1; axis >= 0; axis--) {
        if (block->shape[axis] == 1)
            continue;
        while (selected >= 0 && selection->shape[selected] == 1)
            selected--;
        if (selected < 0 || selection->shape[selected--] != block->shape[axis])
            return false;
    }
    return true;
}

/* scatter(array, indices_by_axis, values) */
static int scatter(lua_State *L) {
    fq_array *array = fq_check_array(L, 1);
    /* Copied, since the values may be the array itself or one of its rows. */
    const fq_array *block = fq_push_copy(L, fq_check_array(L, 3), false);
    fq_selection selection = check_selection(L, 2, array);
    double count = 1;
    for (int axis = 0; axis < selection.rank; axis++)
        count *= (double)selection.shape[axis];
    if (count > 16 * (double)array->count + 1e8)
        fq_raise(L, "the indices select %g elements of an array that has %zu", count, array->count);
    fq_check_storable(L, array, block->is_complex);
    if (!repeats_into(block, &selection))
        fq_raise(L, "values of shape %s do not fit a selection of shape %s",
                 fq_push_shape_text(L, block->rank, block->shape),
                 fq_push_shape_text(L, selection.rank, selection.shape));
    fq_scatter(array, &selection, block);
    lua_settop(L, 1);
    return 1;
}

/* permute(array, axis, axis, ...) */
static int permute(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    if (lua_gettop(L) != array->rank + 1)
        fq_raise(L, "transpose needs all %d axes, got %d", array->rank, lua_gettop(L) - 1);
    fq_selection selection = {0};
    bool seen[FQ_MAX_RANK] = {false};
    for (int i = 0; i < array->rank; i++) {
        int axis = check_axis(L, i + 2, array);
        if (seen[axis])
            fq_raise(L, "transpose names axis %d twice", axis + 1);
        seen[axis] = true;
        select_axis(L, array, axis, NULL, &selection);
    }
    return return_selection(L, array, &selection);
}

/* The position of the element whose indices are the arguments from 2 to `last`. */
static size_t check_position(lua_State *L, const fq_array *array, int last) {
    if (last - 1 != array->rank)
        fq_raise(L, "this array needs %d indices, got %d", array->rank, last - 1);
    size_t position = 0;
    for (int axis = 0; axis < array->rank; axis++) {
        if (lua_type(L, axis + 2) != LUA_TNUMBER)
            fq_raise(L, "an array index must be a whole number, got %s", luaL_typename(L, axis + 2));
        position =
            position * array->shape[axis] + fq_check_index(L, lua_tonumber(L, axis + 2), array->shape[axis]);
    }
    return position;
}

/* get(array, i, j, ...) */
static int get(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    fq_push_element(L, array, check_position(L, array, lua_gettop(L)));
    return 1;
}

/* set(array, i, j, ..., value) */
static int set(lua_State *L) {
    fq_array *array = fq_check_array(L, 1);
    double complex value;
    if (!fq_test_complex(L, -1, &value))
        fq_raise(L, "set takes the indices and then a number, got %s", luaL_typename(L, -1));
    fq_check_storable(L, array, lua_type(L, -1) != LUA_TNUMBER);
    fq_array_set(array, check_position(L, array, lua_gettop(L) - 1), value);
    return 0;
}

/* reduce(array, name, axis): with no axis, over all elements. */
static int reduce(lua_State *L) {
    static const char *const names[] = {"sum", "product", "min", "max", "argmin", "argmax", NULL};
    fq_array array = *fq_check_array(L, 1);
    fq_reduction reduction = (fq_reduction)luaL_checkoption(L, 2, NULL, names);
    int axis = lua_isnoneornil(L, 3) ? 0 : check_axis(L, 3, &array);
    if (lua_isnoneornil(L, 3)) {
        array.rank = 1;
        array.shape[0] = array.count;
    }
    if (reduction >= FQ_MIN && array.is_complex)
        fq_raise(L, "%s needs real values; take .re, .im or :abs() of complex ones", names[reduction]);
    if (reduction >= FQ_MIN && array.shape[axis] == 0)
        fq_raise(L, "an empty array has no %s", names[reduction]);
    size_t shape[FQ_MAX_RANK] = {1};
    for (int kept = 0; kept < array.rank - 1; kept++)
        shape[kept] = array.shape[kept + (kept >= axis)];
    fq_array *out = fq_push_array(L, array.rank > 1 ? array.rank - 1 : 1, shape, array.is_complex);
    fq_reduce(&array, axis, reduction, out);
    if (array.rank == 1 && reduction >= FQ_ARGMIN)
        lua_pushinteger(L, (lua_Integer)out->data[0]);
    else if (array.rank == 1)
        fq_push_element(L, out, 0);
    return 1;
}

/* cumsum(array, axis) */
static int cumsum(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    int axis = check_axis(L, 2, array);
    fq_accumulate(fq_push_copy(L, array, false), axis);
    return 1;
}

static int argsort(lua_State *L) {
    const fq_array *array = check_real_vector(L, 1, "an array to sort");
    fq_argsort(array->data, array->count, fq_push_array(L, 1, array->shape, false)->data);
    return 1;
}

/* locate(rising, points): for each point, how many of the rising values are at most it. */
static int locate(lua_State *L) {
    const fq_array *rising = check_real_vector(L, 1, "the sample points");
    const fq_array *points = check_real_vector(L, 2, "the points asked for");
    fq_array *out = fq_push_array(L, 1, points->shape, false);
    for (size_t i = 0; i < points->count; i++)
        out->data[i] = (double)fq_count_up_to(rising->data, rising->count, points->data[i]);
    return 1;
}

/* find(array): the positions of the elements that are not zero. */
static int find(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    size_t count = 0;
    for (size_t i = 0; i < array->count; i++)
        count += fq_array_get(array, i) != 0;
    double *next = fq_push_array(L, 1, &count, false)->data;
    for (size_t i = 0; i < array->count; i++)
        if (fq_array_get(array, i) != 0)
            *next++ = (double)i + 1;
    return 1;
}

/* sequence(first, step, count) */
static int sequence(lua_State *L) {
    double first = luaL_checknumber(L, 1), step = luaL_checknumber(L, 2);
    fq_array *out = fq_push_array(L, 1, (size_t[]){(size_t)luaL_checkinteger(L, 3)}, false);
    for (size_t i = 0; i < out->count; i++)
        out->data[i] = first + step * (double)i;
    return 1;
}

int fq_open_axes(lua_State *L) {
    static const luaL_Reg functions[] = {{"gather", gather}, {"scatter", scatter},   {"permute", permute},
                                         {"get", get},       {"set", set},           {"reduce", reduce},
                                         {"cumsum", cumsum}, {"argsort", argsort},   {"locate", locate},
                                         {"find", find},     {"sequence", sequence}, {0}};
    luaL_newlib(L, functions);
    return 1;
}
