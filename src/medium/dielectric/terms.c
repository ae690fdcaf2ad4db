#include "medium/dielectric/terms.h"

#include "medium/dielectric/sums.h"

static void add_term(fq_terms *terms, const fq_tensor *tensor, double factor, uint32_t dispersion) {
    if (factor * fq_tensor_trace(tensor) <= 0)
        return;
    fq_term *term = terms->at;
    while (term < terms->at + terms->count && term->dispersion != dispersion)
        term++;
    if (term == terms->at + terms->count)
        terms->at[terms->count++] = (fq_term){.dispersion = dispersion};
    for (int i = 0; i < 9; i++)
        term->inverse.at[i / 3][i % 3] += factor * tensor->at[i / 3][i % 3];
}

static void add_blend(fq_terms *terms, fq_palette *palette, const fq_tensor *tensor, const fq_blend *blend) {
    if (fq_tensor_trace(tensor) > FQ_ROUNDING)
        add_term(terms, tensor, blend->inverse, fq_dispersion_of(palette, blend));
}

/* across <1 / eps> + along / <eps>, with the ingredients' values for one axis. */
static void add_laminate(fq_terms *terms, fq_palette *palette, const fq_mixture *mixture, int axis,
                         const fq_tensor *across, const fq_tensor *along) {
    fq_blend blend;
    for (const fq_ingredient *in = mixture->ingredients; in < mixture->ingredients + mixture->count; in++) {
        fq_ingredient_blend(in, axis, &blend);
        add_blend(terms, palette, across, &blend);
    }
    fq_mean_blend(mixture, axis, &blend);
    add_blend(terms, palette, along, &blend);
}

static void add_ingredient(fq_terms *terms, fq_palette *palette, const fq_domain *domain,
                           const fq_ingredient *in) {
    fq_blend blend;
    for (const fq_principal *p = in->principals; p && p < in->principals + in->principal_count; p++) {
        fq_tensor projector = fq_along_grid(domain, p->projector, 1);
        fq_blend_init(&blend, 1 / p->constant);
        fq_blend_add(&blend, 1, p->rate + in->graded_rate, p->poles, p->pole_count);
        add_term(terms, &projector, in->fraction / p->constant, fq_dispersion_of(palette, &blend));
    }
    if (in->principals)
        return;
    fq_tensor inverse = fq_tensor_inverse(&in->constant);
    fq_blend_init(&blend, inverse.at[0][0]);
    fq_blend_add(&blend, 1, in->along[0].rate, in->along[0].poles, in->along[0].pole_count);
    add_term(terms, &inverse, in->fraction, fq_dispersion_of(palette, &blend));
}

bool fq_mixture_terms(const fq_mixture *mixture, fq_palette *palette, fq_terms *terms) {
    terms->count = 0;
    if (!mixture->is_dispersive) {
        fq_tensor inverse = fq_mixture_inverse(mixture);
        add_term(terms, &inverse, 1, 0);
        return true;
    }
    fq_tensor across = fq_mixture_normals(mixture), along = fq_scalar_tensor(1);
    bool is_diagonal = fq_tensor_is_diagonal(&across) && !mixture->is_turned;
    for (int i = 0; i < mixture->count; i++)
        is_diagonal &= fq_tensor_is_diagonal(&mixture->ingredients[i].constant);
    if (mixture->count == 1 || !(mixture->is_isotropic || is_diagonal)) {
        for (int i = 0; i < mixture->count; i++)
            add_ingredient(terms, palette, &palette->medium->domain, &mixture->ingredients[i]);
        return mixture->count == 1;
    }
    for (int i = 0; i < 9; i++)
        along.at[i / 3][i % 3] -= across.at[i / 3][i % 3];
    if (mixture->is_isotropic)
        add_laminate(terms, palette, mixture, 0, &across, &along);
    for (int a = 0; a < 3 && !mixture->is_isotropic; a++) {
        fq_tensor one_across = {{{0}}}, one_along = {{{0}}};
        one_across.at[a][a] = across.at[a][a];
        one_along.at[a][a] = along.at[a][a];
        add_laminate(terms, palette, mixture, a, &one_across, &one_along);
    }
    return true;
}
