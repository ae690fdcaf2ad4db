#include "shapes/arrangement.h"

#include "base/list.h"
#include "shapes/snap.h"

#include <stdlib.h>

/* Images are kept if they come within so many cells of the box. */
static const double MARGIN = 5;
static const double MOST_IMAGES = 1e6;

typedef struct placing {
    fq_arrangement *arrangement;
    fq_list solids;
    /* The grid's box with its margin. */
    fq_box box;
    /* For the shape in hand: how far it reaches along each grid axis, and whether each lattice vector moves
     * it. */
    double extent[3];
    bool repeats[3];
    fq_error *error;
} placing;

static void lattice_vector(const fq_domain *domain, int a, double vector[3]) {
    for (int b = 0; b < 3; b++)
        vector[b] = b < a ? domain->offset[a][b] : (b == a) * domain->cells[a];
}

static void place_axis(const fq_domain *domain, int i, fq_solid *solid) {
    const fq_shape *shape = solid->shape;
    double *axis = solid->axes[i], half = shape->half[i];
    for (int a = 0; a < domain->dimensions; a++) {
        double cosine = fq_dot(shape->axes[i], domain->frame[a]);
        /* Right angles stay right when they are typed with six digits. */
        axis[a] = fabs(cosine) < 1e-6 ? 0 : cosine * domain->spacing[a];
    }
    double scale = sqrt(fq_dot(axis, axis));
    if (shape->vertex_count && i < 2) {
        half = 0;
        for (int v = 0; v < shape->vertex_count; v++)
            half = fq_greater(
                half,
                fabs(shape->vertices[v][i]) +
                    (shape->taper != 0 ? fabs(shape->drifts[v][i] * shape->taper) * shape->half[2] : 0));
    }
    solid->scale[i] = scale;
    solid->half[i] = scale > 0 ? half / scale : INFINITY;
    for (int a = 0; a < 3 && scale > 0; a++)
        axis[a] /= scale;
    if (solid->half[i] < FQ_THIN) {
        solid->half[i] = FQ_THIN;
        solid->flat_axes++;
    }
}

static fq_solid place(const fq_scene *scene, int index) {
    const fq_domain *domain = &scene->domain;
    const fq_shape *shape = &scene->shapes[index];
    fq_solid solid = {.shape = shape, .id = shape->id, .material = shape->material};
    for (int a = 0; a < domain->dimensions; a++)
        solid.center[a] = (fq_dot(shape->center, domain->frame[a]) - domain->corner[a]) / domain->spacing[a];
    for (int i = 0; i < 3; i++)
        place_axis(domain, i, &solid);
    for (int i = 0; i < 2; i++)
        if (solid.scale[i] > 0 && isfinite(solid.half[2]))
            solid.taper[i] = shape->taper * solid.scale[2] / solid.scale[i];
    return solid;
}

/* Whether a lattice vector gives new images. A solid that meets its own image face to face loses those faces.
 */
static bool repeats_along(const fq_scene *scene, const double vector[3], fq_solid *solid) {
    const fq_shape *shape = solid->shape;
    int crossed = 0, last = 0;
    for (int i = 0; i < 3; i++)
        if (isfinite(solid->half[i]) && fabs(fq_dot(solid->axes[i], vector)) > FQ_CONTACT) {
            crossed++;
            last = i;
        }
    bool has_flat_ends = last >= (shape->vertex_count ? 2 : shape->round) && shape->taper == 0 &&
                         (last == 2 || shape->fillet == 0);
    bool is_plain = !shape->is_region && !scene->fillings[shape->material].is_graded;
    if (crossed != 1 || !has_flat_ends || !is_plain ||
        2 * solid->half[last] < fabs(fq_dot(solid->axes[last], vector)) - FQ_CONTACT)
        return crossed > 0;
    solid->half[last] = INFINITY;
    return false;
}

/* An endless axis counts as long enough to cross the box from where the centre is. */
static void measure(placing *p, const fq_solid *solid) {
    const fq_domain *domain = &p->arrangement->scene->domain;
    double far = 0;
    for (int a = 0; a < domain->dimensions; a++)
        far += (fabs(solid->center[a] - p->box.center[a]) + p->box.half[a]) * domain->spacing[a];
    for (int a = 0; a < domain->dimensions; a++) {
        p->extent[a] = 0;
        for (int i = 0; i < 3; i++)
            if (solid->axes[i][a] != 0) {
                double cosine = fabs(solid->axes[i][a]) * solid->scale[i] / domain->spacing[a];
                double half = isfinite(solid->half[i]) ? fq_widest_half(solid, i) * solid->scale[i] : far;
                p->extent[a] += cosine * half / domain->spacing[a];
            }
    }
}

static bool keep(placing *p, const fq_solid *solid) {
    if (!fq_list_append(&p->solids, solid, 1))
        return fq_fail(p->error, "not enough memory for the shapes");
    p->arrangement->solids = p->solids.items;
    p->arrangement->count = p->solids.count;
    return true;
}

/* Lattice vector a has no part along later axes, so the axes are settled from the last one down. */
static bool add_images(placing *p, const fq_solid *solid, int a) { // NOLINT(misc-no-recursion): three levels
    const fq_scene *scene = p->arrangement->scene;
    const fq_domain *domain = &scene->domain;
    if (a < 0)
        return (!solid->shape->is_region && !fq_solid_meet(scene, solid, &p->box, NULL)) || keep(p, solid);
    if (!p->repeats[a])
        return add_images(p, solid, a - 1);
    double vector[3], reach = p->box.half[a] + p->extent[a];
    lattice_vector(domain, a, vector);
    double first = ceil((p->box.center[a] - solid->center[a] - reach) / domain->cells[a]);
    double last = floor((p->box.center[a] - solid->center[a] + reach) / domain->cells[a]);
    for (int n = 0; n <= (int)(last - first); n++) {
        fq_solid image = *solid;
        for (int b = 0; b <= a; b++) {
            image.center[b] += (first + n) * vector[b];
            for (int i = 0; i < 3; i++)
                image.translation[i] += (first + n) * vector[b] * domain->spacing[b] * domain->frame[b][i];
        }
        if (!add_images(p, &image, a - 1))
            return false;
    }
    return true;
}

static bool add_shape(placing *p, int index) {
    const fq_scene *scene = p->arrangement->scene;
    const fq_domain *domain = &scene->domain;
    fq_solid solid = place(scene, index);
    for (int a = 0; a < domain->dimensions; a++) {
        double vector[3];
        lattice_vector(domain, a, vector);
        p->repeats[a] = domain->periodic[a] && repeats_along(scene, vector, &solid);
    }
    measure(p, &solid);
    double images = 1;
    for (int a = 0; a < domain->dimensions; a++) {
        if (!(fabs(solid.center[a]) < 1e12))
            return fq_fail(p->error, "geometry[%d] is too far from the cell; is its center in metres?",
                           solid.id);
        images *= p->repeats[a] ? 1 + 2 * (p->box.half[a] + p->extent[a]) / domain->cells[a] : 1;
    }
    if (!(images <= MOST_IMAGES))
        return fq_fail(p->error, "geometry[%d] covers %.3g periods of the cell; is its size in metres?",
                       solid.id, images);
    return add_images(p, &solid, domain->dimensions - 1);
}

bool fq_arrangement_init(fq_arrangement *arrangement, const fq_scene *scene, fq_error *error) {
    static const fq_shape everywhere = {.half = {INFINITY, INFINITY, INFINITY}};
    *arrangement = (fq_arrangement){.scene = scene};
    placing p = {.arrangement = arrangement, .solids = FQ_LIST(fq_solid), .error = error};
    for (int a = 0; a < scene->domain.dimensions; a++) {
        p.box.center[a] = scene->domain.cells[a] / 2.0;
        p.box.half[a] = p.box.center[a] + MARGIN;
    }
    p.box = fq_place_box(&scene->domain, p.box);
    for (int i = scene->shape_count - 1; i >= 0; i--)
        if (!add_shape(&p, i))
            return false;
    return keep(&p, &(fq_solid){.shape = &everywhere, .half = {INFINITY, INFINITY, INFINITY}}) &&
           fq_snap_thin_solids(arrangement, error);
}

void fq_arrangement_free(fq_arrangement *arrangement) {
    free(arrangement->solids);
    for (int a = 0; a < 3; a++)
        free(arrangement->moves[a]);
    *arrangement = (fq_arrangement){0};
}

const fq_solid *fq_stack_top(const fq_stack *stack, const double point[3]) {
    fq_box box = {{point[0], point[1], point[2]}, {0}};
    size_t i = 0;
    while (i + 1 < stack->count && !fq_solid_meet(stack->scene, stack->solids[i], &box, NULL))
        i++;
    return stack->solids[i];
}
