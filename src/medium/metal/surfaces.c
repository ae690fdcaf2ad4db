/* The surface takes the power Z |H|^2 for each unit of its area, and H lies along it. So each component of H
 * meets the whole area, which its faces share: a trace of length l, in a face at the angle theta to the
 * surface, stands for the area l h / sin(theta), where h is the length of the face's dual. */
#include "medium/metal/surfaces.h"

#include "medium/metal/sheets.h"
#include "shapes/fill.h"
#include "shapes/traces.h"

/* Where the surface is nearer than this sine to the plane of a face, the face's H is all but zero. */
static const double LEAST_SINE = 0.1;
/* How far a curved surface may lie from the plane that stands for it, in cells. */
static const double BULGE = 0.05;
/* The steps, to a cell, in which the depth of a staircase is taken. */
enum { ROUGH_DEPTHS = 16 };

/* A face of the grid and one trace in it. */
typedef struct contact {
    fq_conductors *conductors;
    const fq_stack *stack;
    const int *node;
    int face_axis;
    const fq_trace *trace;
    /* The side of a cell along the surface's normal, in metres. */
    double cell;
    /* The axis of the normal, or -1; and the first edge on the metal's side. */
    int axis;
    fq_node edge;
} contact;

/* The edge so many rows under a face that lies along the grid. */
static fq_node edge_under(const contact *c, int rows) {
    return fq_step(c->edge.at, c->axis, c->trace->normal[c->axis] > 0 ? -rows : rows);
}

/* The closed edges in a row there, up to those that the slices from both sides would take. */
static int count_edges(const contact *c) {
    int count = 0;
    for (; c->axis >= 0 && count < 2 * FQ_SLICES; count++) {
        fq_node at = edge_under(c, count);
        if (!fq_wrap_node(c->conductors->metal->domain, at.at) ||
            fq_opening(c->conductors->metal, FQ_EX + 3 - c->axis - c->face_axis, at.at) != 0)
            break;
    }
    return count;
}

/* In metres, of a place that is counted in those rows. */
static double depth_of(const contact *c, double rows) {
    const fq_domain *domain = c->conductors->metal->domain;
    double inward = -c->trace->normal[c->axis], index = c->edge.at[c->axis] + inward * rows;
    return inward * (fq_position_of(domain, c->axis, index) - c->trace->middle[c->axis]) *
           domain->spacing[c->axis];
}

static fq_layers layers_under(const contact *c, double reach) {
    fq_ray ray = {.before = 0.6 * c->cell, .past = reach};
    for (int a = 0; a < 3; a++) {
        ray.origin[a] = c->trace->middle[a];
        ray.direction[a] = -c->trace->normal[a];
    }
    fq_layers layers = fq_pierce_metal(c->stack, &ray, c->trace->solid->material);
    return layers.count ? layers : (fq_layers){.material = {c->trace->solid->material}, .count = 1};
}

/* A round rod that holds a single row of nodes. */
static bool is_wire(const contact *c) {
    const fq_solid *solid = c->trace->solid;
    const double *half = solid->shape->half;
    return solid->shape->round == 2 && half[0] == half[1] && half[0] < c->cell / 2 && half[2] > half[0];
}

/* Leaves the layers down to a depth, as a foil. */
static fq_layers slice_of(fq_layers layers, double depth) {
    int i = 0;
    for (; i + 1 < layers.count && layers.thickness[i] < depth * (1 - FQ_THIN); i++)
        depth -= layers.thickness[i];
    layers.thickness[i] = depth;
    layers.count = i + 1;
    layers.is_open = true;
    return layers;
}

static bool is_endless(const contact *c) {
    const fq_solid *layer = c->trace->solid;
    for (const fq_solid **solid = c->stack->solids;
         c->axis >= 0 && layer->id && !fq_gives_outline(*solid, layer, c->axis); solid++)
        if (*solid == layer)
            return true;
    return false;
}

/* For the edge so many rows down. */
static fq_skin_key slice_key(const contact *c, fq_layers layers, int row) {
    const fq_conductors *conductors = c->conductors;
    fq_skin_key key = {.interior = FQ_SLICE, .layers = layers};
    if (is_endless(c)) {
        double side = depth_of(c, row + 0.5) - depth_of(c, row - 0.5);
        key.widths[0] = 1 / (side * fq_greater(conductors->in_plane[c->axis], FQ_THIN / (side * side)));
        key.widths[1] = conductors->finest;
    }
    return key;
}

static fq_skin_key foil_key(const contact *c, fq_layers layers) {
    bool is_opaque =
        fq_total_thickness(&layers) == 0 || fq_trim_layers(&c->conductors->skins, &layers, INFINITY);
    return is_opaque ? (fq_skin_key){.interior = FQ_OPAQUE, .layers = layers} : slice_key(c, layers, 0);
}

/* `count` is that of count_edges, and `depth` the face's metal over its surface. Also tells whether it is a
 * foil. */
static fq_skin_key key_of(const contact *c, int count, double depth, bool *is_foil) {
    const fq_domain *domain = c->conductors->metal->domain;
    fq_layers layers = layers_under(c, count ? depth_of(c, 1.5) : 1.5 * c->cell);
    int wall = count == 1 && !domain->periodic[c->axis]
                   ? domain->cells[c->axis] * (c->trace->normal[c->axis] < 0)
                   : -1;
    if (count == 1 && c->edge.at[c->axis] == wall && depth_of(c, 0) > FQ_BESIDE * c->cell)
        layers = slice_of(layers, depth_of(c, 0));
    double thickness = fq_total_thickness(&layers);
    *is_foil = thickness == 0 || (layers.is_open && (count == 1 || (count == 0 && thickness < c->cell)));
    if (is_wire(c) && layers.count == 1)
        return (fq_skin_key){.depth = c->trace->solid->shape->half[0],
                             .interior = FQ_WIRE,
                             .layers = {.material = {layers.material[0]}, .count = 1}};
    if (*is_foil)
        return foil_key(c, layers);
    depth = count ? depth_of(c, 0.5)
                  : round(fq_lesser(depth / c->cell, 1) * ROUGH_DEPTHS) / ROUGH_DEPTHS * c->cell;
    fq_layers top = slice_of(layers, fq_greater(depth, FQ_THIN * c->cell));
    if (!fq_is_penetrable(c->conductors, top.material[top.count - 1])) {
        fq_trim_layers(&c->conductors->skins, &layers, INFINITY);
        layers.is_open = false;
        return (fq_skin_key){.interior = FQ_OPAQUE, .layers = layers};
    }
    double nepers = count ? c->conductors->skins.decay[top.material[top.count - 1]] *
                                (depth_of(c, count - 1) - depth_of(c, 0))
                          : 0;
    if (count > 1 && count < 2 * FQ_SLICES && nepers < FQ_OPAQUE_BEYOND / 2)
        return foil_key(c, top);
    top.is_open = false;
    if (count == 0)
        return (fq_skin_key){depth, {c->cell}, FQ_STAIRCASE, top};
    double first = depth_of(c, 0) > FQ_BESIDE * c->cell ? depth_of(c, 0) : 0;
    return (fq_skin_key){
        first, {depth_of(c, 1) - depth_of(c, 0), depth_of(c, 2) - depth_of(c, 1)}, FQ_LADDER, top};
}

/* The part of half of a face's dual along which a surface that is parallel to it goes on. */
static double coverage_of(const contact *c, int side) {
    const fq_domain *domain = c->conductors->metal->domain;
    const fq_trace *trace = c->trace;
    int a = c->face_axis;
    if (a >= domain->dimensions || trace->normal[a] != 0)
        return 1;
    double filled[2], half = fq_cell_width(domain, a, c->node[a] - !side) / 4;
    for (int is_inside = 0; is_inside < 2; is_inside++) {
        fq_box line = {{0}, {0}};
        for (int b = 0; b < 3; b++) {
            double step =
                c->axis < 0 && trace->is_curved ? BULGE * c->cell / domain->spacing[b] : FQ_THIN / 2;
            line.center[b] = trace->middle[b] + (is_inside ? -step : step) * trace->normal[b];
        }
        line.center[a] = fq_node_position(domain, a, c->node[a]) + (side ? half : -half);
        line.half[a] = half;
        fq_fill fill;
        fq_fill_box(c->stack, line, &fill);
        filled[is_inside] = fill.metal;
    }
    return filled[1] > filled[0] ? filled[1] - filled[0] : trace->is_curved;
}

/* The edge on the metal's side, or all four if the surface is oblique. */
static void claim_edges(const contact *c, fq_claim claim) {
    if (c->axis >= 0)
        fq_add_claim(c->conductors, FQ_EX + 3 - c->axis - c->face_axis, c->edge.at, claim);
    for (int i = 0; i < 4 && c->axis < 0; i++) {
        int across = (c->face_axis + 1 + i / 2) % 3;
        fq_add_claim(c->conductors, FQ_EX + 3 - across - c->face_axis, fq_step(c->node, across, i % 2).at,
                     claim);
    }
}

/* Each of the first edges stands for a slice as thick as its dual, and each face between them for two halves.
 * In a thin slab the other surface takes the other half of them. `cover` is the part of their width that lies
 * under the surface. */
static void claim_slices(const contact *c, int count, int skin, double cover) {
    const fq_domain *domain = c->conductors->metal->domain;
    fq_skins *skins = &c->conductors->skins;
    const fq_layers *top = &fq_skin_at(skins, skin)->key.layers;
    fq_layers layers = {.material = {top->material[top->count - 1]}, .count = 1, .is_open = true};
    for (int row = 0; 2 * row < count; row++) {
        fq_node edge = edge_under(c, row);
        layers.thickness[0] = depth_of(c, row + 0.5) - depth_of(c, row - 0.5);
        skin = row ? fq_find_skin(skins, slice_key(c, layers, row), false) : skin;
        bool is_shared = 2 * row + 1 == count && row > 0;
        fq_claim claim = {0, FQ_IN_SLICE, skin, c->axis, cover / layers.thickness[0] / (1 + is_shared)};
        fq_add_claim(c->conductors, FQ_EX + 3 - c->axis - c->face_axis, edge.at, claim);
        for (int next = row - (row > 0); next <= row - is_shared; next++) {
            fq_node face = edge_under(c, next + (c->trace->normal[c->axis] > 0));
            claim.amount = cover / fq_cell_side(domain, c->axis, face.at[c->axis]);
            fq_add_claim(c->conductors, FQ_HX + c->face_axis, face.at, claim);
        }
    }
}

/* `density` is the area that the trace stands for, over the face's volume. */
static void claim_contact(const contact *c, double density, double depth) {
    bool is_foil;
    int count = count_edges(c);
    fq_skin_key key = key_of(c, count, depth, &is_foil);
    bool is_rough = key.interior == FQ_STAIRCASE || (c->axis < 0 && key.interior != FQ_WIRE);
    int skin = fq_find_skin(&c->conductors->skins, key, is_rough);
    fq_add_claim(c->conductors, FQ_HX + c->face_axis, c->node,
                 (fq_claim){0, FQ_SURFACE, skin, c->axis, density});
    fq_claim_kind kind = key.interior == FQ_WIRE     ? FQ_IN_WIRE
                         : key.interior == FQ_OPAQUE ? FQ_IN_OPAQUE_FOIL
                                                     : FQ_IN_FOIL;
    double cover =
        count ? density * fq_cell_side(c->conductors->metal->domain, c->axis, c->node[c->axis]) : 0;
    if (key.interior == FQ_SLICE && !is_foil && skin >= 0)
        claim_slices(c, count, skin, cover);
    else if (key.interior == FQ_LADDER)
        claim_edges(
            c, (fq_claim){0, FQ_IN_SLICE, skin, c->axis, cover / (depth_of(c, 0.5) - depth_of(c, -0.5))});
    else if (is_foil || key.interior == FQ_WIRE ||
             (key.interior == FQ_OPAQUE && count &&
              fq_is_penetrable(c->conductors, c->trace->solid->material)))
        claim_edges(c, (fq_claim){0, kind, skin, c->axis, fq_total_thickness(&key.layers)});
}

static contact contact_of(fq_conductors *conductors, const fq_stack *stack, const int node[3], int face_axis,
                          const fq_trace *trace) {
    const fq_domain *domain = conductors->metal->domain;
    contact c = {conductors, stack, node, face_axis, trace, 0, -1, fq_step(node, 0, 0)};
    for (int a = 0; a < domain->dimensions; a++) {
        double width = a == face_axis ? fq_dual_width(domain, a, node[a]) : fq_cell_width(domain, a, node[a]);
        c.cell += trace->normal[a] * trace->normal[a] * width * domain->spacing[a];
        if (fabs(trace->normal[a]) > 1 - FQ_ROUNDING && a != face_axis) {
            c.axis = a;
            c.edge.at[a] += trace->normal[a] < 0;
        }
    }
    return c;
}

/* The section of a face on one side of its plane, which stands for that half of its dual. */
static void claim_section(fq_conductors *conductors, const fq_stack *stack, const int node[3], int axis,
                          int side) {
    const fq_domain *domain = conductors->metal->domain;
    fq_box face = fq_node_box(domain, FQ_HX + axis, node, 0, 0.5);
    double share = 1, area = 1, densities[FQ_MAX_TRACES], total = 0;
    if (axis < domain->dimensions) {
        bool is_on_wall = !domain->periodic[axis] && node[axis] % domain->cells[axis] == 0;
        if (is_on_wall && side != (node[axis] == 0))
            return;
        face.center[axis] += side ? FQ_BESIDE : -FQ_BESIDE;
        share = is_on_wall ? 1
                           : fq_cell_width(domain, axis, node[axis] - !side) /
                                 (2 * fq_dual_width(domain, axis, node[axis]));
    }
    for (int a = 0; a < 3; a++)
        area *= a == axis ? 1 : fq_cell_side(domain, a, node[a]);
    fq_trace traces[FQ_MAX_TRACES];
    int count = fq_trace_metal(stack, face, axis, traces);
    for (int i = 0; i < count; i++) {
        densities[i] =
            traces[i].length / area / fq_greater(sqrt(1 - pow(traces[i].normal[axis], 2)), LEAST_SINE);
        total += densities[i];
    }
    for (int i = 0; i < count; i++) {
        if (!fq_is_conductor(fq_material_of(stack, traces[i].solid)))
            continue;
        contact c = contact_of(conductors, stack, node, axis, &traces[i]);
        claim_contact(&c, densities[i] * share * coverage_of(&c, side),
                      (1 - fq_opening(conductors->metal, FQ_HX + axis, node)) / total);
    }
}

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    fq_conductors *conductors = context;
    const fq_domain *domain = conductors->metal->domain;
    const int *node = nodes->low;
    for (int axis = 0; axis < 3 && stack->count > 1; axis++) {
        bool is_within = true;
        for (int a = 0; a < 3; a++)
            is_within &= a == axis || node[a] < domain->cells[a];
        if (!is_within || !domain->active[FQ_HX + axis] ||
            fq_opening(conductors->metal, FQ_HX + axis, node) == 0)
            continue;
        for (int side = axis >= domain->dimensions; side < 2; side++)
            claim_section(conductors, stack, node, axis, side);
    }
    return true;
}

bool fq_claim_surfaces(fq_conductors *conductors, const fq_arrangement *arrangement, fq_error *error) {
    return !fq_has_conductors(arrangement->scene) ||
           fq_arrangement_walk(arrangement, &(fq_walk){FQ_METALS, 1.6, 2.6, visit, conductors}, error);
}

bool fq_find_rim(fq_conductors *conductors, const fq_stack *stack, const fq_ray *ray, const double nearest[2],
                 int *skin) {
    double inside[3];
    for (int a = 0; a < 3; a++)
        inside[a] = ray->origin[a] + ray->direction[a] * FQ_THIN / 4;
    const fq_solid *solid = fq_stack_top(stack, inside);
    const fq_material *material = fq_material_of(stack, solid);
    if (!fq_is_conductor(material) && material->kind != FQ_CIRCUIT)
        return false;
    fq_skin_key key = {.widths = {nearest[0], nearest[1]},
                       .interior = FQ_RIM,
                       .layers = fq_pierce_metal(stack, ray, solid->material)};
    key.depth = fq_total_thickness(&key.layers);
    if (key.layers.count == 0 || material->kind == FQ_CIRCUIT)
        key.layers = (fq_layers){.material = {solid->material}, .count = 1};
    fq_trim_layers(&conductors->skins, &key.layers, INFINITY);
    *skin = fq_find_skin(&conductors->skins, key, true);
    return true;
}
