#include "medium/dielectric/tensor.h"
#include "shapes/box.h"
#include "shapes/polytope.h"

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

/* Some entries are zero or tiny, which is where formulas for the volume break. */
static void random_gradient(double gradient[3]) {
    for (int a = 0; a < 3; a++) {
        double kind = uniform();
        gradient[a] = uniform() * (kind > 0.7 ? 0 : kind > 0.4 ? 1e-7 : 1);
    }
    gradient[uniform() > 0] += 0.1;
}

static void clipping_agrees_with_the_closed_form(void **state) {
    (void)state;
    for (int i = 0; i < 5000; i++) {
        double gradient[3], offset = uniform();
        fq_polytope cube, below, above;
        random_gradient(gradient);
        fq_polytope_cube(&cube);
        fq_polytope_split(&cube, gradient, offset, &below, &above);
        assert_true(fabs(fq_polytope_fraction(&below) - fq_cube_fraction(gradient, offset)) < 1e-9);
    }
    assert_true(fabs(fq_cube_fraction((double[]){1, 1, 1}, -1) - 1.0 / 6) < 1e-15);
}

static void a_face_is_the_slope_of_the_volume(void **state) {
    (void)state;
    for (int i = 0; i < 500; i++) {
        double gradient[3], offset = 0.5 * uniform();
        fq_polytope cube, below, above;
        random_gradient(gradient);
        offset *= sqrt(fq_dot(gradient, gradient));
        fq_polytope_cube(&cube);
        fq_polytope_split(&cube, gradient, offset, &below, &above);
        double slope =
            (fq_cube_fraction(gradient, offset + 1e-7) - fq_cube_fraction(gradient, offset - 1e-7)) / 2e-7;
        assert_true(fabs(fq_polytope_face(&below, gradient, offset) / slope - 1) < 1e-4);
        assert_true(fabs(fq_polytope_face(&above, gradient, offset) / slope + 1) < 1e-4);
    }
}

static void pieces_add_up_to_the_whole(void **state) {
    (void)state;
    for (int i = 0; i < 500; i++) {
        fq_polytope rest, below, above;
        double cut_off = 0;
        fq_polytope_cube(&rest);
        for (int cut = 0; cut < 40; cut++) {
            double gradient[3];
            random_gradient(gradient);
            fq_polytope_split(&rest, gradient, 0.7 * sqrt(fq_dot(gradient, gradient)), &below, &above);
            cut_off += fq_polytope_fraction(&above);
            rest = below;
        }
        assert_true(fabs(cut_off + fq_polytope_fraction(&rest) - 1) < 1e-12);
    }
}

/* The tensor with these eigenvalues, reflected in a plane. */
static fq_tensor with_eigenvalues(const double values[3], const double normal[3]) {
    fq_tensor t = {{{0}}};
    double factor = 2 / fq_dot(normal, normal);
    for (int k = 0; k < 3; k++)
        for (int i = 0; i < 3; i++)
            for (int j = 0; j < 3; j++)
                t.at[i][j] += values[k] * ((i == k) - factor * normal[i] * normal[k]) *
                              ((j == k) - factor * normal[j] * normal[k]);
    return t;
}

static void clamping_moves_only_the_eigenvalues(void **state) {
    (void)state;
    for (int trial = 0; trial < 2000; trial++) {
        double normal[3], values[3], clamped[3];
        random_gradient(normal);
        for (int k = 0; k < 3; k++) {
            values[k] = 0.6 + 0.7 * uniform();
            clamped[k] = fq_clamp(values[k], 0.1, 1);
        }
        fq_tensor t = with_eigenvalues(values, normal), expected = with_eigenvalues(clamped, normal);
        assert_true(fabs(fq_tensor_least_eigenvalue(&t) - fmin(values[0], fmin(values[1], values[2]))) <
                    1e-8);
        fq_tensor_clamp(&t, 0.1, 1);
        for (int i = 0; i < 9; i++)
            assert_true(fabs(t.at[i / 3][i % 3] - expected.at[i / 3][i % 3]) < 1e-8);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(clipping_agrees_with_the_closed_form),
        cmocka_unit_test(a_face_is_the_slope_of_the_volume),
        cmocka_unit_test(pieces_add_up_to_the_whole),
        cmocka_unit_test(clamping_moves_only_the_eigenvalues),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
