#include "base/complex_math.h"
#include "base/constants.h"
#include "medium/metal/passive.h"
#include "medium/metal/statics.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

static uint64_t seed = 1;

/* From -1 to 1. */
static double uniform(void) {
    seed = seed * 6364136223846793005U + 1442695040888963407U;
    return (double)(seed >> 11) * 0x1p-52 - 1;
}

static double factor_of(const fq_profile *profile, const fq_quadrants *media, double complex middle,
                        double complex along, double complex across) {
    double eps;
    return fq_link_factor(
        profile, media,
        (fq_link){middle - along / 2, middle + along / 2, middle - across / 2, middle + across / 2}, &eps);
}

static void edges_on_a_node_have_their_known_factors(void **state) {
    (void)state;
    /* The edge from the origin to 1, with the metal behind it. */
    fq_profile knife = {FQ_WEDGE, -1, 0, 0}, corner = {FQ_WEDGE, -1, FQ_PI / 2, 0}, rod = {FQ_ROD, 1, 0, 0.1};
    assert_true(fabs(factor_of(&knife, NULL, 0.5, 1, -I) - sqrt(sqrt(2) - 1)) < 2e-3);
    assert_true(fabs(factor_of(&corner, NULL, 0.5, 1, -I) - 1 / cbrt(2)) < 2e-3);
    assert_true(fabs(factor_of(&rod, NULL, 0.5, 1, -I) - 0.9 * FQ_PI / 2 / log(10)) < 2e-3);
}

static void a_flat_face_needs_no_correction(void **state) {
    (void)state;
    for (int i = 0; i < 200; i++) {
        fq_profile face = {FQ_WEDGE, cexp(I * FQ_PI * uniform()), FQ_PI, 0};
        double complex middle = fq_complex(uniform(), uniform()) - 2 * I * face.side;
        assert_true(fabs(factor_of(&face, NULL, middle, 0.8, -1.1 * I) - 1) < 1e-9);
    }
}

/* In a dense substrate, a corner that stands on it has the field of a knife edge; and a knife edge has its
 * own on any. */
static void a_substrate_makes_a_corner_a_knife_edge(void **state) {
    (void)state;
    fq_profile knife = {FQ_WEDGE, 1, 0, 0}, corner = {FQ_WEDGE, 1, FQ_PI / 2, 0};
    fq_quadrants dense = {{1, 1, 1e6, 1e6}}, even = {{3, 3, 3, 3}};
    for (int i = 0; i < 200; i++) {
        double complex in_plane = uniform() - 0.6, below = fq_complex(uniform(), -0.5);
        double expected = factor_of(&knife, NULL, in_plane, 1, -I);
        assert_true(fabs(factor_of(&knife, &dense, in_plane, 1, -I) / expected - 1) < 1e-3);
        assert_true(fabs(factor_of(&corner, &dense, below, I, 1) / factor_of(&knife, NULL, below, I, 1) - 1) <
                    0.02);
        assert_true(fabs(factor_of(&corner, &even, below, I, 1) / factor_of(&corner, NULL, below, I, 1) - 1) <
                    1e-9);
    }
}

static void the_skin_effect_takes_few_passive_poles(void **state) {
    (void)state;
    static fq_fitter fitter;
    for (int decades = 0; decades <= 5; decades++) {
        fq_goal goals[FQ_MOST_SAMPLES];
        fq_passive fit;
        double low = 1e9, high = 2 * low * pow(10, decades);
        fq_fitter_init(&fitter, low, high);
        for (int i = 0; i < fitter.sample_count; i++) {
            double complex value = 1 / csqrt(I * fitter.omega[i]);
            goals[i] = (fq_goal){value, cabs(value), -cimag(value)};
        }
        fq_fit_passive(&fitter, goals, &fit);
        assert_true(fit.pole_count <= 2 + 2 * decades && fit.constant >= 0 && fit.rate >= 0);
        for (int i = 0; i < fit.pole_count; i++)
            assert_true(fit.poles[i].strength > 0 && fit.poles[i].damping >= 0);
        for (int i = 0; i < 100; i++) {
            double omega = low * pow(high / low, (1 + uniform()) / 2);
            assert_true(cabs(fq_passive_value(&fit, omega) * csqrt(I * omega) - 1) < 0.01);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(edges_on_a_node_have_their_known_factors),
        cmocka_unit_test(a_flat_face_needs_no_correction),
        cmocka_unit_test(a_substrate_makes_a_corner_a_knife_edge),
        cmocka_unit_test(the_skin_effect_takes_few_passive_poles),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
