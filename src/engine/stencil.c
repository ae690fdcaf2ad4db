#include "engine/stencil.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Positions this near a node, in cells, are on it. */
static const double ON_NODE = 1e-9;

static bool copy_domain(fq_domain *domain, const fq_domain *from) {
    bool copied = true;
    *domain = *from;
    for (int axis = 0; axis < 3; axis++) {
        if (!from->nodes[axis])
            continue;
        size_t bytes = (from->cells[axis] + (size_t)1) * sizeof(double);
        double *nodes = malloc(bytes);
        domain->nodes[axis] = nodes ? memcpy(nodes, from->nodes[axis], bytes) : NULL;
        copied = copied && nodes;
    }
    return copied;
}

bool fq_space_init(fq_space *space, const fq_engine_def *def) {
    if (!copy_domain(&space->domain, &def->medium->domain))
        return false;
    for (int component = 0; component < FQ_COMPONENTS; component++)
        space->gauge[component] = 1;
    for (int axis = 0; axis < 3; axis++) {
        double angle = space->bloch[axis] = def->bloch[axis];
        space->faces[axis][0] = def->faces[axis][0];
        space->faces[axis][1] = def->faces[axis][1];
        space->phase[axis] =
            fabs(sin(angle)) < 1e-13 ? round(cos(angle)) : fq_complex(cos(angle), -sin(angle));
        for (int component = 0; component < FQ_COMPONENTS; component++)
            if (axis >= space->domain.dimensions && angle != 0 && fq_is_staggered(component, axis))
                space->gauge[component] *= I;
    }
    return true;
}

void fq_space_free(fq_space *space) {
    for (int axis = 0; axis < 3; axis++)
        free((void *)space->domain.nodes[axis]);
}

/* Lagrange weights of the nodes from *first on. Returns their number. */
static int interpolate(double position, bool is_cubic, double *first, double weights[4]) {
    *first = floor(position + ON_NODE);
    double t = position - *first;
    if (t < ON_NODE) {
        weights[0] = 1;
        return 1;
    }
    if (!is_cubic) {
        weights[0] = 1 - t;
        weights[1] = t;
        return 2;
    }
    *first -= 1;
    weights[0] = -t * (t - 1) * (t - 2) / 6;
    weights[1] = (t + 1) * (t - 1) * (t - 2) / 2;
    weights[2] = -(t + 1) * t * (t - 2) / 2;
    weights[3] = (t + 1) * t * (t - 1) / 6;
    return 4;
}

/* Brings an index along a periodic axis into the box, moving the position along the axes before it. */
static int wrap(const fq_space *space, int axis, double index, double position[3], double complex *weight) {
    int cells = space->domain.cells[axis];
    if (index >= 0 && index < cells)
        return (int)index;
    double periods = floor(index / cells);
    for (int before = 0; before < axis; before++)
        position[before] -= periods * space->domain.offset[axis][before];
    if (fabs(periods) == 1)
        *weight *= periods > 0 ? space->phase[axis] : conj(space->phase[axis]);
    else
        *weight *= cexp(-I * periods * space->bloch[axis]);
    return (int)fmin(fmax(index - periods * cells, 0), cells - 1);
}

/* Between closed walls. Half a cell outside lies the image of a staggered component: even in a PEC wall, odd
 * in a PMC. Returns -1 where the field is zero. */
static int reflect(const fq_space *space, int component, int axis, double index, double complex *weight) {
    int cells = space->domain.cells[axis];
    if (fq_is_staggered(component, axis) && (index == -1 || index == cells)) {
        if (space->faces[axis][index > 0].kind == FQ_FACE_PMC)
            *weight = -*weight;
        return index > 0 ? cells - 1 : 0;
    }
    return index >= 0 && index <= cells && fq_node_length(space, component, axis, (int)index) > 0 ? (int)index
                                                                                                  : -1;
}

/* Resolves the axes from `axis` down, since a wall shifts only the axes before its own. The position is in
 * units of the component's own nodes. */
// NOLINTNEXTLINE(misc-no-recursion): one level per axis
static void resolve(const fq_space *space, int axis, const double position[3], bool is_cubic,
                    const fq_tap *tap, fq_stencil *stencil) {
    double first, weights[4];
    int count = interpolate(position[axis], is_cubic, &first, weights);
    for (int i = 0; i < count; i++) {
        fq_tap next = *tap;
        double moved[3] = {position[0], position[1], position[2]};
        next.weight *= weights[i];
        next.node[axis] = space->domain.periodic[axis]
                              ? wrap(space, axis, first + i, moved, &next.weight)
                              : reflect(space, tap->component, axis, first + i, &next.weight);
        if (next.node[axis] < 0)
            continue;
        if (axis > 0)
            resolve(space, axis - 1, moved, is_cubic, &next, stencil);
        else
            stencil->taps[stencil->count++] = next;
    }
}

void fq_stencil_of_node(const fq_space *space, int component, const int node[3], fq_stencil *stencil) {
    bool is_inside = true;
    for (int axis = 0; axis < space->domain.dimensions; axis++)
        is_inside = is_inside && node[axis] > 0 && node[axis] < space->domain.cells[axis];
    if (is_inside) {
        stencil->count = 1;
        stencil->taps[0] = (fq_tap){component, {node[0], node[1], node[2]}, 1};
        return;
    }
    double position[3] = {node[0], node[1], node[2]};
    stencil->count = 0;
    resolve(space, space->domain.dimensions - 1, position, true,
            &(fq_tap){.component = component, .weight = 1}, stencil);
}

/* The fractional index of a grid coordinate. */
static double index_at(const fq_domain *domain, int axis, double coordinate) {
    const double *nodes = domain->nodes[axis];
    if (!nodes)
        return coordinate;
    const int cells = domain->cells[axis];
    const double periods = domain->periodic[axis] ? floor(coordinate / cells) : 0;
    coordinate -= periods * cells;
    int low = 0;
    for (int high = cells - 1; low < high;) {
        int middle = low + (high - low + 1) / 2;
        if (nodes[middle] <= coordinate)
            low = middle;
        else
            high = middle - 1;
    }
    return periods * cells + low + (coordinate - nodes[low]) / (nodes[low + 1] - nodes[low]);
}

/* A fractional index as a count of the component's own nodes, whose fraction is linear in true length. */
static double own_position(const fq_domain *domain, int component, int axis, double index) {
    if (!fq_is_staggered(component, axis))
        return index;
    if (!domain->nodes[axis])
        return index - 0.5;
    const int cells = domain->cells[axis];
    const double plane = floor(index + 0.5), past = index - plane;
    const int i = (int)(domain->periodic[axis] ? fmod(plane, cells) : fmin(fmax(plane, 0), cells));
    const double before = fq_cell_width(domain, axis, i - 1), after = fq_cell_width(domain, axis, i);
    return plane - 1 + (before + 2 * past * (past < 0 ? before : after)) / (before + after);
}

void fq_stencil_of_point(const fq_space *space, const fq_points *points, size_t index, fq_stencil *stencil) {
    double point[3] = {points->origin[0], points->origin[1], points->origin[2]};
    for (int i = 2; i >= 0; i--) {
        if (points->count[i] == 1)
            continue;
        for (int axis = 0; axis < 3; axis++)
            point[axis] += (double)(index % points->count[i]) * points->step[i][axis];
        index /= points->count[i];
    }
    for (int axis = 0; axis < 3; axis++)
        if (points->by_length[axis])
            point[axis] = index_at(&space->domain, axis, point[axis]);
    stencil->count = 0;
    for (int along = 0; along < 3; along++) {
        int component = 3 * points->side + along;
        if (points->direction[along] == 0 || !space->domain.active[component])
            continue;
        double position[3];
        for (int axis = 0; axis < 3; axis++)
            position[axis] = own_position(&space->domain, component, axis, point[axis]);
        fq_tap tap = {.component = component, .weight = points->direction[along] * space->gauge[component]};
        resolve(space, space->domain.dimensions - 1, position, false, &tap, stencil);
    }
}

fq_axis_stencil fq_stencil_along(const fq_space *space, int component, int axis, double position,
                                 bool by_length) {
    fq_axis_stencil stencil = {0};
    double first, weights[4], unused[3] = {0};
    double index = by_length ? index_at(&space->domain, axis, position) : position;
    int count = interpolate(own_position(&space->domain, component, axis, index), false, &first, weights);
    for (int i = 0; i < count; i++) {
        double complex weight = weights[i];
        int node = space->domain.periodic[axis] ? wrap(space, axis, first + i, unused, &weight)
                                                : reflect(space, component, axis, first + i, &weight);
        stencil.node[stencil.count] = node;
        stencil.weight[stencil.count] = weight;
        stencil.count += node >= 0;
    }
    return stencil;
}
