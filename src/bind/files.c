/* floquet.core.files: drafts of files, and other programs. What the system refuses is returned as nil, cause.
 */
#include "bind/bind.h"
#include "io/draft.h"
#include "io/program.h"

#include <sys/stat.h>
#include <unistd.h>

#define DRAFT "fq.draft"
#define PROGRAM "fq.program"

enum { MOST_ARGUMENTS = 64 };

static int refused(lua_State *L, const fq_error *error) {
    lua_pushnil(L);
    lua_pushstring(L, error->message);
    return 2;
}

/* draft(target) -> draft, the path to write to */
static int begin_draft(lua_State *L) {
    const char *target = luaL_checkstring(L, 1);
    fq_draft *draft = lua_newuserdatauv(L, sizeof *draft, 0);
    *draft = (fq_draft){0};
    luaL_setmetatable(L, DRAFT);
    fq_error error;
    if (!fq_draft_begin(draft, target, &error))
        return refused(L, &error);
    lua_pushstring(L, draft->path);
    return 2;
}

/* draft:commit(durable) */
static int commit_draft(lua_State *L) {
    fq_error error;
    if (!fq_draft_commit(luaL_checkudata(L, 1, DRAFT), lua_toboolean(L, 2), &error))
        return refused(L, &error);
    lua_pushboolean(L, true);
    return 1;
}

static int discard_draft(lua_State *L) {
    fq_draft_discard(luaL_checkudata(L, 1, DRAFT));
    return 0;
}

/* start(name, argument...) -> program */
static int start_program(lua_State *L) {
    char *argv[MOST_ARGUMENTS + 1] = {0};
    int count = lua_gettop(L);
    luaL_argcheck(L, count >= 1 && count <= MOST_ARGUMENTS, 1, "too few or too many arguments");
    for (int i = 0; i < count; i++)
        argv[i] = (char *)luaL_checkstring(L, i + 1);
    fq_program *program = lua_newuserdatauv(L, sizeof *program, 0);
    *program = (fq_program){0};
    luaL_setmetatable(L, PROGRAM);
    fq_error error;
    return fq_program_start(program, argv, &error) ? 1 : refused(L, &error);
}

static fq_program *check_running(lua_State *L) {
    fq_program *program = luaL_checkudata(L, 1, PROGRAM);
    if (program->owner != getpid())
        fq_raise(L, "the program was started by another process, or is closed");
    return program;
}

/* program:feed(bytes) -> whether it took them */
static int feed_program(lua_State *L) {
    size_t size;
    const char *bytes = luaL_checklstring(L, 2, &size);
    lua_pushboolean(L, fq_program_feed(check_running(L), bytes, size));
    return 1;
}

static void push_contents(lua_State *L, int file) {
    struct stat status;
    size_t size = fstat(file, &status) == 0 ? (size_t)status.st_size : 0;
    luaL_Buffer buffer;
    ssize_t count = pread(file, luaL_buffinitsize(L, &buffer, size), size, 0);
    luaL_pushresultsize(&buffer, count > 0 ? (size_t)count : 0);
}

/* program:wait() -> whether it succeeded, its standard output, its standard error */
static int wait_for_program(lua_State *L) {
    fq_program *program = check_running(L);
    lua_pushboolean(L, fq_program_wait(program));
    push_contents(L, program->printed[0]);
    push_contents(L, program->printed[1]);
    fq_program_close(program);
    return 3;
}

static int close_program(lua_State *L) {
    fq_program_close(luaL_checkudata(L, 1, PROGRAM));
    return 0;
}

static int temporary_folder(lua_State *L) {
    lua_pushstring(L, fq_temporary_folder());
    return 1;
}

static int process_id(lua_State *L) {
    lua_pushinteger(L, getpid());
    return 1;
}

static void define_type(lua_State *L, const char *name, const luaL_Reg *methods, lua_CFunction release) {
    luaL_newmetatable(L, name);
    luaL_setfuncs(L, methods, 0);
    luaL_setfuncs(L, (luaL_Reg[]){{"close", release}, {"__close", release}, {"__gc", release}, {NULL, NULL}},
                  0);
    lua_pushvalue(L, -1);
    lua_setfield(L, -2, "__index");
    lua_pop(L, 1);
}

int fq_open_files(lua_State *L) {
    static const luaL_Reg draft[] = {{"commit", commit_draft}, {NULL, NULL}};
    static const luaL_Reg program[] = {{"feed", feed_program}, {"wait", wait_for_program}, {NULL, NULL}};
    static const luaL_Reg functions[] = {{"draft", begin_draft},
                                         {"start", start_program},
                                         {"temporary_folder", temporary_folder},
                                         {"process_id", process_id},
                                         {NULL, NULL}};
    define_type(L, DRAFT, draft, discard_draft);
    define_type(L, PROGRAM, program, close_program);
    luaL_newlib(L, functions);
    return 1;
}
