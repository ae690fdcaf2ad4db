/* What this process may use of the machine, and whether the user has asked it to stop. */
#ifndef FQ_BASE_MACHINE_H
#define FQ_BASE_MACHINE_H

#include <signal.h>
#include <stddef.h>

/* Set by the host's SIGINT handler. Long loops poll it and fail with "interrupted". */
extern volatile sig_atomic_t fq_interrupted;

/* This process's share of the cores: all of them, -j N, or a sweep worker's part. */
int fq_cores(void);

/* Bytes that this process can still allocate and touch. */
size_t fq_available_memory(void);

#endif
