/* Arrays and complex numbers on the Lua stack, for the other bindings. */
#ifndef FQ_BIND_ARRAY_H
#define FQ_BIND_ARRAY_H

#include "base/array.h"
#include "bind/bind.h"

#include <complex.h>

/* Makes the metatables of both. It comes before any other function here. */
void fq_define_number_types(lua_State *L);

/* Pushes a new array of zeros, owned by the collector. Raises if it is too large for memory. */
fq_array *fq_push_array(lua_State *L, int rank, const size_t *shape, bool is_complex);

/* The array at `index`, or NULL for any other value. */
fq_array *fq_test_array(lua_State *L, int index);

/* The array at `index`. A number or a (nested) list there is replaced by an array; anything else raises. */
fq_array *fq_check_array(lua_State *L, int index);

void fq_push_complex(lua_State *L, double complex value);

/* Reads a number or a complex number at `index`; false for any other value. */
bool fq_test_complex(lua_State *L, int index, double complex *value);

#endif
