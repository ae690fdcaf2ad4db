/* The host: makes the Lua state, and runs lua/floquet/host/command.lua in one protected call. */
#include "base/machine.h"
#include "bind/array.h"
#include "bind/bind.h"
#include "bind/interrupt.h"

#include <lualib.h>
#include <malloc.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static cpu_set_t given_cores;
static bool cores_hidden;

/* OpenBLAS starts a thread per visible core as it is loaded. They would slow start-up, compete with sweep
 * workers and not survive fork, so it gets to see one core. Its environment variable cannot be set this
 * early. */
static void hide_cores(void) {
    int current = sched_getcpu();
    if (current < 0 || sched_getaffinity(0, sizeof given_cores, &given_cores) != 0)
        return;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(current, &one);
    cores_hidden = sched_setaffinity(0, sizeof one, &one) == 0;
}

__attribute__((section(".preinit_array"), used)) static void (*const before_libraries)(void) = hide_cores;

/* With a handler, a file size limit fails the write instead of killing us. SIG_IGN would pass to gnuplot too.
 */
static void on_file_too_large(int number) {
    (void)number;
}

static int run_command(lua_State *L) {
    char **argv = lua_touserdata(L, 1);
    luaL_openlibs(L);
    fq_define_number_types(L);
    fq_preload_modules(L);
    fq_catch_interrupts(L);
    lua_getglobal(L, "require");
    lua_pushliteral(L, "floquet.host.command");
    lua_call(L, 1, 1);
    lua_newtable(L);
    for (int i = 0; argv[i]; i++) {
        lua_pushstring(L, argv[i]);
        lua_rawseti(L, -2, i);
    }
    lua_call(L, 1, 1);
    return 1;
}

int main(int argc, char **argv) {
    if (cores_hidden)
        sched_setaffinity(0, sizeof given_cores, &given_cores);
#ifdef __GLIBC__
    /* Otherwise the fields of each small simulation go back to the kernel, and the next one faults them in
     * again. */
    mallopt(M_MMAP_THRESHOLD, 16 << 20);
    mallopt(M_TRIM_THRESHOLD, 32 << 20);
#endif
    sigaction(SIGXFSZ, &(struct sigaction){.sa_handler = on_file_too_large}, NULL);
    lua_State *L = argc > 0 ? luaL_newstate() : NULL;
    if (!L) {
        fputs("floquet: cannot start Lua\n", stderr);
        return EXIT_FAILURE;
    }
    lua_pushcfunction(L, run_command);
    lua_pushlightuserdata(L, argv);
    int status = EXIT_FAILURE;
    if (lua_pcall(L, 1, 1, 0) == LUA_OK)
        status = (int)lua_tointeger(L, -1);
    else
        fprintf(stderr, "floquet: %s\n", lua_type(L, -1) == LUA_TSTRING ? lua_tostring(L, -1) : "error");
    fq_catch_interrupts(NULL);
    lua_close(L);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fputs("floquet: cannot write to standard output\n", stderr);
        status = EXIT_FAILURE;
    }
    /* Dying of the signal tells a shell loop or make to stop too. */
    if (fq_interrupted || status == 128 + SIGINT)
        raise(SIGINT);
    return status;
}
