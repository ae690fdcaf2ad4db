/* Arithmetic and element-wise functions, the same for numbers, complex numbers and arrays. */
#include "array/elementwise.h"
#include "bind/array_internal.h"

#include <string.h>

/* A scalar is an array of rank 0 whose data is `value`. */
typedef struct operand {
    fq_array array;
    double complex value;
} operand;

static fq_array *as_scalar(operand *scalar, bool is_complex) {
    scalar->array = (fq_array){.is_complex = is_complex, .count = 1, .data = (double *)&scalar->value};
    return &scalar->array;
}

static const fq_array *check_operand(lua_State *L, int index, operand *scalar) {
    if (fq_test_complex(L, index, &scalar->value))
        return as_scalar(scalar, lua_type(L, index) != LUA_TNUMBER);
    return fq_check_array(L, index);
}

static fq_array *new_result(lua_State *L, const fq_array *like, bool is_complex, operand *scalar) {
    return like->rank ? fq_push_array(L, like->rank, like->shape, is_complex) : as_scalar(scalar, is_complex);
}

static int return_result(lua_State *L, const fq_array *result) {
    if (result->rank == 0)
        fq_push_element(L, result, 0);
    return 1;
}

_Noreturn static void refuse_complex(lua_State *L, const char *name) {
    fq_raise(L, "%s needs real values; take .re, .im or :abs() of complex ones", name);
}

static int apply_unary(lua_State *L, const fq_unary *function) {
    operand scalars[2];
    const fq_array *x = check_operand(L, 1, &scalars[0]);
    if (x->is_complex && !function->of_complex)
        refuse_complex(L, function->name);
    fq_array *result = new_result(L, x, fq_unary_is_complex(function, x), &scalars[1]);
    fq_unary_apply(function, x, result);
    return return_result(L, result);
}

int fq_apply_unary(lua_State *L, const char *name) {
    const fq_unary *function = fq_unary_functions;
    while (strcmp(function->name, name) != 0)
        function++;
    return apply_unary(L, function);
}

static int unary(lua_State *L) {
    return apply_unary(L, lua_touserdata(L, lua_upvalueindex(1)));
}

static int binary(lua_State *L) {
    const fq_binary *function = lua_touserdata(L, lua_upvalueindex(1));
    operand scalars[3];
    const fq_array *left = check_operand(L, 1, &scalars[0]), *right = check_operand(L, 2, &scalars[1]);
    if ((left->is_complex || right->is_complex) && !function->of_complex)
        refuse_complex(L, function->name);
    fq_array like;
    if (!fq_broadcast_shape(left, right, &like))
        fq_raise(L, "arrays of shapes %s and %s do not match", fq_push_shape_text(L, left->rank, left->shape),
                 fq_push_shape_text(L, right->rank, right->shape));
    fq_array *result = new_result(L, &like, fq_binary_is_complex(function, left, right), &scalars[2]);
    fq_binary_apply(function, left, right, result);
    return return_result(L, result);
}

static int negate(lua_State *L) {
    return fq_apply_unary(L, "neg");
}

static void set_closure(lua_State *L, const char *key, lua_CFunction body, const void *function) {
    lua_pushlightuserdata(L, (void *)function);
    lua_pushcclosure(L, body, 1);
    lua_setfield(L, -2, key);
}

/* Joins to text as a number does. */
static int concatenate(lua_State *L) {
    for (int side = 1; side <= 2; side++) {
        luaL_argexpected(L, lua_isstring(L, side) || lua_isuserdata(L, side), side, "string");
        luaL_tolstring(L, side, NULL);
    }
    lua_concat(L, 2);
    return 1;
}

void fq_set_arithmetic(lua_State *L) {
    static const char *const events[] = {"__add", "__sub", "__mul",  "__div",
                                         "__pow", "__mod", "__idiv", NULL};
    for (const char *const *event = events; *event; event++)
        for (const fq_binary *function = fq_binary_functions; function->name; function++)
            if (strcmp(*event + 2, function->name) == 0)
                set_closure(L, *event, binary, function);
    lua_pushcfunction(L, negate);
    lua_setfield(L, -2, "__unm");
    lua_pushcfunction(L, concatenate);
    lua_setfield(L, -2, "__concat");
}

/* add_scaled(sum, term, factor) */
static int add_scaled(lua_State *L) {
    fq_array *sum = fq_check_array(L, 1);
    const fq_array *term = fq_check_array(L, 2);
    double complex factor;
    if (!fq_test_complex(L, 3, &factor))
        fq_raise(L, "add_scaled: the factor must be a number, got %s", luaL_typename(L, 3));
    if (sum->rank != term->rank || memcmp(sum->shape, term->shape, (size_t)sum->rank * sizeof(size_t)) != 0)
        fq_raise(L, "add_scaled: the shapes %s and %s differ", fq_push_shape_text(L, sum->rank, sum->shape),
                 fq_push_shape_text(L, term->rank, term->shape));
    fq_check_storable(L, sum, term->is_complex || cimag(factor) != 0);
    fq_add_scaled(sum, term, factor);
    lua_settop(L, 1);
    return 1;
}

int fq_open_elementwise(lua_State *L) {
    lua_newtable(L);
    for (const fq_unary *function = fq_unary_functions; function->name; function++)
        set_closure(L, function->name, unary, function);
    for (const fq_binary *function = fq_binary_functions; function->name; function++)
        set_closure(L, function->name, binary, function);
    lua_pushcfunction(L, add_scaled);
    lua_setfield(L, -2, "add_scaled");
    return 1;
}
