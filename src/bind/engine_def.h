/* Reads the engine's definition structs from Lua tables. Every value is checked, and no metamethod runs. */
#ifndef FQ_BIND_ENGINE_DEF_H
#define FQ_BIND_ENGINE_DEF_H

#include "bind/bind.h"
#include "engine/engine.h"

/* Each leaves one value on the stack, which keeps alive all that the struct points to. */
void fq_read_engine_def(lua_State *L, int index, fq_engine_def *def);
void fq_read_points(lua_State *L, int index, fq_points *points);

fq_waveform fq_read_waveform(lua_State *L, int index);

#endif
