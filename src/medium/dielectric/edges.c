#include "medium/dielectric/edges.h"

static bool is_closed(const fq_domain *domain, int axis) {
    return axis < domain->dimensions && !domain->periodic[axis];
}

bool fq_find_edges(fq_edges *edges, const fq_domain *domain, int side, const int vertex[3]) {
    edges->domain = domain;
    edges->field_side = side;
    for (int a = 0; a < 3; a++) {
        if (side == FQ_MAGNETIC && vertex[a] == domain->cells[a])
            return false;
        edges->vertex[a] = vertex[a];
        for (int end = 0; end < 2; end++) {
            int *node = edges->nodes[a][end];
            for (int i = 0; i < 3; i++)
                node[i] = vertex[i];
            if (a < domain->dimensions)
                node[a] += side == FQ_ELECTRIC ? end - 1 : end;
            if (is_closed(domain, a) && side == FQ_ELECTRIC)
                node[a] = (int)fq_clamp(node[a], 0, domain->cells[a] - 1);
            edges->own[a][end] = edges->side[a][end] = 0.5;
            if (domain->nodes[a] && side == FQ_ELECTRIC)
                edges->side[a][end] *=
                    fq_cell_width(domain, a, node[a]) / fq_dual_width(domain, a, vertex[a]);
            else if (domain->nodes[a])
                edges->own[a][end] *= fq_cell_width(domain, a, vertex[a]) / fq_dual_width(domain, a, node[a]);
        }
    }
    return true;
}

bool fq_is_edge_at_wall(const fq_edges *edges, int axis, int end) {
    int at = edges->field_side == FQ_ELECTRIC ? edges->vertex[axis] : edges->nodes[axis][end][axis];
    return is_closed(edges->domain, axis) && at % edges->domain->cells[axis] == 0;
}

bool fq_is_edge_interpolated(const fq_edges *edges, int axis, int end) {
    int at = edges->nodes[axis][end][axis];
    return (at < 0 || at >= edges->domain->cells[axis]) && !fq_joins_at_nodes(edges->domain, axis);
}

double fq_share_of_edge(const fq_edges *edges, int axis, int end) {
    if (!fq_is_edge_at_wall(edges, axis, end))
        return edges->own[axis][end];
    if (edges->field_side == FQ_MAGNETIC)
        return 1;
    return (edges->vertex[axis] == 0) == end ? edges->own[axis][end] : 0;
}

static bool is_in_range(const fq_domain *domain, const int node[3]) {
    for (int a = 0; a < 3; a++)
        if (node[a] < 0 || node[a] >= fq_domain_nodes(domain, a))
            return false;
    return true;
}

fq_coupling fq_join_edges(const fq_edges *edges, int a, int i, int b, int j, double weight) {
    const fq_domain *domain = edges->domain;
    const int *nodes[2] = {edges->nodes[a][i], edges->nodes[b][j]}, axes[2] = {a, b};
    int first = !is_in_range(domain, nodes[0]) && (is_in_range(domain, nodes[1]) || b < a);
    int wrapped[3] = {nodes[first][0], nodes[first][1], nodes[first][2]};
    fq_wrap_node(domain, wrapped);
    fq_coupling coupling = {.weight = (float)weight};
    for (int end = 0; end < 2; end++) {
        coupling.component[end] = (uint8_t)(3 * edges->field_side + axes[end ^ first]);
        for (int k = 0; k < 3; k++)
            coupling.node[end][k] = nodes[end ^ first][k] + wrapped[k] - nodes[first][k];
    }
    return coupling;
}
