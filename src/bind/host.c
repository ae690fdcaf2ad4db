/* floquet.core.host: the process and the machine, as the Lua library sees them. */
#include "base/machine.h"
#include "bind/bind.h"
#include "bind/interrupt.h"

#include <dlfcn.h>
#include <link.h>
#include <sha2.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static int cores(lua_State *L) {
    lua_pushinteger(L, fq_cores());
    return 1;
}

static int set_cores(lua_State *L) {
    lua_Integer count = luaL_checkinteger(L, 1);
    luaL_argcheck(L, count >= 1 && count <= FQ_MAX_CORES, 1, "out of range");
    fq_set_cores((int)count);
    return 0;
}

static int available_memory(lua_State *L) {
    lua_pushinteger(L, (lua_Integer)fq_available_memory());
    return 1;
}

static int now(lua_State *L) {
    lua_pushnumber(L, fq_now());
    return 1;
}

static int is_terminal(lua_State *L) {
    static const char *const streams[] = {"stdin", "stdout", "stderr", NULL};
    lua_pushboolean(L, isatty(luaL_checkoption(L, 1, NULL, streams)));
    return 1;
}

static int interrupted(lua_State *L) {
    lua_pushboolean(L, fq_interrupted);
    return 1;
}

/* Returns whether there was one. */
static int clear_interrupt(lua_State *L) {
    lua_pushboolean(L, fq_interrupted);
    fq_clear_interrupt();
    clearerr(stdin);
    return 1;
}

/* Closing the state runs the pending clean-up handlers, as os.exit(true, true) does. */
static int stop_dry_run(lua_State *L) {
    static bool is_closing;
    if (is_closing)
        fq_raise(L, "the dry run has ended");
    is_closing = true;
    fq_catch_interrupts(NULL);
    lua_close(L);
    exit(EXIT_SUCCESS);
}

/* SHA-256 of a string, in hexadecimal. */
static int digest(lua_State *L) {
    size_t size;
    const char *text = luaL_checklstring(L, 1, &size);
    char hexadecimal[SHA256_DIGEST_STRING_LENGTH];
    lua_pushstring(L, SHA256Data((const uint8_t *)text, size, hexadecimal));
    return 1;
}

static int call_observed(lua_State *L) {
    lua_pushvalue(L, lua_upvalueindex(2));
    for (int i = 1, count = lua_gettop(L) - 1; i <= 2; i++)
        i <= count ? lua_pushvalue(L, i) : lua_pushnil(L);
    lua_call(L, 2, 0);
    return lua_tocfunction(L, lua_upvalueindex(1))(L);
}

/* observe(f, observer): a function that shows its first two arguments to `observer`, and then is the C
 * function `f`. Unlike a wrapper in Lua it leaves f's errors at the caller's line. */
static int observe(lua_State *L) {
    luaL_argcheck(L, lua_iscfunction(L, 1) && !lua_getupvalue(L, 1, 1), 1, "not a plain C function");
    luaL_checktype(L, 2, LUA_TFUNCTION);
    lua_settop(L, 2);
    lua_pushcclosure(L, call_observed, 2);
    return 1;
}

/* Names a C function by its file and its offset there, which unlike its address is the same in every run. */
static int native_address(lua_State *L) {
    luaL_argcheck(L, lua_iscfunction(L, 1), 1, "not a C function");
    lua_CFunction function = lua_tocfunction(L, 1);
    if (function == call_observed && lua_getupvalue(L, 1, 1))
        function = lua_tocfunction(L, -1);
    Dl_info own, found;
    if (!dladdr((void *)native_address, &own) || !dladdr((void *)function, &found))
        fq_raise(L, "cannot locate a C function");
    lua_pushfstring(L, "%s+%I", found.dli_fbase == own.dli_fbase ? "" : found.dli_fname,
                    (lua_Integer)((char *)function - (char *)found.dli_fbase));
    return 1;
}

/* The program is the first object that dl_iterate_phdr shows. */
static int push_build_id(struct dl_phdr_info *program, size_t size, void *L) {
    (void)size;
    for (const ElfW(Phdr) *segment = program->dlpi_phdr; segment < program->dlpi_phdr + program->dlpi_phnum;
         segment++) {
        /* NOLINTNEXTLINE(performance-no-int-to-ptr): the loader gives addresses as integers. */
        const char *next = (const char *)(program->dlpi_addr + segment->p_vaddr),
                   *end = next + segment->p_memsz;
        while (segment->p_type == PT_NOTE && next + sizeof(ElfW(Nhdr)) <= end) {
            const ElfW(Nhdr) *note = (const ElfW(Nhdr) *)next;
            const char *content = next + sizeof *note + ((note->n_namesz + 3) & ~3U);
            if (note->n_type == NT_GNU_BUILD_ID) {
                lua_pushlstring(L, content, note->n_descsz);
                return 1;
            }
            next = content + ((note->n_descsz + 3) & ~3U);
        }
    }
    return -1;
}

/* The linker's digest of the whole program, the Lua library included. */
static int build_id(lua_State *L) {
    if (dl_iterate_phdr(push_build_id, L) != 1)
        fq_raise(L, "this program was linked without --build-id");
    return 1;
}

int fq_open_host(lua_State *L) {
    static const luaL_Reg functions[] = {{"cores", cores},
                                         {"set_cores", set_cores},
                                         {"available_memory", available_memory},
                                         {"now", now},
                                         {"is_terminal", is_terminal},
                                         {"interrupted", interrupted},
                                         {"clear_interrupt", clear_interrupt},
                                         {"digest", digest},
                                         {"observe", observe},
                                         {"stop_dry_run", stop_dry_run},
                                         {"build_id", build_id},
                                         {"native_address", native_address},
                                         {NULL, NULL}};
    luaL_newlib(L, functions);
    lua_pushboolean(L, 0);
    lua_setfield(L, -2, "dry_run");
    lua_pushliteral(L, FQ_VERSION);
    lua_setfield(L, -2, "version");
    lua_pushinteger(L, FQ_MAX_CORES);
    lua_setfield(L, -2, "max_cores");
    return 1;
}
