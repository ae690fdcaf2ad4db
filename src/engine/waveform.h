/* The time dependence of sources. */
#ifndef FQ_ENGINE_WAVEFORM_H
#define FQ_ENGINE_WAVEFORM_H

#include "base/complex_math.h"

#include <stdbool.h>

typedef enum fq_waveform_kind { FQ_GAUSSIAN, FQ_CONTINUOUS, FQ_SAMPLED } fq_waveform_kind;

typedef struct fq_waveform {
    fq_waveform_kind kind;
    /* Only the real part drives the source. */
    bool is_real;
    double frequency;
    /* The Gaussian's 1/e half width and the time of its peak, or the continuous wave's rise time. */
    double width, delay;
} fq_waveform;

/* Not for FQ_SAMPLED, whose values the caller supplies. */
double complex fq_waveform_value(const fq_waveform *waveform, double time);

#endif
