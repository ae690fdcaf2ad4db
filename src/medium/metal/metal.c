#include "medium/metal/metal.h"

#include "base/memory.h"

#include <stdlib.h>

fq_metal fq_metal_open(const fq_domain *domain) {
    size_t count = fq_domain_node_count(domain);
    uint32_t *openings = fq_allocate_dense(FQ_COMPONENTS * count, sizeof *openings);
    fq_metal metal = {
        .domain = domain, .marks = fq_allocate_dense(count, sizeof(uint16_t)), .cells = FQ_LIST(fq_node)};
    for (int component = 0; component < FQ_COMPONENTS; component++)
        metal.openings[component] = openings ? openings + component * count : NULL;
    metal.is_out_of_memory = !openings || !metal.marks;
    return metal;
}

void fq_metal_close(fq_metal *metal) {
    free(metal->openings[0]);
    free(metal->marks);
    fq_list_free(&metal->cells);
}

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
    return find_index(metal->domain, node, &index) ? fq_unpack_opening(metal->openings[component][index]) : 0;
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
    metal->openings[component][index] = fq_pack_opening(opening);
    fq_range sharing;
    for (int a = 0; a < 3; a++) {
        sharing.low[a] = node[a] - (a < metal->domain->dimensions && !fq_is_staggered(component, a));
        sharing.high[a] = node[a] + 1;
    }
    FQ_EACH_NODE(cell, sharing) {
        list_cell(metal, cell);
    }
}
