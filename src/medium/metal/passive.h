/* Fits what a node adds to eps or mu with the fewest terms of positive strength, so that it is passive at all
 * frequencies, whatever the error in the band. */
#ifndef FQ_MEDIUM_METAL_PASSIVE_H
#define FQ_MEDIUM_METAL_PASSIVE_H

#include "medium/material.h"

#include <complex.h>

enum { FQ_MOST_SAMPLES = 64, FQ_MOST_CANDIDATES = 104, FQ_MOST_TERMS = 12 };

/* constant + rate / (j w) + poles. */
typedef struct fq_passive {
    double constant, rate;
    int pole_count;
    fq_pole poles[FQ_MOST_TERMS];
} fq_passive;

/* A value to meet at one sample, and the errors of its two parts that count as 100%. */
typedef struct fq_goal {
    double complex value;
    double real_scale, loss_scale;
} fq_goal;

typedef struct fq_fitter {
    int sample_count, candidate_count;
    /* The rms error at which no more poles are added. */
    double tolerance;
    double omega[FQ_MOST_SAMPLES];
    /* The first two are the constant and the rate, which cost no time. */
    fq_pole candidates[FQ_MOST_CANDIDATES];
    double complex values[FQ_MOST_CANDIDATES][FQ_MOST_SAMPLES];
    /* Scratch: the weighted candidates and goal, and their products. */
    double columns[FQ_MOST_CANDIDATES + 1][2 * FQ_MOST_SAMPLES];
    double products[FQ_MOST_CANDIDATES + 1][FQ_MOST_CANDIDATES + 1];
} fq_fitter;

/* For angular frequencies from `low` to `high`. The tolerance is 0.2%, which leaves a largest error of about
 * 0.5%. */
void fq_fitter_init(fq_fitter *fitter, double low, double high);

/* Takes a goal for each sample. Returns the rms error that is left. */
double fq_fit_passive(fq_fitter *fitter, const fq_goal *goals, fq_passive *fit);

double complex fq_poles_value(const fq_pole *poles, int count, double omega);

/* eps or mu of an isotropic material. */
double complex fq_material_value(const fq_material *material, int side, double omega);

static inline double complex fq_passive_value(const fq_passive *fit, double omega) {
    return fit->constant - I * (fit->rate / omega) + fq_poles_value(fit->poles, fit->pole_count, omega);
}

#endif
