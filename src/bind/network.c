/* Batches of networks; src/spectral/network.h describes the fields. Indices count from 1 here. */
#include "spectral/network.h"
#include "bind/array_internal.h"

#include <limits.h>
#include <math.h>

enum { DEFINITION = 1, ANCHOR = 2 };

/* Pops a value and keeps it alive until the call returns, whatever happens to the definition. */
static void anchor(lua_State *L) {
    lua_rawseti(L, ANCHOR, (lua_Integer)lua_rawlen(L, ANCHOR) + 1);
}

/* Pops an array. */
static const fq_array *pop_array(lua_State *L, const char *name, bool as_complex) {
    const fq_array *array = fq_test_array(L, -1);
    if (!array || (array->is_complex && !as_complex))
        fq_raise(L, "network: %s must be %s array", name, as_complex ? "an" : "a real");
    if (as_complex && !array->is_complex) {
        array = fq_push_copy(L, array, true);
        lua_remove(L, -2);
    }
    anchor(L);
    return array;
}

static const fq_array *array_field(lua_State *L, const char *name, bool as_complex) {
    lua_getfield(L, DEFINITION, name);
    return pop_array(L, name, as_complex);
}

static const void *sized_field(lua_State *L, const char *name, bool as_complex, size_t rows, size_t columns) {
    const fq_array *array = array_field(L, name, as_complex);
    if (columns ? array->count % columns != 0 || array->count / columns != rows : array->count != 0)
        fq_raise(L, "network: %s needs %zu x %zu entries, got %zu", name, rows, columns, array->count);
    return array->data;
}

static void *new_block(lua_State *L, size_t count, size_t size) {
    void *block = lua_newuserdatauv(L, count * size, 0);
    anchor(L);
    return block;
}

static const size_t *index_field(lua_State *L, const char *name, size_t limit, size_t *count) {
    const fq_array *array = array_field(L, name, false);
    size_t *indices = new_block(L, *count = array->count, sizeof *indices);
    for (size_t i = 0; i < array->count; i++) {
        if (!(array->data[i] >= 1 && array->data[i] <= (double)limit))
            fq_raise(L, "network: %s must be from 1 to %zu, got %g", name, limit, array->data[i]);
        indices[i] = (size_t)array->data[i] - 1;
    }
    return indices;
}

/* Returns the number of rows. */
static size_t read_network(lua_State *L, fq_network *network) {
    const fq_array *nodes = array_field(L, "nodes", false), *first = NULL;
    const double complex **samples = (const double complex **)new_block(L, nodes->count, sizeof *samples);
    if (lua_getfield(L, DEFINITION, "samples") != LUA_TTABLE || nodes->count == 0)
        fq_raise(L, "network: needs nodes, and a list of samples");
    for (size_t j = 0; j < nodes->count; j++) {
        lua_rawgeti(L, -1, (lua_Integer)j + 1);
        const fq_array *sample = pop_array(L, "each sample", true);
        first = first ? first : sample;
        if (sample->rank != 3 || sample->count == 0 || sample->count != first->count ||
            sample->shape[1] != first->shape[1] || sample->shape[2] != first->shape[1] ||
            sample->shape[1] * sample->shape[2] > INT_MAX)
            fq_raise(L, "network: the samples must be stacks of square matrices, all of one shape");
        if (!isfinite(nodes->data[j]) || (j > 0 && !(nodes->data[j] > nodes->data[j - 1])))
            fq_raise(L, "network: the nodes must rise");
        samples[j] = (const double complex *)sample->data;
    }
    lua_getfield(L, DEFINITION, "noise");
    *network = (fq_network){first->shape[1], nodes->count, nodes->data, samples, lua_tonumber(L, -1)};
    lua_pop(L, 2);
    return first->shape[0];
}

static void read_cases(lua_State *L, size_t rows, size_t ports, fq_network_cases *cases) {
    size_t paired = 0, drives = 0;
    cases->rows = index_field(L, "rows", rows, &cases->count);
    cases->pairs = index_field(L, "pairs", ports, &paired);
    cases->driven = index_field(L, "driven", ports, &drives);
    const size_t count = cases->count;
    if (count == 0 || drives % count != 0)
        fq_raise(L, "network: needs one or more cases, and as many driven ports for each");
    cases->pair_count = paired / 2;
    cases->drive_count = drives / count;
    cases->points = sized_field(L, "points", false, count, 1);
    cases->is_transposed = sized_field(L, "is_transposed", false, count, 1);
    cases->cosines = sized_field(L, "cosines", false, count, cases->pair_count);
    cases->sines = sized_field(L, "sines", false, count, cases->pair_count);
    cases->in[0] = sized_field(L, "in_voltage", true, count, ports);
    cases->in[1] = sized_field(L, "in_current", true, count, ports);
    cases->out[0] = sized_field(L, "out_voltage", true, count, ports);
    cases->out[1] = sized_field(L, "out_current", true, count, ports);
}

static int solve(lua_State *L) {
    luaL_checktype(L, DEFINITION, LUA_TTABLE);
    lua_settop(L, DEFINITION);
    lua_newtable(L);
    fq_network network;
    fq_network_cases cases;
    size_t rows = read_network(L, &network);
    read_cases(L, rows, network.ports, &cases);
    const size_t shape[] = {cases.count, cases.drive_count, network.ports};
    cases.waves = (double complex *)fq_push_array(L, 3, shape, true)->data;
    cases.errors = (double complex *)fq_push_array(L, 3, shape, true)->data;
    fq_error error;
    if (!fq_network_solve(&network, &cases, &error))
        fq_raise(L, "%s", error.message);
    return 2;
}

int fq_open_network(lua_State *L) {
    static const luaL_Reg functions[] = {{"solve", solve}, {0}};
    luaL_newlib(L, functions);
    return 1;
}
