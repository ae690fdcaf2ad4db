/* floquet.core.worker: forked processes that answer strings with strings. */
#include "parallel/worker.h"

#include "base/machine.h"
#include "bind/bind.h"

#include <stdio.h>
#include <stdlib.h>

static const char TYPE_NAME[] = "fq.worker";

static fq_worker *check_running(lua_State *L, int index) {
    fq_worker *worker = luaL_checkudata(L, index, TYPE_NAME);
    if (!fq_worker_is_ours(worker))
        fq_raise(L, "the worker is not running");
    return worker;
}

static bool push_message(lua_State *L, const fq_worker *worker) {
    size_t size;
    luaL_Buffer buffer;
    if (!fq_worker_receive_size(worker, &size))
        return false;
    bool received = fq_worker_receive(worker, luaL_buffinitsize(L, &buffer, size), size);
    luaL_pushresultsize(&buffer, received ? size : 0);
    return received;
}

/* Takes the worker's fq_worker and the function that answers. */
static int answer_requests(lua_State *L) {
    const fq_worker *worker = lua_touserdata(L, 1);
    for (;;) {
        lua_settop(L, 2);
        lua_pushvalue(L, 2);
        if (!push_message(L, worker))
            return 0;
        lua_call(L, 1, 1);
        size_t size;
        const char *reply = luaL_checklstring(L, -1, &size);
        fflush(NULL); /* The parent may kill this process as soon as it has the reply. */
        if (!fq_worker_send(worker, reply, size))
            return 0;
    }
}

/* start(cores, memory, answer) returns the worker. In the new process it never returns. */
static int start(lua_State *L) {
    lua_Integer cores = luaL_checkinteger(L, 1), memory = luaL_checkinteger(L, 2);
    luaL_argcheck(L, cores >= 1 && cores <= FQ_MAX_CORES, 1, "out of range");
    luaL_argcheck(L, memory >= 0, 2, "out of range");
    luaL_checktype(L, 3, LUA_TFUNCTION);
    fq_worker *worker = lua_newuserdatauv(L, sizeof *worker, 0);
    *worker = (fq_worker){0};
    luaL_setmetatable(L, TYPE_NAME);
    fq_error error;
    if (!fq_worker_start(worker, (int)cores, (size_t)memory, &error))
        fq_raise(L, "%s", error.message);
    if (worker->child != 0)
        return 1;
    lua_pushcfunction(L, answer_requests);
    lua_pushvalue(L, -2);
    lua_pushvalue(L, 3);
    if (lua_pcall(L, 2, 0, 0) != LUA_OK && lua_type(L, -1) == LUA_TSTRING)
        fprintf(stderr, "floquet: %s\n", lua_tostring(L, -1));
    exit(EXIT_FAILURE);
}

/* A worker that has died shows in the next receive. */
static int send_request(lua_State *L) {
    size_t size;
    const char *request = luaL_checklstring(L, 2, &size);
    fq_worker_send(check_running(L, 1), request, size);
    return 0;
}

/* Returns the reply, or nil and how the worker died. */
static int receive_reply(lua_State *L) {
    fq_worker *worker = check_running(L, 1);
    if (push_message(L, worker))
        return 1;
    fq_error fate;
    fq_worker_stop(worker, &fate);
    if (fq_interrupted)
        fq_raise(L, "interrupted");
    lua_pushnil(L);
    lua_pushstring(L, fate.message);
    return 2;
}

static int kill_worker(lua_State *L) {
    fq_worker_kill(luaL_checkudata(L, 1, TYPE_NAME));
    return 0;
}

static int stop(lua_State *L) {
    fq_worker_stop(luaL_checkudata(L, 1, TYPE_NAME), NULL);
    return 0;
}

/* wait(workers, seconds) returns the place in the list of a running worker that has news, or nothing. */
static int wait_for_any(lua_State *L) {
    luaL_checktype(L, 1, LUA_TTABLE);
    double seconds = luaL_checknumber(L, 2);
    luaL_argcheck(L, lua_rawlen(L, 1) <= FQ_MAX_CORES, 1, "too many workers");
    luaL_argcheck(L, seconds >= 0 && seconds <= 1, 2, "out of range");
    const fq_worker *running[FQ_MAX_CORES];
    int places[FQ_MAX_CORES], count = 0;
    for (int place = (int)lua_rawlen(L, 1); place > 0; place--) {
        lua_rawgeti(L, 1, place);
        running[count] = luaL_checkudata(L, -1, TYPE_NAME);
        places[count] = place;
        count += running[count]->child != 0;
        lua_pop(L, 1);
    }
    int ready = fq_worker_wait(running, count, seconds);
    if (fq_interrupted)
        fq_raise(L, "interrupted");
    if (ready < 0)
        return 0;
    lua_pushinteger(L, places[ready]);
    return 1;
}

int fq_open_worker(lua_State *L) {
    static const luaL_Reg functions[] = {{"start", start}, {"send", send_request},     {"kill", kill_worker},
                                         {"stop", stop},   {"receive", receive_reply}, {"wait", wait_for_any},
                                         {NULL, NULL}};
    luaL_newmetatable(L, TYPE_NAME);
    lua_pushcfunction(L, stop);
    lua_setfield(L, -2, "__gc");
    luaL_newlib(L, functions);
    return 1;
}
