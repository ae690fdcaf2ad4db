/* Complex arithmetic for inner loops. C's own `*` calls a library routine to sort out infinities. */
#ifndef FQ_BASE_COMPLEX_MATH_H
#define FQ_BASE_COMPLEX_MATH_H

#include <complex.h>

/* The C library defines CMPLX for gcc only. */
static inline double complex fq_complex(double re, double im) {
    return __builtin_complex(re, im);
}

static inline double complex fq_multiply(double complex a, double complex b) {
    return fq_complex(creal(a) * creal(b) - cimag(a) * cimag(b), creal(a) * cimag(b) + cimag(a) * creal(b));
}

static inline double fq_abs2(double complex a) {
    return creal(a) * creal(a) + cimag(a) * cimag(a);
}

#endif
