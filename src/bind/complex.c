/* The type fq.complex. Its methods are in lua/floquet/complex.lua. */
#include "bind/array_internal.h"

#include <stdio.h>
#include <string.h>

static const char TYPE_NAME[] = "fq.complex";

bool fq_test_complex(lua_State *L, int index, double complex *value) {
    if (lua_type(L, index) == LUA_TNUMBER) {
        *value = lua_tonumber(L, index);
        return true;
    }
    const double complex *stored = luaL_testudata(L, index, TYPE_NAME);
    if (!stored || lua_rawlen(L, index) != sizeof *stored)
        return false;
    *value = *stored;
    return true;
}

static double complex check_complex(lua_State *L, int index) {
    double complex value;
    if (!fq_test_complex(L, index, &value))
        fq_raise(L, "expected a complex number, got %s", luaL_typename(L, index));
    return value;
}

int fq_push_method(lua_State *L, const char *module) {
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
        fq_push_method(L, "floquet.numeric.complex");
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

void fq_push_complex(lua_State *L, double complex value) {
    static const luaL_Reg metamethods[] = {{"__index", complex_index},
                                           {"__newindex", complex_newindex},
                                           {"__eq", complex_equal},
                                           {"__tostring", complex_tostring},
                                           {0}};
    luaL_checkstack(L, 4, NULL);
    *(double complex *)lua_newuserdatauv(L, sizeof value, 0) = value;
    if (luaL_newmetatable(L, TYPE_NAME)) {
        luaL_setfuncs(L, metamethods, 0);
        fq_set_arithmetic(L);
    }
    lua_setmetatable(L, -2);
}
