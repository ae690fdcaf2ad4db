/* The part of a medium between mirror planes. */
#include "medium/half.h"
#include "bind/bind.h"
#include "bind/medium.h"

#include <limits.h>

/* cut(medium, cells, cells, cells): a medium with so many cells along each axis; 0 keeps an axis whole. */
static int cut(lua_State *L) {
    const fq_medium *whole = fq_check_medium(L, 1);
    int cells[3];
    for (int a = 0; a < 3; a++) {
        lua_Integer count = luaL_optinteger(L, a + 2, 0);
        luaL_argcheck(L, count >= 0 && count < INT_MAX / 2, a + 2, "out of range");
        cells[a] = (int)count;
    }
    fq_medium *half = lua_newuserdatauv(L, sizeof *half, 0);
    *half = (fq_medium){0};
    lua_getmetatable(L, 1);
    lua_setmetatable(L, -2);
    fq_error error;
    if (!fq_medium_half(half, whole, cells, &error))
        fq_raise(L, "%s", error.message);
    return 1;
}

int fq_open_half(lua_State *L) {
    static const luaL_Reg functions[] = {{"cut", cut}, {0}};
    luaL_newlib(L, functions);
    return 1;
}
