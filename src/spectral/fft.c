#include "spectral/fft.h"

#include "array/axes.h"
#include "base/machine.h"

#include <fftw3.h>

/* FFTW aborts when memory runs out. Its plans for awkward lengths take up to about this much per point. */
static const double PLAN_BYTES_PER_POINT = 160;
static const size_t UNCHECKED_LENGTH = 100000;

bool fq_fft(fq_array *array, int axis, bool is_inverse, fq_error *error) {
    if (array->count == 0)
        return true;
    if (array->shape[axis] > UNCHECKED_LENGTH &&
        PLAN_BYTES_PER_POINT * (double)array->shape[axis] > (double)fq_available_memory())
        return fq_fail(error, "not enough memory for a transform of length %zu", array->shape[axis]);
    ptrdiff_t length = (ptrdiff_t)array->shape[axis], stride = (ptrdiff_t)fq_array_stride(array, axis);
    ptrdiff_t span = length * stride;
    fftw_iodim64 line = {length, stride, stride};
    fftw_iodim64 loops[] = {{(ptrdiff_t)array->count / span, span, span}, {stride, 1, 1}};
    fftw_complex *data = (fftw_complex *)array->data;
    /* A plan that depended on timing or alignment would change the rounding from run to run. */
    fftw_plan plan =
        fftw_plan_guru64_dft(1, &line, 2, loops, data, data, is_inverse ? FFTW_BACKWARD : FFTW_FORWARD,
                             FFTW_ESTIMATE | FFTW_UNALIGNED);
    if (!plan)
        return fq_fail(error, "FFTW cannot plan a transform of length %td", length);
    fftw_execute(plan);
    fftw_destroy_plan(plan);
    return true;
}
