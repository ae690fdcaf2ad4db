/* The type fq.complex. Its methods are in lua/floquet/numeric/complex.lua. */
#include "bind/array_internal.h"

bool fq_test_complex(lua_State *L, int index, double complex *value) {
    if (lua_type(L, index) == LUA_TNUMBER) {
        *value = lua_tonumber(L, index);
        return true;
    }
    const double complex *stored = luaL_testudata(L, index, FQ_COMPLEX_TYPE);
    if (!stored || lua_rawlen(L, index) != sizeof *stored)
        return false;
    *value = *stored;
    return true;
}

void fq_push_complex(lua_State *L, double complex value) {
    luaL_checkstack(L, 4, NULL);
    *(double complex *)lua_newuserdatauv(L, sizeof value, 0) = value;
    luaL_setmetatable(L, FQ_COMPLEX_TYPE);
}
