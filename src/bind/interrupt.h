/* Ctrl-C: sets fq_interrupted for C loops, and makes Lua code raise "interrupted". */
#ifndef FQ_BIND_INTERRUPT_H
#define FQ_BIND_INTERRUPT_H

#include "bind/bind.h"

/* Directs SIGINT to `L` and its coroutines; NULL restores the default action. */
void fq_catch_interrupts(lua_State *L);

/* Lets Lua code run again. Until then the error is raised anew after each pcall that catches it. */
void fq_clear_interrupt(void);

#endif
