/* The order in which planes are stepped, and by which thread. */
#ifndef FQ_ENGINE_SCHEDULE_H
#define FQ_ENGINE_SCHEDULE_H

#include "engine/internal.h"

#include <pthread.h>

/* One sweep over the planes within a step. At plane p it needs the phase before it to be done from
 * p - behind to p + ahead. */
typedef struct fq_phase {
    int side;
    bool couples;
    int behind, ahead;
} fq_phase;

typedef struct fq_worker {
    struct fq_schedule *schedule;
    int index;
    pthread_t thread;
} fq_worker;

typedef struct fq_schedule {
    fq_engine *engine;
    fq_phase phases[4];
    int phase_count;
    /* Steps per sweep over memory, or 0 to take each phase over all planes at once; and planes per call. */
    int depth, chunk;
    /* The most steps that a pass should take. */
    int pass_steps;

    /* The calling thread is worker 0. */
    int threads;
    fq_worker *workers;
    pthread_mutex_t gate;
    pthread_barrier_t barrier;
    /* The steps of the pass in hand; 0 dismisses the workers. */
    int steps;
} fq_schedule;

/* Plans for a run of `steps`, and starts the threads that it gains by; fewer if the system has no more. */
void fq_schedule_start(fq_schedule *schedule, fq_engine *engine, long long steps, int threads);

/* Takes the steps of one pass, whose drives and probe rows are set. */
void fq_schedule_pass(fq_schedule *schedule, int steps);

void fq_schedule_stop(fq_schedule *schedule);

#endif
