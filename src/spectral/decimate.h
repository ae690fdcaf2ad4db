/* Band selection. A finite filter followed by decimation turns each exponential into an exponential, so poles
 * survive exactly and amplitudes change by a known gain. Frequencies are in cycles per sample. */
#ifndef FQ_SPECTRAL_DECIMATE_H
#define FQ_SPECTRAL_DECIMATE_H

#include "spectral/matrix.h"

/* A windowed sinc. Its gain is 1/2 at centre +- cutoff, and about exp(-steepness) from
 * steepness / (pi count) further out. */
void fq_design_bandpass(double centre, double cutoff, double steepness, double complex *taps, size_t count);

/* out[s][m] = sum over l of taps[l] signals[s][m factor + l]. All are complex; `taps` is a column. */
bool fq_decimate(fq_matrix signals, fq_matrix taps, size_t factor, fq_matrix out, fq_error *error);

/* What the filter multiplies the exponential pole^n by. */
double complex fq_filter_gain(const double complex *taps, size_t count, double complex pole);

#endif
