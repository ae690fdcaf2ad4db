#include "medium/metal/interior.h"

#include "base/constants.h"
#include "medium/metal/sheets.h"
#include "medium/parallel.h"

/* An edge's eps at infinite frequency is at least this part of its least |eps| in the band. That changes
 * nothing that can be seen, and leaves a good conductor as good as closed for the cells that it cuts. */
static const double INERTIA = 1e-3;
/* An edge shields if its admittance is this many times the vacuum's. */
static const double SHIELDING = 10;
enum { MOST_INGREDIENTS = 8 };

/* So much of a material's eps or mu; or, if `is_skin`, of a skin's. */
typedef struct ingredient {
    int index;
    bool is_skin;
    double amount;
} ingredient;

typedef struct filling {
    fq_range nodes;
    int component, count;
    /* The part of what was painted there that stays, and a constant to add. */
    double kept, constant;
    ingredient ingredients[MOST_INGREDIENTS];
} filling;

typedef struct finder {
    fq_conductors *conductors;
    const fq_palette *palette;
    fq_list *interior;
} finder;

static void add_ingredient(filling *f, ingredient added) {
    int i = 0;
    while (i < f->count &&
           (f->ingredients[i].index != added.index || f->ingredients[i].is_skin != added.is_skin))
        i++;
    if (i < f->count)
        f->ingredients[i].amount += added.amount;
    else if (i < MOST_INGREDIENTS && added.amount > 0)
        f->ingredients[f->count++] = added;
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

static void fill_with_foil(const finder *f, const fq_stack *stack, const fq_claim *claim, filling *edge) {
    const fq_domain *domain = &stack->scene->domain;
    const int *node = edge->nodes.low;
    double held = metal_of_edge(f->conductors->metal, stack, edge->component, node, claim->axis, 0);
    double fitted = fq_total_thickness(&fq_skin_at(&f->conductors->skins, claim->skin)->key.layers);
    /* The volume of a sheet is that of the thickness that it was given. */
    held *=
        claim->amount / (claim->axis >= 0 ? fq_dual_side(domain, claim->axis, node[claim->axis])
                                          : fq_greater(claim->amount, 2 * FQ_THIN * fq_mean_spacing(domain)));
    edge->kept = fq_greater(1 - held, 0);
    add_ingredient(edge, (ingredient){claim->skin, true, held / fitted});
}

/* At a convex corner the slices from both faces ask for more metal than there is. Ladders get it, as their
 * current keeps to the surface. */
static void fill_with_bulk(const finder *f, const fq_stack *stack, const fq_claim *claims, int claim_count,
                           filling *edge) {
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
        add_ingredient(edge, (ingredient){claim->skin, true,
                                          claim->amount * (is_sliced ? fq_lesser(held / claimed, 1) : 1)});
    for (int i = 0; i < count; i++)
        add_ingredient(edge, (ingredient){materials[i], false,
                                          held > claimed + FQ_CONTACT ? (held - claimed) / count : 0});
    edge->kept = fq_greater(1 - held, 0);
}

/* Sheets that were measured as metal. Where true metal covers a part of the edge, the rest is in series with
 * it. An edge that was closed to keep a slanted strip unbroken holds the nearest sheet. Returns whether the
 * edge is a sheet's. */
static bool fill_with_sheets(const finder *f, const fq_stack *stack, filling *edge) {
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
        add_ingredient(
            edge, (ingredient){materials[i], false,
                               held / kept / fq_dual_side(domain, normal, node[normal]) / (1 - shorted)});
    edge->kept = 1 / (1 - shorted);
    return true;
}

static void fill_edge(const finder *f, const fq_stack *stack, filling *edge) {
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
}

/* Across a surface, H has the metal and the free part of its dual in series. Each slice takes half of a face.
 */
static void fill_face(const finder *f, const fq_stack *stack, filling *face) {
    const fq_domain *domain = &stack->scene->domain;
    const int *node = face->nodes.low;
    int count;
    double rest = 1;
    for (const fq_claim *claim = fq_claims_at(f->conductors, face->component, node, &count); count-- > 0;
         claim++)
        if (claim->kind == FQ_IN_SLICE) {
            add_ingredient(face, (ingredient){claim->skin, true, claim->amount});
            rest -= claim->amount * fq_cell_side(domain, claim->axis, node[claim->axis]) / 2;
        }
    const fq_solid *solid = fq_stack_top(stack, fq_node_box(domain, face->component, node, 0, 0).center);
    double mu = fq_is_penetrable(f->conductors, solid->material)
                    ? fq_material_of(stack, solid)->constant[FQ_MAGNETIC][0][0]
                    : 0;
    double filled = fq_metal_on(stack, fq_node_box(domain, face->component, node, 0.5, 0));
    if (mu > 0 && filled > 1 - FQ_THIN)
        add_ingredient(face, (ingredient){solid->material, false, rest > FQ_CONTACT ? rest : 0});
    else if (mu > 1 || face->count > 0)
        face->constant = fq_greater(rest, 0) / (filled / fq_greater(mu, 1) + 1 - filled);
}

static bool visit(void *context, const fq_range *nodes, const fq_stack *stack) {
    const finder *f = context;
    fq_metal *metal = f->conductors->metal;
    for (int component = 0; component < FQ_COMPONENTS; component++) {
        filling filled = {.nodes = *nodes, .component = component};
        if (!metal->domain->active[component] || fq_opening(metal, component, nodes->low) != 0)
            continue;
        if (stack->count > 1)
            (component < FQ_HX ? fill_edge : fill_face)(f, stack, &filled);
        else if (fq_is_penetrable(f->conductors, stack->solids[0]->material))
            add_ingredient(&filled, (ingredient){stack->solids[0]->material, false, 1});
        if (filled.count > 0 || filled.constant > 0)
            metal->is_out_of_memory |= !fq_list_append(f->interior, &filled, 1);
    }
    return true;
}

static double painted_inverse(const fq_palette *palette, const filling *f) {
    return palette->medium->responses[fq_medium_response_index(palette->medium, f->component, f->nodes.low)]
        .inverse;
}

/* NULL for a material. */
static const fq_passive *fit_of(const fq_skins *skins, const filling *f, const ingredient *in) {
    const fq_skin *skin = in->is_skin ? fq_skin_at(skins, in->index) : NULL;
    return !skin ? NULL : f->component < FQ_HX ? &skin->electric : &skin->magnetic;
}

static double least_of(const fq_skins *skins, const filling *f) {
    double least = 0;
    for (const ingredient *in = f->ingredients; in < f->ingredients + f->count; in++)
        least += in->amount * (in->is_skin ? fq_skin_at(skins, in->index)->least : skins->least[in->index]);
    return least;
}

static double constant_of(const fq_skins *skins, const filling *f, double painted) {
    double constant = f->constant + f->kept / painted;
    for (const ingredient *in = f->ingredients; in < f->ingredients + f->count; in++) {
        const fq_passive *fit = fit_of(skins, f, in);
        constant +=
            in->amount * (fit ? fit->constant : skins->materials[in->index].constant[f->component / 3][0][0]);
    }
    return fq_greater(constant, f->component < FQ_HX ? INERTIA * least_of(skins, f) : INERTIA);
}

/* The limit on the time step raises eps where it takes E to be small. That is not so on an edge that shields
 * little, nor beside it; and an eps that is large already is a part of the fit, as is a face's mu. */
static void open_filling(fq_conductors *conductors, const filling *f, const fq_palette *palette) {
    fq_metal *metal = conductors->metal;
    const fq_fitter *fitter = conductors->skins.fitter;
    const int *low = f->nodes.low, *high = f->nodes.high;
    double painted = painted_inverse(palette, f),
           relative = painted * constant_of(&conductors->skins, f, painted);
    bool is_edge = f->component < FQ_HX,
         is_single = high[0] + high[1] + high[2] == low[0] + low[1] + low[2] + 3;
    if (!is_single || (!is_edge && relative > 1 - FQ_THIN))
        return;
    fq_set_opening(metal, f->component, low, is_edge ? fq_clamp(1 / relative, FQ_THIN, 1) : relative);
    double admittance = least_of(&conductors->skins, f) * fitter->omega[fitter->sample_count - 1] / FQ_C0,
           thinnest = INFINITY;
    fq_range near = f->nodes;
    for (int a = 0; a < metal->domain->dimensions; a++)
        if (is_edge && a != f->component) {
            thinnest = fq_lesser(thinnest, fq_dual_side(metal->domain, a, low[a]));
            near.low[a]--;
            near.high[a]++;
        }
    if (admittance * thinnest < SHIELDING) {
        metal->has_weak_edges = true;
        FQ_EACH_NODE(node, near) {
            fq_mark(metal, node, FQ_SINGULAR << f->component);
        }
    } else if (!is_edge || relative > SHIELDING) {
        fq_mark(metal, low, FQ_SINGULAR << f->component);
    }
}

bool fq_find_interior(fq_conductors *conductors, const fq_arrangement *arrangement, const fq_palette *palette,
                      fq_list *interior) {
    bool is_needed = arrangement->scene != conductors->scene;
    for (int m = 0; m < arrangement->scene->material_count; m++)
        is_needed |= fq_is_penetrable(conductors, m);
    for (size_t i = 0; i < conductors->skins.list.count; i++)
        is_needed |= fq_skin_at(&conductors->skins, (int)i)->key.interior == FQ_SLICE;
    *interior = FQ_LIST(filling);
    finder f = {conductors, palette, interior};
    if (is_needed &&
        !fq_arrangement_walk(arrangement, &(fq_walk){FQ_SHAPES, FQ_SLICES + 1.1, FQ_SLICES + 1.1, visit, &f},
                             palette->error))
        return false;
    for (size_t i = 0; i < interior->count; i++)
        open_filling(conductors, (const filling *)interior->items + i, palette);
    return true;
}

static void paint_filling(fq_conductors *conductors, const filling *f, fq_palette *palette) {
    fq_metal *metal = conductors->metal;
    const fq_skins *skins = &conductors->skins;
    int side = f->component / 3;
    double painted = painted_inverse(palette, f), opening = fq_opening(metal, f->component, f->nodes.low);
    double most = opening == 0 ? painted : side == FQ_ELECTRIC ? painted * opening : painted / opening;
    fq_blend own, blend;
    fq_read_as_one(palette, f->component, f->nodes.low, &own);
    fq_blend_init(&blend, fq_lesser(most, 1 / constant_of(skins, f, painted)));
    fq_blend_merge(&blend, f->kept, own.rate, own.poles, own.pole_count);
    for (const ingredient *in = f->ingredients; in < f->ingredients + f->count; in++) {
        const fq_passive *fit = fit_of(skins, f, in);
        const fq_material *m = fit ? NULL : &skins->materials[in->index];
        if (fit)
            fq_blend_merge(&blend, in->amount, fit->rate, fit->poles, fit->pole_count);
        else
            fq_blend_merge(&blend, in->amount, side == FQ_ELECTRIC ? m->rate : 0, m->poles[side],
                           m->pole_count[side]);
    }
    fq_palette_paint(palette, f->component, &f->nodes, fq_palette_add(palette, &blend, 1));
    FQ_EACH_NODE(node, f->nodes) {
        metal->openings[f->component][fq_domain_index(metal->domain, node)] = fq_pack_opening(1);
    }
}

void fq_paint_interior(fq_conductors *conductors, const fq_list *interior, fq_palette *palette) {
    for (size_t i = 0; i < interior->count; i++)
        paint_filling(conductors, (const filling *)interior->items + i, palette);
}

static void paint_face(const fq_conductors *conductors, const fq_claim *claim, const fq_claim *end,
                       fq_palette *palette) {
    const fq_domain *domain = conductors->metal->domain;
    int component = (int)(claim->place % FQ_COMPONENTS), node[3];
    size_t index = claim->place / FQ_COMPONENTS;
    for (int a = 0; a < 3; index /= fq_domain_nodes(domain, a++))
        node[a] = (int)(index % fq_domain_nodes(domain, a));
    fq_blend blend;
    fq_read_as_one(palette, component, node, &blend);
    double crowding = 1;
    for (; claim < end && claim->kind == FQ_CROWDING; claim++)
        crowding += claim->amount;
    if (claim == end || claim->kind > FQ_RIM_CURRENT)
        return;
    for (; claim < end && claim->kind <= FQ_RIM_CURRENT; claim++) {
        const fq_passive *fit = &fq_skin_at(&conductors->skins, claim->skin)->magnetic;
        double amount = claim->amount * (claim->kind == FQ_SURFACE ? fq_greater(crowding, 0) : 1);
        blend.inverse = 1 / (1 / blend.inverse + amount * fit->constant);
        fq_blend_merge(&blend, amount, fit->rate, fit->poles, fit->pole_count);
    }
    fq_palette_set(palette, component, node, fq_palette_add(palette, &blend, 1));
}

void fq_paint_surfaces(const fq_conductors *conductors, fq_palette *palette) {
    const fq_claim *claims = conductors->claims.items;
    for (size_t first = 0, end = 0; first < conductors->claims.count; first = end) {
        while (end < conductors->claims.count && claims[end].place == claims[first].place)
            end++;
        if (claims[first].place % FQ_COMPONENTS >= FQ_HX)
            paint_face(conductors, claims + first, claims + end, palette);
    }
}
