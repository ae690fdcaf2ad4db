/* "floquet.core.engine". Allocating may run a finalizer, which may step or close the engine; so each function
 * looks at the engine again after its last allocation. */
#include "bind/array.h"
#include "bind/engine_def.h"
#include "bind/medium.h"

#include <limits.h>
#include <string.h>

static const char TYPE[] = "fq.engine";

typedef struct handle {
    fq_engine *engine;
    size_t waveform_count;
    size_t bytes;
} handle;

static handle *check_handle(lua_State *L) {
    handle *self = luaL_checkudata(L, 1, TYPE);
    if (!self->engine)
        fq_raise(L, "the simulation is closed");
    return self;
}

/* What all open engines hold, and how much of that the collector has been told of. It is told in large
 * pieces, so that small simulations that are closed in turn cost it nothing. */
static size_t held_bytes, reported_bytes;
static const size_t LEAST_REPORT = (size_t)4 << 20;

static void report_memory(lua_State *L, handle *self, size_t bytes) {
    held_bytes += bytes - self->bytes;
    self->bytes = bytes;
    reported_bytes = held_bytes < reported_bytes ? held_bytes : reported_bytes;
    if (held_bytes - reported_bytes < LEAST_REPORT)
        return;
    size_t kilobytes = (held_bytes - reported_bytes) / 1024;
    reported_bytes = held_bytes;
    if (lua_gc(L, LUA_GCISRUNNING) == 1)
        lua_gc(L, LUA_GCSTEP, kilobytes < INT_MAX ? (int)kilobytes : INT_MAX);
}

static int engine_new(lua_State *L) {
    handle *self = lua_newuserdatauv(L, sizeof *self, 0);
    *self = (handle){0};
    luaL_setmetatable(L, TYPE);
    fq_engine_def def;
    fq_read_engine_def(L, 1, &def);
    fq_error error;
    if (!(self->engine = fq_engine_create(&def, &error)))
        fq_raise(L, "fq.simulation: %s", error.message);
    self->waveform_count = def.waveform_count;
    lua_pop(L, 1);
    report_memory(L, self, fq_engine_describe(self->engine).bytes);
    return 1;
}

static int engine_close(lua_State *L) {
    handle *self = luaL_checkudata(L, 1, TYPE);
    fq_engine_destroy(self->engine);
    self->engine = NULL;
    report_memory(L, self, 0);
    return 0;
}

static int engine_describe(lua_State *L) {
    fq_engine_info info = fq_engine_describe(check_handle(L)->engine);
    lua_pushstring(L, info.instruction_set);
    lua_pushboolean(L, info.is_complex);
    lua_pushboolean(L, info.is_driven);
    lua_pushinteger(L, (lua_Integer)info.bytes);
    return 4;
}

/* The table at `index` maps a waveform's number to its samples. Leaves the arrays on the stack. */
static const double complex **read_samples(lua_State *L, int index, size_t count, lua_Integer steps) {
    luaL_checktype(L, index, LUA_TTABLE);
    const double complex **samples = lua_newuserdatauv(L, count * sizeof *samples, 0);
    for (size_t w = 0; w < count; w++) {
        lua_rawgeti(L, index, (lua_Integer)w + 1);
        const fq_array *array = fq_test_array(L, -1);
        bool fits = array && array->is_complex && array->count / 2 >= (size_t)steps;
        samples[w] = fits ? (const double complex *)array->data : NULL;
        lua_pop(L, 1);
    }
    return samples;
}

/* advance(steps, threads, samples?) returns the step count, whether the fields are growing and, if it stopped
 * early, why. */
static int engine_advance(lua_State *L) {
    lua_Integer steps = luaL_checkinteger(L, 2), threads = luaL_checkinteger(L, 3);
    luaL_argcheck(L, steps >= 0 && threads >= 1 && threads <= INT_MAX, 2, "out of range");
    const double complex **samples =
        lua_isnoneornil(L, 4) ? NULL : read_samples(L, 4, check_handle(L)->waveform_count, steps);
    handle *self = check_handle(L);
    fq_error error;
    bool advanced = fq_engine_advance(self->engine, steps, samples, (int)threads, &error);
    fq_engine_info info = fq_engine_describe(self->engine);
    report_memory(L, self, info.bytes);
    lua_pushinteger(L, info.steps);
    lua_pushboolean(L, info.is_growing);
    lua_pushstring(L, advanced ? NULL : error.message);
    return 3;
}

static int engine_sample(lua_State *L) {
    fq_points points;
    fq_read_points(L, 2, &points);
    fq_array *values = fq_push_array(L, 1, (size_t[]){fq_point_count(&points)}, true);
    fq_error error;
    if (!fq_engine_sample(check_handle(L)->engine, &points, (double complex *)values->data, &error))
        fq_raise(L, "%s", error.message);
    return 1;
}

static int engine_energy(lua_State *L) {
    double energy;
    fq_error error;
    if (!fq_engine_energy(check_handle(L)->engine, &energy, &error))
        fq_raise(L, "%s", error.message);
    lua_pushnumber(L, energy);
    return 1;
}

static fq_probe_data *check_probe(lua_State *L) {
    fq_probe_data *probe = fq_engine_probe(check_handle(L)->engine, (size_t)luaL_checkinteger(L, 2) - 1);
    luaL_argcheck(L, probe, 2, "no such probe");
    return probe;
}

enum { LATEST, EARLIER, PHASORS, SPECTRUM, RECORD };
static const char *const PROBE_PARTS[] = {"latest", "earlier", "phasors", "spectrum", "record", NULL};

static double complex *probe_part(const fq_probe_data *probe, int part, size_t *count) {
    double complex *const values[] = {probe->latest, probe->earlier, probe->phasors, probe->spectrum,
                                      probe->record.items};
    const size_t counts[] = {probe->outputs, probe->outputs, probe->frequency_count,
                             probe->frequency_count * probe->outputs, probe->record.count * probe->outputs};
    *count = counts[part];
    return values[part];
}

static int engine_value(lua_State *L) {
    fq_push_complex(L, check_probe(L)->latest[0]);
    return 1;
}

/* read(probe, part) returns a flat array. */
static int engine_read(lua_State *L) {
    int part = luaL_checkoption(L, 3, NULL, PROBE_PARTS);
    size_t count;
    probe_part(check_probe(L), part, &count);
    fq_array *array = fq_push_array(L, 1, &count, true);
    const double complex *values = probe_part(check_probe(L), part, &count);
    if (count > 0)
        memcpy(array->data, values, (count < array->count ? count : array->count) * sizeof *values);
    return 1;
}

static const fq_array *check_typed_array(lua_State *L, int index, bool is_complex) {
    const fq_array *array = fq_test_array(L, index);
    if (!array || array->is_complex != is_complex)
        fq_raise(L, "the stored state is damaged: an array is missing");
    return array;
}

static int engine_write(lua_State *L) {
    int part = luaL_checkoption(L, 3, NULL, PROBE_PARTS);
    const fq_array *array = check_typed_array(L, 4, true);
    fq_probe_data *probe = check_probe(L);
    size_t count;
    double complex *values = probe_part(probe, part, &count);
    if (part == RECORD ? array->count % probe->outputs != 0 : array->count != count)
        fq_raise(L, "the stored state is that of another probe");
    if (part != RECORD) {
        memcpy(values, array->data, count * sizeof *values);
        return 0;
    }
    probe->record.count = 0;
    if (!fq_list_append(&probe->record, array->data, array->count / probe->outputs))
        fq_raise(L, "not enough memory to restore a probe's record");
    return 0;
}

/* Returns the fields, the keys and the values. */
static int engine_export(lua_State *L) {
    fq_state planned, state;
    fq_engine_measure_state(check_handle(L)->engine, &planned);
    const fq_array *fields = fq_push_array(L, 1, &planned.field_count, true);
    const fq_array *keys = fq_push_array(L, 1, &planned.value_count, false);
    const fq_array *values = fq_push_array(L, 1, &planned.value_count, true);
    fq_engine_measure_state(check_handle(L)->engine, &state);
    if (state.value_count != planned.value_count)
        fq_raise(L, "the simulation changed while its state was being read");
    state.fields = (double complex *)fields->data;
    state.keys = keys->data;
    state.values = (double complex *)values->data;
    fq_engine_export(check_handle(L)->engine, &state);
    return 3;
}

/* import(steps, fields, keys, values, version?) returns whether the state fits the medium. */
static int engine_import(lua_State *L) {
    lua_Integer steps = luaL_checkinteger(L, 2);
    const fq_array *fields = check_typed_array(L, 3, true), *keys = check_typed_array(L, 4, false);
    const fq_array *values = check_typed_array(L, 5, true);
    if (steps < 0 || steps > (lua_Integer)1 << 53 || keys->count != values->count)
        fq_raise(L, "the stored state is damaged");
    fq_state state = {luaL_optinteger(L, 6, FQ_STATE_VERSION) < 2 ? 1 : FQ_STATE_VERSION,
                      steps,
                      (double complex *)fields->data,
                      fields->count,
                      keys->data,
                      (double complex *)values->data,
                      values->count};
    fq_error error;
    bool fits;
    if (!fq_engine_import(check_handle(L)->engine, &state, &fits, &error))
        fq_raise(L, "%s", error.message);
    lua_pushboolean(L, fits);
    return 1;
}

static int waveform_value(lua_State *L) {
    fq_waveform waveform = fq_read_waveform(L, 1);
    double complex value = fq_waveform_value(&waveform, luaL_checknumber(L, 2));
    if (waveform.is_real)
        lua_pushnumber(L, creal(value));
    else
        fq_push_complex(L, value);
    return 1;
}

static int fingerprint(lua_State *L) {
    double print;
    fq_error error;
    if (!fq_medium_fingerprint(fq_check_medium(L, 1), &print, &error))
        fq_raise(L, "%s", error.message);
    lua_pushnumber(L, print);
    return 1;
}

static int instruction_sets(lua_State *L) {
    lua_newtable(L);
    for (int i = 0; fq_instruction_set(i); i++) {
        lua_pushstring(L, fq_instruction_set(i));
        lua_rawseti(L, -2, i + 1);
    }
    return 1;
}

int fq_open_engine(lua_State *L) {
    static const luaL_Reg methods[] = {
        {"describe", engine_describe}, {"advance", engine_advance}, {"sample", engine_sample},
        {"energy", engine_energy},     {"value", engine_value},     {"read", engine_read},
        {"write", engine_write},       {"export", engine_export},   {"import", engine_import},
        {"close", engine_close},       {"__gc", engine_close},      {NULL, NULL},
    };
    static const luaL_Reg functions[] = {{"new", engine_new},
                                         {"waveform_value", waveform_value},
                                         {"fingerprint", fingerprint},
                                         {"instruction_sets", instruction_sets},
                                         {NULL, NULL}};
    luaL_newmetatable(L, TYPE);
    luaL_setfuncs(L, methods, 0);
    lua_pushvalue(L, -1);
    lua_setfield(L, -2, "__index");
    luaL_newlib(L, functions);
    return 1;
}
