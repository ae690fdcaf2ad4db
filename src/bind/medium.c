/* The prepared medium as a Lua object. Components, axes and responses count from 1 here, and nodes from 0. */
#include "bind/medium.h"

#include "base/constants.h"
#include "bind/array.h"
#include "bind/scene.h"
#include "shapes/box.h"

#include <limits.h>
#include <stdlib.h>

static const char *const TYPE = "fq.medium";

const fq_medium *fq_check_medium(lua_State *L, int index) {
    const fq_medium *medium = luaL_testudata(L, index, TYPE);
    if (!medium || !medium->responses)
        fq_raise(L, "expected a prepared medium, got %s", medium ? "a closed one" : luaL_typename(L, index));
    return medium;
}

static int check_choice(lua_State *L, int index, lua_Integer first, lua_Integer count) {
    lua_Integer value = luaL_checkinteger(L, index);
    luaL_argcheck(L, value >= first && value - first < count, index, "out of range");
    return (int)(value - first);
}

static double optional_omega(lua_State *L, int index) {
    return 2 * FQ_PI * luaL_optnumber(L, index, INFINITY);
}

static double *push_raster(lua_State *L, const fq_raster *raster) {
    size_t shape[3] = {1};
    int rank = 0;
    for (int a = 0; a < 3; a++)
        if (raster->size[a] > 0)
            shape[rank++] = raster->points[a];
    return fq_push_array(L, rank ? rank : 1, shape, false)->data;
}

static void set_node(lua_State *L, const char *key, const int node[3]) {
    lua_createtable(L, 3, 0);
    for (int a = 0; a < 3; a++) {
        lua_pushinteger(L, node[a]);
        lua_rawseti(L, -2, a + 1);
    }
    lua_setfield(L, -2, key);
}

/* prepare(scene): the medium, and its remarks: is_on_offset_wall, and the nodes `unresolved` and `staircase`.
 */
static int prepare(lua_State *L) {
    const fq_scene *scene = fq_push_scene(L, 1);
    fq_medium *medium = lua_newuserdatauv(L, sizeof *medium, 0), built;
    *medium = (fq_medium){0};
    luaL_setmetatable(L, TYPE);
    fq_error error;
    fq_remarks remarks;
    if (!fq_medium_init(&built, scene, &remarks, &error))
        fq_raise_scene_error(L, scene, &error);
    *medium = built;
    if (lua_gc(L, LUA_GCISRUNNING) == 1)
        lua_gc(L, LUA_GCSTEP, (int)fq_lesser(1 + (double)fq_medium_bytes(medium) / 1024, INT_MAX));
    lua_newtable(L);
    lua_pushboolean(L, remarks.has_metal_on_offset_wall);
    lua_setfield(L, -2, "is_on_offset_wall");
    if (remarks.has_unresolved_metal)
        set_node(L, "unresolved", remarks.unresolved_node);
    if (remarks.has_staircase)
        set_node(L, "staircase", remarks.staircase_node);
    return 2;
}

/* draw_shapes(scene, raster) */
static int draw_shapes(lua_State *L) {
    fq_raster raster = fq_check_raster(L, 2);
    const fq_scene *scene = fq_push_scene(L, 1);
    fq_error error;
    if (!fq_scene_raster(scene, &raster, push_raster(L, &raster), &error))
        fq_raise_scene_error(L, scene, &error);
    return 1;
}

static int collect(lua_State *L) {
    fq_medium_free(luaL_checkudata(L, 1, TYPE));
    return 0;
}

static int describe(lua_State *L) {
    const fq_medium *medium = fq_check_medium(L, 1);
    lua_pushfstring(L, "fq.medium: %I responses, %I couplings, %I bytes", (lua_Integer)medium->response_count,
                    (lua_Integer)medium->coupling_count, (lua_Integer)fq_medium_bytes(medium));
    return 1;
}

static int speed(lua_State *L) {
    lua_pushnumber(L, fq_check_medium(L, 1)->speed);
    return 1;
}

static int speed_along_z(lua_State *L) {
    lua_pushnumber(L, fq_check_medium(L, 1)->speed_along_z);
    return 1;
}

/* medium:response(component, i, j, k) */
static int response(lua_State *L) {
    const fq_medium *medium = fq_check_medium(L, 1);
    int component = check_choice(L, 2, 1, FQ_COMPONENTS), node[3];
    for (int a = 0; a < 3; a++)
        node[a] =
            lua_isnoneornil(L, 3 + a) ? 0 : check_choice(L, 3 + a, 0, fq_domain_nodes(&medium->domain, a));
    lua_pushinteger(L, (lua_Integer)fq_medium_response_index(medium, component, node) + 1);
    return 1;
}

/* medium:value(response, frequency): the real and imaginary parts of eps or mu; by default at infinite
 * frequency. */
static int value(lua_State *L) {
    const fq_medium *medium = fq_check_medium(L, 1);
    int index = check_choice(L, 2, 1, (lua_Integer)medium->response_count);
    double complex result = fq_response_value(medium, index, optional_omega(L, 3));
    lua_pushnumber(L, creal(result));
    lua_pushnumber(L, cimag(result));
    return 2;
}

/* medium:layers(component, axis): for each layer of nodes its response, or false. */
static int layers(lua_State *L) {
    const fq_medium *medium = fq_check_medium(L, 1);
    int component = check_choice(L, 2, 1, FQ_COMPONENTS),
        axis = check_choice(L, 3, 1, medium->domain.dimensions);
    int count = fq_domain_nodes(&medium->domain, axis);
    int64_t *responses = lua_newuserdatauv(L, count * sizeof *responses, 0);
    fq_medium_layers(medium, component, axis, responses);
    lua_createtable(L, count, 0);
    for (int i = 0; i < count; i++) {
        if (responses[i] == FQ_MIXED_LAYER)
            lua_pushboolean(L, false);
        else
            lua_pushinteger(L, responses[i] + 1);
        lua_rawseti(L, -2, i + 1);
    }
    return 1;
}

/* medium:is_mirrored(axis) */
static int is_mirrored(lua_State *L) {
    const fq_medium *medium = fq_check_medium(L, 1);
    fq_symmetry mirror = {{0, 1, 2}, {1, 1, 1}};
    mirror.signs[check_choice(L, 2, 1, medium->domain.dimensions)] = -1;
    lua_pushboolean(L, fq_medium_is_invariant(medium, &mirror));
    return 1;
}

/* medium:is_invariant(a1, a2, a3): the axes that the three go to, negative if reversed. */
static int is_invariant(lua_State *L) {
    const fq_medium *medium = fq_check_medium(L, 1);
    fq_symmetry symmetry;
    unsigned used = 0;
    for (int a = 0; a < 3; a++) {
        int to = check_choice(L, 2 + a, -3, 7) - 3;
        symmetry.axes[a] = abs(to) - 1;
        symmetry.signs[a] = to < 0 ? -1 : 1;
        used |= 1U << abs(to);
    }
    luaL_argcheck(L, used == 14, 2, "not a permutation of the axes");
    lua_pushboolean(L, fq_medium_is_invariant(medium, &symmetry));
    return 1;
}

/* medium:draw(raster, frequency) */
static int draw(lua_State *L) {
    double omega = optional_omega(L, 3);
    fq_raster raster = fq_check_raster(L, 2);
    double *values = push_raster(L, &raster);
    fq_medium_raster(fq_check_medium(L, 1), &raster, omega, values);
    return 1;
}

/* medium:couplings(): an array of rows (component, i, j, k, component, i, j, k, weight), or nil. */
static int couplings(lua_State *L) {
    const fq_medium *medium = fq_check_medium(L, 1);
    if (medium->coupling_count == 0)
        return 0;
    double *row = fq_push_array(L, 2, (size_t[]){medium->coupling_count, 9}, false)->data;
    for (size_t i = 0; i < medium->coupling_count; i++) {
        for (int end = 0; end < 2; end++) {
            *row++ = medium->couplings[i].component[end] + 1;
            for (int a = 0; a < 3; a++)
                *row++ = medium->couplings[i].node[end][a];
        }
        *row++ = medium->couplings[i].weight;
    }
    return 1;
}

int fq_open_medium(lua_State *L) {
    static const luaL_Reg METHODS[] = {
        {"speed", speed},
        {"speed_along_z", speed_along_z},
        {"response", response},
        {"value", value},
        {"layers", layers},
        {"draw", draw},
        {"couplings", couplings},
        {"is_mirrored", is_mirrored},
        {"is_invariant", is_invariant},
        {NULL, NULL},
    };
    static const luaL_Reg METAMETHODS[] = {{"__gc", collect}, {"__tostring", describe}, {NULL, NULL}};
    static const luaL_Reg FUNCTIONS[] = {{"prepare", prepare}, {"draw_shapes", draw_shapes}, {NULL, NULL}};
    luaL_newmetatable(L, TYPE);
    luaL_setfuncs(L, METAMETHODS, 0);
    luaL_newlib(L, METHODS);
    lua_setfield(L, -2, "__index");
    /* Hidden, so that no script can free a medium under a simulation. */
    lua_pushstring(L, TYPE);
    lua_setfield(L, -2, "__metatable");
    luaL_newlib(L, FUNCTIONS);
    return 1;
}
