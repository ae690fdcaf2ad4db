#include "geometry/metal.h"

#include "base/machine.h"
#include "geometry/passes.h"

#include <stdlib.h>

/* False beyond a closed wall. */
static bool find_index(const fq_domain *domain, const int node[3], size_t *index) {
    int wrapped[3] = {node[0], node[1], node[2]};
    if (!fq_wrap_node(domain, wrapped))
        return false;
    *index = fq_domain_index(domain, wrapped);
    return true;
}

double fq_opening(const fq_metal *metal, int component, const int node[3]) {
    size_t index;
    return find_index(metal->domain, node, &index) ? 1.0 - metal->closed[component][index] : 0;
}

bool fq_is_marked(const fq_metal *metal, const int node[3], int marks) {
    size_t index;
    return find_index(metal->domain, node, &index) && (metal->marks[index] & marks) != 0;
}

void fq_mark(fq_metal *metal, const int node[3], int marks) {
    size_t index;
    if (find_index(metal->domain, node, &index))
        metal->marks[index] |= marks;
}

static void list_cell(fq_metal *metal, const int corner[3]) {
    const fq_domain *domain = metal->domain;
    fq_node cell = fq_step(corner, 0, 0);
    if (!fq_wrap_node(domain, cell.at) || cell.at[0] == domain->cells[0] || cell.at[1] == domain->cells[1] ||
        cell.at[2] == domain->cells[2] || fq_is_marked(metal, cell.at, FQ_LISTED))
        return;
    fq_mark(metal, cell.at, FQ_LISTED);
    metal->is_out_of_memory |= !fq_list_append(&metal->cells, &cell, 1);
}

void fq_set_opening(fq_metal *metal, int component, const int node[3], double opening) {
    size_t index;
    if (!find_index(metal->domain, node, &index))
        return;
    metal->closed[component][index] = (float)(1 - opening);
    fq_range sharing;
    for (int a = 0; a < 3; a++) {
        sharing.low[a] = node[a] - (a < metal->domain->dimensions && !fq_is_staggered(component, a));
        sharing.high[a] = node[a] + 1;
    }
    FQ_EACH_NODE(cell, sharing) {
        list_cell(metal, cell);
    }
}

static double factor_of(const fq_scene *scene, int component, double opening) {
    if (!scene->smoothing)
        return component >= FQ_HX || opening > 0.5 + FQ_CONTACT;
    if (component < FQ_HX)
        return opening;
    /* A closed face has closed edges, and its field stays zero by itself. */
    return opening > 0 ? 1 / opening : 1;
}

static uint32_t scaled_response(fq_palette *palette, uint32_t response, double factor) {
    fq_blend parts[FQ_MAX_PARTS];
    int count = fq_palette_read(palette, response, parts);
    for (int i = 0; i < count; i++)
        fq_blend_scale(&parts[i], factor);
    return fq_palette_add(palette, parts, factor > 0 ? count : 1);
}

static void apply(const fq_metal *metal, const fq_scene *scene, fq_palette *palette, int component) {
    fq_range all = fq_all_nodes(metal->domain);
    const float *closed = metal->closed[component];
    uint32_t shorted = scaled_response(palette, 0, 0);
    FQ_EACH_NODE(node, all) {
        double opening = 1.0 - *closed++, factor = opening == 1 ? 1 : factor_of(scene, component, opening);
        if (factor == 1)
            continue;
        uint32_t response = fq_medium_response_index(palette->medium, component, node);
        fq_palette_set(palette, component, node,
                       factor > 0 ? scaled_response(palette, response, factor) : shorted);
    }
}

static bool paint(fq_metal *metal, const fq_layout *layout, fq_palette *palette, fq_remarks *remarks) {
    if (!fq_measure_metal(metal, layout, palette->error))
        return false;
    remarks->has_unresolved_metal = fq_join_thin_metal(metal, remarks->unresolved_node);
    if (layout->scene->smoothing) {
        fq_restore_distances(metal, layout);
        if (!fq_correct_singularities(metal, layout, palette->error))
            return false;
        palette->medium->speed = fq_limit_openings(metal);
        remarks->has_metal_on_offset_wall = fq_limit_at_offset_walls(metal);
    }
    if (metal->is_out_of_memory || fq_interrupted)
        return fq_fail(palette->error,
                       fq_interrupted ? "interrupted" : "not enough memory for the cell's metal");
    for (int component = 0; component < FQ_COMPONENTS; component++)
        if (metal->domain->active[component])
            apply(metal, layout->scene, palette, component);
    return !palette->failed;
}

bool fq_paint_metals(const fq_layout *layout, fq_palette *palette, fq_remarks *remarks) {
    fq_metal metal = {.domain = &layout->scene->domain, .cells = FQ_LIST(fq_node)};
    size_t count = fq_domain_node_count(metal.domain);
    float *closed = fq_allocate_dense(FQ_COMPONENTS * count, sizeof *closed);
    metal.marks = fq_allocate_dense(count, sizeof *metal.marks);
    for (int component = 0; component < FQ_COMPONENTS && closed; component++)
        metal.closed[component] = closed + component * count;
    bool done = closed && metal.marks ? paint(&metal, layout, palette, remarks)
                                      : fq_fail(palette->error, "not enough memory for the cell's metal");
    free(closed);
    free(metal.marks);
    fq_list_free(&metal.cells);
    return done;
}
