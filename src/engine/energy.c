/* The energy that the scheme conserves: E.D + H(t - dt/2).B(t + dt/2), plus that of the poles, over two. Sums
 * here are in stored units and per mean cell. */
#include "engine/measure.h"

#include "base/constants.h"

#include <math.h>
#include <stdlib.h>

static double real_dot(double complex a, double complex b) {
    return creal(a) * creal(b) + cimag(a) * cimag(b);
}

static double coefficient(const fq_program *program, uint32_t first_block, ptrdiff_t lane) {
    return fq_read_real(&program->layout, program->coefficients,
                        (ptrdiff_t)first_block * program->layout.lanes + lane);
}

static double volume_at(const fq_engine *engine, ptrdiff_t offset) {
    int node[3], component = fq_layout_locate(&engine->program.layout, offset, node);
    return component < 0 ? 0 : fq_node_volume(&engine->space, component, node);
}

static double value_at(const fq_program *program, ptrdiff_t offset) {
    return fq_read_real(&program->layout, program->state, offset);
}

/* The gain of the real that lies `at` into the row of the side's component along memory axis m. */
static double gain_of(const fq_program *program, int side, int plane, int row, int m, size_t at) {
    const fq_layout *layout = &program->layout;
    const uint32_t *gains =
        program->sides[side].block_gains + ((size_t)plane * layout->nodes[FQ_V] + row) * layout->blocks;
    const int place =
        m == FQ_W ? fq_layout_components(layout, side) - 1 : m == FQ_V && layout->slot[side][FQ_U] >= 0;
    const unsigned lanes = layout->lanes;
    return coefficient(program, gains[at >> __builtin_ctz(lanes)] + place, (ptrdiff_t)(at & (lanes - 1)));
}

/* The sum of F F_before / gain over one component's row. */
static double row_energy(const fq_engine *engine, int side, int plane, int row, int m, const void *before) {
    const fq_program *program = &engine->program;
    const fq_layout *layout = &program->layout;
    const int component = 3 * side + layout->axis[m], last = layout->nodes[FQ_U] - 1;
    const ptrdiff_t start = row * layout->row_stride + layout->slot[side][m];
    const bool is_graded = engine->space.domain.nodes[layout->axis[FQ_U]] != NULL;
    double sum = 0;
    for (int i = 0; i <= last; i++) {
        ptrdiff_t at = (ptrdiff_t)i * layout->parts;
        double gain = gain_of(program, side, plane, row, m, at);
        if (gain == 0)
            continue;
        double length = is_graded || i == 0 || i == last
                            ? fq_node_length(&engine->space, component, layout->axis[FQ_U], i)
                            : 1;
        sum +=
            length / gain *
            real_dot(fq_read_value(layout, program->state, (plane + 1) * layout->plane_stride + start + at),
                     fq_read_value(layout, before, start + at));
    }
    return sum * fq_node_length(&engine->space, component, layout->axis[FQ_V], row) *
           fq_node_length(&engine->space, component, layout->axis[FQ_W], plane);
}

static double plane_energy(const fq_engine *engine, int side, int plane, const void *before) {
    const fq_layout *layout = &engine->program.layout;
    double sum = 0;
    for (int row = 0; row < layout->nodes[FQ_V]; row++)
        for (int m = 0; m < 3; m++)
            sum += layout->slot[side][m] >= 0 ? row_energy(engine, side, plane, row, m, before) : 0;
    return sum;
}

/* One real of a loss block: its poles' energy, less what the gain holds of them and of sigma (see loss.c). */
static double lane_energy(const fq_program *program, const fq_loss_block *block, int lane) {
    const int lanes = program->layout.lanes;
    double field = value_at(program, block->target + lane);
    double sum = -coefficient(program, block->coefficients, FQ_LOSS_SIGMA * lanes + lane) / 2 * field * field;
    for (int p = 0; p < block->poles; p++) {
        double terms[FQ_POLE_TERMS];
        for (int term = 0; term < FQ_POLE_TERMS; term++)
            terms[term] = coefficient(program, block->coefficients,
                                      (FQ_LOSS_TERMS + p * FQ_POLE_TERMS + term) * lanes + lane);
        double drive = terms[FQ_POLE_DRIVE];
        if (drive == 0)
            continue;
        double polarisation = value_at(program, block->state + 2 * p * lanes + lane) + drive * field;
        double flow = value_at(program, block->state + (2 * p + 1) * lanes + lane) + 2 * drive * field;
        sum += ((1 - terms[FQ_POLE_DAMPING]) * flow * flow / 4 +
                terms[FQ_POLE_STIFFNESS] * polarisation * polarisation / 2) /
                   drive -
               drive * field * field;
    }
    return sum;
}

static double gain_at(const fq_program *program, ptrdiff_t offset) {
    const fq_layout *layout = &program->layout;
    int node[3], component = fq_layout_locate(layout, offset, node);
    return gain_of(program, component / 3, node[layout->axis[FQ_W]], node[layout->axis[FQ_V]],
                   layout->place[component % 3], (size_t)node[layout->axis[FQ_U]] * layout->parts);
}

/* The loss block that holds a part of a series node. Blocks are in the order of their state, which follows
 * the parts' own block. */
static const fq_loss_block *block_of_part(const fq_loss_block *from, const fq_series_part *part) {
    while (from->state <= part->target)
        from++;
    return from;
}

/* Series nodes have the energy of their parts, in place of that already counted. */
static double series_energy(const fq_engine *engine, const fq_side_program *side) {
    const fq_program *program = &engine->program;
    const fq_layout *layout = &program->layout;
    const fq_series_node *nodes = side->series.items.items;
    const fq_loss_block *block = side->losses.items.items;
    double sum = 0;
    for (size_t i = 0; i < side->series.items.count; i++) {
        double complex field = fq_read_value(layout, program->state, nodes[i].target);
        double energy = -real_dot(field, field) / gain_at(program, nodes[i].target);
        const fq_series_part *part = (const fq_series_part *)side->series_parts.items + nodes[i].first_part;
        for (size_t p = 0; p < nodes[i].part_count; p++, part++) {
            block = block_of_part(block, part);
            int lane = (int)(part->target - block->target);
            field = fq_read_value(layout, program->state, part->target);
            energy += real_dot(field, field) /
                      coefficient(program, block->coefficients, FQ_LOSS_GAIN * layout->lanes + lane);
            for (int real = 0; real < layout->parts; real++)
                energy += lane_energy(program, block, lane + real);
        }
        sum += energy * volume_at(engine, nodes[i].target);
    }
    return sum;
}

static double loss_energy(const fq_engine *engine, const fq_side_program *side) {
    const fq_layout *layout = &engine->program.layout;
    const fq_loss_block *blocks = side->losses.items.items;
    double sum = 0;
    for (size_t i = 0; i < side->losses.items.count; i++) {
        for (int lane = 0; blocks[i].target < layout->size && lane < layout->lanes; lane++) {
            double energy = lane_energy(&engine->program, &blocks[i], lane);
            sum += energy == 0 ? 0 : energy * volume_at(engine, blocks[i].target + lane);
        }
    }
    return sum;
}

static size_t coupled_index(const fq_side_program *side, ptrdiff_t target) {
    const fq_coupled_node *nodes = side->coupled.items.items;
    const fq_coupled_node *found =
        bsearch(&target, nodes, side->coupled.items.count, sizeof *nodes, fq_compare_targets);
    return (size_t)(found - nodes);
}

/* product = Xi x over the coupled nodes. `rows` has the index of each quad's target, then each phased term's.
 */
static void apply_inverse(const fq_side_program *side, const size_t *rows, const double complex *x,
                          double complex *product) {
    const fq_coupled_node *nodes = side->coupled.items.items;
    const fq_coupling_quad *quads = side->quads.items.items;
    const fq_phased_coupling *phased = side->phased.items.items;
    for (size_t i = 0; i < side->coupled.items.count; i++)
        product[i] = nodes[i].inverse_gain == 0 ? 0 : x[i] / nodes[i].inverse_gain;
    for (size_t i = 0; i < side->quads.items.count; i++, rows++)
        for (int term = 0; term < 4; term++)
            product[*rows] += quads[i].weights[term] * x[quads[i].sources[term]];
    for (size_t i = 0; i < side->phased.items.count; i++, rows++)
        product[*rows] += fq_complex(phased[i].weight[0], phased[i].weight[1]) * x[phased[i].source];
}

/* F.D at the coupled nodes, less the F F / gain already counted. D solves Xi D = F; conjugate gradients give
 * F.D as the sum of their steps, without D itself. */
static double solve_coupled(const fq_engine *engine, const fq_side_program *side, const size_t *rows,
                            double complex *work) {
    const fq_coupled_node *nodes = side->coupled.items.items;
    const size_t count = side->coupled.items.count;
    double complex *residual = work, *direction = work + count, *product = work + 2 * count;
    double norm = 0, sum = 0;
    for (size_t i = 0; i < count; i++) {
        residual[i] = fq_read_value(&engine->program.layout, engine->program.state, nodes[i].target) *
                      sqrt(volume_at(engine, nodes[i].target));
        direction[i] = residual[i] * nodes[i].inverse_gain;
        norm += real_dot(residual[i], direction[i]);
    }
    const double diagonal = norm;
    for (int iteration = 0; iteration < 200 && norm > 1e-14 * diagonal; iteration++) {
        apply_inverse(side, rows, direction, product);
        double curvature = 0, next_norm = 0;
        for (size_t i = 0; i < count; i++)
            curvature += real_dot(direction[i], product[i]);
        double step = norm / curvature;
        sum += step * norm;
        for (size_t i = 0; i < count; i++) {
            residual[i] -= step * product[i];
            next_norm += real_dot(residual[i], residual[i]) * nodes[i].inverse_gain;
        }
        for (size_t i = 0; i < count; i++)
            direction[i] = residual[i] * nodes[i].inverse_gain + next_norm / norm * direction[i];
        norm = next_norm;
    }
    return sum - diagonal;
}

static bool add_coupling_energy(const fq_engine *engine, const fq_side_program *side, double *sum) {
    const size_t quads = side->quads.items.count, phased = side->phased.items.count;
    size_t *rows = malloc((quads + phased + 1) * sizeof *rows);
    double complex *work = malloc((3 * side->coupled.items.count + 1) * sizeof *work);
    bool is_allocated = rows && work;
    if (is_allocated) {
        for (size_t i = 0; i < quads; i++)
            rows[i] = coupled_index(side, ((const fq_coupling_quad *)side->quads.items.items)[i].target);
        for (size_t i = 0; i < phased; i++)
            rows[quads + i] =
                coupled_index(side, ((const fq_phased_coupling *)side->phased.items.items)[i].target);
        *sum += solve_coupled(engine, side, rows, work);
    }
    free(rows);
    free(work);
    return is_allocated;
}

static bool add_energy(fq_engine *engine, void *before, double *sum) {
    for (int plane = 0; plane < engine->program.layout.nodes[FQ_W]; plane++) {
        if (!fq_plane_before(engine, plane, before))
            return false;
        *sum += plane_energy(engine, FQ_ELECTRIC, plane, before) +
                plane_energy(engine, FQ_MAGNETIC, plane, before);
    }
    for (const fq_side_program *side = engine->program.sides; side < engine->program.sides + 2; side++) {
        *sum += loss_energy(engine, side) + series_energy(engine, side);
        if (!add_coupling_energy(engine, side, sum))
            return false;
    }
    return true;
}

bool fq_engine_energy(fq_engine *engine, double *energy, fq_error *error) {
    const fq_layout *layout = &engine->program.layout;
    const double *spacing = engine->space.domain.spacing;
    void *before = malloc((size_t)layout->plane_stride * layout->real_size);
    double sum = 0;
    bool is_summed = before && add_energy(engine, before, &sum);
    free(before);
    if (!is_summed)
        return fq_fail(error, "not enough memory to sum the energy");
    *energy = FQ_EPS0 / 2 * sum * (engine->scale * spacing[0] * spacing[1]) * (engine->scale * spacing[2]);
    return isfinite(sum) || fq_engine_diverged(engine, error);
}
