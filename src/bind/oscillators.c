/* The kernel behind lua/floquet/structure/materials/model.lua. */
#include "spectral/oscillators.h"
#include "bind/array_internal.h"

#include <limits.h>

static double *check_values(lua_State *L, int index, size_t count, bool is_complex) {
    fq_array *array = fq_check_array(L, index);
    luaL_argcheck(L, array->count == count && array->is_complex == is_complex, index, "wrong size or type");
    return array->data;
}

/* refine(x, target, real_weight, imaginary_weight, mass, low, high, parameters) gives parameters and cost. */
static int refine(lua_State *L) {
    const size_t samples = fq_check_array(L, 1)->count, terms = fq_check_array(L, 5)->count;
    const size_t count = 1 + FQ_OSCILLATOR_PARAMETERS * terms;
    luaL_argcheck(L, samples > 0 && count * samples < INT_MAX / 2 && count < SHRT_MAX, 1,
                  "no samples, or too many");
    const fq_oscillator_fit fit = {
        .samples = samples,
        .terms = terms,
        .x = check_values(L, 1, samples, false),
        .target = (double complex *)check_values(L, 2, samples, true),
        .real_weight = (double complex *)check_values(L, 3, samples, true),
        .imaginary_weight = (double complex *)check_values(L, 4, samples, true),
        .mass = check_values(L, 5, terms, false),
        .low = check_values(L, 6, count, false),
        .high = check_values(L, 7, count, false),
    };
    check_values(L, 8, count, false);
    fq_array *parameters = fq_push_copy(L, fq_check_array(L, 8), false);
    fq_error error;
    double cost = 0;
    if (!fq_fit_oscillators(&fit, parameters->data, &cost, &error))
        fq_raise(L, "fitting poles: %s", error.message);
    lua_pushnumber(L, cost);
    return 2;
}

int fq_open_oscillators(lua_State *L) {
    static const luaL_Reg functions[] = {{"refine", refine}, {0}};
    luaL_newlib(L, functions);
    return 1;
}
