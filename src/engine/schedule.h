/* The order in which planes are stepped, and by which thread. */
#ifndef FQ_ENGINE_SCHEDULE_H
#define FQ_ENGINE_SCHEDULE_H

#include "engine/internal.h"

#include <pthread.h>

/* One part of a step. At plane p it needs the phase before it to be done from p - behind to p + ahead, and
 * likewise along the rows. */
typedef struct fq_phase {
    int side;
    bool couples;
    int behind, ahead;
} fq_phase;

typedef struct fq_thread_plan {
    struct fq_schedule *schedule;
    int index;
    pthread_t thread;
} fq_thread_plan;

typedef struct fq_schedule {
    fq_engine *engine;
    fq_phase phases[4];
    int phase_count;
    /* How far one step reaches, behind and ahead together. */
    int reach;
    /* Steps per sweep over memory, or 0 to take each phase over the whole grid at once. */
    int depth;
    /* The size of a tile. Rows are 0 if planes are not cut. */
    int tile_planes, tile_rows;
    /* The most steps that a pass should take. */
    int pass_steps;

    /* The calling thread is worker 0. */
    int threads;
    fq_thread_plan *workers;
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
