#include "medium/metal/delay.h"

#include "base/constants.h"

/* With u = x^2, sinh(x) / x = 1 + SLOPE u + the sum of STRENGTHS u / (1 + u / RATES), to 1.6% up to 4 skin
 * depths. This is its least-squares fit along u = 2j (t / skin depth)^2 up to 4.6 of them, with errors that
 * count less beyond 2.5. */
static const double SLOPE = 560.8204151437, RATES[] = {100, 200, 400, 800};
static const double STRENGTHS[] = {16.1489044725, -275.59703782, 1267.9045301339, -1569.1103867816};
/* In skin depths: a passive shunt is as good below the first, and that fit no better above the second. */
static const double THINNEST = 0.8, THICKEST = 4.3;
/* How far the conductivity and mu may vary. */
static const double CONSTANT_WITHIN = 0.01;
/* The part of the series resistance that the shunt may cancel. The exact series impedance needs a quarter. */
static const double MOST_CANCELLED = 0.6;
enum { TERMS = sizeof RATES / sizeof *RATES, CHECKS = 400, DECADES = 8 };

bool fq_delaying_shunt(const fq_fitter *fitter, const fq_material *material, double thickness,
                       fq_passive *shunt) {
    const double *omega = fitter->omega;
    int last = fitter->sample_count - 1;
    double rate = -cimag(fq_material_value(material, FQ_ELECTRIC, omega[last / 2])) * omega[last / 2];
    double mu = creal(fq_material_value(material, FQ_MAGNETIC, omega[last / 2]));
    double tau = rate * mu * pow(thickness / FQ_C0, 2);
    for (int i = 0; i <= last; i++)
        if (!(cabs(I * omega[i] * fq_material_value(material, FQ_ELECTRIC, omega[i]) / rate - 1) +
                  cabs(fq_material_value(material, FQ_MAGNETIC, omega[i]) / mu - 1) <
              CONSTANT_WITHIN))
            return false;
    if (!(sqrt(omega[last] * tau / 2) > THINNEST && sqrt(omega[0] * tau / 2) < THICKEST))
        return false;
    *shunt = (fq_passive){
        .constant = rate * thickness * tau * SLOPE, .rate = rate * thickness, .pole_count = TERMS};
    for (int i = 0; i < TERMS; i++)
        shunt->poles[i] = (fq_pole){0, tau / RATES[i], 1, rate * thickness * tau * STRENGTHS[i]};
    return true;
}

/* The T of Z, Y and Z is passive if Y has no zeros in the right half plane, which its phase tells, and
 * Re Z + 2 Re(1 / Y) >= 0. The faces in the slice's plane put an inductance beside Y. The leapfrog divides
 * the second term by cos^2(w dt / 2), which is at most 1 + (w finest / 2c)^2 at the frequency that the
 * trapezoidal rule shows. */
bool fq_is_slice_passive(const fq_passive *shunt, const fq_passive *series, double across, double finest) {
    double lowest = 1e-3 / shunt->poles[0].damping;
    for (int part = 0; part <= 2; part++) {
        double complex before = 1;
        double phase = 0;
        for (int i = 0; i <= CHECKS; i++) {
            double omega = lowest * pow(10, (double)DECADES * i / CHECKS);
            double complex jk = I * (omega / FQ_C0),
                           y = jk * fq_passive_value(shunt, omega) + part * across / 2 / jk;
            double resistance = creal(jk * fq_passive_value(series, omega));
            phase += carg(y / before);
            before = y;
            if (!(MOST_CANCELLED * resistance + 2 * creal(1 / y) * (1 + pow(cabs(jk) * finest / 2, 2)) >= 0))
                return false;
        }
        if (fabs(phase - FQ_PI / 2) > 1)
            return false;
    }
    return true;
}
