/* Linear algebra; lua/floquet/linalg.lua documents it. */
#include "spectral/linalg.h"
#include "bind/array_internal.h"
#include "bind/matrix.h"

#include <limits.h>

static fq_matrix as_matrix(const fq_array *array) {
    size_t columns = array->rank == 1 ? 1 : array->shape[1];
    return (fq_matrix){array->shape[0], columns, columns, array->is_complex, array->data};
}

fq_matrix fq_check_matrix(lua_State *L, int index, bool as_complex, const char *call) {
    const fq_array *array = fq_check_array(L, index);
    if (array->rank > 2 || array->count == 0 || array->count > INT_MAX)
        fq_raise(L, "%s: expected a matrix or a vector, got an array of shape %s", call,
                 fq_push_shape_text(L, array->rank, array->shape));
    if (!fq_matrix_is_finite(as_matrix(array)))
        fq_raise(L, "%s: the input holds NaN or an infinity", call);
    if (as_complex && !array->is_complex) {
        index = lua_absindex(L, index);
        array = fq_push_copy(L, array, true);
        lua_replace(L, index);
    }
    return as_matrix(array);
}

fq_matrix fq_push_matrix(lua_State *L, size_t rows, size_t columns, bool is_complex) {
    return as_matrix(fq_push_array(L, 2, (size_t[]){rows, columns}, is_complex));
}

fq_matrix fq_push_column(lua_State *L, size_t rows, bool is_complex) {
    return as_matrix(fq_push_array(L, 1, &rows, is_complex));
}

static fq_matrix check_square(lua_State *L, const char *call) {
    fq_matrix a = fq_check_matrix(L, 1, false, call);
    if (a.rows != a.columns)
        fq_raise(L, "%s: the matrix must be square, got %zux%zu", call, a.rows, a.columns);
    return a;
}

static bool is_vector(lua_State *L, int index) {
    return fq_check_array(L, index)->rank == 1;
}

/* Checks the right-hand side at index 2, and pushes a solution of the same rank. */
static fq_matrix push_solution(lua_State *L, fq_matrix a, fq_matrix *b, const char *call) {
    *b = fq_check_matrix(L, 2, false, call);
    if (b->rows != a.rows)
        fq_raise(L, "%s: the matrix has %zu rows, but the right-hand side has %zu", call, a.rows, b->rows);
    bool is_complex = a.is_complex || b->is_complex;
    return is_vector(L, 2) ? fq_push_column(L, a.columns, is_complex)
                           : fq_push_matrix(L, a.columns, b->columns, is_complex);
}

static int matmul(lua_State *L) {
    const char *call = "fq.linalg.matmul";
    bool is_complex = fq_check_array(L, 1)->is_complex || fq_check_array(L, 2)->is_complex;
    fq_matrix a = fq_check_matrix(L, 1, is_complex, call), b = fq_check_matrix(L, 2, is_complex, call);
    if (is_vector(L, 1))
        a = (fq_matrix){1, a.rows, a.rows, is_complex, a.data};
    if (a.columns != b.rows)
        fq_raise(L, "%s: cannot multiply %zux%zu by %zux%zu", call, a.rows, a.columns, b.rows, b.columns);
    fq_matrix out = is_vector(L, 1) || is_vector(L, 2) ? fq_push_column(L, a.rows * b.columns, is_complex)
                                                       : fq_push_matrix(L, a.rows, b.columns, is_complex);
    fq_matmul(a, FQ_PLAIN, b, FQ_PLAIN, (fq_matrix){a.rows, b.columns, b.columns, is_complex, out.data});
    if (is_vector(L, 1) && is_vector(L, 2))
        lua_geti(L, -1, 1);
    return 1;
}

static int solve(lua_State *L) {
    const char *call = "fq.linalg.solve";
    fq_matrix a = check_square(L, call), b, x = push_solution(L, a, &b, call);
    fq_error error;
    if (!fq_solve(a, b, x, &error))
        fq_raise(L, "%s: %s", call, error.message);
    return 1;
}

static int lstsq(lua_State *L) {
    const char *call = "fq.linalg.lstsq";
    double tolerance = luaL_checknumber(L, 3);
    fq_matrix a = fq_check_matrix(L, 1, false, call), b, x = push_solution(L, a, &b, call);
    size_t rank;
    fq_error error;
    if (!fq_least_squares(a, b, tolerance, x, &rank, &error))
        fq_raise(L, "%s: %s", call, error.message);
    lua_pushinteger(L, (lua_Integer)rank);
    return 2;
}

static int det(lua_State *L) {
    const char *call = "fq.linalg.det";
    fq_matrix a = check_square(L, call);
    double complex determinant;
    fq_error error;
    if (!fq_determinant(a, &determinant, &error))
        fq_raise(L, "%s: %s", call, error.message);
    if (a.is_complex)
        fq_push_complex(L, determinant);
    else
        lua_pushnumber(L, creal(determinant));
    return 1;
}

static int eig(lua_State *L) {
    const char *call = "fq.linalg.eig";
    fq_matrix a = check_square(L, call), values = fq_push_column(L, a.rows, true);
    fq_matrix vectors = fq_push_matrix(L, a.rows, a.rows, true);
    fq_error error;
    if (!fq_eig(a, fq_row(values, 0), &vectors, &error))
        fq_raise(L, "%s: %s", call, error.message);
    return 2;
}

static int eigh(lua_State *L) {
    const char *call = "fq.linalg.eigh";
    fq_matrix a = check_square(L, call), values = fq_push_column(L, a.rows, false);
    fq_error error;
    if (!fq_eigh(a, values.data, fq_push_matrix(L, a.rows, a.rows, a.is_complex), &error))
        fq_raise(L, "%s: %s", call, error.message);
    return 2;
}

static int svd(lua_State *L) {
    const char *call = "fq.linalg.svd";
    fq_matrix a = fq_check_matrix(L, 1, false, call);
    size_t rank = a.rows < a.columns ? a.rows : a.columns;
    fq_matrix u = fq_push_matrix(L, a.rows, rank, a.is_complex), values = fq_push_column(L, rank, false);
    fq_error error;
    if (!fq_svd(a, u, values.data, fq_push_matrix(L, rank, a.columns, a.is_complex), &error))
        fq_raise(L, "%s: %s", call, error.message);
    return 3;
}

static int qr(lua_State *L) {
    const char *call = "fq.linalg.qr";
    fq_matrix a = fq_check_matrix(L, 1, false, call);
    size_t rank = a.rows < a.columns ? a.rows : a.columns;
    fq_matrix q = fq_push_matrix(L, a.rows, rank, a.is_complex);
    fq_error error;
    if (!fq_qr(a, false, &q, fq_push_matrix(L, rank, a.columns, a.is_complex), &error))
        fq_raise(L, "%s: %s", call, error.message);
    return 2;
}

int fq_open_linalg(lua_State *L) {
    static const luaL_Reg functions[] = {{"matmul", matmul}, {"solve", solve}, {"lstsq", lstsq},
                                         {"det", det},       {"eig", eig},     {"eigh", eigh},
                                         {"svd", svd},       {"qr", qr},       {0}};
    luaL_newlib(L, functions);
    return 1;
}
