/* A forked copy of this process, and the socket over which the two exchange messages. */
#ifndef FQ_PARALLEL_WORKER_H
#define FQ_PARALLEL_WORKER_H

#include "base/error.h"

#include <stddef.h>
#include <sys/types.h>

/* All zeros when not running. */
typedef struct fq_worker {
    pid_t parent, child; /* `child` is 0 in the worker itself. */
    int socket;
} fq_worker;

/* Returns in both processes. The worker gets the given share of the machine, and dies with its parent. */
bool fq_worker_start(fq_worker *worker, int cores, size_t memory, fq_error *error);

/* True in the process that started this worker, until it stops it. */
bool fq_worker_is_ours(const fq_worker *worker);

/* A message is its size and then its bytes. These fail when the other side has gone, and on Ctrl-C. */
bool fq_worker_send(const fq_worker *worker, const void *message, size_t size);
bool fq_worker_receive_size(const fq_worker *worker, size_t *size);
bool fq_worker_receive(const fq_worker *worker, void *message, size_t size);

/* The index of a worker that has sent a message or died, or -1 after `seconds` or a signal. */
int fq_worker_wait(const fq_worker *const *workers, int count, double seconds);

/* Does not wait. fq_worker_stop must follow. */
void fq_worker_kill(const fq_worker *worker);

/* Kills and reaps the worker. `fate`, unless NULL, tells how it ended. */
void fq_worker_stop(fq_worker *worker, fq_error *fate);

#endif
