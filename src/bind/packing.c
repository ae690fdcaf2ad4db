/* floquet.core.packing: arrays and complex numbers as strings, for lua/floquet/sweep/serial.lua.
 * The layout, in the machine's byte order: rank (0 for a complex number), 1 if complex, and the shape, each
 * in 64 bits; then the doubles. */
#include "bind/array.h"

#include <stdint.h>
#include <string.h>

enum { RANK, IS_COMPLEX, SHAPE, WORD = 8 };

/* Returns nothing for other values. */
static int pack(lua_State *L) {
    double complex number;
    const fq_array single = {.is_complex = true, .count = 1, .data = (double *)&number};
    const fq_array *array = fq_test_array(L, 1);
    if (!array && fq_test_complex(L, 1, &number))
        array = &single;
    if (!array)
        return 0;
    uint64_t header[SHAPE + FQ_MAX_RANK] = {[RANK] = array->rank, [IS_COMPLEX] = array->is_complex};
    for (int axis = 0; axis < array->rank; axis++)
        header[SHAPE + axis] = array->shape[axis];
    luaL_Buffer buffer;
    luaL_buffinit(L, &buffer);
    luaL_addlstring(&buffer, (const char *)header, (size_t)(SHAPE + array->rank) * WORD);
    luaL_addlstring(&buffer, (const char *)array->data, array->count * (1 + array->is_complex) * WORD);
    luaL_pushresult(&buffer);
    return 1;
}

static int unpack(lua_State *L) {
    size_t size, shape[FQ_MAX_RANK];
    const char *bytes = luaL_checklstring(L, 1, &size);
    uint64_t header[SHAPE + FQ_MAX_RANK] = {0};
    memcpy(header, bytes, size < sizeof header ? size : sizeof header);
    if (header[RANK] > FQ_MAX_RANK || header[IS_COMPLEX] > 1 || !(header[RANK] || header[IS_COMPLEX]))
        fq_raise(L, "not a packed array");
    int rank = (int)header[RANK];
    double doubles = 1 + (double)header[IS_COMPLEX];
    for (int axis = 0; axis < rank; axis++) {
        shape[axis] = header[SHAPE + axis];
        doubles *= (double)shape[axis];
    }
    if ((SHAPE + rank + doubles) * WORD != (double)size)
        fq_raise(L, "a packed array has the wrong size");
    size_t start = (size_t)(SHAPE + rank) * WORD;
    if (rank > 0) {
        memcpy(fq_push_array(L, rank, shape, header[IS_COMPLEX])->data, bytes + start, size - start);
    } else {
        double complex number;
        memcpy(&number, bytes + start, sizeof number);
        fq_push_complex(L, number);
    }
    return 1;
}

int fq_open_packing(lua_State *L) {
    static const luaL_Reg functions[] = {{"pack", pack}, {"unpack", unpack}, {NULL, NULL}};
    luaL_newlib(L, functions);
    return 1;
}
