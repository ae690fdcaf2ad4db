#include "spectral/decimate.h"

#include "base/constants.h"
#include "base/machine.h"
#include "spectral/linalg.h"

#include <math.h>

/* The window exp(b (sqrt(1 - x^2) - 1)) is as selective as Kaiser's and needs no Bessel function. */
void fq_design_bandpass(double centre, double cutoff, double steepness, double complex *taps, size_t count) {
    for (size_t l = 0; 2 * l < count; l++) {
        double time = (double)l - 0.5 * (double)(count - 1), x = 2 * time / (double)count;
        double sinc = time == 0 ? 2 * cutoff : sin(2 * FQ_PI * cutoff * time) / (FQ_PI * time);
        double phase = -2 * FQ_PI * centre * time;
        taps[l] = sinc * exp(steepness * (sqrt(1 - x * x) - 1)) * fq_complex(cos(phase), sin(phase));
        taps[count - 1 - l] = conj(taps[l]);
    }
}

bool fq_decimate(fq_matrix signals, fq_matrix taps, size_t factor, fq_matrix out, fq_error *error) {
    for (size_t m = 0; m < out.columns; m++) {
        if (fq_interrupted)
            return fq_fail(error, "interrupted");
        fq_matmul(fq_submatrix(signals, 0, m * factor, signals.rows, taps.rows), FQ_PLAIN, taps, FQ_PLAIN,
                  fq_submatrix(out, 0, m, out.rows, 1));
    }
    return true;
}

double complex fq_filter_gain(const double complex *taps, size_t count, double complex pole) {
    double complex gain = 0;
    for (size_t l = count; l-- > 0;)
        gain = fq_multiply(gain, pole) + taps[l];
    return gain;
}
