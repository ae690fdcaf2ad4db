/* Measures the metal on each edge and face, and mends what passes between the nodes. */
#include "medium/metal/metal.h"
#include "shapes/fill.h"

/* A solid with less than this half width, in cells, both ways across may hold no closed path of edges. */
static const double NARROW = 0.75;

/* FQ_THIN as a share of the shortest side of a segment or a face. */
static double thin_share(const fq_box *box) {
    double half = INFINITY;
    for (int a = 0; a < 3; a++)
        half = box->half[a] > 0 ? fq_lesser(half, box->half[a]) : half;
    return FQ_THIN / (2 * half);
}

/* Openings this near 0 or 1 are only the thickness that sheets were given. */
static double negligible_on(fq_box box) {
    return 3 * thin_share(&box);
}

static double metal_in(const fq_stack *stack, fq_box box) {
    fq_fill fill;
    fq_fill_box(stack, box, &fill);
    return fill.metal;
}

static bool touches_metal(const fq_stack *stack, const double point[3]) {
    return metal_in(stack, (fq_box){{point[0], point[1], point[2]}, {FQ_CONTACT, FQ_CONTACT, FQ_CONTACT}}) >
           0.01;
}

double fq_metal_on(const fq_stack *stack, fq_box box) {
    fq_box thick = box;
    fq_range sides = {{0}, {1, 1, 1}};
    for (int a = 0; a < stack->scene->domain.dimensions; a++)
        if (box.half[a] == 0) {
            thick.half[a] = FQ_CONTACT;
            sides.high[a] = 2;
        }
    double most = metal_in(stack, thick);
    if (most == 0 || most == 1)
        return most;
    most = 0;
    FQ_EACH_NODE(side, sides) {
        fq_box beside = box;
        for (int a = 0; a < 3; a++)
            beside.center[a] += (2 * side[a] + 1 - sides.high[a]) * FQ_CONTACT / 2;
        most = fq_greater(most, metal_in(stack, beside));
    }
    return most;
}

static bool is_grounded(const fq_stack *stack, const int node[3]) {
    return touches_metal(
        stack, fq_place_box(&stack->scene->domain, (fq_box){{node[0], node[1], node[2]}, {0}}).center);
}

static fq_box edge_box(const fq_stack *stack, int axis, const int node[3]) {
    return fq_node_box(&stack->scene->domain, FQ_EX + axis, node, 0.5, 0);
}

/* Whether the metal on an edge is only the tip or the bulge of a body that widens beside it. */
static bool is_tip(const fq_stack *stack, int axis, const int node[3], double on_edge) {
    double wider = fq_lesser(on_edge + 0.4, 1 - negligible_on(edge_box(stack, axis, node)));
    for (int b = 0; b < stack->scene->domain.dimensions; b++)
        for (int step = -1; step <= 1 && b != axis; step += 2)
            if (fq_metal_on(stack, edge_box(stack, axis, fq_step(node, b, step).at)) > wider)
                return true;
    return false;
}

/* Metal that crosses an edge between two free nodes grounds the nearer one; both if it is half way. */
static void ground_crossing(fq_metal *metal, const fq_stack *stack, int axis, const int node[3],
                            double on_edge) {
    double on_half[2];
    if (fq_is_marked(metal, node, FQ_GROUNDED) || is_grounded(stack, fq_step(node, axis, 1).at) ||
        is_tip(stack, axis, node, on_edge))
        return;
    for (int half = 0; half < 2; half++) {
        fq_box box = edge_box(stack, axis, node);
        box.half[axis] /= 2;
        box.center[axis] += half ? box.half[axis] : -box.half[axis];
        on_half[half] = fq_metal_on(stack, box);
    }
    for (int half = 0; half < 2; half++)
        if (on_half[half] > 0.99 * on_half[!half]) {
            fq_mark(metal, fq_step(node, axis, half).at, FQ_FORCED);
            fq_set_opening(metal, FQ_EX + axis, node, 1 - on_edge);
        }
}

/* The own axis of a narrow metal solid that runs across the grid, or -1. `cell` is a cell nearby. */
static int slanted_axis(const fq_stack *stack, const fq_solid *solid, const fq_box *cell) {
    if (fq_kind_of(stack, solid) != FQ_METAL || solid->shape->vertex_count || solid->shape->is_region)
        return -1;
    bool is_narrow[3];
    for (int i = 0; i < 3; i++) {
        double side[3];
        for (int a = 0; a < 3; a++)
            side[a] = 2 * cell->half[a] * solid->axes[i][a];
        is_narrow[i] = solid->half[i] < NARROW * sqrt(fq_dot(side, side));
    }
    for (int i = 0; i < 3; i++)
        if (!is_narrow[i] && is_narrow[(i + 1) % 3] && is_narrow[(i + 2) % 3])
            return solid->scale[i] > 0 && fq_solid_alignment(solid, i) < 0 ? i : -1;
    return -1;
}

/* The edges whose dual faces a wire pierces make an unbroken path. */
static bool follows_wire(const fq_stack *stack, const fq_solid *solid, int axis, const int node[3]) {
    fq_box cell = fq_node_box(&stack->scene->domain, FQ_EX + axis, node, 0.5, 0.5);
    int i = slanted_axis(stack, solid, &cell);
    if (i < 0 || solid->axes[i][axis] == 0)
        return false;
    double direction[3], point[3];
    for (int a = 0; a < 3; a++)
        direction[a] = solid->axes[i][a] / pow(stack->scene->domain.spacing[a], 2);
    double distance = (cell.center[axis] - solid->center[axis]) / direction[axis];
    for (int a = 0; a < 3; a++) {
        point[a] = solid->center[a] + distance * direction[a];
        if (fabs(point[a] - cell.center[a]) > cell.half[a] + FQ_CONTACT)
            return false;
    }
    return fq_kind_of(stack, fq_stack_top(stack, point)) == FQ_METAL;
}

static void measure_edge(fq_metal *metal, const fq_stack *stack, int axis, const int node[3]) {
    const fq_domain *domain = metal->domain;
    fq_box edge = edge_box(stack, axis, node);
    double on_edge = fq_metal_on(stack, edge), negligible = negligible_on(edge);
    bool is_within = axis < domain->dimensions && node[axis] < domain->cells[axis];
    if (on_edge > thin_share(&edge) / 2 && on_edge < 1 && is_within)
        ground_crossing(metal, stack, axis, node, on_edge);
    for (size_t i = 0; i + 1 < stack->count && is_within && on_edge < 1; i++)
        if (follows_wire(stack, stack->solids[i], axis, node)) {
            fq_mark(metal, node, FQ_FORCED);
            fq_mark(metal, fq_step(node, axis, 1).at, FQ_FORCED);
            on_edge = 1;
        }
    if (on_edge > negligible)
        fq_set_opening(metal, FQ_EX + axis, node, on_edge > 1 - negligible ? 0 : 1 - on_edge);
}

static void measure_face(fq_metal *metal, const fq_stack *stack, int axis, const int node[3]) {
    fq_box face = fq_node_box(metal->domain, FQ_HX + axis, node, 0, 0.5);
    double on_face = fq_metal_on(stack, face), negligible = negligible_on(face);
    if (on_face > negligible)
        fq_set_opening(metal, FQ_HX + axis, node,
                       on_face > 1 - FQ_ROUNDING ? 0 : fq_greater(1 - on_face, negligible));
    if (on_face > 0 && on_face < 1 && touches_metal(stack, face.center))
        fq_mark(metal, node, FQ_FACE_CENTER_IN_METAL << axis);
}

static void close_all(fq_metal *metal, const fq_range *nodes) {
    FQ_EACH_NODE(node, *nodes) {
        size_t index = fq_domain_index(metal->domain, node);
        metal->marks[index] |= FQ_GROUNDED;
        for (int component = 0; component < FQ_COMPONENTS; component++)
            metal->openings[component][index] = fq_pack_opening(0);
    }
}

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    fq_metal *metal = context;
    const int *node = nodes->low;
    if (stack->count == 1) {
        if (fq_kind_of(stack, stack->solids[0]) == FQ_METAL)
            close_all(metal, nodes);
        return true;
    }
    fq_box cell = {{node[0] + 0.25, node[1] + 0.25, node[2] + 0.25}, {0.8, 0.8, 0.8}};
    double in_cell = metal_in(stack, fq_place_box(metal->domain, cell));
    if (in_cell == 1)
        close_all(metal, nodes);
    if (in_cell == 0 || in_cell == 1)
        return true;
    if (is_grounded(stack, node))
        fq_mark(metal, node, FQ_GROUNDED);
    for (int axis = 0; axis < 3; axis++) {
        measure_edge(metal, stack, axis, node);
        measure_face(metal, stack, axis, node);
    }
    return true;
}

bool fq_measure_metal(fq_metal *metal, const fq_arrangement *arrangement, fq_error *error) {
    return fq_arrangement_walk(arrangement, &(fq_walk){FQ_METALS, 1.1, 1.1, visit, metal}, error);
}

/* Two grounded nodes across a face, with metal between them, are joined through the nearer of the other two.
 */
static void bridge_face(fq_metal *metal, const int node[3], int a, int b) {
    fq_node corners[4] = {fq_step(node, a, 0), fq_step(node, a, 1), fq_step(fq_step(node, a, 1).at, b, 1),
                          fq_step(node, b, 1)};
    int grounded = 0;
    bool is_crossed = fq_is_marked(metal, node, FQ_FACE_CENTER_IN_METAL << (3 - a - b));
    for (int i = 0; i < 4; i++) {
        grounded |= fq_is_marked(metal, corners[i].at, FQ_GROUNDED | FQ_FORCED) << i;
        is_crossed |= fq_is_marked(metal, corners[i].at, FQ_FORCED);
    }
    if (!is_crossed || (grounded != 5 && grounded != 10))
        return;
    /* Side i runs from corner i to the next. */
    double sides[4] = {fq_opening(metal, a, corners[0].at), fq_opening(metal, b, corners[1].at),
                       fq_opening(metal, a, corners[3].at), fq_opening(metal, b, corners[0].at)};
    for (int i = grounded & 1; i < 4; i += 2)
        if (sides[i] + sides[(i + 3) % 4] < sides[(i + 1) % 4] + sides[(i + 2) % 4] + FQ_CONTACT)
            fq_mark(metal, corners[i].at, FQ_BRIDGED);
}

static void close_edges_at(fq_metal *metal, const int node[3]) {
    for (int axis = 0; axis < 3; axis++)
        for (int step = -1; step <= 1; step += 2)
            if (fq_is_marked(metal, fq_step(node, axis, step).at, FQ_GROUNDED | FQ_FORCED | FQ_BRIDGED))
                fq_set_opening(metal, FQ_EX + axis, fq_step(node, axis, step < 0 ? -1 : 0).at, 0);
}

bool fq_join_thin_metal(fq_metal *metal, int example[3]) {
    fq_range all = fq_all_nodes(metal->domain);
    const uint16_t *marks = metal->marks;
    int dimensions = metal->domain->dimensions;
    FQ_EACH_NODE(node, all) {
        if (!(*marks++ & (FQ_FORCED | FQ_FACE_CENTER_IN_METAL * 7)))
            continue;
        /* The faces round the node. */
        for (int face = 0; face < 12; face++) {
            int a = face / 4, b = (a + 1) % 3;
            if (a < dimensions && b < dimensions)
                bridge_face(metal, fq_step(fq_step(node, a, -(face & 1)).at, b, -(face >> 1 & 1)).at, a, b);
        }
    }
    bool is_needed = false;
    marks = metal->marks;
    FQ_EACH_NODE(node, all) {
        if (!(*marks++ & (FQ_FORCED | FQ_BRIDGED)))
            continue;
        close_edges_at(metal, node);
        is_needed = true;
        for (int a = 0; a < 3; a++)
            example[a] = node[a];
    }
    return is_needed;
}
