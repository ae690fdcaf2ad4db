/* Notices fields that a passive structure cannot hold. */
#include "engine/internal.h"

#include <math.h>

/* A passive structure cannot hold more than it was given. This margin over the summed drive allows for the
 * extent of the sources and for contrast; a true instability passes it within a few e-folds more. */
static const double DIVERGENCE_MARGIN = 1e8;
static const double SETTLING_CROSSINGS = 10;

bool fq_engine_diverged(fq_engine *engine, fq_error *error) {
    engine->has_diverged = true;
    return fq_fail(error,
                   "the fields diverged by step %lld. Likely causes: a guided wave or a periodic, "
                   "backward-wave or metal "
                   "structure reaches a PML (move the PML away, or use fq.absorber); a material has gain; a "
                   "waveform is too large",
                   engine->steps);
}

/* The box's sides together, in the smallest cells: about the steps that light takes to cross it. */
static double crossing_steps(const fq_domain *domain) {
    double sides = 0, least = INFINITY;
    for (int axis = 0; axis < domain->dimensions; axis++) {
        sides += domain->cells[axis] * domain->spacing[axis];
        for (int i = 0; i < (domain->nodes[axis] ? domain->cells[axis] : 1); i++)
            least = fmin(least, fq_cell_width(domain, axis, i) * domain->spacing[axis]);
    }
    return sides / least;
}

bool fq_has_diverged(fq_engine *engine) {
    engine->latest_field = engine->kernels->largest(&engine->program);
    double settled =
        2 * (double)engine->last_driven + SETTLING_CROSSINGS * crossing_steps(&engine->space.domain);
    if ((double)engine->steps < settled || engine->settled_field == 0)
        engine->settled_field = fmax(engine->settled_field, engine->latest_field);
    return !(engine->latest_field <= DIVERGENCE_MARGIN * engine->total_drive);
}
