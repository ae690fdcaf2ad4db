/* Conductivity and poles, integrated by the trapezoidal rule, which keeps a passive material
 * stable at any time step. With time in steps, a pole obeys P' = J and m J' + g J + k P = s F. Over one step
 * its mean current is
 *     (1 - damping) J - stiffness P + drive (F_old + F_new),
 * where, with d = 2 m + g + k / 2: damping = 1 - 2 m / d, stiffness = k / d and drive = s / (2 d).
 * The term in F_new moves into the node's gain. The stored P and J lack the part that F_new will add, so
 * that the kernel needs F only once, before the update. Small terms are stored as such, not as 1 minus them,
 * so that single precision keeps slow poles and weak loss. */
#include "engine/builder.h"

#include <string.h>

static void pole_terms(const fq_pole *pole, double dt, double terms[FQ_POLE_TERMS]) {
    double mass = pole->mass / (dt * dt), rest = pole->damping / dt + pole->stiffness / 2;
    terms[FQ_POLE_DRIVE] = pole->strength / (2 * (2 * mass + rest));
    terms[FQ_POLE_DAMPING] = rest / (2 * mass + rest);
    terms[FQ_POLE_STIFFNESS] = pole->stiffness / (2 * mass + rest);
}

/* An absorber's loss is in proportion to eps and mu, which keeps the impedance. */
static double sigma_of(const fq_builder *builder, const fq_response *response, double absorber) {
    return response->rate * builder->engine->material_dt + absorber / response->inverse;
}

double fq_response_gain(const fq_builder *builder, const fq_response *response, double absorber) {
    if (response->inverse == 0)
        return 0;
    double implicit = sigma_of(builder, response, absorber) / 2;
    for (uint32_t p = 0; p < response->pole_count; p++) {
        double terms[FQ_POLE_TERMS];
        pole_terms(&builder->medium->poles[response->first_pole + p], builder->engine->material_dt, terms);
        implicit += terms[FQ_POLE_DRIVE];
    }
    return response->inverse / (1 + response->inverse * implicit);
}

static int nodes_per_block(const fq_layout *layout) {
    return layout->lanes / layout->parts;
}

bool fq_add_loss_block(fq_builder *builder, int side, ptrdiff_t target, const fq_lossy_node *nodes) {
    const fq_layout *layout = builder->layout;
    const int count = nodes_per_block(layout);
    fq_loss_block block = {.target = target};
    for (int i = 0; i < count; i++)
        if (nodes[i].response && (int)nodes[i].response->pole_count > block.poles)
            block.poles = (int)nodes[i].response->pole_count;
    size_t blocks = FQ_LOSS_TERMS + (size_t)FQ_POLE_TERMS * block.poles;
    memset(builder->scratch, 0, blocks * FQ_BLOCK_BYTES);
    for (int i = 0; i < count; i++) {
        const fq_response *response = nodes[i].response;
        if (!response)
            continue;
        fq_write_coefficient(layout, builder->scratch, FQ_LOSS_GAIN * count + i,
                             fq_response_gain(builder, response, nodes[i].absorber));
        fq_write_coefficient(layout, builder->scratch, FQ_LOSS_SIGMA * count + i,
                             sigma_of(builder, response, nodes[i].absorber));
        for (uint32_t p = 0; p < response->pole_count; p++) {
            double terms[FQ_POLE_TERMS];
            pole_terms(&builder->medium->poles[response->first_pole + p], builder->engine->material_dt,
                       terms);
            for (int term = 0; term < FQ_POLE_TERMS; term++)
                fq_write_coefficient(layout, builder->scratch,
                                     (FQ_LOSS_TERMS + p * FQ_POLE_TERMS + term) * count + i, terms[term]);
        }
    }
    block.state = fq_claim_state(builder, 2 * block.poles);
    return fq_pool_intern(&builder->pool, builder->scratch, blocks, &block.coefficients) &&
           fq_list_append(&builder->program->sides[side].losses.items, &block, 1);
}

/* The poles and conductivities of a series node are in its layers. An absorber acts on its whole field, as a
 * conductivity across it: a loss that varied from layer to layer would make the couplings unsymmetric. */
static bool has_loss(const fq_builder *builder, const fq_row *row, int i) {
    return (builder->is_lossy[row->response[i]] || row->absorber[i] > 0) && row->gain[i] != 0;
}

static bool add_losses_from(fq_builder *builder, const fq_row *row, int first, int end) {
    fq_lossy_node nodes[FQ_MOST_LANES] = {0};
    for (int i = first; i < end; i++)
        if (has_loss(builder, row, i))
            nodes[i - first] =
                (fq_lossy_node){&builder->medium->responses[row->response[i]], row->absorber[i]};
    ptrdiff_t target = row->offset + (ptrdiff_t)first * builder->layout->parts;
    return fq_add_loss_block(builder, row->component / 3, target, nodes);
}

static bool find_losses(fq_builder *builder, const fq_row *row) {
    const int count = nodes_per_block(builder->layout), nodes = builder->layout->nodes[FQ_U];
    for (int i = 0; i < nodes; i++) {
        if (!has_loss(builder, row, i))
            continue;
        int first = i - i % count, end = first + count < nodes ? first + count : nodes;
        if (!add_losses_from(builder, row, first, end))
            return false;
        i = end - 1;
    }
    return true;
}

static bool repeat_losses(fq_builder *builder, const fq_row *row, fq_list *list) {
    for (size_t i = row->losses.first; i < row->losses.end; i++) {
        fq_loss_block block = ((const fq_loss_block *)list->items)[i];
        block.target += row->offset - row->losses.offset;
        block.state = fq_claim_state(builder, 2 * block.poles);
        if (!fq_list_append(list, &block, 1))
            return false;
    }
    return true;
}

bool fq_add_losses(fq_builder *builder, fq_row *row) {
    fq_list *list = &builder->program->sides[row->component / 3].losses.items;
    const size_t first = list->count;
    bool added =
        !row->has_loss || (row->repeats ? repeat_losses(builder, row, list) : find_losses(builder, row));
    row->losses = (fq_items){first, list->count, row->offset};
    return added;
}
