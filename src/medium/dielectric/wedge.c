#include "medium/dielectric/wedge.h"

#include "base/constants.h"

/* A multiple of 3, so that the sectors of a right-angled edge end at its substrate. */
enum { SECTORS = 27, BISECTIONS = 24 };

/* The dielectrics' share to lose, for a perfect conductor's exponent p. On a square grid the solution has no
 * part of r^-p if that is 0.136 at p = 2 / 3, and 0.215 at p = 0.567; the power law goes through both. */
static double deficit(double exponent) {
    return 0.93 * pow(1 - exponent, 1.75);
}

/* The metal gains 1 / 3 at a right angle, in vacuum and on a substrate alike, which cancels the change of p
 * with eps. */
static const double METAL_GAIN = 2.45;

/* |eps| in the middle of the band, or its constant if there is none. */
static double typical_permittivity(const fq_physics *physics, const fq_material *material) {
    const double(*constant)[3] = material->constant[FQ_ELECTRIC],
          omega = FQ_PI * (physics->band[0] + physics->band[1]);
    double complex value = (constant[0][0] + constant[1][1] + constant[2][2]) / 3;
    for (int i = 0;
         i < material->pole_count[FQ_ELECTRIC] && omega > 0 && material->dispersion[FQ_ELECTRIC] != FQ_WEAK;
         i++)
        value += fq_pole_value(&material->poles[FQ_ELECTRIC][i], omega);
    return cabs(value);
}

/* H = r^p f(angle), with f and f' / eps continuous. Starts with f' = 0 on one face, and tells whether f' has
 * come back to 0 by the other. */
static bool overshoots(const double permittivities[SECTORS], double angle, double exponent) {
    double value = 1, flux = 0, cosine = cos(exponent * angle / SECTORS),
           sine = sin(exponent * angle / SECTORS);
    for (int i = 0; i < SECTORS; i++) {
        double next = cosine * value + sine * flux * permittivities[i];
        flux = cosine * flux - sine * value / permittivities[i];
        value = next;
        if (flux >= 0)
            return true;
    }
    return false;
}

static double find_exponent(const double permittivities[SECTORS], double angle) {
    double low = 0, high = 1;
    for (int i = 0; i < BISECTIONS; i++)
        *(overshoots(permittivities, angle, (low + high) / 2) ? &high : &low) = (low + high) / 2;
    return high;
}

/* NULL in a perfect conductor. `turn` is from the first normal, towards `across`. */
static const fq_material *material_at(const fq_stack *stack, const double point[3], const double normal[3],
                                      const double across[3], double turn, double radius) {
    const fq_domain *domain = &stack->scene->domain;
    fq_box box = {{0}, {0}};
    for (int a = 0; a < 3; a++)
        box.center[a] =
            point[a] + radius * (cos(turn) * normal[a] + sin(turn) * across[a]) / domain->spacing[a];
    const fq_material *material =
        fq_material_of(stack, fq_stack_top(stack, fq_box_within(domain, box).center));
    return material->kind == FQ_METAL ? NULL : material;
}

fq_wedge fq_measure_wedge(const fq_stack *stack, const double point[3], const double first[3],
                          const double second[3], double radius) {
    fq_wedge wedge = {{0}, {0}};
    double cosine = fq_dot(first, second), sine = sqrt(fq_greater(1 - cosine * cosine, 0)), across[3];
    if (sine < FQ_THIN)
        return wedge;
    for (int a = 0; a < 3; a++)
        across[a] = (second[a] - cosine * first[a]) / sine;
    fq_cross(first, across, wedge.tangent);
    double between = acos(cosine), angle = FQ_PI + between, permittivities[SECTORS];
    const fq_material *metal = material_at(stack, point, first, across, FQ_PI + between / 2, radius);
    if (!metal || metal->dispersion[FQ_ELECTRIC] != FQ_NEGATIVE)
        return wedge;
    for (int i = 0; i < SECTORS; i++) {
        const fq_material *material =
            material_at(stack, point, first, across, angle * (i + 0.5) / SECTORS - FQ_PI / 2, radius);
        /* The outermost sectors may graze a curved face. */
        if (material && material->dispersion[FQ_ELECTRIC] == FQ_NEGATIVE && (i == 0 || i == SECTORS - 1))
            material = material_at(stack, point, first, across, i ? between + 1 : -1, radius);
        if (!material || material->dispersion[FQ_ELECTRIC] == FQ_NEGATIVE)
            return wedge;
        permittivities[i] = typical_permittivity(stack->scene->physics, material);
    }
    wedge.gains[0] = -deficit(find_exponent(permittivities, angle));
    wedge.gains[1] = METAL_GAIN * deficit(FQ_PI / angle);
    return wedge;
}
