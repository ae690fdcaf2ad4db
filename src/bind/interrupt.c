#include "bind/interrupt.h"

#include "base/machine.h"

#include <stdbool.h>
#include <string.h>

/* Library code gets this many instructions before each error, so that its clean-up handlers can finish. */
enum { CLEAN_UP_INSTRUCTIONS = 5000 };

static lua_State *volatile main_thread, *volatile running_thread;
static volatile double first_signal_time;
static int library_instructions;

static bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

/* The command and the prompt are never stopped: they are what handles the error. */
static void stop(lua_State *L, lua_Debug *frame) {
    if (!fq_interrupted) {
        lua_sethook(L, NULL, 0, 0);
        return;
    }
    lua_getinfo(L, "S", frame);
    if (starts_with(frame->source, FQ_LIBRARY_SOURCE "host/"))
        return;
    if (starts_with(frame->source, FQ_LIBRARY_SOURCE) && ++library_instructions < CLEAN_UP_INSTRUCTIONS)
        return;
    library_instructions = 0;
    lua_pushliteral(L, "interrupted");
    lua_error(L);
}

/* A second Ctrl-C ends code that does not poll. One within a second is taken for an echo of the first:
 * `timeout`, for one, signals both the process and its group. */
static void on_signal(int number) {
    if (!fq_interrupted) {
        first_signal_time = fq_now();
    } else if (fq_now() > first_signal_time + 1) {
        signal(number, SIG_DFL);
        raise(number);
    }
    fq_interrupted = 1;
    /* Lua allows this one call in a signal handler. */
    lua_sethook(main_thread, stop, LUA_MASKCOUNT, 1);
    lua_sethook(running_thread, stop, LUA_MASKCOUNT, 1);
}

/* Hooks are per coroutine, so the handler must know which one runs. Calls upvalue 1, which resumes upvalue 2
 * or else the first argument. */
static int resume_tracked(lua_State *L) {
    int thread = lua_isthread(L, lua_upvalueindex(2)) ? lua_upvalueindex(2) : 1;
    luaL_checktype(L, thread, LUA_TTHREAD);
    lua_State *outer = running_thread;
    lua_pushvalue(L, thread); /* Keeps the coroutine alive while the handler can see it. */
    lua_pushvalue(L, lua_upvalueindex(1));
    lua_rotate(L, 1, 2);
    running_thread = lua_tothread(L, 1);
    int status = lua_pcall(L, lua_gettop(L) - 2, LUA_MULTRET, 0);
    running_thread = outer;
    if (fq_interrupted)
        lua_sethook(L, stop, LUA_MASKCOUNT, 1);
    return status == LUA_OK ? lua_gettop(L) - 1 : lua_error(L);
}

static int wrap_tracked(lua_State *L) {
    luaL_checktype(L, 1, LUA_TFUNCTION);
    lua_pushvalue(L, lua_upvalueindex(1));
    lua_pushvalue(L, 1);
    lua_call(L, 1, 1);
    lua_getupvalue(L, -1, 1);
    lua_pushcclosure(L, resume_tracked, 2);
    return 1;
}

static void track_coroutines(lua_State *L) {
    lua_getglobal(L, "coroutine");
    lua_getfield(L, -1, "resume");
    lua_pushcclosure(L, resume_tracked, 1);
    lua_setfield(L, -2, "resume");
    lua_getfield(L, -1, "wrap");
    lua_pushcclosure(L, wrap_tracked, 1);
    lua_setfield(L, -2, "wrap");
    lua_pop(L, 1);
}

void fq_catch_interrupts(lua_State *L) {
    if (L) {
        main_thread = running_thread = L;
        track_coroutines(L);
    }
    /* Without SA_RESTART, so that a blocked read returns. */
    struct sigaction action = {.sa_handler = L ? on_signal : SIG_DFL};
    sigaction(SIGINT, &action, NULL);
}

void fq_clear_interrupt(void) {
    fq_interrupted = 0;
    library_instructions = 0;
}
