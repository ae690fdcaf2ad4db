#include "engine/waveform.h"

#include "base/constants.h"

#include <math.h>

static double complex turn(double angle) {
    return fq_complex(cos(angle), sin(angle));
}

/* exp(-s^2 / width^2) (exp(j w s) - c) with s = t - delay. The constant c makes the pulse's integral zero, so
 * that it leaves no charge behind. */
static double complex gaussian(const fq_waveform *waveform, double time) {
    double from_peak = time - waveform->delay;
    if (fabs(from_peak) > waveform->delay)
        return 0;
    double omega = 2 * FQ_PI * waveform->frequency, widths = from_peak / waveform->width;
    double half_turn = omega * waveform->width / 2;
    return exp(-widths * widths) * (turn(omega * from_peak) - exp(-half_turn * half_turn));
}

/* The derivative of ramp(t) exp(j w t) / (j w): exp(j w t) once it has risen, and no charge left behind. */
static double complex continuous(const fq_waveform *waveform, double time) {
    double omega = 2 * FQ_PI * waveform->frequency;
    if (time < 0)
        return 0;
    if (time >= waveform->width)
        return turn(omega * time);
    double part = time / waveform->width;
    double ramp = part - sin(2 * FQ_PI * part) / (2 * FQ_PI);
    double slope = (1 - cos(2 * FQ_PI * part)) / waveform->width;
    return fq_complex(ramp, -slope / omega) * turn(omega * time);
}

double complex fq_waveform_value(const fq_waveform *waveform, double time) {
    double complex value =
        waveform->kind == FQ_GAUSSIAN ? gaussian(waveform, time) : continuous(waveform, time);
    return waveform->is_real ? creal(value) : value;
}
