/* How arrays and complex numbers are indexed, compared and printed. */
#include "bind/array_internal.h"

#include <stdio.h>
#include <string.h>

static double complex check_complex(lua_State *L, int index) {
    double complex value;
    if (!fq_test_complex(L, index, &value))
        fq_raise(L, "expected a complex number, got %s", luaL_typename(L, index));
    return value;
}

/* For __index: pushes the method named at index 2 from the table that the Lua `module` returns. */
static int push_method(lua_State *L, const char *module) {
    /* NumPy's names would give a nil that shows only later. */
    const char *key = lua_type(L, 2) == LUA_TSTRING ? lua_tostring(L, 2) : "";
    if (strcmp(key, "real") == 0 || strcmp(key, "imag") == 0)
        fq_raise(L, "there is no field .%s; the parts are .re and .im", key);
    lua_getfield(L, LUA_REGISTRYINDEX, LUA_LOADED_TABLE);
    if (lua_getfield(L, -1, module) != LUA_TTABLE) {
        lua_getglobal(L, "require");
        lua_pushstring(L, module);
        lua_call(L, 1, 1);
    }
    lua_pushvalue(L, 2);
    lua_gettable(L, -2);
    return 1;
}

static int complex_index(lua_State *L) {
    double complex value = check_complex(L, 1);
    lua_settop(L, 2);
    const char *key = lua_type(L, 2) == LUA_TSTRING ? lua_tostring(L, 2) : "";
    if (strcmp(key, "re") == 0)
        lua_pushnumber(L, creal(value));
    else if (strcmp(key, "im") == 0)
        lua_pushnumber(L, cimag(value));
    else
        push_method(L, "floquet.numeric.complex");
    return 1;
}

static int complex_newindex(lua_State *L) {
    fq_raise(L, "a complex number cannot be changed; make a new one with fq.complex(re, im)");
}

static int complex_equal(lua_State *L) {
    double complex a, b;
    lua_pushboolean(L, fq_test_complex(L, 1, &a) && fq_test_complex(L, 2, &b) && a == b);
    return 1;
}

static int complex_tostring(lua_State *L) {
    double complex value = check_complex(L, 1);
    char text[64];
    snprintf(text, sizeof text, "%.14g%+.14gj", creal(value) + 0.0, cimag(value) + 0.0);
    lua_pushstring(L, text);
    return 1;
}

static int array_index(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    lua_settop(L, 2);
    if (lua_type(L, 2) != LUA_TNUMBER) {
        const char *key = lua_type(L, 2) == LUA_TSTRING ? lua_tostring(L, 2) : "";
        bool is_part = strcmp(key, "re") == 0 || strcmp(key, "im") == 0;
        return is_part ? fq_apply_unary(L, key) : push_method(L, "floquet.numeric.array");
    }
    double index = lua_tonumber(L, 2);
    if (index < 1 || index > (double)array->shape[0])
        lua_pushnil(L);
    else if (array->rank == 1)
        fq_push_element(L, array, fq_check_index(L, index, array->shape[0]));
    else
        fq_push_row(L, array, fq_check_index(L, index, array->shape[0]));
    return 1;
}

/* Calls a method on the `count` values at the bottom of the stack. */
static int call_method(lua_State *L, const char *name, int count) {
    fq_check_array(L, 1);
    lua_settop(L, count);
    lua_getfield(L, 1, name);
    lua_insert(L, 1);
    lua_call(L, count, 1);
    return 1;
}

static int array_newindex(lua_State *L) {
    fq_array *array = fq_check_array(L, 1);
    if (lua_type(L, 2) != LUA_TNUMBER)
        fq_raise(L, "an array index must be a whole number, got %s", luaL_typename(L, 2));
    if (array->rank > 1)
        return call_method(L, "put", 3);
    double complex value;
    if (!fq_test_complex(L, 3, &value))
        fq_raise(L, "an array holds numbers, not a %s", luaL_typename(L, 3));
    fq_check_storable(L, array, lua_type(L, 3) != LUA_TNUMBER);
    fq_array_set(array, fq_check_index(L, lua_tonumber(L, 2), array->count), value);
    return 0;
}

static int array_length(lua_State *L) {
    lua_pushinteger(L, (lua_Integer)fq_check_array(L, 1)->shape[0]);
    return 1;
}

static int array_equal(lua_State *L) {
    const fq_array *a = fq_test_array(L, 1), *b = fq_test_array(L, 2);
    bool equal =
        a && b && a->rank == b->rank && !memcmp(a->shape, b->shape, (size_t)a->rank * sizeof(size_t));
    for (size_t i = 0; equal && i < a->count; i++)
        equal = fq_array_get(a, i) == fq_array_get(b, i);
    lua_pushboolean(L, equal);
    return 1;
}

static int array_tostring(lua_State *L) {
    return call_method(L, "_describe", 1);
}

static int array_pairs(lua_State *L) {
    fq_check_array(L, 1);
    lua_getglobal(L, "ipairs");
    lua_pushvalue(L, 1);
    lua_call(L, 1, 3);
    return 3;
}

static void define_type(lua_State *L, const char *name, const luaL_Reg *metamethods) {
    luaL_newmetatable(L, name);
    luaL_setfuncs(L, metamethods, 0);
    fq_set_arithmetic(L);
    lua_pop(L, 1);
}

void fq_define_number_types(lua_State *L) {
    static const luaL_Reg of_arrays[] = {{"__index", array_index},
                                         {"__newindex", array_newindex},
                                         {"__len", array_length},
                                         {"__eq", array_equal},
                                         {"__tostring", array_tostring},
                                         {"__pairs", array_pairs},
                                         {0}};
    static const luaL_Reg of_complex[] = {{"__index", complex_index},
                                          {"__newindex", complex_newindex},
                                          {"__eq", complex_equal},
                                          {"__tostring", complex_tostring},
                                          {0}};
    define_type(L, FQ_ARRAY_TYPE, of_arrays);
    define_type(L, FQ_COMPLEX_TYPE, of_complex);
}
