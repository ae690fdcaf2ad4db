#include "medium/dielectric/mixture.h"

#include "base/constants.h"

/* The relative change of eps, at 100 cells per wavelength, up to which loss and relaxation count as weak. */
static const double WEAK = 0.3;

static bool is_scalar(const double m[3][3]) {
    return m[0][0] == m[1][1] && m[0][0] == m[2][2] && m[0][1] == 0 && m[0][2] == 0 && m[1][2] == 0;
}

static fq_tensor along_grid(const fq_domain *domain, const double m[3][3], double factor) {
    if (is_scalar(m))
        return fq_scalar_tensor(m[0][0] * factor);
    fq_tensor turned;
    for (int a = 0; a < 3; a++) {
        const double *axis = domain->frame[a];
        double image[3] = {fq_dot(m[0], axis), fq_dot(m[1], axis), fq_dot(m[2], axis)};
        for (int b = 0; b <= a; b++)
            turned.at[a][b] = turned.at[b][a] = factor * fq_dot(domain->frame[b], image);
    }
    return turned;
}

static bool is_strong(const fq_domain *domain, const fq_ingredient *ingredient) {
    double omega = 2 * FQ_PI * FQ_C0 / (100 * domain->spacing[0]), change = fabs(ingredient->rate) / omega;
    for (const fq_pole *pole = ingredient->poles; pole < ingredient->poles + ingredient->pole_count; pole++) {
        if (pole->mass != 0)
            return true;
        change += fabs(pole->strength) / hypot(pole->stiffness, omega * pole->damping);
    }
    return change > WEAK * fq_tensor_trace(&ingredient->constant) / 3;
}

void fq_mixture_init(fq_mixture *mixture, const fq_scene *scene, const fq_fill *fill, int side) {
    mixture->count = fill->share_count ? fill->share_count : 1;
    mixture->interfaces = fill->interfaces;
    mixture->interface_count = fill->interface_count;
    mixture->is_isotropic = true;
    mixture->is_curved = fill->is_curved;
    mixture->is_strongly_dispersive = mixture->may_resonate = false;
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
        fq_ingredient *ingredient = &mixture->ingredients[i];
        *ingredient = (fq_ingredient){
            .fraction = share->fraction,
            .constant = along_grid(&scene->domain, material->constant[side], grade.factor[side]),
            .rate = side == FQ_ELECTRIC ? material->rate + grade.rate : 0,
            .poles = material->poles[side],
            .pole_count = material->pole_count[side],
        };
        mixture->is_isotropic &= is_scalar(material->constant[side]);
        if (fill->share_count > 1 && (ingredient->rate != 0 || ingredient->pole_count > 0) &&
            is_strong(&scene->domain, ingredient)) {
            mixture->is_strongly_dispersive = true;
            mixture->may_resonate |= side == FQ_MAGNETIC || !material->is_transparent;
        }
    }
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

/* 1 / eps(w) = <1 / eps(w)>. The materials without dispersion make one part. */
static int blend_in_series(const fq_mixture *mixture, int axis, fq_blend *parts) {
    int count = 0;
    double plain = 0;
    for (const fq_ingredient *in = mixture->ingredients; in < mixture->ingredients + mixture->count; in++) {
        double constant = in->constant.at[axis][axis];
        if (in->rate == 0 && in->pole_count == 0) {
            plain += in->fraction / constant;
            continue;
        }
        fq_blend_init(&parts[count], 1 / constant);
        fq_blend_add(&parts[count], 1, in->rate, in->poles, in->pole_count);
        fq_blend_scale(&parts[count++], in->fraction);
    }
    if (plain > 0)
        fq_blend_init(&parts[count++], plain);
    return count;
}

int fq_mixture_blends(const fq_mixture *mixture, int axis, fq_blend parts[FQ_MAX_PARTS]) {
    double crossing = fq_crossing_share(mixture, axis);
    if (mixture->is_strongly_dispersive && crossing == 1 && !mixture->is_curved)
        return blend_in_series(mixture, axis, parts);
    /* To first order, each material's loss tangent counts by its share of the field's energy. */
    const fq_ingredient *end = mixture->ingredients + mixture->count;
    double across = 0, mean = 0;
    for (const fq_ingredient *in = mixture->ingredients; in < end; in++) {
        across += in->fraction / in->constant.at[axis][axis];
        mean += in->fraction * in->constant.at[axis][axis];
    }
    fq_blend_init(parts, fq_mixture_inverse(mixture).at[axis][axis]);
    double inverse = crossing * across + (1 - crossing) / mean;
    for (const fq_ingredient *in = mixture->ingredients; in < end; in++) {
        double constant = in->constant.at[axis][axis];
        double energy = in->fraction * (crossing / (constant * across) + (1 - crossing) * constant / mean);
        fq_blend_add(parts, energy / (constant * inverse), in->rate, in->poles, in->pole_count);
    }
    return 1;
}
