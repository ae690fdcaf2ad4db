/* Dispersive couplings, on media that are written out by hand. Lengths are in cells. */
#include "base/constants.h"
#include "engine/engine.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <math.h>
#include <stdlib.h>

enum { NX = 11, NY = 6, NODES = NX * NY };
static const double DT = 0.2 / FQ_C0, PLASMA = 0.9 * FQ_C0, RESONANCE = 0.5 * FQ_C0;

/* A periodic Hz cell of two materials m, with the inverse permittivity sum of G_m / eps_m: vacuum, and one
 * with a Drude and a Lorentz pole. */
typedef struct sample {
    fq_medium medium;
    double nodes[NX + 1];
    uint32_t response_at[2][NODES];
    fq_response responses[1 + 3 * 2 * NODES];
    fq_pole poles[2 * 2 * NODES];
    fq_coupling couplings[2 * 5 * NODES];
} sample;

static double uniform(void) {
    static uint64_t seed = 1;
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return ldexp((double)(seed >> 11), -53);
}

static uint32_t add_node(sample *s, double plain, double dispersive) {
    fq_medium *medium = &s->medium;
    const uint32_t first = (uint32_t)medium->response_count, pole = (uint32_t)medium->pole_count;
    s->poles[medium->pole_count++] = (fq_pole){1, 0, 0, PLASMA * PLASMA / dispersive};
    s->poles[medium->pole_count++] =
        (fq_pole){1, 0, RESONANCE * RESONANCE, RESONANCE * RESONANCE / dispersive};
    s->responses[first] =
        (fq_response){.inverse = plain + dispersive, .first_part = first + 1, .part_count = 2};
    s->responses[first + 1] = (fq_response){.inverse = dispersive, .first_pole = pole, .pole_count = 2};
    s->responses[first + 2] = (fq_response){.inverse = plain};
    medium->response_count += 3;
    return first;
}

/* Ex of cell (i, j) with its four neighbours Ey, and with Ex of the next row. */
static void couple_cell(sample *s, int i, int j, uint8_t part, double corner, double row) {
    for (int n = 0; n < 4; n++)
        s->couplings[s->medium.coupling_count++] = (fq_coupling){
            {{i, j, 0}, {i + n % 2, j - n / 2, 0}}, {FQ_EX, FQ_EY}, {part, part}, (float)corner};
    if (row != 0)
        s->couplings[s->medium.coupling_count++] =
            (fq_coupling){{{i, j, 0}, {i, j + 1, 0}}, {FQ_EX, FQ_EX}, {part, part}, (float)row};
}

static sample *new_sample(void) {
    sample *s = calloc(1, sizeof *s);
    assert_non_null(s);
    s->responses[0].inverse = 1;
    s->medium = (fq_medium){.domain = {2,
                                       {NX, NY, 1},
                                       {1, 1, 1},
                                       .periodic = {true, true},
                                       .active = {[FQ_EX] = true, [FQ_EY] = true, [FQ_HZ] = true}},
                            .response_at = {s->response_at[0], s->response_at[1]},
                            .responses = s->responses,
                            .response_count = 1,
                            .poles = s->poles,
                            .couplings = s->couplings,
                            .speed = 1};
    return s;
}

/* Diagonal dominance keeps each G_m positive definite. The last column is plain vacuum. */
static sample *random_sample(void) {
    sample *s = new_sample();
    for (int i = 0; i <= NX; i++)
        s->nodes[i] = i % NX == 0 ? i : i + 0.5 * (uniform() - 0.5);
    s->medium.domain.nodes[0] = s->nodes;
    for (int node = 0; node < NODES; node++) {
        const int i = node % NX, j = node / NX;
        for (int component = 0; component < 2 && i < NX - 1; component++)
            s->response_at[component][node] = add_node(s, 0.3 + 0.2 * uniform(), 0.3 + 0.2 * uniform());
        couple_cell(s, i, j, 0, 0.1 * (uniform() - 0.5), 0.1 * (uniform() - 0.5));
        if (i < NX - 2)
            couple_cell(s, i, j, 1, 0.1 * (uniform() - 0.5), 0.1 * (uniform() - 0.5));
    }
    return s;
}

static const fq_points POINT = {FQ_MAGNETIC, {0, 0, 1}, {2.2, 3.1, 0}, .count = {1, 1, 1}};

static fq_engine *start(const sample *s, double phase_x, double phase_y, const fq_points *driven,
                        double omega, double width) {
    const fq_waveform pulse = {FQ_GAUSSIAN, false, omega / (2 * FQ_PI), width * DT, 6 * width * DT};
    const fq_engine_def def = {.medium = &s->medium,
                               .bloch = {phase_x, phase_y},
                               .dt = DT,
                               .double_precision = true,
                               .waveforms = &pulse,
                               .waveform_count = 1,
                               .sources = &(fq_source_def){*driven, 0},
                               .source_count = 1};
    fq_error error;
    fq_engine *engine = fq_engine_create(&def, &error);
    assert_non_null(engine);
    return engine;
}

static void step(fq_engine *engine, long long steps) {
    fq_error error;
    assert_true(fq_engine_advance(engine, steps, NULL, 1, &error));
}

static double energy_of(fq_engine *engine) {
    fq_error error;
    double energy;
    assert_true(fq_engine_energy(engine, &energy, &error));
    return energy;
}

static double complex field_of(fq_engine *engine) {
    fq_error error;
    double complex value;
    assert_true(fq_engine_sample(engine, &POINT, &value, &error));
    return value;
}

static void conserves_energy(void **state) {
    (void)state;
    sample *s = random_sample();
    fq_engine *engine = start(s, 0.7, -1.9, &POINT, PLASMA, 5);
    step(engine, 100);
    const double energy = energy_of(engine);
    for (int i = 0; i < 10; i++) {
        step(engine, 1999);
        assert_true(fabs(energy_of(engine) / energy - 1) < 1e-11);
    }
    fq_engine_destroy(engine);
    free(s);
}

static void resumes_from_its_state(void **state) {
    (void)state;
    sample *s = random_sample();
    fq_engine *first = start(s, 0.7, -1.9, &POINT, PLASMA, 5),
              *second = start(s, 0.7, -1.9, &POINT, PLASMA, 5);
    step(first, 77);
    fq_state saved;
    fq_error error;
    fq_engine_measure_state(first, &saved);
    saved.fields = calloc(saved.field_count, sizeof *saved.fields);
    saved.keys = calloc(saved.value_count, sizeof *saved.keys);
    saved.values = calloc(saved.value_count, sizeof *saved.values);
    fq_engine_export(first, &saved);
    bool fits;
    assert_true(fq_engine_import(second, &saved, &fits, &error) && fits);
    step(first, 200);
    step(second, 200);
    assert_true(field_of(first) != 0 && field_of(first) == field_of(second));
    free(saved.fields);
    free(saved.keys);
    free(saved.values);
    fq_engine_destroy(first);
    fq_engine_destroy(second);
    free(s);
}

/* In a uniform crystal, with K = 2 sin(k / 2), C = cos(kx / 2) cos(ky / 2) and W = 2 sin(w dt / 2) / (c dt),
 * W^2 = sum over m of (G_xx Ky^2 + G_yy Kx^2 - 2 G_xy C Kx Ky) / eps_m((2 / dt) tan(w dt / 2)). */
static const double G[2][3] = {{0.25, 0.75, -0.375}, {0.75, 0.25, 0.375}}, KX = 0.8, KY = 0.5;

static double mismatch(double omega) {
    const double warped = 2 / DT * tan(omega * DT / 2), kx = 2 * sin(KX / 2), ky = 2 * sin(KY / 2);
    const double eps[2] = {1, 1 - pow(PLASMA / warped, 2) + 1 / (1 - pow(warped / RESONANCE, 2))};
    double sum = -pow(2 * sin(omega * DT / 2) / (FQ_C0 * DT), 2);
    for (int m = 0; m < 2; m++)
        sum += (G[m][0] * ky * ky + G[m][1] * kx * kx - 2 * G[m][2] * cos(KX / 2) * cos(KY / 2) * kx * ky) /
               eps[m];
    return sum;
}

static void follows_a_turned_crystals_dispersion_relation(void **state) {
    (void)state;
    sample *s = new_sample();
    double complex wave[NODES];
    for (int node = 0; node < NODES; node++) {
        const int i = node % NX, j = node / NX;
        for (int component = 0; component < 2; component++)
            s->response_at[component][node] = add_node(s, G[0][component], G[1][component]);
        couple_cell(s, i, j, 0, G[0][2] / 4, 0);
        couple_cell(s, i, j, 1, G[1][2] / 4, 0);
        wave[node] = cexp(-I * (KX * i + KY * j));
    }
    /* The highest branch lies above the last zero of eps, which is at 1.06 c. */
    double low = 1.07 * FQ_C0, high = 2 * FQ_C0;
    for (int i = 0; i < 60; i++)
        *(mismatch((low + high) / 2) > 0 ? &low : &high) = (low + high) / 2;
    const fq_points all = {FQ_MAGNETIC, {0, 0, 1},      {0.5, 0.5, 0}, {{0, 1, 0}, {1, 0, 0}},
                           {NY, NX, 1}, .weights = wave};
    fq_engine *engine = start(s, KX * NX, KY * NY, &all, low, 300);
    step(engine, 3700);
    const double complex before = field_of(engine);
    step(engine, 1);
    assert_true(fabs(carg(field_of(engine) / before) / (low * DT) - 1) < 1e-6);
    fq_engine_destroy(engine);
    free(s);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(conserves_energy),
                                       cmocka_unit_test(resumes_from_its_state),
                                       cmocka_unit_test(follows_a_turned_crystals_dispersion_relation)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
