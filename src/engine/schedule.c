/* Time tiling and threads. The planes form a ring, cut into one segment per thread. Each thread takes several
 * steps in its segment, over a range that shrinks at both ends as far as each phase reaches; then it fills in
 * the growing wedge around the cut that follows. Both are swept as a wavefront, so that a plane takes all its
 * steps while it is in the cache. If planes are too large for that, the ring of rows is treated in the same
 * way, with one sweep over the planes for each position of its own wavefront. Every value is computed once,
 * by the same operations, however the work is cut. */
#include "engine/schedule.h"

#include "engine/denormals.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

enum { LEAST_DEPTH = 6, MOST_DEPTH = 16 };
/* Small planes are stepped this many bytes at a time, which the level 1 cache holds from phase to phase. */
static const double TILE_BYTES = 16e3;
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

static inline void run_phase(const fq_schedule *schedule, int step, int index, const fq_tile *tile) {
    const fq_engine *engine = schedule->engine;
    const fq_phase *phase = &schedule->phases[index];
    const double complex *drives = engine->drives + (2 * step + phase->side) * engine->waveform_count;
    /* A tile is either whole planes or part of one, so its lines are consecutive. */
    const int rows = engine->program.layout.nodes[FQ_V];
    const int first = tile->first_plane * rows + tile->first_row,
              end = (tile->end_plane - 1) * rows + tile->end_row;
    if (phase->couples)
        engine->kernels->couple(&engine->program, phase->side, first, end);
    else
        engine->kernels->update(&engine->program, phase->side, tile,
                                engine->is_driving[step][phase->side] ? drives : NULL);
    if (index == schedule->phase_count - 1)
        gather(engine, step, first, end);
}

/* A wavefront along one ring. It starts from [low, high), and may pass the ring's end. */
typedef struct wavefront {
    enum { WHOLE, SHRINKING, GROWING } kind;
    int size, low, high;
    /* The first phase's place in this front, and how far the front moves at a time. */
    int position, stride;
} wavefront;

/* The front's range at a phase that the reaches so far add up to, as up to two pieces inside the ring.
 * Returns their number. */
static inline int pieces_of(const wavefront *front, int behind, int ahead, int pieces[2][2]) {
    int first = 0, end = front->size, count = 0;
    if (front->kind != WHOLE) {
        bool shrinks = front->kind == SHRINKING;
        first = greatest(front->position - ahead, shrinks ? front->low + behind : front->low - ahead);
        end = least(front->position - ahead + front->stride,
                    shrinks ? front->high - ahead : front->high + behind);
    }
    for (int start = 0; start <= front->size; start += front->size) {
        pieces[count][0] = greatest(first - start, 0);
        pieces[count][1] = least(end - start, front->size);
        count += pieces[count][0] < pieces[count][1];
    }
    return count;
}

/* Moves the front on, unless it has passed its range. */
static bool move_on(wavefront *front, int total_reach) {
    front->position += front->stride;
    return front->kind != WHOLE && front->position < front->high + (front->kind == GROWING ? total_reach : 0);
}

static void run_front(const fq_schedule *schedule, int first_step, int steps, const wavefront *planes,
                      const wavefront *rows) {
    int behind = 0, ahead = 0;
    for (int step = first_step; step < first_step + steps; step++) {
        for (int index = 0; index < schedule->phase_count; index++) {
            behind += schedule->phases[index].behind;
            ahead += schedule->phases[index].ahead;
            int w[2][2], v[2][2];
            int w_count = pieces_of(planes, behind, ahead, w), v_count = pieces_of(rows, behind, ahead, v);
            for (int i = 0; i < w_count; i++)
                for (int j = 0; j < v_count; j++)
                    run_phase(schedule, step, index, &(fq_tile){w[i][0], w[i][1], v[j][0], v[j][1]});
        }
    }
}

static void sweep_rows(const fq_schedule *schedule, int first_step, int steps, wavefront planes,
                       wavefront rows) {
    do {
        planes.position = planes.low;
        do
            run_front(schedule, first_step, steps, &planes, &rows);
        while (move_on(&planes, steps * schedule->reach));
    } while (move_on(&rows, steps * schedule->reach));
}

static void sweep(const fq_schedule *schedule, int first_step, int steps, wavefront planes) {
    const int rows = schedule->engine->program.layout.nodes[FQ_V], stride = schedule->tile_rows;
    sweep_rows(schedule, first_step, steps, planes,
               (wavefront){stride ? SHRINKING : WHOLE, rows, 0, rows, 0, stride});
    if (stride)
        sweep_rows(schedule, first_step, steps, planes, (wavefront){GROWING, rows, rows, rows, rows, rows});
}

static void synchronise(fq_schedule *schedule) {
    if (schedule->threads > 1)
        pthread_barrier_wait(&schedule->barrier);
}

static void run_share(fq_schedule *schedule, int worker, int steps) {
    const int *nodes = schedule->engine->program.layout.nodes, planes = nodes[FQ_W];
    if (schedule->depth == 0) {
        const fq_tile whole = {0, planes, 0, nodes[FQ_V]};
        for (int step = 0; step < steps; step++)
            for (int index = 0; index < schedule->phase_count; index++)
                run_phase(schedule, step, index, &whole);
        return;
    }
    int low = (int)((long long)planes * worker / schedule->threads);
    int high = (int)((long long)planes * (worker + 1) / schedule->threads);
    for (int step = 0, sweeps = (steps + schedule->depth - 1) / schedule->depth; sweeps > 0; sweeps--) {
        int depth = (steps - step + sweeps - 1) / sweeps;
        sweep(schedule, step, depth, (wavefront){SHRINKING, planes, low, high, low, schedule->tile_planes});
        synchronise(schedule);
        sweep(schedule, step, depth, (wavefront){GROWING, planes, high, high, high, schedule->tile_planes});
        synchronise(schedule);
        step += depth;
    }
}

static void *work(void *argument) {
    const fq_thread_plan *worker = argument;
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
        fq_thread_plan *worker = &schedule->workers[schedule->threads];
        *worker = (fq_thread_plan){.schedule = schedule, .index = schedule->threads};
        if (pthread_create(&worker->thread, NULL, work, worker) != 0)
            break;
    }
    pthread_barrier_init(&schedule->barrier, NULL, schedule->threads);
    pthread_mutex_unlock(&schedule->gate);
}

/* Returns the reach of a step. */
static int list_phases(fq_schedule *schedule) {
    int reach = 0;
    for (int side = 0; side < 2; side++) {
        bool is_magnetic = side == FQ_MAGNETIC;
        schedule->phases[schedule->phase_count++] = (fq_phase){side, false, !is_magnetic, is_magnetic};
        reach += 1;
        const fq_side_program *program = &schedule->engine->program.sides[side];
        if (program->quads.start || program->phased.start) {
            schedule->phases[schedule->phase_count++] = (fq_phase){side, true, 1, program->looks_ahead};
            reach += 1 + program->looks_ahead;
        }
    }
    return reach;
}

static double cache_bytes(int name, double fallback) {
    long bytes = sysconf(name);
    return bytes > 0 ? (double)bytes : fallback;
}

/* The part of a cache that a wavefront may fill. Level 3 is shared, often with more than this process sees.
 */
static double cache_budget(int level, int threads) {
    static _Thread_local double level2, level3;
    if (level2 == 0) {
        level2 = cache_bytes(_SC_LEVEL2_CACHE_SIZE, 512e3);
        level3 = fmin(cache_bytes(_SC_LEVEL3_CACHE_SIZE, 8e6), 32e6);
    }
    return level == 2 ? 0.6 * level2 : 0.3 * level3 / threads;
}

/* A wavefront of depth d holds d + 2 planes. Planes are cut only to fit level 3: tiles small enough for level
 * 2 are streams too short for the processor to prefetch, and measure slower. */
static void choose_tiles(fq_schedule *schedule, double plane_bytes) {
    const fq_layout *layout = &schedule->engine->program.layout;
    const int rows = layout->nodes[FQ_V];
    double planes = cache_budget(2, schedule->threads) / plane_bytes;
    bool is_large = planes - 2 < LEAST_DEPTH;
    if (is_large)
        planes = cache_budget(3, schedule->threads) / plane_bytes;
    bool is_shifted = schedule->engine->space.domain.offset[layout->axis[FQ_W]][layout->axis[FQ_V]] != 0;
    bool cuts =
        is_large && planes - 2 < 2 * LEAST_DEPTH && rows >= LEAST_DEPTH * schedule->reach && !is_shifted;
    int depth = (int)fmin(fmax(cuts ? sqrt(planes * rows) - 2 : planes - 2, 2), MOST_DEPTH);
    schedule->depth =
        least(depth, least(layout->nodes[FQ_W] / schedule->threads, cuts ? rows : INT_MAX) / schedule->reach);
    schedule->tile_rows = cuts ? (int)fmax(1, planes * rows / (schedule->depth + 2) - 2) : 0;
    schedule->tile_planes = cuts ? 1 : (int)fmax(1, TILE_BYTES / plane_bytes);
}

void fq_schedule_start(fq_schedule *schedule, fq_engine *engine, long long steps, int threads) {
    *schedule = (fq_schedule){.engine = engine, .threads = 1};
    const fq_layout *layout = &engine->program.layout;
    const int planes = layout->nodes[FQ_W], reach = schedule->reach = list_phases(schedule);
    const double bytes = (double)engine->program.state_size * layout->real_size,
                 plane_bytes = bytes / (planes + 2);
    /* Short enough to notice an interrupt. */
    schedule->pass_steps = (int)fmin(FQ_MOST_PASS_STEPS, fmax(MOST_DEPTH, 4e9 / bytes));
    if (bytes < cache_budget(2, 1) || planes < reach)
        return;

    double work = bytes * (double)steps,
           gainful = fmin(work / WORK_PER_THREAD, bytes * MOST_DEPTH / WORK_PER_BARRIER);
    threads = (int)fmin(least(threads, planes / reach), gainful);
    if (threads > 1)
        start_threads(schedule, threads);
    choose_tiles(schedule, plane_bytes);
    schedule->pass_steps -= schedule->pass_steps % schedule->depth;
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
