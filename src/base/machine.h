/* What this process may use of the machine, and whether the user has asked it to stop. */
#ifndef FQ_BASE_MACHINE_H
#define FQ_BASE_MACHINE_H

#include <signal.h>
#include <stddef.h>

enum { FQ_MAX_CORES = 4096 };

/* Set by the host's SIGINT handler. Long loops poll it and fail with "interrupted". */
extern volatile sig_atomic_t fq_interrupted;

/* This process's share of the cores: all that affinity and cgroups allow, -j N, or a sweep worker's part. */
int fq_cores(void);

void fq_set_cores(int cores);

/* Bytes that this process can still allocate and touch. Reads system files: too slow for every allocation. */
size_t fq_available_memory(void);

/* Lets this process grow by no more than `bytes` from its present size. */
void fq_set_memory_share(size_t bytes);

/* Monotonic wall time in seconds. Safe in a signal handler. */
double fq_now(void);

#endif
