#ifndef FQ_SPECTRAL_PEAKS_H
#define FQ_SPECTRAL_PEAKS_H

#include "base/error.h"

#include <stddef.h>

/* The prominence of each local maximum: its height above the higher of the lowest points that separate it, on
 * either side, from a higher sample or the end. It is 0 for every other sample and for the ends. A flat top
 * counts once, at its first sample. */
bool fq_prominences(const double *values, size_t count, double *prominences, fq_error *error);

#endif
