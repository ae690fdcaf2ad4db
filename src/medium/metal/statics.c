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

/* Inside a wedge the flux is the mirror image of that outside the nearer face, blended where both are near.
 * theta counts from the second face, and `ends` are the fluxes on that and on the first. */
static double flux_inside(double angle, double power, double theta, const double ends[2]) {
    double near = pow(angle + theta, 4), far = pow(theta, 4);
    return (near * ends[0] * cos(power * theta) + far * ends[1] * cos(power * (angle + theta))) /
           (near + far);
}

static double complex wedge_field(double angle, double complex z) {
    double power = FQ_PI / (2 * FQ_PI - angle), theta = FQ_PI + carg(-z) - angle, size = pow(cabs(z), power);
    return size *
           (theta >= 0 ? cexp(I * power * theta) : flux_inside(angle, power, theta, (double[]){1, -1}));
}

/* Round a right angle the potential and the flux are r^nu times functions of the angle, which turn into each
 * other by nu pi / 2 in each quadrant. The potential is back at 0 after the third if tan^2(nu pi / 2) is as
 * below. */
static double corner_power(const double eps[4]) {
    return 2 / FQ_PI * atan(sqrt((1 / eps[1] + 1 / eps[2] + 1 / eps[3]) * eps[1] * eps[3] / eps[2]));
}

static double complex corner_field(const double eps[4], double complex z) {
    double power = corner_power(eps), theta = FQ_PI / 2 + carg(-z), flux = eps[1], potential = 0;
    for (int q = 1; q < 4; q++) {
        double turn = theta < 0 ? FQ_PI / 2 : fq_clamp(theta - (q - 1) * FQ_PI / 2, 0, FQ_PI / 2);
        double complex turned = fq_complex(flux / eps[q], potential) * cexp(I * power * turn);
        flux = eps[q] * creal(turned);
        potential = cimag(turned);
    }
    return pow(cabs(z), power) * (theta >= 0
                                      ? fq_complex(flux, potential)
                                      : flux_inside(FQ_PI / 2, power, theta, (double[]){eps[1], flux}));
}

/* What the smoothing gives an edge near a right angle: the quadrants side by side in parallel, and in a row
 * in series. */
static double corner_eps(const double eps[4], const fq_link *link) {
    bool is_along = fabs(creal(link->to - link->from)) > fabs(cimag(link->to - link->from));
    double complex x[2] = {is_along ? link->from : link->dual_from, is_along ? link->to : link->dual_to};
    double complex y[2] = {is_along ? link->dual_from : link->from, is_along ? link->dual_to : link->to};
    double left = fq_clamp(-fq_lesser(creal(x[0]), creal(x[1])) / fabs(creal(x[1] - x[0])), 0, 1);
    double below = fq_clamp(-fq_lesser(cimag(y[0]), cimag(y[1])) / fabs(cimag(y[1] - y[0])), 0, 1);
    double areas[4] = {0, left * (1 - below), left * below, (1 - left) * below};
    int beside = is_along ? 1 : 3, in_row = 4 - beside;
    double row = areas[2] + areas[in_row];
    double sum = areas[beside] * eps[beside] +
                 (row > 0 ? row * row / (areas[2] / eps[2] + areas[in_row] / eps[in_row]) : 0);
    return sum > 0 ? sum / (row + areas[beside]) : 1;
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

/* An interface in the plane of a sheet leaves its potential as it is, and weights the flux on either side.
 * Returns that over the mean eps of the dual. */
static double flux_beside_sheet(const fq_profile *p, const double eps[4], double complex from,
                                double complex to, double *mean) {
    double first = eps[cimag(from) > 0 ? 1 : 2], second = eps[cimag(to) > 0 ? 1 : 2];
    *mean = eps[cimag(from + to) > 0 ? 1 : 2];
    if (first == second || cimag(from) * cimag(to) >= 0)
        return flux_between(p, from, to);
    double share = cimag(from) / cimag(from - to);
    double complex crossing = from + share * (to - from), step = FQ_ROUNDING * (to - from);
    /* A dual that crosses the metal also takes the charge beyond it, which is alike on the two sides. */
    double charge = flux_between(p, crossing - step, crossing + step) / 2;
    *mean = first * share + second * (1 - share);
    return (first * (flux_between(p, from, crossing - step) + charge) +
            second * (flux_between(p, crossing + step, to) + charge)) /
           *mean;
}

double fq_link_factor(const fq_profile *profile, const fq_quadrants *media, fq_link link, double *eps) {
    double complex turn = conj(profile->side);
    link = (fq_link){link.from * turn, link.to * turn, link.dual_from * turn, link.dual_to * turn};
    bool is_corner = media && profile->angle > 0;
    double opening = opening_of(profile, link.from, link.to - link.from),
           dual = cabs(link.dual_to - link.dual_from);
    double from = cimag(is_corner ? corner_field(media->at, link.from) : field_at(profile, link.from));
    double to = cimag(is_corner ? corner_field(media->at, link.to) : field_at(profile, link.to));
    bool skips_metal =
        profile->kind != FQ_SLOT && opening < 0.99 && fq_lesser(from, to) > 0.01 * fq_greater(from, to);
    *eps = is_corner ? corner_eps(media->at, &link) : 1;
    if (opening < 10 * FQ_THIN || skips_metal)
        return 1;
    double passed = (to - from) / opening * dual / cabs(link.to - link.from);
    double flux =
        is_corner
            ? creal(corner_field(media->at, link.dual_to) - corner_field(media->at, link.dual_from)) / *eps
        : media ? flux_beside_sheet(profile, media->at, link.dual_from, link.dual_to, eps)
                : flux_between(profile, link.dual_from, link.dual_to);
    double distance = fq_greater(cabs(link.from + link.to) / 2, dual / 2);
    double power = is_corner ? corner_power(media->at) : FQ_PI / (2 * FQ_PI - profile->angle);
    double idle = IDLE * dual * (profile->kind == FQ_WEDGE ? power * pow(distance, power - 1) : 1 / distance);
    if (is_corner) {
        double complex opposite = corner_field(media->at, -1);
        idle *= hypot(creal(opposite) / media->at[2], cimag(opposite));
    }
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
