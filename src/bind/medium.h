#ifndef FQ_BIND_MEDIUM_H
#define FQ_BIND_MEDIUM_H

#include "bind/bind.h"
#include "medium/medium.h"

/* The prepared medium at `index`; raises for any other value. */
const fq_medium *fq_check_medium(lua_State *L, int index);

#endif
