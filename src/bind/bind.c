#include "bind/bind.h"

#include "bind/embedded.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void push_script_position(lua_State *L) {
    lua_Debug frame;
    for (int level = 1; lua_getstack(L, level, &frame); level++) {
        lua_getinfo(L, "Sl", &frame);
        if (frame.currentline > 0 &&
            strncmp(frame.source, FQ_LIBRARY_SOURCE, strlen(FQ_LIBRARY_SOURCE)) != 0) {
            lua_pushfstring(L, "%s:%d: ", frame.short_src, frame.currentline);
            return;
        }
    }
    lua_pushliteral(L, "");
}

void fq_raise(lua_State *L, const char *format, ...) {
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    luaL_checkstack(L, 2, message);
    push_script_position(L);
    lua_pushstring(L, message);
    lua_concat(L, 2);
    lua_error(L);
    __builtin_unreachable();
}

static int load_embedded(lua_State *L) {
    const fq_embedded_chunk *chunk = lua_touserdata(L, lua_upvalueindex(1));
    if (luaL_loadbufferx(L, (const char *)chunk->code, chunk->size, chunk->name, "b") != LUA_OK)
        return lua_error(L);
    lua_pushstring(L, chunk->name);
    lua_call(L, 1, 1);
    return 1;
}

void fq_preload_modules(lua_State *L) {
    luaL_getsubtable(L, LUA_REGISTRYINDEX, LUA_PRELOAD_TABLE);
    for (const fq_embedded_chunk *chunk = fq_embedded_chunks; chunk->name; chunk++) {
        lua_pushlightuserdata(L, (void *)chunk);
        lua_pushcclosure(L, load_embedded, 1);
        lua_setfield(L, -2, chunk->name);
    }
    luaL_setfuncs(L, fq_core_modules, 0);
    lua_pop(L, 1);
}
