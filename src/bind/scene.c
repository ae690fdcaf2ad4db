#include "bind/scene.h"

#include "shapes/box.h"

#include <string.h>

/* Slots of the table that owns the scene. Blocks of memory follow, and the user's functions have negative
 * keys. */
enum { FAILURE = 1, FIRST_BLOCK };
static const double LARGE = 1e100;
static const double MOST_NODES = 1e12;

/* The passes ask a region about the same points many times over, so its latest answers are kept. */
enum { REMEMBERED = 1 << 13 };

typedef struct answer {
    double position[3];
    /* Counted from 1. */
    int shape;
    bool is_inside;
} answer;

typedef struct reader {
    fq_scene scene;
    fq_physics physics;
    lua_State *L;
    int owner, block_count;
    answer *answers;
} reader;

/* The readers below work on the table at the top of the stack. */

static double pop_number(lua_State *L, const char *name, double low, double high) {
    double value = lua_tonumber(L, -1);
    if (lua_type(L, -1) != LUA_TNUMBER || !(value >= low && value <= high))
        fq_raise(L, "the cell's %s must be a number from %g to %g", name, low, high);
    lua_pop(L, 1);
    return value;
}

static double number(lua_State *L, const char *key, double low, double high) {
    lua_getfield(L, -1, key);
    return pop_number(L, key, low, high);
}

static bool flag(lua_State *L, const char *key) {
    lua_getfield(L, -1, key);
    bool value = lua_toboolean(L, -1);
    lua_pop(L, 1);
    return value;
}

/* Checks the value just pushed, and returns its length. */
static int enter(lua_State *L, const char *name) {
    if (!lua_istable(L, -1) || lua_rawlen(L, -1) > 1 << 28)
        fq_raise(L, "the cell's %s must be a table", name);
    return (int)lua_rawlen(L, -1);
}

static int enter_field(lua_State *L, const char *key) {
    lua_getfield(L, -1, key);
    return enter(L, key);
}

static int enter_item(lua_State *L, int i, const char *name) {
    lua_rawgeti(L, -1, i + 1);
    return enter(L, name);
}

/* Entries past the list's end stay as they are. */
static void pop_list(lua_State *L, const char *name, double *values, int most, double low, double high) {
    for (int i = 0, count = enter(L, name); i < count && i < most; i++) {
        lua_rawgeti(L, -1, i + 1);
        values[i] = pop_number(L, name, low, high);
    }
    lua_pop(L, 1);
}

static void triple(lua_State *L, const char *key, double values[3], double low, double high) {
    lua_getfield(L, -1, key);
    pop_list(L, key, values, 3, low, high);
}

static void matrix(lua_State *L, const char *key, double rows[3][3], double largest) {
    for (int i = 0, count = enter_field(L, key); i < count && i < 3; i++) {
        lua_rawgeti(L, -1, i + 1);
        pop_list(L, key, rows[i], 3, -largest, largest);
    }
    lua_pop(L, 1);
}

static void axes(lua_State *L, const char *key, double rows[3][3]) {
    matrix(L, key, rows, 2);
    for (int i = 0; i < 3; i++)
        for (int j = 0; j <= i; j++)
            if (fabs(fq_dot(rows[i], rows[j]) - (i == j)) > 1e-6)
                fq_raise(L, "the cell's %s must be three unit vectors at right angles", key);
}

static void *allocate(reader *r, int count, size_t size) {
    if (count == 0)
        return NULL;
    void *block = memset(lua_newuserdatauv(r->L, count * size, 0), 0, count * size);
    lua_rawseti(r->L, r->owner, FIRST_BLOCK + r->block_count++);
    return block;
}

static int shape_slot(int shape) {
    return -2 * shape - 1;
}

static int material_slot(int material) {
    return -2 * material - 2;
}

static bool keep_function(const reader *r, const char *key, int slot) {
    bool is_given = lua_getfield(r->L, -1, key) != LUA_TNIL;
    lua_rawseti(r->L, r->owner, slot);
    return is_given;
}

static void read_walls(lua_State *L, fq_domain *domain) {
    enter_field(L, "periodic");
    for (int a = 0; a < domain->dimensions; a++) {
        lua_rawgeti(L, -1, a + 1);
        domain->periodic[a] = lua_toboolean(L, -1);
        lua_pop(L, 1);
    }
    lua_pop(L, 1);
    matrix(L, "offset", domain->offset, 1e7);
    for (int a = 0; a < 3; a++)
        for (int b = 0; b < 3; b++)
            if (b >= a || !domain->periodic[a] || !domain->periodic[b])
                domain->offset[a][b] = 0;
}

static void read_nodes(reader *r, fq_domain *domain) {
    enter_field(r->L, "nodes");
    for (int a = 0; a < domain->dimensions; a++) {
        int cells = domain->cells[a];
        if (lua_rawgeti(r->L, -1, a + 1) == LUA_TNIL) {
            lua_pop(r->L, 1);
            continue;
        }
        double *nodes = allocate(r, cells + 1, sizeof *nodes);
        pop_list(r->L, "nodes", nodes, cells + 1, 0, cells);
        for (int i = 0; i < cells; i++)
            if (nodes[i + 1] <= nodes[i] || nodes[0] != 0 || nodes[cells] != cells)
                fq_raise(r->L, "the cell's nodes must rise from 0 to the number of cells");
        domain->nodes[a] = nodes;
    }
    lua_pop(r->L, 1);
}

static void read_domain(reader *r, fq_domain *domain) {
    lua_State *L = r->L;
    static const char *const NAMES[FQ_COMPONENTS] = {"Ex", "Ey", "Ez", "Hx", "Hy", "Hz"};
    enter_field(L, "domain");
    domain->dimensions = (int)number(L, "dimensions", 1, 3);
    double cells[3] = {1, 1, 1}, spacing[3] = {1, 1, 1};
    triple(L, "cells", cells, 1, 1 << 30);
    triple(L, "spacing", spacing, 1e-40, 1e40);
    triple(L, "corner", domain->corner, -LARGE, LARGE);
    if (cells[0] * cells[1] * cells[2] > MOST_NODES)
        fq_raise(L, "the grid has more than %g cells", MOST_NODES);
    for (int a = 0; a < 3; a++) {
        domain->cells[a] = a < domain->dimensions ? (int)cells[a] : 1;
        domain->spacing[a] = a < domain->dimensions ? spacing[a] : 1;
    }
    axes(L, "frame", domain->frame);
    read_walls(L, domain);
    read_nodes(r, domain);
    enter_field(L, "active");
    for (int component = 0; component < FQ_COMPONENTS; component++)
        domain->active[component] = flag(L, NAMES[component]);
    lua_pop(L, 2);
}

static const fq_pole *read_poles(reader *r, const char *key, int *pole_count) {
    lua_State *L = r->L;
    int count = enter_field(L, key);
    fq_pole *poles = allocate(r, count, sizeof *poles);
    for (int i = 0; i < count; i++) {
        enter_item(L, i, key);
        poles[i].mass = number(L, "mass", 0, LARGE);
        poles[i].damping = number(L, "damping", -LARGE, LARGE);
        poles[i].stiffness = number(L, "stiffness", 0, LARGE);
        poles[i].strength = number(L, "strength", -LARGE, LARGE);
        lua_pop(L, 1);
    }
    lua_pop(L, 1);
    *pole_count = count;
    return poles;
}

static void read_principals(reader *r, const char *key, fq_material *material, int side) {
    lua_State *L = r->L;
    int count = lua_getfield(L, -1, key) == LUA_TNIL ? 0 : enter(L, key);
    for (int i = 0; i < count && i < 3; i++) {
        fq_principal *principal = &material->principals[side][material->principal_count[side]++];
        enter_item(L, i, key);
        matrix(L, "projector", principal->projector, 2);
        principal->constant = number(L, "constant", 1 / LARGE, LARGE);
        principal->rate = number(L, "rate", -LARGE, LARGE);
        principal->poles = read_poles(r, "poles", &principal->pole_count);
        lua_pop(L, 1);
    }
    lua_pop(L, 1);
}

/* Weak if it is not stated. */
static fq_dispersion read_dispersion(lua_State *L, const char *key) {
    lua_getfield(L, -1, key);
    const char *name = lua_type(L, -1) == LUA_TSTRING ? lua_tostring(L, -1) : "";
    fq_dispersion dispersion = strcmp(name, "negative") == 0 ? FQ_NEGATIVE
                               : strcmp(name, "strong") == 0 ? FQ_STRONG
                                                             : FQ_WEAK;
    lua_pop(L, 1);
    return dispersion;
}

static void read_material(reader *r, int index, void *item) {
    lua_State *L = r->L;
    fq_material *material = item;
    keep_function(r, "grade", material_slot(index));
    material->is_graded[FQ_ELECTRIC] = flag(L, "is_eps_graded");
    material->is_graded[FQ_MAGNETIC] = flag(L, "is_mu_graded");
    material->dispersion[FQ_ELECTRIC] = read_dispersion(L, "dispersion");
    material->dispersion[FQ_MAGNETIC] = read_dispersion(L, "mu_dispersion");
    material->kind = FQ_BULK;
    if (flag(L, "is_metal"))
        material->kind = FQ_METAL;
    if (flag(L, "is_circuit") && index > 0)
        material->kind = FQ_CIRCUIT;
    matrix(L, "eps", material->constant[FQ_ELECTRIC], LARGE);
    matrix(L, "mu", material->constant[FQ_MAGNETIC], LARGE);
    material->rate = number(L, "rate", -LARGE, LARGE);
    material->poles[FQ_ELECTRIC] = read_poles(r, "poles", &material->pole_count[FQ_ELECTRIC]);
    material->poles[FQ_MAGNETIC] = read_poles(r, "mu_poles", &material->pole_count[FQ_MAGNETIC]);
    read_principals(r, "principals", material, FQ_ELECTRIC);
    read_principals(r, "mu_principals", material, FQ_MAGNETIC);
}

/* NULL if there is no such list. */
static const double (*read_pairs(reader *r, const char *key, int *count))[2] {
    lua_State *L = r->L;
    *count = lua_getfield(L, -1, key) == LUA_TNIL ? 0 : enter(L, key);
    double(*pairs)[2] = allocate(r, *count, sizeof *pairs);
    for (int i = 0; i < *count; i++) {
        lua_rawgeti(L, -1, i + 1);
        pop_list(L, key, pairs[i], 2, -LARGE, LARGE);
    }
    lua_pop(L, 1);
    return (const double(*)[2])pairs;
}

static void read_shape(reader *r, int index, void *item) {
    lua_State *L = r->L;
    fq_shape *shape = item;
    shape->id = (int)number(L, "id", 1, 1 << 30);
    shape->material = (int)number(L, "material", 1, r->scene.material_count) - 1;
    triple(L, "center", shape->center, -LARGE, LARGE);
    axes(L, "axes", shape->axes);
    triple(L, "half", shape->half, 0, INFINITY);
    shape->round = (int)number(L, "round", 0, 3);
    shape->is_region = keep_function(r, "inside", shape_slot(index));
    if (shape->is_region && !r->answers)
        r->answers = allocate(r, REMEMBERED, sizeof *r->answers);
    shape->fillet = number(L, "fillet", 0, LARGE);
    shape->taper = number(L, "taper", -LARGE, LARGE);
    int drift_count;
    shape->vertices = read_pairs(r, "vertices", &shape->vertex_count);
    shape->drifts = read_pairs(r, "drifts", &drift_count);
    if (shape->taper != 0 && (drift_count != shape->vertex_count || isinf(shape->half[2])))
        fq_raise(L, "the cell's tapered shapes need a height, and a drift for each vertex");
}

static void read_load(reader *r, int index, void *item) {
    lua_State *L = r->L;
    fq_load *load = item;
    load->material = (int)number(L, "material", 1, r->scene.material_count) - 1;
    load->component = (int)number(L, "axis", 1, 3) - 1;
    load->factor = number(L, "factor", 0, LARGE);
    double node[3] = {0};
    triple(L, "node", node, 0, 1 << 30);
    for (int a = 0; a < 3; a++) {
        load->node[a] = (int)node[a];
        if (load->node[a] >= fq_domain_nodes(&r->scene.domain, a))
            fq_raise(L, "the cell's load %d lies outside its grid", index + 1);
    }
}

static void *read_list(reader *r, const char *key, size_t size, void (*read)(reader *, int, void *),
                       int *count) {
    *count = enter_field(r->L, key);
    char *items = allocate(r, *count, size);
    for (int i = 0; i < *count; i++) {
        enter_item(r->L, i, key);
        read(r, i, items + i * size);
        lua_pop(r->L, 1);
    }
    lua_pop(r->L, 1);
    return items;
}

/* Arguments: the function, and x, y and z. */
static int call_with_position(lua_State *L) {
    int dimensions = lua_gettop(L) - 1;
    lua_createtable(L, dimensions, 0);
    lua_insert(L, 2);
    for (int a = dimensions; a >= 1; a--)
        lua_rawseti(L, 2, a);
    lua_call(L, 1, 3);
    return 3;
}

/* Leaves three results, or nothing. No error may unwind the C code that asks. */
static bool call_user(reader *r, int slot, const double position[3]) {
    lua_State *L = r->L;
    if (r->scene.failed)
        return false;
    lua_pushcfunction(L, call_with_position);
    lua_rawgeti(L, r->owner, slot);
    for (int a = 0; a < r->scene.domain.dimensions; a++)
        lua_pushnumber(L, position[a]);
    r->scene.failed = lua_pcall(L, 1 + r->scene.domain.dimensions, 3, 0) != LUA_OK;
    if (r->scene.failed)
        lua_rawseti(L, r->owner, FAILURE);
    return !r->scene.failed;
}

static bool ask_inside(void *context, int shape, const double position[3]) {
    reader *r = context;
    uint64_t bits[3], key = (uint64_t)shape;
    memcpy(bits, position, sizeof bits);
    for (int a = 0; a < 3; a++)
        key = ((key ^ bits[a]) + ((key ^ bits[a]) >> 32)) * 0x9e3779b97f4a7c15U;
    answer *known = &r->answers[(key >> 40) % REMEMBERED];
    if (known->shape == shape + 1 && known->position[0] == position[0] && known->position[1] == position[1] &&
        known->position[2] == position[2])
        return known->is_inside;
    if (!call_user(r, shape_slot(shape), position))
        return false;
    *known = (answer){{position[0], position[1], position[2]}, shape + 1, lua_toboolean(r->L, -3)};
    lua_pop(r->L, 3);
    return known->is_inside;
}

static fq_grade ask_grade(void *context, int material, const double position[3]) {
    reader *r = context;
    if (!call_user(r, material_slot(material), position))
        return (fq_grade){{1, 1}, 0};
    fq_grade grade = {{lua_tonumber(r->L, -3), lua_tonumber(r->L, -2)}, lua_tonumber(r->L, -1)};
    lua_pop(r->L, 3);
    return grade;
}

fq_scene *fq_push_scene(lua_State *L, int index) {
    luaL_checktype(L, index, LUA_TTABLE);
    luaL_checkstack(L, 20, "reading a cell");
    /* The slot for a failure exists from the start, so that filling it allocates nothing. */
    lua_createtable(L, FIRST_BLOCK, 0);
    reader *r = lua_newuserdatauv(L, sizeof *r, 0);
    *r = (reader){.L = L, .owner = lua_gettop(L) - 1, .block_count = 1};
    lua_rawseti(L, r->owner, FIRST_BLOCK);
    fq_scene *scene = &r->scene;
    *scene = (fq_scene){.inside = ask_inside, .physics = &r->physics, .context = r};
    fq_physics *physics = &r->physics;
    physics->grade = ask_grade;
    lua_pushvalue(L, index);
    read_domain(r, &scene->domain);
    scene->smoothing = flag(L, "smoothing");
    physics->has_plain_surfaces = flag(L, "has_plain_surfaces");
    lua_getfield(L, -1, "band");
    pop_list(L, "band", physics->band, 2, 0, LARGE);
    physics->materials =
        read_list(r, "materials", sizeof(fq_material), read_material, &scene->material_count);
    if (scene->material_count == 0)
        fq_raise(L, "the cell has no background");
    fq_filling *fillings = allocate(r, scene->material_count, sizeof *fillings);
    for (int i = 0; i < scene->material_count; i++)
        fillings[i] = fq_filling_of(&physics->materials[i], i);
    scene->fillings = fillings;
    scene->shapes = read_list(r, "shapes", sizeof(fq_shape), read_shape, &scene->shape_count);
    physics->loads = read_list(r, "loads", sizeof(fq_load), read_load, &physics->load_count);
    lua_pop(L, 1);
    return scene;
}

void fq_raise_scene_error(lua_State *L, const fq_scene *scene, const fq_error *error) {
    if (scene->failed) {
        lua_rawgeti(L, ((const reader *)scene->context)->owner, FAILURE);
        lua_error(L);
    }
    fq_raise(L, "%s", error->message);
}

fq_raster fq_check_raster(lua_State *L, int index) {
    luaL_checktype(L, index, LUA_TTABLE);
    lua_pushvalue(L, index);
    fq_raster raster = {{0}, {0}, {0}};
    double points[3] = {1, 1, 1};
    triple(L, "center", raster.center, -LARGE, LARGE);
    triple(L, "size", raster.size, 0, LARGE);
    triple(L, "points", points, 1, 1 << 20);
    for (int a = 0; a < 3; a++)
        raster.points[a] = raster.size[a] > 0 ? (int)points[a] : 1;
    lua_pop(L, 1);
    return raster;
}
