/* The tables that scripts/embed.lua generates. Each ends with a NULL name. */
#ifndef FQ_BIND_EMBEDDED_H
#define FQ_BIND_EMBEDDED_H

#include "bind/bind.h"

typedef struct fq_embedded_chunk {
    const char *name;
    const unsigned char *code;
    size_t size;
} fq_embedded_chunk;

extern const fq_embedded_chunk fq_embedded_chunks[];
extern const luaL_Reg fq_core_modules[];

#endif
