/* floquet.core.terminal: line editing, history and completion, through libedit. */
#include "bind/bind.h"

#include <editline/readline.h>
#include <locale.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum { HISTORY_LINES = 1000 };

/* libedit's callbacks carry no context. While a line is read, index 2 of this state is the completing
 * function, and during a completion its list is on top. */
static lua_State *reader;

static char *next_candidate(const char *word, int index) {
    (void)word;
    char *candidate =
        lua_rawgeti(reader, -1, index + 1) == LUA_TSTRING ? strdup(lua_tostring(reader, -1)) : NULL;
    lua_pop(reader, 1);
    return candidate;
}

static int call_completer(lua_State *L) {
    lua_pushstring(L, lua_touserdata(L, 2));
    lua_remove(L, 2);
    lua_call(L, 1, 1);
    return 1;
}

/* No Lua error may pass through libedit. */
static char **complete(const char *word, int start, int end) {
    (void)start, (void)end;
    rl_attempted_completion_over = 1;
    rl_completion_append_character = '\0';
    lua_pushcfunction(reader, call_completer);
    lua_pushvalue(reader, 2);
    lua_pushlightuserdata(reader, (void *)word);
    bool listed = lua_pcall(reader, 2, 1, 0) == LUA_OK && lua_istable(reader, -1);
    char **matches = listed ? rl_completion_matches(word, next_candidate) : NULL;
    lua_pop(reader, 1);
    return matches;
}

/* read_line(prompt, completer) returns the line, or nil at the end of the input and on Ctrl-C. */
static int read_line(lua_State *L) {
    const char *prompt = luaL_checkstring(L, 1);
    luaL_checktype(L, 2, LUA_TFUNCTION);
    if (reader)
        fq_raise(L, "a line is already being read");
    reader = L;
    char *line = readline(prompt);
    reader = NULL;
    lua_pushstring(L, line);
    free(line);
    return 1;
}

/* remember(line, file?) */
static int remember(lua_State *L) {
    const char *file = luaL_optstring(L, 2, NULL);
    add_history(luaL_checkstring(L, 1));
    if (file)
        write_history(file);
    return 0;
}

static int recall(lua_State *L) {
    read_history(luaL_checkstring(L, 1));
    return 0;
}

int fq_open_terminal(lua_State *L) {
    static const luaL_Reg functions[] = {
        {"read_line", read_line}, {"remember", remember}, {"recall", recall}, {NULL, NULL}};
    /* In the C locale libedit drops every character beyond ASCII. */
    if (!setlocale(LC_CTYPE, "") || MB_CUR_MAX == 1)
        setlocale(LC_CTYPE, "C.UTF-8");
    rl_readline_name = "floquet";
    rl_basic_word_break_characters = " \t\n\"'()[]{}<>=+-*/%^#~&|,;";
    rl_attempted_completion_function = complete;
    using_history();
    stifle_history(HISTORY_LINES);
    luaL_newlib(L, functions);
    return 1;
}
