#include "medium/metal/statics.h"

#include "base/complex_math.h"
#include "base/constants.h"

#include "shapes/box.h"

/* An edge with less than this share of the local field along it is hardly changed: its factor is near 0 / 0.
 */
static const double IDLE = 0.05;
/* The loss at a wedge has no bound as it gets sharp, until the skin depth rounds it. This is that of 20
 * degrees. */
static const double MOST_CROWDING = 12;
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
    /* A dual that crosses the metal also takes the charge beyond it, which is alike on the two sides. */
    double charge = flux_between(p, crossing - step, crossing + step) / 2;
    return (first * (flux_between(p, from, crossing - step) + charge) +
            second * (flux_between(p, crossing + step, to) + charge)) /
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

/* Adds a link that ends on, or crosses, a flat face. That runs between `ends` along the real axis, and the
 * link's free end is above it. */
static void add_face_loss(double complex from, double complex to, double flux, double dual,
                          const double ends[2], double reach[2], fq_loss_sum *sum) {
    double slack = FQ_CONTACT * cabs(to - from), cosine = fabs(cimag(to - from)) / cabs(to - from);
    if (fq_greater(cimag(from), cimag(to)) <= slack || fq_lesser(cimag(from), cimag(to)) > slack)
        return;
    double at = creal(from + (to - from) * cimag(from) / cimag(from - to));
    double low = fq_greater(at - dual / cosine / 2, ends[0]),
           high = fq_lesser(at + dual / cosine / 2, ends[1]);
    if (at < ends[0] - slack || at > ends[1] + slack)
        return;
    sum->sampled += flux * flux / (dual * dual) * (high - low);
    sum->first = sum->first > 0 ? fq_lesser(sum->first, high - ends[0]) : high - ends[0];
    reach[0] = fq_greater(reach[0], high);
    reach[1] = cosine * cosine;
}

void fq_add_link_loss(const fq_profile *p, fq_link link, int axis, fq_loss_sum *sum) {
    double complex turn = conj(p->side), from = link.from * turn, to = link.to * turn;
    double flux = flux_between(p, link.dual_from * turn, link.dual_to * turn),
           dual = cabs(link.dual_to - link.dual_from);
    if (p->kind == FQ_ROD) {
        double cosine = fabs(creal((to - from) * conj(to + from))) / (cabs(to - from) * cabs(to + from));
        bool touches = (cabs(from) <= p->radius) != (cabs(to) <= p->radius);
        sum->sampled += touches ? flux * flux / (dual * cosine) : 0;
        return;
    }
    double ends[2] = {p->kind == FQ_STRIP ? -p->radius : p->radius,
                      p->kind == FQ_STRIP ? p->radius : INFINITY};
    double complex second = cexp(-I * p->angle);
    add_face_loss(conj(from), conj(to), flux, dual, ends, sum->reach[0][axis], sum);
    add_face_loss(from * second, to * second, flux, dual, ends, sum->reach[1][axis], sum);
    /* Both sides of the plate beyond a slot are alike. */
    for (int face = 0; face < 2 && p->kind == FQ_SLOT; face++)
        add_face_loss(face ? -from : -conj(from), face ? -to : -conj(to), flux, dual, ends,
                      sum->reach[face][!axis], sum);
}

/* On a wedge |H| = nu r^(nu - 1), and on a rod 1 / radius. */
double fq_crowding(const fq_profile *p, const fq_loss_sum *sum) {
    if (p->kind == FQ_ROD)
        return 2 * FQ_PI / p->radius / sum->sampled;
    double power = FQ_PI / (2 * FQ_PI - p->angle), exact = 0;
    for (int i = 0; i < 4; i++) {
        const double *reach = sum->reach[i / 2][i % 2];
        exact += reach[1] * power * power * pow(reach[0], 2 * power - 1) / (2 * power - 1);
    }
    return fq_lesser(exact / sum->sampled, MOST_CROWDING);
}

/* On each face, |H|^2 is 1 / (4 x) behind a knife edge, and 1 / |x^2 - radius^2| on a strip or beside a slot.
 */
double fq_rim_strength(const fq_profile *p, const fq_loss_sum *sum, double nearest[2]) {
    double strength = p->kind == FQ_WEDGE ? 0.5 : 2 / p->radius, logarithms = 0;
    int count = 0;
    for (int i = 0; i < 4; i++) {
        double reach = sum->reach[i / 2][i % 2][0];
        if (reach > p->radius) {
            logarithms +=
                log(p->kind == FQ_WEDGE ? reach : 2 * p->radius * (reach - p->radius) / (reach + p->radius));
            count++;
        }
    }
    double outer = count ? exp(logarithms / count) : 2 * p->radius;
    nearest[0] = outer * exp(-sum->sampled / strength);
    /* A row of edges spreads its current evenly over its width w: a loss of 4 at a knife edge, as if from w /
     * e^4 on. */
    double width = sum->first, a = p->radius;
    if (p->kind == FQ_SLOT)
        nearest[1] = 2 * a * width / (2 * a + width) * exp(-2 * a * pow(acosh(1 + width / a), 2) / width);
    else
        nearest[1] = p->kind == FQ_WEDGE ? width * exp(-4) : 2 * a * exp(-FQ_PI * FQ_PI / 2);
    return strength;
}

double fq_energy_in_plane(const fq_profile *p, fq_link link) {
    double complex turn = conj(p->side), from = link.from * turn, along = link.to * turn - from;
    if (fabs(cimag(from)) + fabs(cimag(along)) > FQ_CONTACT * cabs(along) ||
        opening_of(p, from, along) < 3 * FQ_THIN)
        return 0;
    double flux = flux_between(p, link.dual_from * turn, link.dual_to * turn);
    return flux * flux * cabs(along) / cabs(link.dual_to - link.dual_from);
}
