/* Sources reach the nodes by the adjoint of the interpolation that probes use, which keeps reciprocity exact.
 */
#include "engine/builder.h"

#include "base/constants.h"
#include "base/machine.h"

#include <math.h>

bool fq_spread_sources(const fq_space *space, const fq_engine_def *def, fq_list *currents) {
    for (const fq_source_def *source = def->sources; source < def->sources + def->source_count; source++) {
        const fq_points *points = &source->points;
        for (size_t i = 0; i < fq_point_count(points) && !fq_interrupted; i++) {
            fq_stencil stencil;
            fq_stencil_of_point(space, points, i, &stencil);
            for (const fq_tap *tap = stencil.taps; tap < stencil.taps + stencil.count; tap++) {
                fq_node_current current = {*tap, source->waveform};
                current.tap.weight = conj(tap->weight) * (points->weights ? points->weights[i] : 1) /
                                     fq_node_volume(space, tap->component, tap->node);
                if (current.tap.weight != 0 && !fq_list_append(currents, &current, 1))
                    return false;
            }
        }
    }
    return !fq_interrupted;
}

/* The change of E, or of eta0 H, in one step. */
static double complex change_per_step(const fq_builder *builder, const fq_tap *tap) {
    double impedance = tap->component < FQ_HX ? FQ_ETA0 : 1;
    return -FQ_C0 * builder->engine->dt * impedance * fq_node_gain(builder, tap->component, tap->node) *
           tap->weight;
}

bool fq_build_injections(fq_builder *builder, const fq_list *list) {
    const fq_node_current *currents = list->items;
    double largest = 0;
    for (size_t i = 0; i < list->count; i++) {
        double complex change = change_per_step(builder, &currents[i].tap);
        largest = fmax(largest, fmax(fabs(creal(change)), fabs(cimag(change))));
    }
    builder->engine->scale = largest > 0 ? ldexp(1, ilogb(largest)) : 1;

    for (size_t i = 0; i < list->count; i++) {
        const fq_tap *tap = &currents[i].tap;
        double complex change = change_per_step(builder, tap) / builder->engine->scale;
        fq_injection injection = {fq_layout_offset(builder->layout, tap->component, tap->node),
                                  currents[i].waveform,
                                  {creal(change), cimag(change)}};
        if (change != 0 &&
            !fq_list_append(&builder->program->sides[tap->component / 3].injections.items, &injection, 1))
            return false;
    }
    return fq_line_list_index_by_target(&builder->program->sides[FQ_ELECTRIC].injections, builder->layout) &&
           fq_line_list_index_by_target(&builder->program->sides[FQ_MAGNETIC].injections, builder->layout);
}
