#include "medium/metal/statics.h"

#include "base/complex_math.h"
#include "base/constants.h"

#include "shapes/box.h"

/* An edge with less than this share of the local field along it is hardly changed: its factor is near 0 / 0.
 */
static const double IDLE = 0.05;
static const double LEAST_FACTOR = 0.01, MOST_FACTOR = 3;

/* Inside the wedge the flux is the mirror image of that outside the nearer face, blended where both are near.
 */
static double complex wedge_field(double angle, double complex z) {
    double power = FQ_PI / (2 * FQ_PI - angle), theta = FQ_PI + carg(-z) - angle, size = pow(cabs(z), power);
    if (theta >= 0)
        return size * cexp(I * power * theta);
    double first = pow(angle + theta, 4), second = pow(theta, 4);
    return size * (first * cos(power * theta) - second * cos(power * (angle + theta))) / (first + second);
}

/* flux + j potential, an analytic function outside the metal. Here and below, `side` is the real axis. */
static double complex field_at(const fq_profile *p, double complex z) {
    switch (p->kind) {
    case FQ_WEDGE:
        return wedge_field(p->angle, z);
    case FQ_ROD:
        return fq_complex(-carg(z), log(fq_greater(cabs(z) / p->radius, 1)));
    case FQ_STRIP:
        return I * cacosh(z / p->radius);
    default:
        return I * casin(z / p->radius);
    }
}

/* The share of a segment within a distance of the origin. */
static double share_within(double radius, double complex from, double complex run) {
    double complex start = from / run;
    double half = sqrt(fq_greater(pow(radius / cabs(run), 2) - cimag(start) * cimag(start), 0));
    return fq_greater(fq_lesser(half - creal(start), 1) - fq_greater(-half - creal(start), 0), 0);
}

static double share_in_wedge(double angle, double complex from, double complex run) {
    double enters = 0, leaves = 1, slack = FQ_CONTACT * cabs(run);
    /* The third bounds a wedge of no angle. */
    double complex inward[3] = {I, -I * cexp(I * angle), cexp(I * angle / 2)};
    for (int i = 0; i < 3; i++) {
        double height = creal(from * conj(inward[i])), slope = creal(run * conj(inward[i]));
        if (fabs(slope) < slack)
            leaves = height < -slack ? 0 : leaves;
        else if (slope > 0)
            enters = fq_greater(enters, -height / slope);
        else
            leaves = fq_lesser(leaves, -height / slope);
    }
    return fq_greater(leaves - enters, 0);
}

static double opening_of(const fq_profile *p, double complex from, double complex run) {
    if (p->kind == FQ_WEDGE)
        return 1 - share_in_wedge(p->angle, from, run);
    if (p->kind != FQ_ROD && fabs(cimag(from)) + fabs(cimag(run)) > FQ_CONTACT * cabs(run))
        return 1;
    double share = share_within(p->radius, from, run);
    return p->kind == FQ_SLOT ? share : 1 - share;
}

static double flux_between(const fq_profile *p, double complex from, double complex to) {
    double flux = creal(field_at(p, to) - field_at(p, from));
    return p->kind == FQ_ROD || p->kind == FQ_STRIP ? remainder(flux, 2 * FQ_PI) : flux;
}

/* The flux over the mean eps of the dual. An interface in the plane of a sheet leaves its potential as it is,
 * and weights the flux on either side. */
static double flux_through(const fq_profile *p, double contrast, double complex from, double complex to) {
    if (contrast == 0 || cimag(from) * cimag(to) >= 0)
        return flux_between(p, from, to);
    double share = cimag(from) / cimag(from - to);
    double complex crossing = from + share * (to - from), step = FQ_ROUNDING * (to - from);
    double first = 1 + contrast * (cimag(from) > 0), second = 1 + contrast * (cimag(to) > 0);
    return (first * flux_between(p, from, crossing - step) + second * flux_between(p, crossing + step, to)) /
           (first * share + second * (1 - share));
}

double fq_link_factor(const fq_profile *profile, fq_link link, double contrast) {
    double complex turn = conj(profile->side), start = link.from * turn, along = link.to * turn - start;
    double opening = opening_of(profile, start, along), dual = cabs(link.dual_to - link.dual_from);
    double from = cimag(field_at(profile, start)), to = cimag(field_at(profile, start + along));
    bool skips_metal =
        profile->kind != FQ_SLOT && opening < 0.99 && fq_lesser(from, to) > 0.01 * fq_greater(from, to);
    if (opening < 10 * FQ_THIN || skips_metal)
        return 1;
    double passed = (to - from) / opening * dual / cabs(along);
    double flux = flux_through(profile, contrast, link.dual_from * turn, link.dual_to * turn);
    double distance = fq_greater(cabs(start + along / 2), dual / 2),
           power = FQ_PI / (2 * FQ_PI - profile->angle);
    double idle = IDLE * dual * (profile->kind == FQ_WEDGE ? power * pow(distance, power - 1) : 1 / distance);
    return fq_clamp((flux * passed + idle * idle) / (passed * passed + idle * idle), LEAST_FACTOR,
                    MOST_FACTOR);
}
