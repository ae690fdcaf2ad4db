/* The time loop: passes of steps, with the waveforms before each and the probes after it. */
#include "engine/schedule.h"

#include "base/machine.h"
#include "engine/earlier.h"

#include <math.h>
#include <string.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

enum { STEPS_BETWEEN_CHECKS = 256, LARGE_STATE = 1 << 21 };

/* `done` steps of the samples are used up. */
static bool prepare_drives(fq_engine *engine, int steps, const double complex *const *samples, long long done,
                           fq_error *error) {
    const bool is_real = engine->program.layout.parts == 1;
    for (int side = 0; side < 2; side++) {
        bool is_used = engine->program.sides[side].injections.start != NULL;
        for (int step = 0; step < steps; step++) {
            double complex *drives = engine->drives + (2 * step + side) * engine->waveform_count;
            double time = ((double)(engine->steps + step) + 0.5 * (side + 1)) * engine->dt, size = 0;
            for (size_t w = 0; is_used && w < engine->waveform_count; w++) {
                const fq_waveform *waveform = &engine->waveforms[w];
                drives[w] = waveform->kind == FQ_SAMPLED ? samples[w][2 * (done + step) + side]
                                                         : fq_waveform_value(waveform, time);
                size += fabs(creal(drives[w])) + fabs(cimag(drives[w]));
                if (!isfinite(size) || (is_real && cimag(drives[w]) != 0))
                    return fq_fail(error, "a waveform is %s at t = %g s",
                                   isfinite(size) ? "complex" : "not finite", time);
            }
            engine->is_driving[step][side] = size > 0;
            engine->total_drive += size;
            if (size > 0)
                engine->last_driven = engine->steps + steps;
        }
    }
    return true;
}

static bool finish_pass(fq_engine *engine, int steps, fq_error *error) {
    long long before = engine->steps;
    engine->steps += steps;
    memcpy(engine->last_drives, engine->drives + (2 * steps - 1) * engine->waveform_count,
           engine->waveform_count * sizeof *engine->drives);
    for (size_t i = 0; i < engine->probe_count; i++)
        if (!fq_probe_collect(&engine->probes[i], engine, before, steps))
            return fq_engine_diverged(engine, error);
    if (before / STEPS_BETWEEN_CHECKS != engine->steps / STEPS_BETWEEN_CHECKS && fq_has_diverged(engine))
        return fq_engine_diverged(engine, error);
    return true;
}

static bool run_passes(fq_schedule *schedule, long long total, const double complex *const *samples,
                       fq_error *error) {
    fq_engine *engine = schedule->engine;
    for (long long done = 0; done < total;) {
        /* A run that is cut short ends as any other, with a step before which the earlier H is kept. */
        if (fq_interrupted)
            total = done + 1;
        int steps = total - done < schedule->pass_steps ? (int)(total - done) : schedule->pass_steps;
        if (engine->kept_values && done + steps == total && steps > 1)
            steps--;
        for (size_t i = 0; i < engine->probe_count; i++) {
            steps = fq_probe_plan(&engine->probes[i], engine->steps, steps);
            if (!fq_probe_reserve(&engine->probes[i], steps))
                return fq_fail(
                    error,
                    "a probe's record has filled the memory at step %lld; raise its `every`, or set "
                    "`record = false`",
                    engine->steps);
        }
        if (!prepare_drives(engine, steps, samples, done, error))
            return false;
        if (done + steps == total)
            fq_keep_earlier(engine);
        fq_schedule_pass(schedule, steps);
        if (!finish_pass(engine, steps, error))
            return false;
        done += steps;
    }
    return !fq_interrupted || fq_fail(error, "interrupted");
}

bool fq_engine_advance(fq_engine *engine, long long steps, const double complex *const *samples, int threads,
                       fq_error *error) {
    if (engine->has_diverged)
        return fq_engine_diverged(engine, error);
    for (size_t w = 0; w < engine->waveform_count; w++)
        if (engine->waveforms[w].kind == FQ_SAMPLED && !(samples && samples[w]))
            return fq_fail(error, "waveform %zu lacks its samples", w + 1);
#ifdef __GLIBC__
    /* The first step touches the state; what the set-up has freed should not add to the peak. */
    if (engine->steps == 0 && engine->program.state_size > LARGE_STATE)
        malloc_trim(0);
#endif
    fq_schedule schedule;
    fq_schedule_start(&schedule, engine, steps, threads);
    bool advanced = run_passes(&schedule, steps, samples, error);
    fq_schedule_stop(&schedule);
    return advanced;
}
