/* Makes and frees engines. */
#include "engine/builder.h"

#include "base/machine.h"
#include "base/memory.h"
#include "engine/earlier.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* More than focusing or a hot spot gives to a passing pulse. */
static const double GROWTH = 30;

static size_t state_bytes(const fq_program *program) {
    return (size_t)program->state_size * program->layout.real_size;
}

/* A large state is mapped, so that it is zero without being touched, and in huge pages where there are any.
 */
static void *allocate_state(size_t bytes) {
    if (bytes < FQ_HUGE_PAGE / 2) {
        void *state = aligned_alloc(FQ_BLOCK_BYTES, bytes);
        return state ? memset(state, 0, bytes) : NULL;
    }
    size_t length = (bytes + FQ_HUGE_PAGE - 1) / FQ_HUGE_PAGE * FQ_HUGE_PAGE;
    char *mapped =
        mmap(NULL, length + FQ_HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED)
        return NULL;
    size_t lead = -(uintptr_t)mapped % FQ_HUGE_PAGE;
    if (lead > 0)
        munmap(mapped, lead);
    munmap(mapped + lead + length, FQ_HUGE_PAGE - lead);
    fq_prefer_huge_pages(mapped + lead, length);
    return mapped + lead;
}

static void free_state(void *state, size_t bytes) {
    if (bytes < FQ_HUGE_PAGE / 2)
        free(state);
    else if (state)
        munmap(state, (bytes + FQ_HUGE_PAGE - 1) / FQ_HUGE_PAGE * FQ_HUGE_PAGE);
}

static bool needs_complex(const fq_space *space, const fq_engine_def *def, const fq_list *currents) {
    if (def->force_complex)
        return true;
    for (int axis = 0; axis < space->domain.dimensions; axis++)
        if (space->domain.periodic[axis] && cimag(space->phase[axis]) != 0)
            return true;
    for (size_t w = 0; w < def->waveform_count; w++)
        if (!def->waveforms[w].is_real)
            return true;
    for (size_t i = 0; i < currents->count; i++) {
        double complex weight = ((const fq_node_current *)currents->items)[i].tap.weight;
        if (fabs(cimag(weight)) > 1e-13 * fabs(creal(weight)))
            return true;
    }
    for (size_t i = 0; i < def->medium->coupling_count; i++) {
        const uint8_t *components = def->medium->couplings[i].component;
        if (cimag(conj(space->gauge[components[0]]) * space->gauge[components[1]]) != 0)
            return true;
    }
    return false;
}

static bool check_responses(const fq_medium *medium, fq_error *error) {
    for (size_t i = 0; i < medium->response_count; i++)
        if (medium->responses[i].pole_count > FQ_MOST_POLES ||
            medium->responses[i].part_count > FQ_MOST_PARTS)
            return fq_fail(error, "the materials that meet in one cell have more than %d poles or %d layers",
                           FQ_MOST_POLES, FQ_MOST_PARTS);
    return true;
}

static bool check_memory(double bytes, fq_error *error) {
    double available = bytes > 16e6 ? (double)fq_available_memory() : INFINITY;
    return bytes <= available ||
           fq_fail(error, "the simulation needs %.3g GB of memory, but only %.3g GB is available",
                   bytes / 1e9, available / 1e9);
}

/* An upper estimate: taps, segments and sums for each point, and the transforms. */
static double probe_bytes(const fq_engine_def *def) {
    double bytes = 0;
    for (const fq_probe_def *probe = def->probes; probe < def->probes + def->probe_count; probe++) {
        double points = (double)fq_point_count(&probe->points);
        bytes += 256 * points + (probe->points.weights ? 1 : points) * (double)probe->frequency_count * 16;
    }
    return bytes;
}

static bool copy_waveforms(fq_engine *engine, const fq_engine_def *def) {
    size_t count = engine->waveform_count = def->waveform_count;
    engine->waveforms = calloc(count + 1, sizeof *engine->waveforms);
    engine->drives = calloc(2 * count * FQ_MOST_PASS_STEPS + 1, sizeof *engine->drives);
    engine->last_drives = calloc(count + 1, sizeof *engine->last_drives);
    for (size_t w = 0; engine->waveforms && w < count; w++)
        engine->waveforms[w] = def->waveforms[w];
    return engine->waveforms && engine->drives && engine->last_drives;
}

static bool add_probes(fq_engine *engine, const fq_engine_def *def) {
    if (!(engine->probes = calloc(def->probe_count + 1, sizeof *engine->probes)))
        return false;
    while (engine->probe_count < def->probe_count) {
        size_t i = engine->probe_count++;
        if (!fq_probe_init(&engine->probes[i], engine, &def->probes[i]))
            return false;
    }
    return true;
}

static bool set_up(fq_engine *engine, const fq_engine_def *def, fq_list *currents, fq_error *error) {
    fq_program *program = &engine->program;
    engine->dt = def->dt;
    memcpy(engine->band, def->band, sizeof engine->band);
    engine->material_dt = def->dt * (1 + def->prewarp);
    engine->instruction_set = def->instruction_set;
    engine->kernels = fq_find_kernels(&engine->instruction_set, def->double_precision);
    engine->double_kernels = fq_find_kernels(&engine->instruction_set, true);
    if (!engine->kernels)
        return fq_fail(error, "this processor or build has no \"%s\" kernels", def->instruction_set);
    if (!check_responses(def->medium, error))
        return false;
    if (!fq_space_init(&engine->space, def) || !fq_spread_sources(&engine->space, def, currents))
        return fq_out_of_memory(error);
    if (!fq_layout_choose(&program->layout, def, needs_complex(&engine->space, def, currents), error) ||
        !check_memory((double)program->layout.size * program->layout.real_size + probe_bytes(def), error))
        return false;
    if (!fq_build_program(engine, def->medium, currents, error))
        return false;
    if (!fq_plan_earlier(engine) || !copy_waveforms(engine, def))
        return fq_out_of_memory(error);
    if (!check_memory((double)state_bytes(program) + probe_bytes(def), error))
        return false;
    return (add_probes(engine, def) && (program->state = allocate_state(state_bytes(program)))) ||
           fq_out_of_memory(error);
}

fq_engine *fq_engine_create(const fq_engine_def *def, fq_error *error) {
    fq_engine *engine = calloc(1, sizeof *engine);
    fq_list currents = FQ_LIST(fq_node_current);
    bool is_ready = engine ? set_up(engine, def, &currents, error) : fq_out_of_memory(error);
    fq_list_free(&currents);
    if (is_ready)
        return engine;
    fq_engine_destroy(engine);
    return NULL;
}

static void free_side(fq_side_program *side) {
    fq_line_list *lists[] = {&side->losses, &side->stretches, &side->injections,  &side->chunks,
                             &side->quads,  &side->phased,    &side->plane_ghosts};
    for (size_t i = 0; i < sizeof lists / sizeof lists[0]; i++)
        fq_line_list_free(lists[i]);
    fq_list_free(&side->row_ghosts);
    fq_list_free(&side->layers);
    free(side->block_gains);
}

void fq_engine_destroy(fq_engine *engine) {
    if (!engine)
        return;
    free_side(&engine->program.sides[FQ_ELECTRIC]);
    free_side(&engine->program.sides[FQ_MAGNETIC]);
    free_state(engine->program.state, state_bytes(&engine->program));
    fq_list_free(&engine->coefficient_blocks);
    for (size_t i = 0; i < engine->probe_count; i++)
        fq_probe_free(&engine->probes[i]);
    free(engine->program.layer_losses);
    fq_line_list_free(&engine->kept_blocks);
    free(engine->kept_values);
    fq_space_free(&engine->space);
    free(engine->probes);
    free(engine->waveforms);
    free(engine->drives);
    free(engine->last_drives);
    free(engine);
}

static size_t list_bytes(const fq_list *list) {
    return list->count * list->item_size;
}

fq_engine_info fq_engine_describe(const fq_engine *engine) {
    const fq_side_program *sides = engine->program.sides;
    fq_engine_info info = {
        .instruction_set = engine->instruction_set,
        .is_complex = engine->program.layout.parts == 2,
        .steps = engine->steps,
        .is_growing = engine->latest_field > GROWTH * engine->settled_field,
        .is_driven = sides[0].injections.start || sides[1].injections.start,
        .bytes = sizeof *engine + state_bytes(&engine->program) + list_bytes(&engine->coefficient_blocks) +
                 2 * engine->waveform_count * FQ_MOST_PASS_STEPS * sizeof *engine->drives,
    };
    for (const fq_side_program *side = sides; side < sides + 2; side++)
        info.bytes += list_bytes(&side->losses.items) + list_bytes(&side->stretches.items) +
                      list_bytes(&side->injections.items) + list_bytes(&side->phased.items) +
                      list_bytes(&side->chunks.items) + list_bytes(&side->layers) +
                      list_bytes(&side->quads.items);
    for (const fq_probe *probe = engine->probes; probe < engine->probes + engine->probe_count; probe++)
        info.bytes += sizeof *probe + list_bytes(&probe->taps) + list_bytes(&probe->data.record) +
                      list_bytes(&probe->segments.items) * (probe->row_capacity + 1) +
                      probe->data.record.item_size * (probe->data.frequency_count + 2);
    return info;
}

fq_probe_data *fq_engine_probe(fq_engine *engine, size_t index) {
    return index < engine->probe_count ? &engine->probes[index].data : NULL;
}
