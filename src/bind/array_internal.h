/* Shared by the files that bind arrays and complex numbers. */
#ifndef FQ_BIND_ARRAY_INTERNAL_H
#define FQ_BIND_ARRAY_INTERNAL_H

#include "array/element.h"
#include "bind/array.h"

#define FQ_ARRAY_TYPE "fq.array"
#define FQ_COMPLEX_TYPE "fq.complex"

/* Adds the arithmetic metamethods to the metatable on top of the stack. */
void fq_set_arithmetic(lua_State *L);

/* Applies an element-wise function to the array or complex number at index 1, and pushes the result. */
int fq_apply_unary(lua_State *L, const char *name);

/* Pushes a row of the array at index 1, which shares its elements. */
void fq_push_row(lua_State *L, const fq_array *array, size_t i);

void fq_push_element(lua_State *L, const fq_array *array, size_t i);

/* Pushes a copy, complex if either the array or `as_complex` is. */
fq_array *fq_push_copy(lua_State *L, const fq_array *array, bool as_complex);

/* Pushes, and returns, a shape as messages show it: "3x4". */
const char *fq_push_shape_text(lua_State *L, int rank, const size_t *shape);

/* The position from 0 of an index from 1; raises if it is not whole or not within `length`. */
size_t fq_check_index(lua_State *L, double index, size_t length);

/* Raises if complex values are about to lose their imaginary part in `array`. */
void fq_check_storable(lua_State *L, const fq_array *array, bool is_complex);

#endif
