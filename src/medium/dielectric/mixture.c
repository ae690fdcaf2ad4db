#include "medium/dielectric/mixture.h"

static bool is_scalar(const double m[3][3]) {
    return m[0][0] == m[1][1] && m[0][0] == m[2][2] && m[0][1] == 0 && m[0][2] == 0 && m[1][2] == 0;
}

fq_tensor fq_along_grid(const fq_domain *domain, const double tensor[3][3], double factor) {
    const double(*m)[3] = tensor;
    if (is_scalar(m))
        return fq_scalar_tensor(m[0][0] * factor);
    fq_tensor turned;
    double rounding = 1e-14 * (m[0][0] + m[1][1] + m[2][2]);
    for (int a = 0; a < 3; a++) {
        const double *axis = domain->frame[a];
        double image[3] = {fq_dot(m[0], axis), fq_dot(m[1], axis), fq_dot(m[2], axis)};
        for (int b = 0; b <= a; b++) {
            double entry = fq_dot(domain->frame[b], image);
            turned.at[a][b] = turned.at[b][a] = a != b && fabs(entry) < rounding ? 0 : factor * entry;
        }
    }
    return turned;
}

bool fq_is_turned(const fq_domain *domain, const fq_material *material, int side) {
    for (int i = 0; i < material->principal_count[side]; i++) {
        fq_tensor projector = fq_along_grid(domain, material->principals[side][i].projector, 1);
        if (!fq_tensor_is_diagonal(&projector))
            return true;
    }
    return false;
}

bool fq_is_oblique(const fq_domain *domain, const fq_material *material, int side) {
    fq_tensor constant = fq_along_grid(domain, material->constant[side], 1);
    return !fq_tensor_is_diagonal(&constant) || fq_is_turned(domain, material, side);
}

static void find_susceptibilities(const fq_domain *domain, const fq_material *material, int side,
                                  fq_ingredient *in) {
    double rate = in->graded_rate + (side == FQ_ELECTRIC ? material->rate : 0), nearest[3] = {0};
    for (int a = 0; a < 3; a++)
        in->along[a] = (fq_susceptibility){rate, material->poles[side], material->pole_count[side]};
    in->principal_count = material->principal_count[side];
    in->principals = in->principal_count ? material->principals[side] : NULL;
    for (int i = 0; i < in->principal_count; i++) {
        const fq_principal *p = &in->principals[i];
        fq_tensor projector = fq_along_grid(domain, p->projector, 1);
        for (int a = 0; a < 3; a++)
            if (projector.at[a][a] > nearest[a]) {
                nearest[a] = projector.at[a][a];
                in->along[a] = (fq_susceptibility){p->rate + in->graded_rate, p->poles, p->pole_count};
            }
    }
}

static void note_dispersion(fq_mixture *mixture, const fq_ingredient *in) {
    for (const fq_susceptibility *s = in->along; s < in->along + (in->principals ? 3 : 1); s++) {
        mixture->is_dispersive |= s->rate != 0 || s->pole_count > 0 || in->principals;
        for (int i = 0; i < s->pole_count; i++)
            mixture->has_resonance |= s->poles[i].mass != 0;
    }
}

void fq_mixture_init(fq_mixture *mixture, const fq_scene *scene, const fq_fill *fill, int side) {
    mixture->count = fill->share_count ? fill->share_count : 1;
    mixture->interfaces = fill->interfaces;
    mixture->interface_count = fill->interface_count;
    mixture->is_isotropic = true;
    mixture->is_curved = fill->is_curved;
    mixture->is_dispersive = mixture->has_resonance = mixture->is_turned = false;
    mixture->dispersion = FQ_WEAK;
    bool is_all_metal = true;
    if (fill->share_count == 0)
        mixture->ingredients[0] = (fq_ingredient){.fraction = 1, .constant = fq_scalar_tensor(1)};
    for (int i = 0; i < fill->share_count; i++) {
        const fq_share *share = &fill->shares[i];
        const fq_material *material = &scene->physics->materials[share->solid->material];
        fq_grade grade = {{1, 1}, 0};
        if (material->is_graded[side]) {
            double position[3];
            fq_solid_position(&scene->domain, share->solid, share->point, position);
            grade = scene->physics->grade(scene->context, share->solid->material, position);
        }
        fq_ingredient *in = &mixture->ingredients[i];
        in->fraction = share->fraction;
        in->constant = fq_along_grid(&scene->domain, material->constant[side], grade.factor[side]);
        in->graded_rate = side == FQ_ELECTRIC ? grade.rate : 0;
        find_susceptibilities(&scene->domain, material, side, in);
        note_dispersion(mixture, in);
        mixture->is_isotropic &= is_scalar(material->constant[side]) && !in->principals;
        mixture->is_turned |= in->principals && fq_is_turned(&scene->domain, material, side);
        if (fill->share_count > 1 && material->dispersion[side] > mixture->dispersion)
            mixture->dispersion = material->dispersion[side];
        is_all_metal &= material->dispersion[side] == FQ_NEGATIVE;
    }
    if (is_all_metal && fill->share_count > 1)
        mixture->dispersion = FQ_STRONG;
}

/* eps = <eps - u u' / (n . u)> + v v' / <1 / (n . u)>, where u = eps n and v = <u / (n . u)>. */
static fq_tensor laminate_inverse(const fq_mixture *mixture, const double normal[3]) {
    fq_tensor eps = {{{0}}};
    double v[3] = {0}, across = 0;
    for (const fq_ingredient *in = mixture->ingredients; in < mixture->ingredients + mixture->count; in++) {
        const double(*m)[3] = in->constant.at;
        double u[3] = {fq_dot(m[0], normal), fq_dot(m[1], normal), fq_dot(m[2], normal)};
        double inverse = 1 / fq_dot(normal, u);
        across += in->fraction * inverse;
        for (int i = 0; i < 3; i++) {
            v[i] += in->fraction * u[i] * inverse;
            for (int j = 0; j < 3; j++)
                eps.at[i][j] += in->fraction * (m[i][j] - u[i] * u[j] * inverse);
        }
    }
    for (int i = 0; i < 9; i++)
        eps.at[i / 3][i % 3] += v[i / 3] * v[i % 3] / across;
    return fq_tensor_inverse(&eps);
}

static fq_tensor isotropic_inverse(const fq_mixture *mixture) {
    double mean = 0, across = 0;
    for (const fq_ingredient *in = mixture->ingredients; in < mixture->ingredients + mixture->count; in++) {
        mean += in->fraction * in->constant.at[0][0];
        across += in->fraction / in->constant.at[0][0];
    }
    fq_tensor xi = fq_scalar_tensor(1 / mean);
    for (const fq_interface *f = mixture->interfaces; f < mixture->interfaces + mixture->interface_count; f++)
        for (int i = 0; i < 3; i++)
            for (int j = 0; j < 3; j++)
                xi.at[i][j] += (across - 1 / mean) * f->weight * f->normal[i] * f->normal[j];
    return xi;
}

fq_tensor fq_mixture_inverse(const fq_mixture *mixture) {
    if (mixture->is_isotropic)
        return isotropic_inverse(mixture);
    fq_tensor sum = {{{0}}};
    if (mixture->interface_count == 0) {
        for (const fq_ingredient *in = mixture->ingredients; in < mixture->ingredients + mixture->count; in++)
            for (int i = 0; i < 9; i++)
                sum.at[i / 3][i % 3] += in->fraction * in->constant.at[i / 3][i % 3];
        return fq_tensor_inverse(&sum);
    }
    for (const fq_interface *f = mixture->interfaces; f < mixture->interfaces + mixture->interface_count;
         f++) {
        fq_tensor xi = laminate_inverse(mixture, f->normal);
        for (int i = 0; i < 9; i++)
            sum.at[i / 3][i % 3] += f->weight * xi.at[i / 3][i % 3];
    }
    return sum;
}

double fq_crossing_share(const fq_mixture *mixture, int axis) {
    double share = 0;
    for (const fq_interface *f = mixture->interfaces; f < mixture->interfaces + mixture->interface_count; f++)
        share += f->weight * f->normal[axis] * f->normal[axis];
    return share < FQ_ROUNDING ? 0 : share > 1 - FQ_ROUNDING ? 1 : share;
}

fq_tensor fq_mixture_normals(const fq_mixture *mixture) {
    fq_tensor mean = {{{0}}};
    for (const fq_interface *f = mixture->interfaces; f < mixture->interfaces + mixture->interface_count; f++)
        for (int i = 0; i < 9; i++)
            mean.at[i / 3][i % 3] += f->weight * f->normal[i / 3] * f->normal[i % 3];
    return mean;
}

static void add_susceptibility(fq_blend *blend, double weight, const fq_susceptibility *s) {
    fq_blend_add(blend, weight, s->rate, s->poles, s->pole_count);
}

void fq_ingredient_blend(const fq_ingredient *ingredient, int axis, fq_blend *blend) {
    fq_blend_init(blend, 1 / ingredient->constant.at[axis][axis]);
    add_susceptibility(blend, 1, &ingredient->along[axis]);
    fq_blend_scale(blend, ingredient->fraction);
}

void fq_mean_blend(const fq_mixture *mixture, int axis, fq_blend *blend) {
    double mean = 0;
    fq_blend_init(blend, 0);
    for (const fq_ingredient *in = mixture->ingredients; in < mixture->ingredients + mixture->count; in++) {
        mean += in->fraction * in->constant.at[axis][axis];
        add_susceptibility(blend, in->fraction, &in->along[axis]);
    }
    blend->inverse = 1 / mean;
}

/* 1 / eps(w) = crossing <1 / eps(w)> + (1 - crossing) / <eps(w)>. The materials without dispersion make one
 * part. */
static int blend_as_laminate(const fq_mixture *mixture, int axis, double crossing, fq_blend *parts) {
    int count = 0;
    double plain = 0;
    for (int i = 0; i < mixture->count && crossing > 0; i++) {
        fq_ingredient_blend(&mixture->ingredients[i], axis, &parts[count]);
        fq_blend_scale(&parts[count], crossing);
        if (parts[count].rate == 0 && parts[count].pole_count == 0)
            plain += parts[count].inverse;
        else
            count++;
    }
    if (plain > 0)
        fq_blend_init(&parts[count++], plain);
    if (crossing < 1) {
        fq_mean_blend(mixture, axis, &parts[count]);
        fq_blend_scale(&parts[count++], 1 - crossing);
    }
    return count;
}

int fq_mixture_blends(const fq_mixture *mixture, int axis, fq_blend parts[FQ_MAX_PARTS]) {
    double crossing = fq_crossing_share(mixture, axis);
    if (mixture->dispersion > FQ_WEAK || (mixture->has_resonance && crossing == 1 && !mixture->is_curved))
        return blend_as_laminate(mixture, axis, crossing, parts);
    fq_blend_init(parts, fq_mixture_inverse(mixture).at[axis][axis]);
    if (!mixture->is_dispersive)
        return 1;
    /* To first order, each material's loss tangent counts by its share of the field's energy. */
    const fq_ingredient *end = mixture->ingredients + mixture->count;
    double across = 0, mean = 0;
    for (const fq_ingredient *in = mixture->ingredients; in < end; in++) {
        across += in->fraction / in->constant.at[axis][axis];
        mean += in->fraction * in->constant.at[axis][axis];
    }
    double inverse = crossing * across + (1 - crossing) / mean;
    for (const fq_ingredient *in = mixture->ingredients; in < end; in++) {
        double constant = in->constant.at[axis][axis];
        double energy = in->fraction * (crossing / (constant * across) + (1 - crossing) * constant / mean);
        add_susceptibility(parts, energy / (constant * inverse), &in->along[axis]);
    }
    return 1;
}
