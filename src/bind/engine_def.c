#include "bind/engine_def.h"

#include "bind/array.h"
#include "bind/medium.h"

#include <math.h>
#include <string.h>

/* Beyond this many cells a position has lost its fraction. */
static const double FARTHEST = 1e12;
static const double MOST_POINTS = 1e11;

typedef struct reader {
    lua_State *L;
    /* The stack index of the list of values to keep alive. */
    int anchors;
} reader;

/* Pushes a field of the table on top of the stack. */
static int push_field(lua_State *L, const char *name) {
    if (!lua_istable(L, -1))
        fq_raise(L, "the engine needs a table with the field %s", name);
    lua_pushstring(L, name);
    return lua_rawget(L, -2);
}

static void push_item(lua_State *L, size_t index) {
    if (!lua_istable(L, -1))
        fq_raise(L, "the engine needs a list, got a %s", luaL_typename(L, -1));
    lua_rawgeti(L, -1, (lua_Integer)index + 1);
}

static double pop_number(lua_State *L, const char *name, double low, double high) {
    double value = lua_type(L, -1) == LUA_TNUMBER ? lua_tonumber(L, -1) : NAN;
    if (!(value >= low && value <= high))
        fq_raise(L, "%s must be a number from %g to %g", name, low, high);
    lua_pop(L, 1);
    return value;
}

static double number_field(lua_State *L, const char *name, double low, double high) {
    push_field(L, name);
    return pop_number(L, name, low, high);
}

static bool flag_field(lua_State *L, const char *name) {
    push_field(L, name);
    bool value = lua_toboolean(L, -1);
    lua_pop(L, 1);
    return value;
}

static int choice_field(lua_State *L, const char *name, const char *const *choices) {
    const char *text = push_field(L, name) == LUA_TSTRING ? lua_tostring(L, -1) : "";
    for (int i = 0; choices[i]; i++) {
        if (strcmp(text, choices[i]) == 0) {
            lua_pop(L, 1);
            return i;
        }
    }
    fq_raise(L, "the engine has no %s \"%s\"", name, text);
}

static void pop_triple(lua_State *L, const char *name, double limit, double triple[3]) {
    for (int i = 0; i < 3; i++) {
        push_item(L, i);
        triple[i] = pop_number(L, name, -limit, limit);
    }
    lua_pop(L, 1);
}

static void pop_anchored(const reader *r) {
    lua_rawseti(r->L, r->anchors, (lua_Integer)lua_rawlen(r->L, r->anchors) + 1);
}

/* NULL if the field is nil. */
static const fq_array *array_field(const reader *r, const char *name, bool is_complex) {
    if (push_field(r->L, name) == LUA_TNIL) {
        lua_pop(r->L, 1);
        return NULL;
    }
    const fq_array *array = fq_test_array(r->L, -1);
    if (!array || array->is_complex != is_complex)
        fq_raise(r->L, "%s must be a %s array", name, is_complex ? "complex" : "real");
    for (size_t i = 0; i < array->count * (is_complex ? 2 : 1); i++)
        if (!isfinite(array->data[i]))
            fq_raise(r->L, "%s must be finite", name);
    pop_anchored(r);
    return array;
}

/* Pushes the list in a field, and returns room for a struct per item. */
static void *push_list(const reader *r, const char *name, size_t item_size, size_t *count) {
    if (push_field(r->L, name) != LUA_TTABLE || (*count = lua_rawlen(r->L, -1)) > (size_t)1 << 24)
        fq_raise(r->L, "%s must be a list", name);
    void *items = lua_newuserdatauv(r->L, *count * item_size, 0);
    pop_anchored(r);
    return items;
}

static fq_points top_points(const reader *r) {
    lua_State *L = r->L;
    fq_points points = {.side = flag_field(L, "magnetic") ? FQ_MAGNETIC : FQ_ELECTRIC};
    push_field(L, "direction");
    pop_triple(L, "direction", 2, points.direction);
    push_field(L, "origin");
    pop_triple(L, "a position, in cells,", FARTHEST, points.origin);
    double total = 1;
    for (int i = 0; i < 3; i++) {
        push_field(L, "count");
        push_item(L, i);
        total *= points.count[i] = (int)pop_number(L, "the number of points", 1, INT32_MAX);
        lua_pop(L, 1);
        push_field(L, "step");
        push_item(L, i);
        pop_triple(L, "the distance between points, in cells,", FARTHEST / points.count[i], points.step[i]);
        lua_pop(L, 1);
    }
    if (push_field(L, "by_length") == LUA_TTABLE) {
        for (int axis = 0; axis < 3; axis++) {
            push_item(L, axis);
            points.by_length[axis] = lua_toboolean(L, -1);
            lua_pop(L, 1);
        }
    }
    lua_pop(L, 1);
    if (total > MOST_POINTS)
        fq_raise(L, "%g points are too many", total);
    const fq_array *weights = array_field(r, "weights", true);
    if (weights && weights->count != fq_point_count(&points))
        fq_raise(L, "there must be one weight for each point");
    points.weights = weights ? (const double complex *)weights->data : NULL;
    return points;
}

static fq_waveform top_waveform(lua_State *L) {
    static const char *const kinds[] = {"gaussian", "continuous", "sampled", NULL};
    fq_waveform waveform = {.kind = choice_field(L, "kind", kinds), .is_real = flag_field(L, "real")};
    if (waveform.kind != FQ_SAMPLED) {
        waveform.frequency = number_field(L, "frequency", 0, 1e100);
        waveform.width = number_field(L, "width", 0, 1e100);
        waveform.delay = number_field(L, "delay", 0, 1e100);
    }
    return waveform;
}

static fq_face top_face(lua_State *L, const fq_domain *domain, int axis) {
    static const char *const kinds[] = {"pbc", "pec", "pmc", "pml", "absorber", NULL};
    fq_face face = {.kind = choice_field(L, "kind", kinds)};
    bool is_wall = face.kind == FQ_FACE_PEC || face.kind == FQ_FACE_PMC;
    face.cells = (int)number_field(L, "cells", 0, is_wall ? 0 : domain->cells[axis] - 1);
    if ((face.kind == FQ_FACE_PERIODIC) != domain->periodic[axis])
        fq_raise(L, "the faces do not fit the medium");
    if (face.kind == FQ_FACE_PERIODIC && face.cells > 0) {
        face.open_axis = (int)number_field(L, "axis", 1, domain->dimensions) - 1;
        face.open_from = number_field(L, "from", -INFINITY, INFINITY);
        face.open_to = number_field(L, "to", -INFINITY, INFINITY);
    }
    return face;
}

static void read_faces(lua_State *L, fq_engine_def *def) {
    const fq_domain *domain = &def->medium->domain;
    push_field(L, "faces");
    for (int axis = 0; axis < domain->dimensions; axis++) {
        push_item(L, axis);
        for (int end = 0; end < 2; end++) {
            /* One face describes both ends of a periodic axis. */
            push_item(L, domain->periodic[axis] ? 0 : end);
            def->faces[axis][end] = top_face(L, domain, axis);
            lua_pop(L, 1);
        }
        lua_pop(L, 1);
    }
    lua_pop(L, 1);
}

static void read_waveforms(const reader *r, fq_engine_def *def) {
    fq_waveform *waveforms = push_list(r, "waveforms", sizeof *waveforms, &def->waveform_count);
    for (size_t i = 0; i < def->waveform_count; i++) {
        push_item(r->L, i);
        waveforms[i] = top_waveform(r->L);
        lua_pop(r->L, 1);
    }
    lua_pop(r->L, 1);
    def->waveforms = waveforms;
}

static void read_sources(const reader *r, fq_engine_def *def) {
    fq_source_def *sources = push_list(r, "sources", sizeof *sources, &def->source_count);
    for (size_t i = 0; i < def->source_count; i++) {
        push_item(r->L, i);
        sources[i].points = top_points(r);
        sources[i].waveform = (size_t)number_field(r->L, "waveform", 1, (double)def->waveform_count) - 1;
        lua_pop(r->L, 1);
    }
    lua_pop(r->L, 1);
    def->sources = sources;
}

static void read_probes(const reader *r, fq_engine_def *def) {
    fq_probe_def *probes = push_list(r, "probes", sizeof *probes, &def->probe_count);
    for (size_t i = 0; i < def->probe_count; i++) {
        push_item(r->L, i);
        const fq_array *frequencies = array_field(r, "frequencies", false);
        probes[i].points = top_points(r);
        probes[i].every = (int)number_field(r->L, "every", 1, INT32_MAX);
        probes[i].record = flag_field(r->L, "record");
        probes[i].frequencies = frequencies ? frequencies->data : NULL;
        probes[i].frequency_count = frequencies ? frequencies->count : 0;
        lua_pop(r->L, 1);
    }
    lua_pop(r->L, 1);
    def->probes = probes;
}

/* Pushes the anchors, then the table to read. */
static reader start_reading(lua_State *L, int index) {
    index = lua_absindex(L, index);
    luaL_checkstack(L, 16, NULL);
    lua_newtable(L);
    lua_pushvalue(L, index);
    return (reader){L, lua_absindex(L, -2)};
}

void fq_read_engine_def(lua_State *L, int index, fq_engine_def *def) {
    reader r = start_reading(L, index);
    push_field(L, "medium");
    int medium = lua_gettop(L);
    *def = (fq_engine_def){.medium = fq_check_medium(L, medium)};
    lua_pushvalue(L, medium - 1);
    read_faces(L, def);
    push_field(L, "bloch");
    pop_triple(L, "the Bloch phase", 1e100, def->bloch);
    def->dt = number_field(L, "dt", 1e-100, 1e100);
    def->prewarp = number_field(L, "prewarp", -1e-9, 1);
    def->band[0] = number_field(L, "fmin", 0, INFINITY);
    def->band[1] = number_field(L, "fmax", 0, INFINITY);
    def->double_precision = flag_field(L, "double");
    def->force_complex = flag_field(L, "complex");
    read_waveforms(&r, def);
    read_sources(&r, def);
    read_probes(&r, def);
    def->instruction_set = push_field(L, "instruction_set") == LUA_TSTRING ? lua_tostring(L, -1) : NULL;
    pop_anchored(&r);
    /* A finalizer may have run meanwhile. */
    def->medium = fq_check_medium(L, medium);
    lua_settop(L, medium);
    pop_anchored(&r);
    lua_pop(L, 1);
}

void fq_read_points(lua_State *L, int index, fq_points *points) {
    reader r = start_reading(L, index);
    *points = top_points(&r);
    lua_pop(L, 1);
}

fq_waveform fq_read_waveform(lua_State *L, int index) {
    lua_pushvalue(L, index);
    fq_waveform waveform = top_waveform(L);
    lua_pop(L, 1);
    return waveform;
}
