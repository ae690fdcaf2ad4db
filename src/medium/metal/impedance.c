/* Along the normal, the grid is a ladder: each H node a series impedance j k mu h, and each E node a shunt
 * admittance j k eps h. Here k = w / c, and impedances are in units of eta0. A slice of conductor of
 * thickness t is exactly the shunt sinh(gamma t) / Z between two series impedances Z tanh(gamma t / 2), at
 * any skin depth. Each of them is fitted with passive terms; the series one last, to the true input impedance
 * less that of the shunt. */
#include "medium/metal/impedance.h"

#include "base/constants.h"
#include "medium/metal/delay.h"

#include <stdlib.h>
#include <string.h>

/* As in structure/conductors.lua: a band from 0 Hz counts from this part of its top, and without a band
 * wavelengths are from 8 to 8e4 mean cells. */
static const double LOWEST = 1e-2, UNKNOWN_LOWEST = 1e-4, SHORTEST = 8;
/* The band is widened by this factor at both ends, for the warping of the trapezoidal rule. */
static const double MARGIN = 1.03;
/* A loss below this part of an impedance is fitted as if it were that large. */
static const double LEAST_LOSS = 1e-3;
/* Integrating a thin strip's current up to these parts of its thickness and of its Pearl length from the rim
 * gives the loss of a square rim and of a resistive sheet: 1 / (4 pi e^pi), and 1 / (2 e^(1 + Euler's
 * constant)). */
static const double STOP_BY_THICKNESS = 1 / 290.8, STOP_BY_PEARL_LENGTH = 1 / 9.68;
/* The admittance sinh(gamma t) / Z of a foil is passive up to Im(gamma t) = 3 pi / 4. */
static const double PASSIVE_PHASE = 3 * FQ_PI / 4;
/* The part of a slice's series inductance that may be held constant, and still leave its loss to a Debye
 * pole. */
static const double MOST_CONSTANT = 0.6;
static const double OPEN = 1e30;
/* An error of a slice's input impedance counts so many times one of its transmission, which is the smaller.
 */
static const double INPUT_WEIGHT = 4;
/* A slice's two parts are fitted in turn at most so often, while each round leaves at most this part of the
 * error. */
enum { ROUNDS = 8 };
static const double LEAST_PROGRESS = 0.9;
/* The bits that lengths keep. Rough ones are off by up to 6%, so their fits need be no closer than this. */
enum { EXACT_BITS = 16, ROUGH_BITS = 4 };
static const double ROUGH_TOLERANCE = 0.01;

/* A material at one frequency. */
typedef struct wave {
    double complex eps, gamma, impedance;
} wave;

/* The voltage at the front and at the open back, for a unit current at the front. */
typedef struct two_port {
    double complex input, transfer;
} two_port;

static wave wave_in(const fq_material *m, double omega) {
    double complex values[2] = {fq_material_value(m, FQ_ELECTRIC, omega),
                                fq_material_value(m, FQ_MAGNETIC, omega)};
    double complex gamma = omega / FQ_C0 * csqrt(-values[FQ_ELECTRIC] * values[FQ_MAGNETIC]);
    return (wave){values[FQ_ELECTRIC], gamma, I * (omega / FQ_C0) * values[FQ_MAGNETIC] / gamma};
}

static two_port through_layers(const fq_skins *skins, const fq_layers *layers, double omega) {
    double complex z = OPEN, ratio = layers->is_open;
    for (int i = layers->count - 1; i >= 0; i--) {
        const fq_material *material = &skins->materials[layers->material[i]];
        if (!fq_is_conductor(material)) {
            z = 1 / OPEN;
            continue;
        }
        wave w = wave_in(material, omega);
        bool is_deep = i + 1 == layers->count && !layers->is_open;
        double complex t = is_deep ? 1 : ctanh(w.gamma * layers->thickness[i]),
                       fall = cexp(-w.gamma * layers->thickness[i]);
        ratio *= fall * (1 + t) / (1 + t * w.impedance / z);
        z = w.impedance * (z + w.impedance * t) / (w.impedance + z * t);
    }
    return (two_port){z, z * ratio};
}

/* I0(x) / I1(x), by its continued fraction or its asymptotic series. */
static double complex bessel_ratio(double complex x) {
    double complex ratio = 1 + 1 / (2 * x) + 3 / (8 * x * x);
    for (int n = cabs(x) < 50 ? 80 : 0; n > 0; n--)
        ratio = 2 * n / x + 1 / ratio;
    return ratio;
}

/* The admittance of endless cells of one width, at a node, with the half of its shunt that lies towards them.
 */
static double complex endless_ladder(const wave *w, double width) {
    return csqrt(1 + cpow(w->gamma * width / 2, 2)) / w->impedance;
}

/* An admittance or an impedance as a length of eps or mu, with its errors measured against `whole`. */
static fq_goal goal_of(double complex value, double complex whole, double omega) {
    double k = omega / FQ_C0;
    return (fq_goal){value / (I * k), cabs(whole) / k,
                     fq_greater(fabs(creal(whole)), LEAST_LOSS * cabs(whole)) / k};
}

/* What the cells of a key hold behind their first node. */
static double complex ladder_behind(const fq_skin_key *key, const wave *w) {
    double complex x = w->gamma * key->widths[0], shunt = x / (2 * w->impedance),
                   y = shunt + endless_ladder(w, key->widths[1]);
    return y / (1 + x * w->impedance * y);
}

/* It makes the first node and all behind it a half space, which leaves the metal in front of it to the series
 * part. */
static fq_goal ladder_goal(const fq_skins *skins, const fq_skin_key *key, double omega) {
    wave w = wave_in(&skins->materials[key->layers.material[key->layers.count - 1]], omega);
    double complex own = 1 / w.impedance - ladder_behind(key, &w);
    return goal_of(own, own + w.gamma / w.impedance * key->depth, omega);
}

/* Where no passive shunt has the phase of the slice's, it is asked only for the size, and counts ever less.
 * After the first round it also makes up for what the series part could not. */
static fq_goal slice_goal(const fq_skins *skins, const fq_skin *skin, double omega, bool is_first) {
    const fq_layers *layers = &skin->key.layers;
    double phase = 0;
    for (int j = 0; j < layers->count; j++)
        phase += cimag(wave_in(&skins->materials[layers->material[j]], omega).gamma) * layers->thickness[j];
    two_port z = through_layers(skins, layers, omega);
    double complex y = 1 / (z.transfer + 1 / OPEN), jk = I * (omega / FQ_C0),
                   fitted = jk * fq_passive_value(&skin->electric, omega);
    if (phase > PASSIVE_PHASE)
        y = cabs(y) * (is_first || fitted == 0 ? I : fitted / cabs(fitted));
    double weight = pow(1 + 3 * pow(phase / PASSIVE_PHASE, 4), -2);
    if (!is_first) {
        double input = pow(INPUT_WEIGHT * cabs(z.transfer / z.input), 2) * fq_lesser(pow(phase, 4), 1);
        y = (weight + input) /
            (weight / y + input * (z.input - jk * fq_passive_value(&skin->magnetic, omega)));
        weight += input;
    }
    fq_goal goal = goal_of(y, y / sqrt(weight), omega);
    goal.loss_scale = phase > PASSIVE_PHASE / 4 ? goal.real_scale : goal.loss_scale;
    return goal;
}

static double fit_shunt(fq_skins *skins, fq_skin *skin, bool is_first) {
    fq_goal goals[FQ_MOST_SAMPLES];
    for (int i = 0; i < skins->fitter->sample_count; i++)
        goals[i] = skin->key.interior == FQ_LADDER
                       ? ladder_goal(skins, &skin->key, skins->fitter->omega[i])
                       : slice_goal(skins, skin, skins->fitter->omega[i], is_first);
    return fq_fit_passive(skins->fitter, goals, &skin->electric);
}

/* The Pearl length is the foil's transfer impedance over j k. A sheet without thickness counts as one that is
 * just opaque. */
static double complex rim_impedance(const fq_skins *skins, const fq_skin_key *key, double omega) {
    const fq_material *top = &skins->materials[key->layers.material[0]];
    two_port z = through_layers(skins, &key->layers, omega);
    wave w = wave_in(top, omega);
    if (top->kind == FQ_CIRCUIT) {
        double complex jk = I * (omega / FQ_C0), sheet = 1 / (jk * w.eps);
        return 2 * sheet * clog(1 + key->widths[1] * jk / (STOP_BY_PEARL_LENGTH * sheet));
    }
    double complex stop =
        STOP_BY_THICKNESS * (key->depth > 0 ? key->depth : FQ_OPAQUE_BEYOND / creal(w.gamma)) +
        STOP_BY_PEARL_LENGTH * cabs(z.transfer) * cabs(w.eps) / (-w.eps * omega / FQ_C0);
    return (z.input - z.transfer) * clog(1 + key->widths[0] / stop) +
           2 * z.transfer * clog(1 + key->widths[1] / stop);
}

static fq_goal series_goal(const fq_skins *skins, const fq_skin *skin, double omega) {
    const fq_skin_key *key = &skin->key;
    const fq_material *inner = &skins->materials[key->layers.material[key->layers.count - 1]];
    wave w = fq_is_conductor(inner) ? wave_in(inner, omega) : (wave){1, 1, 1};
    two_port z = through_layers(skins, &key->layers, omega);
    double complex whole = z.input, under = 0;
    if (key->interior == FQ_WIRE)
        whole = w.impedance * bessel_ratio(w.gamma * key->depth);
    if (key->interior == FQ_RIM)
        whole = rim_impedance(skins, key, omega);
    if (key->interior == FQ_STAIRCASE)
        under = 1 / (w.gamma / w.impedance * key->depth + endless_ladder(&w, key->widths[0]));
    if (key->interior == FQ_LADDER)
        under = 1 / (I * (omega / FQ_C0) * fq_passive_value(&skin->electric, omega) +
                     w.gamma / w.impedance * key->depth + ladder_behind(key, &w));
    if (key->interior == FQ_SLICE) {
        /* The misfit of the shunt is made up for, but not in a film far thinner than its skin depth, where
         * that would turn a small error of a large impedance into a false layer. */
        double trust = fq_lesser(pow(cabs(w.impedance / whole), 2) * 2, 1);
        under = trust / (I * (omega / FQ_C0) * fq_passive_value(&skin->electric, omega) + 1 / OPEN) +
                (1 - trust) * z.transfer;
    }
    /* Beside a film of high impedance, an error counts against that of the vacuum. */
    return goal_of(whole - under, under != 0 ? whole / fq_greater(cabs(whole), 1) : whole, omega);
}

/* A slice's series part may lie between two shunts, and then needs a mu at infinite frequency for which their
 * cell is no faster than the vacuum. */
static double fit_series(fq_skins *skins, fq_skin *skin) {
    double thickness = fq_total_thickness(&skin->key.layers), least = 0;
    if (skin->key.interior == FQ_SLICE)
        least = thickness / 2 * fq_lesser(2 / (1 + skin->electric.constant / thickness), MOST_CONSTANT);
    fq_goal goals[FQ_MOST_SAMPLES];
    for (int i = 0; i < skins->fitter->sample_count; i++) {
        goals[i] = series_goal(skins, skin, skins->fitter->omega[i]);
        goals[i].value -= least;
    }
    double error = fq_fit_passive(skins->fitter, goals, &skin->magnetic);
    skin->magnetic.constant += least;
    return error;
}

/* The two passive parts are fitted in turn, which need not settle, so the best round is kept. */
static void fit_slice(fq_skins *skins, fq_skin *skin) {
    const fq_skin_key *key = &skin->key;
    if (key->widths[0] > 0 && key->layers.count == 1 &&
        fq_delaying_shunt(skins->fitter, &skins->materials[key->layers.material[0]], key->layers.thickness[0],
                          &skin->electric)) {
        fit_series(skins, skin);
        skin->is_delaying =
            fq_is_slice_passive(&skin->electric, &skin->magnetic, 1 / key->widths[0], key->widths[1]);
        if (skin->is_delaying)
            return;
    }
    fq_skin best = *skin;
    double least = INFINITY;
    for (int round = 0; round < ROUNDS; round++) {
        double shunt = fit_shunt(skins, skin, round == 0), series = fit_series(skins, skin);
        double error = shunt + INPUT_WEIGHT * series;
        if (round == 0 || error < least)
            best = *skin;
        if (fq_greater(shunt, series) <= skins->fitter->tolerance || error > LEAST_PROGRESS * least)
            break;
        least = error;
    }
    *skin = best;
}

/* In a unit that scales with the structure. */
static double rounded(const fq_skins *skins, double length, int bits) {
    int exponent;
    double unit = FQ_C0 / skins->fitter->omega[0];
    double mantissa = frexp(length / unit, &exponent);
    return unit * ldexp(round(ldexp(mantissa, bits)), exponent - bits);
}

int fq_find_skin(fq_skins *skins, fq_skin_key key, bool is_rough) {
    int bits = is_rough ? ROUGH_BITS : EXACT_BITS;
    key.depth = rounded(skins, key.depth, bits);
    for (int i = 0; i < 2; i++)
        key.widths[i] = rounded(skins, key.widths[i], bits);
    for (int i = 0; i < FQ_MAX_LAYERS; i++) {
        bool is_given = i < key.layers.count - !key.layers.is_open;
        key.layers.thickness[i] = is_given ? rounded(skins, key.layers.thickness[i], bits) : 0;
        key.layers.material[i] *= i < key.layers.count;
    }
    for (int i = (int)skins->list.count - 1; i >= 0; i--)
        // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): a false difference only costs time
        if (memcmp(&fq_skin_at(skins, i)->key, &key, sizeof key) == 0)
            return i;
    fq_skin skin = {.key = key, .least = INFINITY};
    double tolerance = skins->fitter->tolerance;
    skins->fitter->tolerance = is_rough && key.interior != FQ_OPAQUE ? ROUGH_TOLERANCE : tolerance;
    if (key.interior == FQ_SLICE) {
        fit_slice(skins, &skin);
    } else {
        if (key.interior == FQ_LADDER)
            fit_shunt(skins, &skin, true);
        fit_series(skins, &skin);
    }
    skins->fitter->tolerance = tolerance;
    for (int i = 0; i < skins->fitter->sample_count; i++)
        skin.least = fq_lesser(skin.least, cabs(fq_passive_value(&skin.electric, skins->fitter->omega[i])));
    return fq_list_append(&skins->list, &skin, 1) ? (int)skins->list.count - 1 : -1;
}

bool fq_trim_layers(const fq_skins *skins, fq_layers *layers, double depth) {
    double nepers = 0;
    for (int i = 0; i < layers->count; i++) {
        double decay = skins->decay[layers->material[i]];
        nepers += isinf(decay) ? decay : decay * fq_lesser(layers->thickness[i], depth);
        depth -= layers->thickness[i];
        if (nepers >= FQ_OPAQUE_BEYOND || depth < 0) {
            layers->count = i + 1;
            layers->is_open = false;
        }
    }
    return nepers >= FQ_OPAQUE_BEYOND;
}

void fq_angular_band(const fq_scene *scene, double omega[2]) {
    const double *band = scene->physics->band;
    double high = band[1] > 0 ? band[1] : FQ_C0 / (SHORTEST * fq_mean_spacing(&scene->domain));
    double low = band[0] > 0 ? fq_lesser(band[0], high) : high * (band[1] > 0 ? LOWEST : UNKNOWN_LOWEST);
    omega[0] = 2 * FQ_PI * low / MARGIN;
    omega[1] = 2 * FQ_PI * high * MARGIN;
}

bool fq_skins_init(fq_skins *skins, const fq_scene *scene) {
    *skins = (fq_skins){scene->physics->materials, malloc(sizeof(fq_fitter)), FQ_LIST(fq_skin),
                        malloc(scene->material_count * sizeof(double)),
                        malloc(scene->material_count * sizeof(double))};
    if (!skins->fitter || !skins->decay || !skins->least)
        return false;
    double band[2];
    fq_angular_band(scene, band);
    fq_fitter_init(skins->fitter, band[0], band[1]);
    for (int m = 0; m < scene->material_count; m++) {
        skins->decay[m] = skins->least[m] = INFINITY;
        bool is_conductor = fq_is_conductor(&skins->materials[m]);
        for (int i = 0; i < skins->fitter->sample_count; i++) {
            wave w = wave_in(&skins->materials[m], skins->fitter->omega[i]);
            skins->decay[m] = is_conductor ? fq_lesser(skins->decay[m], creal(w.gamma)) : INFINITY;
            skins->least[m] = fq_lesser(skins->least[m], cabs(w.eps));
        }
    }
    return true;
}

void fq_skins_free(fq_skins *skins) {
    free(skins->fitter);
    free(skins->decay);
    free(skins->least);
    fq_list_free(&skins->list);
}
