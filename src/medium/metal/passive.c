/* Terms are taken one at a time from a fixed list, and each is then exchanged for any that does better. The
 * strengths come from least squares, without the terms that would get a negative one. */
#include "medium/metal/passive.h"

/* A pole that lowers the squared error by less than this factor is not worth its time. */
static const double LEAST_GAIN = 0.9;
/* A column counts as a sum of others if the square of what is left of it is below this. */
static const double DEPENDENT = 1e-11;
enum {
    FREE_TERMS = 2,
    FIRST_RELAXATION = 3,
    RELAXATIONS = 28,
    CURRENTS = 24,
    BROAD_RESONANCES = 40,
    EXCHANGES = 3,
    GOAL = FQ_MOST_CANDIDATES
};

typedef struct choice {
    int terms[FQ_MOST_TERMS], count;
    double strengths[FQ_MOST_TERMS], cost;
} choice;

double complex fq_poles_value(const fq_pole *poles, int count, double omega) {
    double complex sum = 0;
    for (const fq_pole *pole = poles; pole < poles + count; pole++)
        sum += fq_pole_value(pole, omega);
    return sum;
}

double complex fq_material_value(const fq_material *m, int side, double omega) {
    return m->constant[side][0][0] + fq_poles_value(m->poles[side], m->pole_count[side], omega) -
           I * (side == FQ_ELECTRIC ? m->rate / omega : 0);
}

/* Debye poles make up the skin effect as an impedance, and Drude poles as an admittance. Resonances above the
 * band give a real part that rises, and broad ones within it the delay through a slice, or the absorption
 * between a metal's bands. The list has their frequencies and widths, over the top of the band. */
static void list_candidates(fq_fitter *f, double low, double high) {
    static const double RESONANCES[][2] = {{1.1, 0.02}, {1.1, 0.15}, {1.3, 0.02}, {1.3, 0.2},
                                           {1.7, 0.02}, {1.7, 0.3},  {2, 0},      {4, 0}};
    fq_pole *pole = f->candidates;
    double slowest = low / 4, span = 16 * high / low, mass = 1 / (high * high);
    *pole++ = (fq_pole){0, 0, 1, 1};
    *pole++ = (fq_pole){0, 1 / high, 0, 1};
    *pole++ = (fq_pole){mass, 0, 0, 1};
    for (int i = 0; i < RELAXATIONS; i++)
        *pole++ = (fq_pole){0, 1 / (slowest * pow(span, i / (RELAXATIONS - 1.0))), 1, 1};
    for (int i = 0; i < CURRENTS; i++)
        *pole++ = (fq_pole){mass, mass * slowest * pow(span, i / (CURRENTS - 1.0)), 0, 1};
    for (int i = 0; i < BROAD_RESONANCES; i++) {
        double omega = slowest * pow(span, i / (BROAD_RESONANCES - 1.0));
        *pole++ = (fq_pole){1 / (omega * omega), (i % 2 ? 1.6 : 0.7) / omega, 1, 1};
    }
    for (size_t i = 0; i < sizeof RESONANCES / sizeof *RESONANCES; i++) {
        double omega = RESONANCES[i][0] * high;
        *pole++ = (fq_pole){1 / (omega * omega), RESONANCES[i][1] / omega, 1, 1};
    }
    f->candidate_count = (int)(pole - f->candidates);
}

void fq_fitter_init(fq_fitter *fitter, double low, double high) {
    fitter->sample_count = (int)fq_lesser(12 + 12 * log10(high / low), FQ_MOST_SAMPLES);
    fitter->tolerance = 0.002;
    list_candidates(fitter, low, high);
    for (int i = 0; i < fitter->sample_count; i++) {
        fitter->omega[i] = low * pow(high / low, i / (fitter->sample_count - 1.0));
        for (int c = 0; c < fitter->candidate_count; c++)
            fitter->values[c][i] = fq_poles_value(&fitter->candidates[c], 1, fitter->omega[i]);
    }
}

/* A lossless goal gets no term with loss. */
static void weigh(fq_fitter *f, const fq_goal *goals) {
    bool has_loss = false;
    for (int i = 0; i < f->sample_count; i++)
        has_loss |= fabs(cimag(goals[i].value)) > FQ_ROUNDING * goals[i].real_scale;
    for (int c = 0; c <= f->candidate_count; c++) {
        int row = c < f->candidate_count ? c : GOAL;
        bool is_barred = row != GOAL && !has_loss && f->candidates[c].damping != 0;
        for (int i = 0; i < f->sample_count; i++) {
            double complex value = is_barred ? 0 : row == GOAL ? goals[i].value : f->values[c][i];
            f->columns[row][i] = creal(value) / goals[i].real_scale;
            f->columns[row][f->sample_count + i] = cimag(value) / goals[i].loss_scale;
        }
        for (int d = 0; d <= c; d++) {
            int column = d < c ? d : row;
            double sum = 0;
            for (int i = 0; i < 2 * f->sample_count; i++)
                sum += f->columns[row][i] * f->columns[column][i];
            f->products[row][column] = f->products[column][row] = sum / (2 * f->sample_count);
        }
    }
}

/* The normal equations, by Cholesky's method. Returns the place of a term that must go, or -1. */
static int solve(const fq_fitter *f, choice *c) {
    double lower[FQ_MOST_TERMS][FQ_MOST_TERMS], *x = c->strengths;
    c->cost = f->products[GOAL][GOAL];
    for (int i = 0; i < c->count; i++) {
        const double *products = f->products[c->terms[i]];
        x[i] = products[GOAL];
        for (int j = 0; j <= i; j++) {
            double sum = products[c->terms[j]];
            for (int k = 0; k < j; k++)
                sum -= lower[i][k] * lower[j][k];
            if (j == i && !(sum > DEPENDENT * products[c->terms[i]]))
                return i;
            lower[i][j] = j < i ? sum / lower[j][j] : sqrt(sum);
            x[i] = j < i ? x[i] - lower[i][j] * x[j] : x[i] / lower[i][i];
        }
        c->cost -= x[i] * x[i];
    }
    int worst = -1;
    double least = 0;
    for (int i = c->count - 1; i >= 0; i--) {
        for (int j = i + 1; j < c->count; j++)
            x[i] -= lower[j][i] * x[j];
        x[i] /= lower[i][i];
        double size = x[i] * sqrt(f->products[c->terms[i]][c->terms[i]]);
        worst = size < least ? i : worst;
        least = fq_lesser(least, size);
    }
    return worst;
}

/* The best that the free terms and the poles of a choice can do, without its term `dropped` and with one
 * more. */
static choice vary(const fq_fitter *f, const choice *from, int dropped, int added) {
    choice c = {.terms = {0, 1}, .count = FREE_TERMS};
    for (int i = 0; i < from->count; i++)
        if (from->terms[i] >= FREE_TERMS && from->terms[i] != dropped)
            c.terms[c.count++] = from->terms[i];
    if (added >= FREE_TERMS)
        c.terms[c.count++] = added;
    for (int i = solve(f, &c); i >= 0; i = solve(f, &c))
        c.terms[i] = c.terms[--c.count];
    return c;
}

static choice best_variation(const fq_fitter *f, const choice *from, int dropped) {
    choice best = *from;
    for (int added = FREE_TERMS; added < f->candidate_count; added++) {
        choice c = vary(f, from, dropped, added);
        if (c.cost < best.cost - FQ_THIN * fabs(best.cost))
            best = c;
    }
    return best;
}

/* The best of so many poles at even steps among `count` candidates from `first` on, if it beats `best`. The
 * skin effect is alike on all scales, so that is near its optimum, which exchanges of single poles are slow
 * to reach. */
static choice best_comb(const fq_fitter *f, int poles, int first, int count, choice best) {
    for (int start = 0; start < count && poles > 1; start++)
        for (int span = poles - 1; start + span < count; span++) {
            choice c = {.count = poles};
            for (int i = 0; i < poles; i++)
                c.terms[i] = first + start + (i * span + (poles - 1) / 2) / (poles - 1);
            c = vary(f, &c, -1, -1);
            if (c.cost < best.cost - FQ_THIN * fabs(best.cost))
                best = c;
        }
    return best;
}

static choice grow(const fq_fitter *f, const choice *from, int poles) {
    choice c = best_comb(f, poles, FIRST_RELAXATION, RELAXATIONS, best_variation(f, from, -1));
    c = best_comb(f, poles, FIRST_RELAXATION + RELAXATIONS, CURRENTS, c);
    double before = INFINITY;
    for (int round = 0; round < EXCHANGES && c.cost < before; round++) {
        choice old = c;
        before = c.cost;
        for (int i = 0; i < old.count; i++) {
            bool is_kept = false;
            for (int j = 0; j < c.count; j++)
                is_kept |= c.terms[j] == old.terms[i];
            if (is_kept && old.terms[i] >= FREE_TERMS)
                c = best_variation(f, &c, old.terms[i]);
        }
    }
    return c;
}

double fq_fit_passive(fq_fitter *fitter, const fq_goal *goals, fq_passive *fit) {
    weigh(fitter, goals);
    choice c = vary(fitter, &(choice){.count = 0}, -1, -1);
    for (int poles = 0; poles < FQ_MOST_TERMS - FREE_TERMS && c.cost > pow(fitter->tolerance, 2); poles++) {
        choice larger = grow(fitter, &c, poles + 1);
        if (!(larger.cost < LEAST_GAIN * c.cost))
            break;
        c = larger;
    }
    *fit = (fq_passive){.pole_count = 0};
    for (int i = 0; i < c.count; i++) {
        fq_pole pole = fitter->candidates[c.terms[i]];
        pole.strength = c.strengths[i];
        if (c.terms[i] >= FREE_TERMS)
            fit->poles[fit->pole_count++] = pole;
        else if (pole.damping > 0)
            fit->rate = pole.strength / pole.damping;
        else
            fit->constant = pole.strength;
    }
    return sqrt(fq_greater(c.cost, 0));
}
