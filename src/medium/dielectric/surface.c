#include "medium/dielectric/surface.h"

#include "medium/dielectric/bodies.h"
#include "shapes/fill.h"

#include <stdlib.h>

/* A dual cell that lies between surfaces on all sides, with less than this of its volume, is given to the
 * body round it. It is the cap of a bulge, which has no volume, or a film, whose mixture is exact and spares
 * the time step. The value lies under 1 / 2, which a face on a plane of nodes leaves. */
static const double THINNEST = 0.4;
enum { MOST_ROUNDS = 3 };

typedef struct fitter {
    fq_fit *fit;
    fq_error *error;
    /* Where the last round found a surface that the grid does not resolve. */
    fq_remarks found;
} fitter;

static bool run_out(fq_error *error) {
    return fq_fail(error, "not enough memory for the cell's materials");
}

/* The index of a node, or of a cell if `is_cell`. Gives the sign that a mirror leaves along each axis. */
static size_t find_index(const fq_domain *domain, const int place[3], bool is_cell, int signs[3]) {
    int at[3];
    for (int a = 0; a < 3; a++) {
        int last = domain->cells[a] - is_cell;
        bool is_beyond = a < domain->dimensions && !domain->periodic[a] && (place[a] < 0 || place[a] > last);
        at[a] = !is_beyond ? place[a]
                           : (int)fq_clamp(place[a] < 0 ? -place[a] - is_cell : 2 * last + is_cell - place[a],
                                           0, last);
        signs[a] = is_beyond ? -1 : 1;
    }
    fq_wrap_node(domain, at);
    return fq_domain_index(domain, at);
}

int fq_body_at(const fq_fit *fit, const int node[3]) {
    return fit->bodies ? fit->bodies[find_index(fit->domain, node, false, (int[3]){0})] : 0;
}

const fq_crossed_cell *fq_crossed_at(const fq_fit *fit, const int cell[3], int signs[3]) {
    uint32_t place = fit->crossed ? fit->crossed[find_index(fit->domain, cell, true, signs)] : 0;
    return place ? (const fq_crossed_cell *)fit->cells.items + place - 1 : NULL;
}

static const fq_crossed_cell *find_corner(const fq_fit *fit, const int node[3], int corner, int signs[3]) {
    return fq_crossed_at(
        fit, (int[]){node[0] - !(corner & 1), node[1] - !(corner & 2), node[2] - !(corner & 4)}, signs);
}

/* The shifts of the eight centres round a node. Returns how many of their cells are crossed. */
static int shift_centres(const fq_fit *fit, const int node[3], double shifts[FQ_CORNERS][3]) {
    int count = 0;
    for (int k = 0; k < FQ_CORNERS; k++) {
        int signs[3] = {0};
        const fq_crossed_cell *cell = find_corner(fit, node, k, signs);
        for (int a = 0; a < 3; a++)
            shifts[k][a] = cell ? signs[a] * cell->shift[a] : 0;
        count += cell != NULL;
    }
    return count;
}

/* A straight edge passes through two corners of each of its cells. */
fq_tensor fq_wedge_factor(const fq_fit *fit, const int node[3], bool is_metal) {
    fq_tensor factor = fq_scalar_tensor(1);
    for (int k = 0; k < FQ_CORNERS; k++) {
        int signs[3] = {0};
        const fq_crossed_cell *cell = find_corner(fit, node, k, signs);
        for (int i = 0; i < 9 && cell; i++) {
            int a = i / 3, b = i % 3;
            double along = signs[a] * cell->wedge.tangent[a] * signs[b] * cell->wedge.tangent[b];
            factor.at[a][b] += cell->wedge.gains[is_metal] / 2 * ((a == b) - along);
        }
    }
    return factor;
}

static void shift_node(const fq_fit *fit, const int node[3], double shift[3]) {
    double centres[FQ_CORNERS][3];
    shift[0] = shift[1] = shift[2] = 0;
    if (shift_centres(fit, node, centres) == 0)
        return;
    for (int k = 0; k < FQ_CORNERS; k++) {
        double weight = 1;
        for (int a = 0; a < 3; a++)
            weight *= fq_cell_width(fit->domain, a, node[a] - (k >> a & 1)) /
                      (2 * fq_dual_width(fit->domain, a, node[a]));
        for (int a = 0; a < 3; a++)
            shift[a] += weight * centres[k][a];
    }
}

void fq_fitted_cell(const fq_fit *fit, int side, const int vertex[3], fq_hexahedron *cell, fq_box *unmoved) {
    double shifts[FQ_CORNERS][3], off_middle[3];
    if (side == FQ_ELECTRIC)
        shift_centres(fit, vertex, shifts);
    for (int k = 0; k < FQ_CORNERS && side == FQ_MAGNETIC; k++)
        shift_node(fit, (int[]){vertex[0] + (k & 1), vertex[1] + (k >> 1 & 1), vertex[2] + (k >> 2)},
                   shifts[k]);
    *unmoved = fq_place_box(
        fit->domain,
        (fq_box){{vertex[0] + 0.5 * side, vertex[1] + 0.5 * side, vertex[2] + 0.5 * side}, {0.5, 0.5, 0.5}});
    for (int a = 0; a < 3; a++) {
        off_middle[a] = (fq_position_of(fit->domain, a, vertex[a] + 0.5 * side) - unmoved->center[a]) /
                        (2 * unmoved->half[a]);
        for (int k = 0; k < FQ_CORNERS; k++) {
            shifts[k][a] /= 2 * unmoved->half[a];
        }
    }
    fq_hexahedron_init(cell, (const double(*)[3])shifts, off_middle);
}

/* A node in a perfect conductor takes the body that fills most of the rest of its dual cell. */
static int body_beside_metal(const fq_fit *fit, const fq_stack *stack, const int node[3]) {
    fq_fill fill;
    fq_fill_box(stack, fq_place_box(fit->domain, (fq_box){{node[0], node[1], node[2]}, {1, 1, 1}}), &fill);
    for (const fq_share *share = fill.shares; share < fill.shares + fill.share_count; share++)
        if (share->fraction > 0.5 + FQ_CONTACT)
            return fit->body_of[share->solid->material];
    return 0;
}

static bool label_nodes(void *context, const fq_range *nodes, const fq_stack *stack) {
    const fq_fit *fit = ((fitter *)context)->fit;
    int body = fq_find_body(stack, fit->body_of, (double[]){nodes->low[0], nodes->low[1], nodes->low[2]});
    if (body == FQ_IN_METAL)
        body = body_beside_metal(fit, stack, nodes->low);
    if (body == 0)
        return true;
    FQ_EACH_NODE(node, *nodes) {
        fit->bodies[fq_domain_index(fit->domain, node)] = body;
    }
    return true;
}

static bool move_centre(void *context, const fq_range *nodes, const fq_stack *stack) {
    fitter *f = context;
    fq_fit *fit = f->fit;
    const int *at = nodes->low;
    int corners[FQ_CORNERS];
    bool is_crossed = false;
    for (int a = 0; a < 3; a++)
        if (stack->count == 1 || at[a] == fit->domain->cells[a])
            return true;
    for (int k = 0; k < FQ_CORNERS; k++) {
        corners[k] = fq_body_at(fit, (int[]){at[0] + (k & 1), at[1] + (k >> 1 & 1), at[2] + (k >> 2)});
        is_crossed |= corners[k] != corners[0];
    }
    if (!is_crossed)
        return true;
    fq_crossed_cell cell = {.at = {at[0], at[1], at[2]}};
    if (!fq_contour_cell(stack, fit->body_of, corners, &cell))
        fq_remark_staircase(&f->found, at);
    if (fit->cells.count == UINT32_MAX || !fq_list_append(&fit->cells, &cell, 1))
        return run_out(f->error);
    fit->crossed[fq_domain_index(fit->domain, at)] = (uint32_t)fit->cells.count;
    return true;
}

/* The body that a node's dual cell is to be given to: that of most of its other neighbours, if it is too
 * thin. */
static int heir_of(const fq_fit *fit, const int node[3]) {
    int own = fq_body_at(fit, node), around[FQ_FACES], heir = own, most = 0;
    double shifts[FQ_CORNERS][3];
    if (shift_centres(fit, node, shifts) < FQ_CORNERS)
        return own;
    fq_hexahedron cell;
    fq_fitted_cell(fit, FQ_ELECTRIC, node, &cell, &(fq_box){{0}, {0}});
    if (cell.volume > THINNEST - FQ_CONTACT)
        return own;
    for (int f = 0; f < FQ_FACES; f++) {
        int next[3] = {node[0], node[1], node[2]};
        next[f / 2] += f % 2 ? 1 : -1;
        around[f] = fq_body_at(fit, next);
    }
    for (int f = 0; f < FQ_FACES; f++) {
        int count = 0;
        for (int g = 0; g < FQ_FACES; g++)
            count += around[g] == around[f] && around[f] != own;
        if (count > most || (count > 0 && count == most && around[f] < heir))
            heir = around[f], most = count;
    }
    return heir;
}

typedef struct bequest {
    size_t index;
    int body;
} bequest;

/* All are decided before any is changed, which keeps the structure's symmetry. */
static bool dissolve_thin_cells(fq_fit *fit, bool *has_changed) {
    fq_list changes = FQ_LIST(bequest);
    const fq_domain *domain = fit->domain;
    const fq_crossed_cell *cells = fit->cells.items;
    bool done = true;
    for (size_t i = 0; i < fit->cells.count; i++) {
        fq_range nodes;
        for (int a = 0; a < 3; a++) {
            nodes.low[a] = cells[i].at[a];
            nodes.high[a] =
                nodes.low[a] + 1 + (nodes.low[a] + 2 == fq_domain_nodes(domain, a) && !domain->periodic[a]);
        }
        FQ_EACH_NODE(node, nodes) {
            bequest change = {fq_domain_index(domain, node), heir_of(fit, node)};
            done &= change.body == fit->bodies[change.index] || fq_list_append(&changes, &change, 1);
        }
    }
    for (size_t i = 0; i < changes.count; i++)
        fit->bodies[((bequest *)changes.items)[i].index] = ((bequest *)changes.items)[i].body;
    *has_changed = changes.count > 0;
    fq_list_free(&changes);
    return done;
}

static bool fit_surfaces(fq_fit *fit, const fq_arrangement *arrangement, fq_error *error) {
    fitter f = {.fit = fit, .error = error};
    if (!fq_arrangement_walk(arrangement, &(fq_walk){FQ_BULK_MATERIALS, 1, 1, label_nodes, &f}, error))
        return false;
    bool has_changed = true;
    for (int round = 1; has_changed; round++) {
        for (size_t i = 0; i < fit->cells.count; i++)
            fit->crossed[fq_domain_index(fit->domain, ((fq_crossed_cell *)fit->cells.items)[i].at)] = 0;
        fit->cells.count = 0;
        f.found.has_staircase = has_changed = false;
        if (!fq_arrangement_walk(arrangement, &(fq_walk){FQ_BULK_MATERIALS, 1.01, 2.01, move_centre, &f},
                                 error))
            return false;
        if (round < MOST_ROUNDS && !dissolve_thin_cells(fit, &has_changed))
            return run_out(error);
    }
    if (f.found.has_staircase)
        fq_remark_staircase(fit->remarks, f.found.staircase_node);
    return true;
}

bool fq_fit_init(fq_fit *fit, const fq_arrangement *arrangement, fq_remarks *remarks, fq_error *error) {
    const fq_scene *scene = arrangement->scene;
    *fit = (fq_fit){.domain = &scene->domain,
                    .remarks = remarks,
                    .body_of = calloc(scene->material_count, sizeof(int)),
                    .cells = FQ_LIST(fq_crossed_cell)};
    if (!fit->body_of)
        return run_out(error);
    if (scene->physics->has_plain_surfaces || !fq_choose_bodies(arrangement, fit->body_of))
        return true;
    fit->bodies = calloc(fq_domain_node_count(fit->domain), sizeof *fit->bodies);
    fit->crossed = calloc(fq_domain_node_count(fit->domain), sizeof *fit->crossed);
    return fit->bodies && fit->crossed ? fit_surfaces(fit, arrangement, error) : run_out(error);
}

void fq_fit_free(fq_fit *fit) {
    free(fit->body_of);
    free(fit->bodies);
    free(fit->crossed);
    fq_list_free(&fit->cells);
}
