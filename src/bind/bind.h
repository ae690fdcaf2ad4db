/* Shared by the bindings. A file here that defines `int fq_open_NAME(lua_State *L)` becomes the Lua module
 * "floquet.core.NAME"; scripts/embed.lua finds it. */
#ifndef FQ_BIND_BIND_H
#define FQ_BIND_BIND_H

#include <lauxlib.h>
#include <lua.h>

/* Chunk names of the embedded library start with this, which tells its frames from the script's. */
#define FQ_LIBRARY_SOURCE "@[floquet]/"

/* Raises a Lua error at the line of the nearest frame outside the library. The format is printf's. */
_Noreturn void fq_raise(lua_State *L, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Registers the embedded Lua library and the C modules in package.preload. */
void fq_preload_modules(lua_State *L);

#endif
