/* Arrays on the Lua stack, seen as matrices. */
#ifndef FQ_BIND_MATRIX_H
#define FQ_BIND_MATRIX_H

#include "bind/array.h"
#include "spectral/matrix.h"

/* The finite, non-empty array at `index`; a 1D one is a column. With `as_complex`, a real array there is
 * replaced by a complex copy. Errors start with `call`. */
fq_matrix fq_check_matrix(lua_State *L, int index, bool as_complex, const char *call);

/* Pushes a 2D array of zeros. */
fq_matrix fq_push_matrix(lua_State *L, size_t rows, size_t columns, bool is_complex);

/* Pushes a 1D array of zeros, seen as a column. */
fq_matrix fq_push_column(lua_State *L, size_t rows, bool is_complex);

#endif
