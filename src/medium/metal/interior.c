#include "medium/metal/interior.h"

#include "base/constants.h"
#include "medium/metal/contents.h"
#include "medium/parallel.h"

/* An edge's eps at infinite frequency is at least this part of its least |eps| in the band. That changes
 * nothing that can be seen, and leaves a good conductor as good as closed for the cells that it cuts. */
static const double INERTIA = 1e-3;
/* An edge shields if its admittance is this many times the vacuum's. */
static const double SHIELDING = 10;

static double painted_inverse(const fq_palette *palette, const fq_content *f) {
    return palette->medium->responses[fq_medium_response_index(palette->medium, f->component, f->nodes.low)]
        .inverse;
}

/* NULL for a material. */
static const fq_passive *fit_of(const fq_skins *skins, const fq_content *f, const fq_portion *in) {
    const fq_skin *skin = in->is_skin ? fq_skin_at(skins, in->index) : NULL;
    return !skin ? NULL : f->component < FQ_HX ? &skin->electric : &skin->magnetic;
}

static double least_of(const fq_skins *skins, const fq_content *f) {
    double least = 0;
    for (const fq_portion *in = f->portions; in < f->portions + f->count; in++)
        least += in->amount * (in->is_skin ? fq_skin_at(skins, in->index)->least : skins->least[in->index]);
    return least;
}

static double constant_of(const fq_skins *skins, const fq_content *f, double painted) {
    double constant = f->constant + f->kept / painted;
    for (const fq_portion *in = f->portions; in < f->portions + f->count; in++) {
        const fq_passive *fit = fit_of(skins, f, in);
        constant +=
            in->amount * (fit ? fit->constant : skins->materials[in->index].constant[f->component / 3][0][0]);
    }
    return fq_greater(constant, f->component < FQ_HX ? INERTIA * least_of(skins, f) : INERTIA);
}

/* The limit on the time step raises eps where it takes E to be small. That is not so on an edge that shields
 * little, nor beside it; and an eps that is large already is a part of the fit, as is a face's mu. */
static void open_content(fq_conductors *conductors, const fq_content *f, const fq_palette *palette) {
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
    if (is_edge && relative > SHIELDING)
        fq_mark(metal, low, FQ_CONDUCTING << f->component);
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
    if (!fq_find_contents(conductors, arrangement, interior, palette->error))
        return false;
    for (size_t i = 0; i < interior->count; i++)
        open_content(conductors, (const fq_content *)interior->items + i, palette);
    return true;
}

static void paint_content(fq_conductors *conductors, const fq_content *f, fq_palette *palette) {
    fq_metal *metal = conductors->metal;
    const fq_skins *skins = &conductors->skins;
    int side = f->component / 3;
    double painted = painted_inverse(palette, f), opening = fq_opening(metal, f->component, f->nodes.low);
    double most = opening == 0 ? painted : side == FQ_ELECTRIC ? painted * opening : painted / opening;
    fq_blend own, blend;
    fq_read_as_one(palette, f->component, f->nodes.low, &own);
    fq_blend_init(&blend, fq_lesser(most, 1 / constant_of(skins, f, painted)));
    fq_blend_merge(&blend, f->kept, own.rate, own.poles, own.pole_count);
    for (const fq_portion *in = f->portions; in < f->portions + f->count; in++) {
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

/* They belong to the dielectrics, and would change the constant of a fit. Xi stays positive definite without
 * them. */
static void drop_couplings(const fq_metal *metal, fq_medium *medium) {
    size_t kept = 0;
    for (size_t i = 0; i < medium->coupling_count; i++) {
        const fq_coupling *coupling = &medium->couplings[i];
        bool is_dropped = false;
        for (int end = 0; end < 2 && coupling->component[end] < FQ_HX; end++) {
            const int32_t *at = coupling->node[end];
            is_dropped |=
                fq_is_marked(metal, (int[]){at[0], at[1], at[2]}, FQ_CONDUCTING << coupling->component[end]);
        }
        if (!is_dropped)
            medium->couplings[kept++] = *coupling;
    }
    medium->coupling_count = kept;
}

void fq_paint_interior(fq_conductors *conductors, const fq_list *interior, fq_palette *palette) {
    if (interior->count)
        drop_couplings(conductors->metal, palette->medium);
    for (size_t i = 0; i < interior->count; i++)
        paint_content(conductors, (const fq_content *)interior->items + i, palette);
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
