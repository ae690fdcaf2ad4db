#include "medium/passes.h"

#include <stdlib.h>
#include <string.h>

/* The geometric mean of the inverses at a coupling's ends; 0 if one of them has lost the part that it names.
 */
static double coupling_scale(const fq_medium *medium, const fq_coupling *coupling) {
    double product = 1;
    for (int end = 0; end < 2; end++) {
        int node[3] = {coupling->node[end][0], coupling->node[end][1], coupling->node[end][2]};
        fq_wrap_node(&medium->domain, node);
        const fq_response *response =
            &medium->responses[fq_medium_response_index(medium, coupling->component[end], node)];
        product *= coupling->part[end] > response->part_count ? 0 : response->inverse;
    }
    return sqrt(product);
}

static void scale_couplings(fq_medium *medium, bool is_inverse) {
    size_t kept = 0;
    for (size_t i = 0; i < medium->coupling_count; i++) {
        fq_coupling coupling = medium->couplings[i];
        double scale = coupling_scale(medium, &coupling);
        if (scale > 0) {
            coupling.weight = (float)(is_inverse ? coupling.weight / scale : coupling.weight * scale);
            medium->couplings[kept++] = coupling;
        }
    }
    medium->coupling_count = kept;
}

static bool has_kind(const fq_scene *scene, fq_material_kind kind) {
    for (int i = 0; i < scene->material_count; i++)
        if (fq_scene_kind(scene, i) == kind)
            return true;
    return false;
}

/* Metals and circuits scale whole rows and columns of Xi, which keeps it positive definite. */
static bool paint_conductors(const fq_arrangement *arrangement, fq_palette *palette, fq_remarks *remarks) {
    bool has_metal = has_kind(arrangement->scene, FQ_METAL),
         has_circuit = has_kind(arrangement->scene, FQ_CIRCUIT);
    if (!has_metal && !has_circuit)
        return true;
    scale_couplings(palette->medium, true);
    if (!fq_paint_metals(arrangement, palette, remarks) ||
        (has_circuit && !fq_paint_circuits(arrangement, palette)))
        return false;
    scale_couplings(palette->medium, false);
    return true;
}

static bool paint(const fq_arrangement *arrangement, fq_palette *palette, fq_remarks *remarks) {
    fq_medium *medium = palette->medium;
    fq_smoothing smoothing;
    bool done = fq_paint_dielectrics(arrangement, palette, remarks, &smoothing) &&
                paint_conductors(arrangement, palette, remarks);
    medium->speed *= smoothing.speed;
    done = done && fq_raise_speed(medium, &smoothing.moved_cells, palette->error);
    fq_list_free(&smoothing.moved_cells);
    if (!(medium->speed > 1 + FQ_ROUNDING))
        medium->speed = 1;
    return done;
}

fq_filling fq_filling_of(const fq_material *material, int index) {
    double product = 1;
    for (int side = 0; side < 2; side++)
        product *=
            material->constant[side][0][0] + material->constant[side][1][1] + material->constant[side][2][2];
    bool is_dispersive = material->pole_count[0] + material->pole_count[1] + material->principal_count[0] +
                                 material->principal_count[1] >
                             0 ||
                         fq_is_graded(material);
    double level = (product > 0 ? log(product / 9) : 0) + is_dispersive + 1e-3 / (1 + index);
    return (fq_filling){material->kind, fq_is_graded(material), level};
}

static bool copy_nodes(fq_domain *domain, const fq_domain *from, fq_error *error) {
    for (int a = 0; a < 3; a++)
        domain->nodes[a] = NULL;
    for (int a = 0; a < 3; a++) {
        size_t bytes = (from->cells[a] + (size_t)1) * sizeof(double);
        double *nodes = from->nodes[a] ? malloc(bytes) : NULL;
        if (from->nodes[a] && !nodes)
            return fq_fail(error, "not enough memory for the grid");
        domain->nodes[a] = nodes ? memcpy(nodes, from->nodes[a], bytes) : NULL;
    }
    return true;
}

bool fq_medium_init(fq_medium *medium, const fq_scene *scene, fq_remarks *remarks, fq_error *error) {
    *remarks = (fq_remarks){0};
    *medium = (fq_medium){.domain = scene->domain, .speed = 1};
    if (!copy_nodes(&medium->domain, &scene->domain, error)) {
        fq_medium_free(medium);
        return false;
    }
    fq_palette palette = fq_palette_open(medium, error);
    fq_arrangement arrangement;
    bool done = fq_arrangement_init(&arrangement, scene, error) && !palette.failed &&
                paint(&arrangement, &palette, remarks) && !scene->failed;
    fq_arrangement_free(&arrangement);
    fq_palette_close(&palette);
    if (!done)
        fq_medium_free(medium);
    return done;
}

void fq_medium_free(fq_medium *medium) {
    for (int component = 0; component < FQ_COMPONENTS; component++)
        free(medium->response_at[component]);
    for (int a = 0; a < 3; a++)
        free((void *)medium->domain.nodes[a]);
    free(medium->responses);
    free(medium->poles);
    free(medium->couplings);
    *medium = (fq_medium){0};
}

size_t fq_medium_bytes(const fq_medium *medium) {
    size_t bytes = medium->response_count * sizeof(fq_response) + medium->pole_count * sizeof(fq_pole) +
                   medium->coupling_count * sizeof(fq_coupling);
    for (int component = 0; component < FQ_COMPONENTS; component++)
        if (medium->response_at[component])
            bytes += fq_domain_node_count(&medium->domain) * sizeof(uint32_t);
    return bytes;
}
