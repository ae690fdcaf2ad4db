/* The discrete Fourier transform: the only caller of FFTW. */
#ifndef FQ_SPECTRAL_FFT_H
#define FQ_SPECTRAL_FFT_H

#include "base/array.h"
#include "base/error.h"

/* Transforms a complex array in place along `axis` (from 0), without scaling. The forward kernel is
 * exp(-2 pi j k n / N). */
bool fq_fft(fq_array *array, int axis, bool is_inverse, fq_error *error);

#endif
