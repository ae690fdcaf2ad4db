/* The energy that the scheme conserves. Twice it is the sum over the nodes, by volume, of
 *     E.D + H.B - H.(the change of B that the present E has made)
 * and of what the poles hold; without poles the magnetic part is H(t + dt/2).B(t - dt/2). Sums here are in
 * stored units and mean cells. */
#include "engine/earlier.h"

#include <math.h>
#include <stdlib.h>

static double real_dot(double complex a, double complex b) {
    return creal(a) * creal(b) + cimag(a) * cimag(b);
}

static double coefficient(const fq_program *program, uint32_t first_block, ptrdiff_t lane) {
    return fq_read_real(&program->layout, program->coefficients,
                        (ptrdiff_t)first_block * program->layout.lanes + lane);
}

static double complex value_at(const fq_program *program, ptrdiff_t offset) {
    return fq_read_value(&program->layout, program->state, offset);
}

static const uint32_t *line_gains(const fq_program *program, int side, int plane, int row) {
    const fq_layout *layout = &program->layout;
    return program->sides[side].block_gains + ((size_t)plane * layout->nodes[FQ_V] + row) * layout->blocks;
}

/* The place among a side's components of that along memory axis m. */
static int place_of(const fq_layout *layout, int side, int m) {
    return m == FQ_W ? fq_layout_components(layout, side) - 1 : m == FQ_V && layout->slot[side][FQ_U] >= 0;
}

static double gain_at(const fq_program *program, int component, const int node[3]) {
    const fq_layout *layout = &program->layout;
    const uint32_t *gains =
        line_gains(program, component / 3, node[layout->axis[FQ_W]], node[layout->axis[FQ_V]]);
    const size_t at = (size_t)node[layout->axis[FQ_U]] * layout->parts, lanes = layout->lanes;
    return coefficient(program,
                       gains[at / lanes] + place_of(layout, component / 3, layout->place[component % 3]),
                       (ptrdiff_t)(at % lanes));
}

/* The lengths of the nodes along a row, by real: those on the planes, then the staggered ones. */
static double *list_lengths(const fq_engine *engine) {
    const fq_layout *layout = &engine->program.layout;
    const int u = layout->axis[FQ_U];
    double *lengths = calloc(2 * layout->slot_stride, sizeof *lengths);
    for (ptrdiff_t at = 0; lengths && at < (ptrdiff_t)layout->nodes[FQ_U] * layout->parts; at++) {
        lengths[at] = fq_node_length(&engine->space, FQ_HX + u, u, (int)(at / layout->parts));
        lengths[layout->slot_stride + at] =
            fq_node_length(&engine->space, FQ_EX + u, u, (int)(at / layout->parts));
    }
    return lengths;
}

/* The sum of F F_before / gain over one component's nodes in a plane. */
static double plane_energy(const fq_engine *engine, int component, int plane, const char *before,
                           const double *lengths) {
    const fq_program *program = &engine->program;
    const fq_layout *layout = &program->layout;
    const int side = component / 3, m = layout->place[component % 3];
    const char *fields = (char *)program->state + (plane + 1) * layout->plane_stride * layout->real_size;
    lengths += fq_is_staggered(component, layout->axis[FQ_U]) ? layout->slot_stride : 0;
    double sum = 0;
    for (int row = 0; row < layout->nodes[FQ_V]; row++) {
        const ptrdiff_t start = (row * layout->row_stride + layout->slot[side][m]) * layout->real_size;
        sum += fq_node_length(&engine->space, component, layout->axis[FQ_V], row) *
               engine->kernels->weigh(program, line_gains(program, side, plane, row),
                                      place_of(layout, side, m), fields + start, before + start, lengths);
    }
    return sum * fq_node_length(&engine->space, component, layout->axis[FQ_W], plane);
}

/* A value of a field or a layer, and the loss block that holds it, if any. */
typedef struct site {
    ptrdiff_t offset;
    const fq_loss_block *block;
} site;

static site layer_site(const fq_program *program, uint32_t value) {
    return (site){program->layout.size + value, fq_layer_loss(program, value)};
}

static double loss_term(const fq_program *program, site at, int term) {
    return coefficient(program, at.block->coefficients,
                       term * program->layout.lanes + at.offset - at.block->target);
}

static double pole_term(const fq_program *program, site at, int pole, int term) {
    return loss_term(program, at, FQ_LOSS_TERMS + pole * FQ_POLE_TERMS + term);
}

/* What 1 / gain holds beyond the permittivity at infinite frequency (see loss.c). */
static double implicit_loss(const fq_program *program, site at) {
    double sum = at.block ? loss_term(program, at, FQ_LOSS_SIGMA) / 2 : 0;
    for (int p = 0; at.block && p < at.block->poles; p++)
        sum += pole_term(program, at, p, FQ_POLE_DRIVE);
    return sum;
}

/* A pole's polarisation (0) or current (1), with the part that the stored value lacks. */
static double complex pole_value(const fq_program *program, site at, int pole, int which) {
    ptrdiff_t offset =
        at.block->state + (2 * pole + which) * program->layout.lanes + at.offset - at.block->target;
    return value_at(program, offset) +
           (1 + which) * pole_term(program, at, pole, FQ_POLE_DRIVE) * value_at(program, at.offset);
}

/* (m J_a.J_b + k P_a.P_b) / s, summed over the poles that two sites share, with b's values times a weight. */
static double pole_energy(const fq_program *program, site a, site b, double complex weight) {
    double sum = 0;
    for (int p = 0; a.block && b.block && p < a.block->poles && p < b.block->poles; p++) {
        const double drive = pole_term(program, b, p, FQ_POLE_DRIVE);
        if (drive == 0)
            continue;
        const double factors[2] = {pole_term(program, b, p, FQ_POLE_STIFFNESS) / 2,
                                   (1 - pole_term(program, b, p, FQ_POLE_DAMPING)) / 4};
        for (int which = 0; which < 2; which++)
            sum += factors[which] / drive *
                   real_dot(pole_value(program, a, p, which),
                            fq_multiply(weight, pole_value(program, b, p, which)));
    }
    return sum;
}

/* The volumes and the gains of the nodes in some reals of a row, by lane. Volumes are 0 where gains are. */
typedef struct run {
    double volume[FQ_MOST_LANES], gain[FQ_MOST_LANES];
} run;

static run describe_run(const fq_engine *engine, ptrdiff_t target, int reals) {
    const fq_layout *layout = &engine->program.layout;
    run found = {0};
    int node[3], component = fq_layout_locate(layout, target, node), *along = &node[layout->axis[FQ_U]];
    for (int lane = 0; lane < reals && *along < layout->nodes[FQ_U]; lane += layout->parts, ++*along) {
        found.gain[lane] = gain_at(&engine->program, component, node);
        found.volume[lane] = found.gain[lane] == 0 ? 0 : fq_node_volume(&engine->space, component, node);
    }
    return found;
}

/* The poles' energy, less what the gain holds of them and of sigma. H gets back what sigma took from it in
 * the half step by which it is ahead. */
static double loss_energy(const fq_engine *engine, int side, const fq_loss_block *block) {
    const fq_program *program = &engine->program;
    const run nodes = describe_run(engine, block->target, program->layout.lanes);
    double sum = 0;
    for (int lane = 0; lane < program->layout.lanes; lane += program->layout.parts) {
        const site at = {block->target + lane, block};
        const double complex field = value_at(program, at.offset);
        double held =
            implicit_loss(program, at) - (side == FQ_MAGNETIC ? loss_term(program, at, FQ_LOSS_SIGMA) : 0);
        sum += nodes.volume[lane] * (pole_energy(program, at, at, 1) - held * real_dot(field, field));
    }
    return sum;
}

/* The energy of the term weight * source in one layer of a chunk's node. Its own value is such a term too. */
static double term_energy(const fq_program *program, const fq_side_program *side, const fq_chunk *chunk,
                          const run *nodes, int layer, int lane, uint32_t source, double complex weight) {
    const double share =
        chunk->is_series ? coefficient(program, chunk->shares, layer * FQ_CHUNK_REALS + lane) : 1;
    if (weight == 0 || share == 0 || nodes->volume[lane] == 0)
        return 0;
    const fq_layer *layers = (const fq_layer *)side->layers.items + chunk->first_layer;
    const site own = layer_site(program, layers[layer].values + lane), other = layer_site(program, source);
    const double permittivity = 1 / (share * nodes->gain[lane]) - implicit_loss(program, own);
    return nodes->volume[lane] *
           (permittivity * real_dot(value_at(program, own.offset),
                                    fq_multiply(weight, value_at(program, other.offset))) +
            pole_energy(program, own, other, weight));
}

/* The layers' own energy, in place of the F F / gain already counted. */
static double chunk_energy(const fq_engine *engine, const fq_side_program *side, const fq_chunk *chunk) {
    const fq_program *program = &engine->program;
    const fq_layer *layers = (const fq_layer *)side->layers.items + chunk->first_layer;
    const run nodes = describe_run(engine, chunk->target, FQ_CHUNK_REALS);
    double sum = 0;
    for (int lane = 0; lane < FQ_CHUNK_REALS; lane += program->layout.parts) {
        const double complex field = value_at(program, chunk->target + lane);
        sum -= nodes.volume[lane] == 0 ? 0 : nodes.volume[lane] * real_dot(field, field) / nodes.gain[lane];
        for (int layer = 0; layer < chunk->layer_count; layer++)
            sum += term_energy(program, side, chunk, &nodes, layer, lane, layers[layer].values + lane, 1);
    }
    return sum;
}

static double coupling_energy(const fq_engine *engine, const fq_side_program *side) {
    const fq_program *program = &engine->program;
    const fq_chunk *chunks = side->chunks.items.items;
    double sum = 0;
    for (size_t i = 0; i < side->quads.items.count; i++) {
        const fq_quad *quad = (const fq_quad *)side->quads.items.items + i;
        const run nodes = describe_run(engine, quad->target, FQ_CHUNK_REALS);
        for (int term = 0; term < 4; term++)
            for (int lane = 0; lane < FQ_CHUNK_REALS; lane += program->layout.parts)
                sum += term_energy(
                    program, side, chunks + quad->chunk, &nodes, quad->layers[term], lane,
                    quad->sources[term] + lane,
                    coefficient(program, 0, (ptrdiff_t)quad->weights + term * FQ_CHUNK_REALS + lane));
    }
    for (size_t i = 0; i < side->phased.items.count; i++) {
        const fq_phased_term *term = (const fq_phased_term *)side->phased.items.items + i;
        const fq_chunk *chunk = chunks + term->chunk;
        const run nodes = describe_run(engine, chunk->target, FQ_CHUNK_REALS);
        sum += term_energy(program, side, chunk, &nodes, term->layer, (int)(term->target - chunk->target),
                           term->source, fq_complex(term->weight[0], term->weight[1]));
    }
    return sum;
}

static double total_energy(fq_engine *engine, void *before, const double *lengths) {
    const fq_layout *layout = &engine->program.layout;
    double sum = 0;
    for (int plane = 0; plane < layout->nodes[FQ_W]; plane++) {
        fq_undo_curl(engine, plane, before);
        for (int component = 0; component < FQ_COMPONENTS; component++)
            if (engine->space.domain.active[component])
                sum += plane_energy(engine, component, plane, before, lengths);
    }
    for (int index = 0; index < 2; index++) {
        const fq_side_program *side = &engine->program.sides[index];
        const fq_loss_block *blocks = side->losses.items.items;
        for (size_t i = 0; i < side->losses.items.count; i++)
            sum += blocks[i].target < layout->size ? loss_energy(engine, index, &blocks[i]) : 0;
        for (size_t i = 0; i < side->chunks.items.count; i++)
            sum += chunk_energy(engine, side, (const fq_chunk *)side->chunks.items.items + i);
        sum += coupling_energy(engine, side);
    }
    return sum;
}

bool fq_engine_energy(fq_engine *engine, double *energy, fq_error *error) {
    const fq_layout *layout = &engine->program.layout;
    const double *spacing = engine->space.domain.spacing;
    void *before = malloc((size_t)layout->plane_stride * layout->real_size);
    double *lengths = list_lengths(engine);
    const bool has_memory = before && lengths;
    const double sum = has_memory ? total_energy(engine, before, lengths) : 0;
    free(before);
    free(lengths);
    if (!has_memory)
        return fq_fail(error, "not enough memory to sum the energy");
    *energy = FQ_EPS0 / 2 * sum * (engine->scale * spacing[0] * spacing[1]) * (engine->scale * spacing[2]);
    return isfinite(sum) || fq_engine_diverged(engine, error);
}
