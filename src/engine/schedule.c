/* Time tiling and threads. The planes form a ring, cut into one segment per thread. Each thread takes several
 * steps in its segment, over a range that shrinks at both ends as far as each phase reaches; then it fills in
 * the growing wedge around the cut that follows. Both are swept as a wavefront, so that a plane takes all its
 * steps while it is in the cache. Every value is computed once, by the same operations, however the work is
 * cut. */
#include "engine/schedule.h"

#include "engine/denormals.h"

#include <math.h>
#include <stdlib.h>
#include <unistd.h>

enum { MOST_DEPTH = 16 };
/* Bytes stepped, per thread, that repay starting it; and those between two barriers that repay the barrier.
 */
static const double WORK_PER_THREAD = 8e6, WORK_PER_BARRIER = 3e6;

static int least(int a, int b) {
    return a < b ? a : b;
}

static int greatest(int a, int b) {
    return a > b ? a : b;
}

static void gather(const fq_engine *engine, int step, int first, int end) {
    for (const fq_probe *probe = engine->probes, *stop = probe + engine->probe_count; probe < stop; probe++) {
        int row = probe->row_of_step[step];
        const size_t *start = probe->segments.start;
        if (row >= 0 && start && start[end] > start[first])
            engine->kernels->gather(&engine->program,
                                    (fq_probe_segment *)probe->segments.items.items + start[first],
                                    start[end] - start[first], probe->taps.items,
                                    probe->sums + row * probe->segments.items.count + start[first]);
    }
}

static inline void run_phase(const fq_schedule *schedule, int step, int index, int first, int end) {
    const fq_engine *engine = schedule->engine;
    const fq_phase *phase = &schedule->phases[index];
    const double complex *drives = engine->drives + (2 * step + phase->side) * engine->waveform_count;
    if (phase->couples)
        engine->kernels->couple(&engine->program, phase->side, first, end);
    else
        engine->kernels->update(&engine->program, phase->side, first, end,
                                engine->is_driving[step][phase->side] ? drives : NULL);
    if (index == schedule->phase_count - 1)
        gather(engine, step, first, end);
}

/* Runs `steps` steps on planes from `low` to `high`, which may pass the end of the ring. The range shrinks
 * with each phase if `slope` is 1, and grows if it is -1. */
static void sweep(const fq_schedule *schedule, int first_step, int steps, int low, int high, int slope) {
    const int planes = schedule->engine->program.layout.nodes[FQ_W];
    for (int front = low; front < high || slope < 0; front += schedule->chunk) {
        int behind = 0, ahead = 0;
        for (int step = first_step; step < first_step + steps; step++) {
            for (int index = 0; index < schedule->phase_count; index++) {
                behind += schedule->phases[index].behind;
                ahead += schedule->phases[index].ahead;
                int first = greatest(front - ahead, slope > 0 ? low + behind : low - ahead);
                int end = least(front - ahead + schedule->chunk, slope > 0 ? high - ahead : high + behind);
                if (first < least(end, planes))
                    run_phase(schedule, step, index, first, least(end, planes));
                if (greatest(first, planes) < end)
                    run_phase(schedule, step, index, greatest(first, planes) - planes, end - planes);
            }
        }
        if (slope < 0 && front - ahead + schedule->chunk >= high + behind)
            return;
    }
}

static void synchronise(fq_schedule *schedule) {
    if (schedule->threads > 1)
        pthread_barrier_wait(&schedule->barrier);
}

static void run_share(fq_schedule *schedule, int worker, int steps) {
    const long long planes = schedule->engine->program.layout.nodes[FQ_W];
    if (schedule->depth == 0) {
        for (int step = 0; step < steps; step++)
            for (int index = 0; index < schedule->phase_count; index++)
                run_phase(schedule, step, index, 0, (int)planes);
        return;
    }
    int low = (int)(planes * worker / schedule->threads),
        high = (int)(planes * (worker + 1) / schedule->threads);
    for (int step = 0, sweeps = (steps + schedule->depth - 1) / schedule->depth; sweeps > 0; sweeps--) {
        int depth = (steps - step + sweeps - 1) / sweeps;
        sweep(schedule, step, depth, low, high, 1);
        synchronise(schedule);
        sweep(schedule, step, depth, high, high, -1);
        synchronise(schedule);
        step += depth;
    }
}

static void *work(void *argument) {
    const fq_worker *worker = argument;
    fq_schedule *schedule = worker->schedule;
    pthread_mutex_lock(&schedule->gate);
    pthread_mutex_unlock(&schedule->gate);
    fq_flush_denormals();
    for (synchronise(schedule); schedule->steps > 0; synchronise(schedule))
        run_share(schedule, worker->index, schedule->steps);
    return NULL;
}

/* The gate holds the new threads until it is known how many there are. */
static void start_threads(fq_schedule *schedule, int threads) {
    schedule->workers = calloc(threads, sizeof *schedule->workers);
    if (!schedule->workers)
        return;
    pthread_mutex_init(&schedule->gate, NULL);
    pthread_mutex_lock(&schedule->gate);
    for (; schedule->threads < threads; schedule->threads++) {
        fq_worker *worker = &schedule->workers[schedule->threads];
        *worker = (fq_worker){.schedule = schedule, .index = schedule->threads};
        if (pthread_create(&worker->thread, NULL, work, worker) != 0)
            break;
    }
    pthread_barrier_init(&schedule->barrier, NULL, schedule->threads);
    pthread_mutex_unlock(&schedule->gate);
}

/* Returns how far one step reaches, behind and ahead together. */
static int list_phases(fq_schedule *schedule) {
    int reach = 0;
    for (int side = 0; side < 2; side++) {
        bool is_magnetic = side == FQ_MAGNETIC;
        schedule->phases[schedule->phase_count++] = (fq_phase){side, false, !is_magnetic, is_magnetic};
        reach += 1;
        if (schedule->engine->program.sides[side].coupled.start) {
            schedule->phases[schedule->phase_count++] = (fq_phase){side, true, 1, is_magnetic};
            reach += 1 + is_magnetic;
        }
    }
    return reach;
}

static double tune(const char *name, double fallback) {
    const char *text = getenv(name);
    return text ? atof(text) : fallback;
}

static double cache_bytes(int name, double fallback) {
    long bytes = sysconf(name);
    return bytes > 0 ? (double)bytes : fallback;
}

/* As deep as lets the wavefront stay in the level 2 cache; if that is too shallow to pay, in level 3. */
static int cache_depth(double plane_bytes, int threads) {
    static _Thread_local double level2, level3;
    if (level2 == 0) {
        level2 = cache_bytes(_SC_LEVEL2_CACHE_SIZE, 512e3);
        level3 = fmin(cache_bytes(_SC_LEVEL3_CACHE_SIZE, 8e6), 32e6);
    }
    double depth = 0.7 * level2 / plane_bytes - 2;
    if (depth < 3)
        depth = 0.5 * level3 / threads / plane_bytes - 2;
    return (int)fmin(fmax(depth, 2), MOST_DEPTH);
}

void fq_schedule_start(fq_schedule *schedule, fq_engine *engine, long long steps, int threads) {
    *schedule = (fq_schedule){.engine = engine, .threads = 1};
    const fq_layout *layout = &engine->program.layout;
    const int planes = layout->nodes[FQ_W], reach = list_phases(schedule);
    const double bytes = (double)engine->program.state_size * layout->real_size,
                 plane_bytes = bytes / (planes + 2);
    /* Short enough to notice an interrupt. */
    schedule->pass_steps = (int)fmin(FQ_MOST_PASS_STEPS, fmax(MOST_DEPTH, 4e9 / bytes));
    if (bytes < tune("FQ_TILE", 400e3) || planes < reach)
        return;

    double work = bytes * (double)steps,
           gainful = fmin(work / WORK_PER_THREAD, bytes * MOST_DEPTH / WORK_PER_BARRIER);
    threads = (int)fmin(least(threads, planes / reach), gainful);
    if (threads > 1)
        start_threads(schedule, threads);
    schedule->chunk = (int)tune("FQ_CHUNK", fmax(1, 16e3 / plane_bytes));
    schedule->depth = least((int)tune("FQ_DEPTH", cache_depth(plane_bytes, schedule->threads)),
                            planes / schedule->threads / reach);
}

void fq_schedule_pass(fq_schedule *schedule, int steps) {
    schedule->steps = steps;
    synchronise(schedule);
    unsigned long mode = fq_flush_denormals();
    run_share(schedule, 0, steps);
    fq_restore_denormals(mode);
}

void fq_schedule_stop(fq_schedule *schedule) {
    if (!schedule->workers)
        return;
    schedule->steps = 0;
    synchronise(schedule);
    for (int i = 1; i < schedule->threads; i++)
        pthread_join(schedule->workers[i].thread, NULL);
    pthread_barrier_destroy(&schedule->barrier);
    pthread_mutex_destroy(&schedule->gate);
    free(schedule->workers);
}
