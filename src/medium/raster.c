#include "base/list.h"
#include "base/machine.h"
#include "medium/query.h"
#include "shapes/arrangement.h"
#include <stdlib.h>

/* A sheet is drawn no further than so many mean cells from where it lies. */
static const double WIDEST_PIXEL = 2;

static size_t sample_count(const fq_raster *raster) {
    return (size_t)raster->points[0] * raster->points[1] * raster->points[2];
}

/* A sample in grid coordinates, brought into the box. False beyond closed walls. */
static bool locate(const fq_domain *domain, const fq_raster *raster, size_t sample, double point[3]) {
    double position[3];
    for (int i = 2; i >= 0; i--) {
        position[i] = raster->center[i] +
                      raster->size[i] * (((int)(sample % raster->points[i]) + 0.5) / raster->points[i] - 0.5);
        sample /= raster->points[i];
    }
    for (int a = 0; a < 3; a++)
        point[a] = a < domain->dimensions
                       ? (fq_dot(position, domain->frame[a]) - domain->corner[a]) / domain->spacing[a]
                       : 0;
    for (int a = domain->dimensions - 1; a >= 0; a--) {
        double turns = domain->periodic[a] ? floor(point[a] / domain->cells[a]) : 0;
        point[a] -= turns * domain->cells[a];
        for (int b = 0; b < a; b++)
            point[b] -= turns * domain->offset[a][b];
        if (!(point[a] > -FQ_CONTACT && point[a] < domain->cells[a] + FQ_CONTACT))
            return false;
        point[a] = fq_clamp(point[a], 0, domain->cells[a] - 10 * FQ_ROUNDING);
    }
    return true;
}

static double permittivity_at(const fq_medium *medium, const double point[3], double omega) {
    double sum = 0;
    int count = 0;
    for (int component = FQ_EX; component <= FQ_EZ; component++) {
        if (!medium->domain.active[component])
            continue;
        int node[3];
        for (int a = 0; a < 3; a++)
            node[a] =
                (int)(fq_index_of(&medium->domain, a, point[a]) + (fq_is_staggered(component, a) ? 0 : 0.5));
        fq_wrap_node(&medium->domain, node);
        double value =
            creal(fq_response_value(medium, fq_medium_response_index(medium, component, node), omega));
        if (isfinite(value)) {
            sum += value;
            count++;
        }
    }
    return count ? sum / count : INFINITY;
}

void fq_medium_raster(const fq_medium *medium, const fq_raster *raster, double omega, double *values) {
    for (size_t sample = 0; sample < sample_count(raster) && !fq_interrupted; sample++) {
        double point[3];
        values[sample] =
            locate(&medium->domain, raster, sample, point) ? permittivity_at(medium, point, omega) : NAN;
    }
}

/* The stack of every cell, each ending in NULL. */
typedef struct bins {
    uint32_t *start_at;
    fq_list solids;
    fq_error *error;
} bins;

static bool add_bin(void *context, const fq_range *nodes, const fq_stack *stack) {
    bins *b = context;
    FQ_EACH_NODE(node, *nodes) {
        b->start_at[fq_domain_index(&stack->scene->domain, node)] = (uint32_t)b->solids.count;
    }
    if (b->solids.count > UINT32_MAX ||
        !fq_list_append(&b->solids, (const void *)stack->solids, stack->count) ||
        !fq_list_append(&b->solids, (const void *)(const fq_solid *[]){NULL}, 1))
        return fq_fail(b->error, "not enough memory for a picture of the shapes");
    return true;
}

static int shape_at(const fq_scene *scene, const fq_solid **solids, const fq_box *pixel) {
    fq_box point = {{pixel->center[0], pixel->center[1], pixel->center[2]}, {0}};
    while (solids[1] && !fq_solid_meet(scene, *solids, (*solids)->flat_axes ? pixel : &point, NULL))
        solids++;
    return (*solids)->id;
}

static bool draw_shapes(const fq_arrangement *arrangement, const fq_raster *raster, bins *b, double *values) {
    const fq_domain *domain = &arrangement->scene->domain;
    fq_box pixel = {{0}, {0}};
    double reach = 0;
    for (int a = 0; a < domain->dimensions; a++) {
        for (int i = 0; i < 3; i++)
            pixel.half[a] += fabs(domain->frame[a][i] * raster->size[i]) / raster->points[i] / 2;
        pixel.half[a] = fq_lesser(pixel.half[a] / domain->spacing[a], WIDEST_PIXEL);
        for (int i = 0; i < (domain->nodes[a] ? domain->cells[a] : 1); i++)
            reach = fq_greater(reach, pixel.half[a] / fq_cell_width(domain, a, i));
    }
    if (!fq_arrangement_walk(arrangement, &(fq_walk){FQ_SHAPES, reach, 1 + reach, add_bin, b}, b->error))
        return false;
    for (size_t sample = 0; sample < sample_count(raster); sample++) {
        if (fq_interrupted || arrangement->scene->failed)
            return fq_fail(b->error, "interrupted");
        values[sample] = NAN;
        if (!locate(domain, raster, sample, pixel.center))
            continue;
        int node[3];
        for (int a = 0; a < 3; a++)
            node[a] = (int)fq_index_of(domain, a, pixel.center[a]);
        values[sample] =
            shape_at(arrangement->scene,
                     (const fq_solid **)b->solids.items + b->start_at[fq_domain_index(domain, node)], &pixel);
    }
    return !arrangement->scene->failed;
}

bool fq_scene_raster(const fq_scene *scene, const fq_raster *raster, double *values, fq_error *error) {
    bins b = {.start_at = calloc(fq_domain_node_count(&scene->domain), sizeof(uint32_t)),
              .solids = FQ_LIST(const fq_solid *),
              .error = error};
    if (!b.start_at)
        return fq_fail(error, "not enough memory for a picture of the shapes");
    fq_arrangement arrangement;
    bool done =
        fq_arrangement_init(&arrangement, scene, error) && draw_shapes(&arrangement, raster, &b, values);
    fq_arrangement_free(&arrangement);
    free(b.start_at);
    fq_list_free(&b.solids);
    return done;
}
