/* floquet.core.ranks: messages between the processes of an MPI job. */
#include "parallel/ranks.h"

#include "bind/bind.h"

#include <limits.h>

static void set_integer(lua_State *L, const char *key, int value) {
    lua_pushinteger(L, value);
    lua_setfield(L, -2, key);
}

/* Returns { rank, count, node, cores }, and the reason if the job cannot run. */
static int join(lua_State *L) {
    fq_ranks ranks = {0};
    fq_error error;
    bool joined = fq_ranks_join(&ranks, &error);
    lua_newtable(L);
    set_integer(L, "rank", ranks.rank);
    set_integer(L, "count", ranks.count);
    set_integer(L, "node", ranks.node);
    set_integer(L, "cores", ranks.cores);
    lua_pushstring(L, joined ? NULL : error.message);
    return 2;
}

static int send_message(lua_State *L) {
    lua_Integer receiver = luaL_checkinteger(L, 1);
    luaL_argcheck(L, receiver >= 0 && receiver <= INT_MAX, 1, "out of range");
    size_t size;
    const char *message = luaL_checklstring(L, 2, &size);
    fq_error error;
    if (!fq_ranks_send((int)receiver, message, size, &error))
        fq_raise(L, "%s", error.message);
    return 0;
}

/* Returns a sender and its message; rank 0 alone once it has finished; or nothing. */
static int poll_message(lua_State *L) {
    fq_envelope envelope;
    if (!fq_ranks_poll(&envelope))
        return 0;
    lua_pushinteger(L, envelope.sender);
    if (envelope.is_farewell)
        return 1;
    luaL_Buffer buffer;
    fq_ranks_receive(&envelope, luaL_buffinitsize(L, &buffer, envelope.size));
    luaL_pushresultsize(&buffer, envelope.size);
    return 2;
}

int fq_open_ranks(lua_State *L) {
    static const luaL_Reg functions[] = {
        {"join", join}, {"send", send_message}, {"poll", poll_message}, {NULL, NULL}};
    luaL_newlib(L, functions);
    lua_pushboolean(L, fq_has_mpi);
    lua_setfield(L, -2, "has_mpi");
    return 1;
}
