#include "medium/metal/contents.h"

#include "medium/metal/sheets.h"

/* A share that is whole but for rounding. */
static const double WHOLE = 0.99;

typedef struct finder {
    fq_conductors *conductors;
    fq_list *contents;
} finder;

static void add_portion(fq_content *f, fq_portion added) {
    int i = 0;
    while (i < f->count && (f->portions[i].index != added.index || f->portions[i].is_skin != added.is_skin))
        i++;
    if (i < f->count)
        f->portions[i].amount += added.amount;
    else if (i < FQ_MOST_PORTIONS && added.amount > 0)
        f->portions[f->count++] = added;
}

/* The metal that a closed edge stands for, over its dual face. That of each cell is shared by its closed
 * edges, so that the total is true. With a `flat` axis, that of a foil across it over its width. It is
 * measured over `along` cells to each side of the middle. */
static double metal_of_edge(const fq_metal *metal, const fq_stack *stack, int axis, const int node[3],
                            int flat, double along) {
    const fq_domain *domain = metal->domain;
    fq_range cells, corners = {{0}, {1, 1, 1}};
    for (int a = 0; a < 3; a++) {
        bool is_across = a != axis && a != flat && a < domain->dimensions, is_closed = !domain->periodic[a];
        cells.low[a] = node[a] - (is_across && !(is_closed && node[a] == 0));
        cells.high[a] = node[a] + !(is_across && is_closed && node[a] == domain->cells[a]);
        corners.high[a] += is_across;
    }
    double held = 0, dual = 0;
    FQ_EACH_NODE(cell, cells) {
        int closed = 0, count = 0;
        FQ_EACH_NODE(corner, corners) {
            closed += fq_opening(metal, axis,
                                 (int[]){cell[0] + corner[0], cell[1] + corner[1], cell[2] + corner[2]}) == 0;
            count++;
        }
        fq_box box = fq_component_box(axis, cell, 0, 0);
        double size = 1;
        for (int a = 0; a < 3; a++) {
            box.half[a] = 0.5 * (corners.high[a] - 1);
            box.center[a] += box.half[a];
            size *= box.half[a] > 0 ? fq_cell_width(domain, a, cell[a]) : 1;
        }
        box.half[axis] = along;
        held += size * fq_metal_on(stack, fq_place_box(domain, box)) / closed;
        dual += size / count;
    }
    return held / dual;
}

/* The metals at four points round the middle of an edge, at a distance in cells. Returns how many it found.
 */
static int find_metals(const fq_stack *stack, int axis, const int node[3], double distance,
                       int materials[4]) {
    const fq_domain *domain = &stack->scene->domain;
    fq_box box = fq_box_within(domain, fq_node_box(domain, axis, node, 0, distance));
    int count = 0;
    for (int i = 0; i < 4; i++) {
        double point[3] = {box.center[0], box.center[1], box.center[2]};
        for (int j = 0; j < 2; j++) {
            int a = (axis + 1 + j) % 3;
            point[a] += (i >> j & 1 ? 1 : -1) * (a < domain->dimensions ? box.half[a] + FQ_CONTACT / 2 : 0);
        }
        const fq_solid *solid = fq_stack_top(stack, point);
        if (fq_kind_of(stack, solid) == FQ_METAL)
            materials[count++] = solid->material;
    }
    return count;
}

static void fill_with_foil(const finder *f, const fq_stack *stack, const fq_claim *claim, fq_content *edge) {
    const fq_domain *domain = &stack->scene->domain;
    const int *node = edge->nodes.low;
    double held = metal_of_edge(f->conductors->metal, stack, edge->component, node, claim->axis, 0);
    double fitted = fq_total_thickness(&fq_skin_at(&f->conductors->skins, claim->skin)->key.layers);
    /* The volume of a sheet is that of the thickness that it was given. */
    held *=
        claim->amount / (claim->axis >= 0 ? fq_dual_side(domain, claim->axis, node[claim->axis])
                                          : fq_greater(claim->amount, 2 * FQ_THIN * fq_mean_spacing(domain)));
    edge->kept = fq_greater(1 - held, 0);
    add_portion(edge, (fq_portion){claim->skin, true, held / fitted});
}

/* At a convex corner the slices from both faces ask for more metal than there is. Ladders get it, as their
 * current keeps to the surface. */
static void fill_with_bulk(const finder *f, const fq_stack *stack, const fq_claim *claims, int claim_count,
                           fq_content *edge) {
    const int *node = edge->nodes.low;
    int materials[4], count = find_metals(stack, edge->component, node, 0.25, materials), kept = 0;
    for (int i = 0; i < count; i++)
        if (fq_is_conductor(&f->conductors->skins.materials[materials[i]]))
            materials[kept++] = materials[i];
    count = kept ? kept : find_metals(stack, edge->component, node, 0, materials);
    double held = metal_of_edge(f->conductors->metal, stack, edge->component, node, -1, 0), claimed = 0;
    bool is_sliced = false;
    for (const fq_claim *claim = claims; claim < claims + claim_count; claim++) {
        const fq_skin_key *key = &fq_skin_at(&f->conductors->skins, claim->skin)->key;
        is_sliced |= key->interior == FQ_SLICE;
        claimed += claim->amount *
                   (key->interior == FQ_LADDER ? key->widths[0] / 2 : fq_total_thickness(&key->layers));
    }
    for (const fq_claim *claim = claims; claim < claims + claim_count; claim++)
        add_portion(edge, (fq_portion){claim->skin, true,
                                       claim->amount * (is_sliced ? fq_lesser(held / claimed, 1) : 1)});
    for (int i = 0; i < count; i++)
        add_portion(edge, (fq_portion){materials[i], false,
                                       held > claimed + FQ_CONTACT ? (held - claimed) / count : 0});
    edge->kept = fq_greater(1 - held, 0);
}

/* Sheets that were measured as metal. Where true metal covers a part of the edge, the rest is in series with
 * it. An edge that was closed to keep a slanted strip unbroken holds the nearest sheet. Returns whether the
 * edge is a sheet's. */
static bool fill_with_sheets(const finder *f, const fq_stack *stack, fq_content *edge) {
    const fq_domain *domain = &stack->scene->domain;
    const int *node = edge->nodes.low;
    const fq_solid *sheet = NULL;
    for (size_t i = stack->count; i-- > 0;) {
        const fq_solid *solid = stack->solids[i];
        int normal = fq_kind_of(stack, solid) == FQ_METAL && fq_material_of(stack, solid)->kind == FQ_CIRCUIT
                         ? fq_sheet_normal(solid)
                         : -1;
        if (normal < 0 || normal == edge->component ||
            fabs(solid->center[normal] - fq_node_position(domain, normal, node[normal])) > FQ_THIN)
            continue;
        fq_box near = fq_node_box(domain, edge->component, node, 0.5, 0);
        sheet = !sheet || fq_solid_meet(stack->scene, solid, &near, NULL) ? solid : sheet;
    }
    if (!sheet)
        return false;
    fq_stack given = {f->conductors->scene, stack->solids, stack->count};
    fq_box line = fq_node_box(domain, edge->component, node, 0.5, 0);
    double shorted = fq_metal_on(&given, line);
    bool is_covered = fq_metal_on(stack, line) > 1 - FQ_BESIDE / (2 * line.half[edge->component]);
    if (shorted > 1 - FQ_BESIDE ||
        (!is_covered && fq_metal_on(&given, fq_node_box(domain, edge->component, node, 1, 1)) > 0))
        return false;
    int normal = fq_sheet_normal(sheet), materials[4],
        count = find_metals(stack, edge->component, node, 0, materials), kept = 0;
    for (int i = 0; i < count; i++)
        if (f->conductors->skins.materials[materials[i]].kind == FQ_CIRCUIT)
            materials[kept++] = materials[i];
    if (kept == 0)
        materials[kept++] = sheet->material;
    double held =
        metal_of_edge(f->conductors->metal, stack, edge->component, node, normal, is_covered ? 0 : 0.5);
    for (int i = 0; i < kept; i++)
        add_portion(edge,
                    (fq_portion){materials[i], false,
                                 held / kept / fq_dual_side(domain, normal, node[normal]) / (1 - shorted)});
    edge->kept = 1 / (1 - shorted);
    return true;
}

/* Whether a face has the whole series impedance of a skin. */
static bool has_series(const fq_conductors *conductors, int component, fq_node node, int axis, int skin) {
    const fq_domain *domain = conductors->metal->domain;
    if (!fq_wrap_node(domain, node.at) || node.at[axis] == domain->cells[axis])
        return false;
    fq_claim_kind kind = fq_opening(conductors->metal, component, node.at) > 0 ? FQ_SURFACE : FQ_IN_SLICE;
    double total = 0;
    int count;
    for (const fq_claim *claim = fq_claims_at(conductors, component, node.at, &count); count-- > 0; claim++)
        total += claim->kind == kind && claim->skin == skin ? claim->amount : 0;
    return total * fq_cell_side(domain, axis, node.at[axis]) > WHOLE;
}

/* A delaying shunt is passive only where it is as in an endless slice: alone on its edge, between its two
 * series impedances, and with the faces in its plane closed. Elsewhere a passive one takes its place. */
static void keep_passive(fq_conductors *conductors, fq_content *edge, int axis) {
    const fq_domain *domain = conductors->metal->domain;
    const int *node = edge->nodes.low;
    for (fq_portion *portion = edge->portions; portion < edge->portions + edge->count; portion++) {
        if (!portion->is_skin || !fq_skin_at(&conductors->skins, portion->index)->is_delaying)
            continue;
        int across = 3 - axis - edge->component;
        bool is_endless =
            edge->count == 1 && axis >= 0 && portion->amount * fq_dual_side(domain, axis, node[axis]) > WHOLE;
        for (int step = -1; step <= 0 && is_endless; step++)
            is_endless =
                has_series(conductors, FQ_HX + across, fq_step(node, axis, step), axis, portion->index) &&
                fq_opening(conductors->metal, FQ_HX + axis, fq_step(node, across, step).at) == 0;
        if (is_endless)
            continue;
        fq_skin_key key = fq_skin_at(&conductors->skins, portion->index)->key;
        key.widths[0] = key.widths[1] = 0;
        int passive = fq_find_skin(&conductors->skins, key, false);
        conductors->metal->is_out_of_memory |= passive < 0;
        portion->index = passive < 0 ? portion->index : passive;
    }
}

static void fill_edge(const finder *f, const fq_stack *stack, fq_content *edge) {
    if (fill_with_sheets(f, stack, edge))
        return;
    int claim_count, materials[4], count = find_metals(stack, edge->component, edge->nodes.low, 0, materials);
    const fq_claim *claims = fq_claims_at(f->conductors, edge->component, edge->nodes.low, &claim_count);
    bool is_penetrable = count > 0;
    for (int i = 0; i < count; i++) {
        if (!fq_is_conductor(&f->conductors->skins.materials[materials[i]]))
            return;
        is_penetrable &= fq_is_penetrable(f->conductors, materials[i]);
    }
    if (claims && claims->kind == FQ_IN_FOIL)
        fill_with_foil(f, stack, claims, edge);
    else if (is_penetrable && (!claims || claims->kind == FQ_IN_SLICE))
        fill_with_bulk(f, stack, claims, claim_count, edge);
    if (claims)
        keep_passive(f->conductors, edge, claims->axis);
}

/* Across a surface, H has the metal and the free part of its dual in series. Each slice takes half of a face.
 */
static void fill_face(const finder *f, const fq_stack *stack, fq_content *face) {
    const fq_domain *domain = &stack->scene->domain;
    const int *node = face->nodes.low;
    int count;
    double rest = 1;
    for (const fq_claim *claim = fq_claims_at(f->conductors, face->component, node, &count); count-- > 0;
         claim++)
        if (claim->kind == FQ_IN_SLICE) {
            add_portion(face, (fq_portion){claim->skin, true, claim->amount});
            rest -= claim->amount * fq_cell_side(domain, claim->axis, node[claim->axis]) / 2;
        }
    const fq_solid *solid = fq_stack_top(stack, fq_node_box(domain, face->component, node, 0, 0).center);
    double mu = fq_is_penetrable(f->conductors, solid->material)
                    ? fq_material_of(stack, solid)->constant[FQ_MAGNETIC][0][0]
                    : 0;
    double filled = fq_metal_on(stack, fq_node_box(domain, face->component, node, 0.5, 0));
    if (mu > 0 && filled > 1 - FQ_THIN)
        add_portion(face, (fq_portion){solid->material, false, rest > FQ_CONTACT ? rest : 0});
    else if (mu > 1 || face->count > 0)
        face->constant = fq_greater(rest, 0) / (filled / fq_greater(mu, 1) + 1 - filled);
}

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    const finder *f = context;
    fq_metal *metal = f->conductors->metal;
    for (int component = 0; component < FQ_COMPONENTS; component++) {
        fq_content filled = {.nodes = *nodes, .component = component};
        if (!metal->domain->active[component] || fq_opening(metal, component, nodes->low) != 0)
            continue;
        if (stack->count > 1)
            (component < FQ_HX ? fill_edge : fill_face)(f, stack, &filled);
        else if (fq_is_penetrable(f->conductors, stack->solids[0]->material))
            add_portion(&filled, (fq_portion){stack->solids[0]->material, false, 1});
        if (filled.count > 0 || filled.constant > 0)
            metal->is_out_of_memory |= !fq_list_append(f->contents, &filled, 1);
    }
    return true;
}

bool fq_find_contents(fq_conductors *conductors, const fq_arrangement *arrangement, fq_list *contents,
                      fq_error *error) {
    bool is_needed = arrangement->scene != conductors->scene;
    for (int m = 0; m < arrangement->scene->material_count; m++)
        is_needed |= fq_is_penetrable(conductors, m);
    for (size_t i = 0; i < conductors->skins.list.count; i++)
        is_needed |= fq_skin_at(&conductors->skins, (int)i)->key.interior == FQ_SLICE;
    *contents = FQ_LIST(fq_content);
    finder f = {conductors, contents};
    return !is_needed ||
           fq_arrangement_walk(arrangement,
                               &(fq_walk){FQ_SHAPES, FQ_SLICES + 1.1, FQ_SLICES + 1.1, visit, &f}, error);
}
