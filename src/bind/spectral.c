/* The kernels behind lua/floquet/numeric/spectrum.lua and lua/floquet/numeric/modes/. */
#include "bind/array_internal.h"
#include "bind/matrix.h"
#include "spectral/decimate.h"
#include "spectral/exponentials.h"
#include "spectral/fft.h"
#include "spectral/peaks.h"

#include <math.h>

static const char CALL[] = "mode extraction";

/* A pole at 0 has no logarithm; one this small is gone after a sample all the same. */
static const double LEAST_POLE = 1e-30;

static fq_matrix check_column(lua_State *L, int index, bool as_complex, const char *call) {
    fq_matrix column = fq_check_matrix(L, index, as_complex, call);
    if (column.columns != 1 || column.is_complex != as_complex)
        fq_raise(L, "%s: expected a %s1D array", call, as_complex ? "" : "real ");
    return column;
}

/* fft(array, axis, is_inverse) */
static int fft(lua_State *L) {
    lua_Integer axis = luaL_checkinteger(L, 2);
    bool is_inverse = lua_toboolean(L, 3);
    fq_array *array = fq_push_copy(L, fq_check_array(L, 1), true);
    luaL_argcheck(L, axis >= 1 && axis <= array->rank, 2, "no such axis");
    fq_error error;
    if (!fq_fft(array, (int)axis - 1, is_inverse, &error))
        fq_raise(L, "fq.fft: %s", error.message);
    return 1;
}

/* prominences(values) */
static int prominences(lua_State *L) {
    fq_matrix values = check_column(L, 1, false, "fq.peaks");
    fq_error error;
    if (!fq_prominences(values.data, values.rows, fq_push_column(L, values.rows, false).data, &error))
        fq_raise(L, "fq.peaks: %s", error.message);
    return 1;
}

/* energy(array): the sum of the squared magnitudes, with no temporary array. */
static int energy(lua_State *L) {
    const fq_array *array = fq_check_array(L, 1);
    lua_pushnumber(
        L, fq_matrix_energy((fq_matrix){1, array->count, array->count, array->is_complex, array->data}));
    return 1;
}

/* bandpass(centre, cutoff, steepness, count): the taps. */
static int bandpass(lua_State *L) {
    double centre = luaL_checknumber(L, 1), cutoff = luaL_checknumber(L, 2),
           steepness = luaL_checknumber(L, 3);
    fq_matrix taps = fq_push_column(L, (size_t)luaL_checkinteger(L, 4), true);
    fq_design_bandpass(centre, cutoff, steepness, fq_row(taps, 0), taps.rows);
    return 1;
}

/* decimate(signals, taps, factor) */
static int decimate(lua_State *L) {
    fq_matrix signals = fq_check_matrix(L, 1, true, CALL), taps = check_column(L, 2, true, CALL);
    lua_Integer factor = luaL_checkinteger(L, 3);
    luaL_argcheck(L, taps.rows <= signals.columns, 2, "longer than the signals");
    luaL_argcheck(L, factor >= 1, 3, "not positive");
    fq_matrix out = fq_push_matrix(L, signals.rows, (signals.columns - taps.rows) / (size_t)factor + 1, true);
    fq_error error;
    if (!fq_decimate(signals, taps, (size_t)factor, out, &error))
        fq_raise(L, "%s", error.message);
    return 1;
}

/* filter_gain(taps, pole) */
static int filter_gain(lua_State *L) {
    fq_matrix taps = check_column(L, 1, true, CALL);
    double complex pole;
    luaL_argexpected(L, fq_test_complex(L, 2, &pole), 2, "complex number");
    fq_push_complex(L, fq_filter_gain(fq_row(taps, 0), taps.rows, pole));
    return 1;
}

/* fit(signals, poles, goal): exponents, amplitudes, energies, sensitivities, variance. */
static int fit(lua_State *L) {
    fq_matrix signals = fq_check_matrix(L, 1, true, CALL);
    const fq_array *poles = fq_check_array(L, 2);
    double goal = luaL_checknumber(L, 3);
    luaL_argcheck(L, poles->count < signals.columns, 2, "more poles than samples");
    fq_exponentials result = {.count = poles->count};
    result.exponents = fq_row(fq_push_column(L, poles->count, true), 0);
    result.amplitudes = fq_push_matrix(L, poles->count, signals.rows, true);
    result.energies = fq_push_column(L, poles->count, false).data;
    result.sensitivities = fq_push_column(L, poles->count, false).data;
    for (size_t k = 0; k < poles->count; k++) {
        double complex pole = fq_array_get(poles, k);
        result.exponents[k] = clog(cabs(pole) < LEAST_POLE ? LEAST_POLE : pole);
    }
    fq_error error;
    if (!fq_fit_exponentials(signals, goal, &result, &error))
        fq_raise(L, "%s: %s", CALL, error.message);
    lua_pushnumber(L, result.variance);
    return 5;
}

int fq_open_spectral(lua_State *L) {
    static const luaL_Reg functions[] = {
        {"fft", fft},           {"prominences", prominences}, {"energy", energy}, {"bandpass", bandpass},
        {"decimate", decimate}, {"filter_gain", filter_gain}, {"fit", fit},       {0}};
    luaL_newlib(L, functions);
    return 1;
}
