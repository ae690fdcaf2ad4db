#include "spectral/peaks.h"

#include "spectral/matrix.h"

#include <math.h>

/* A sample not yet overtopped, with the lowest value since the one before it on the stack. */
typedef struct summit {
    double height, valley;
} summit;

/* Pushes a sample and returns its drop to the valley behind it. */
static double climb(summit *stack, size_t *depth, double height, bool passes_equal) {
    double valley = height;
    while (*depth > 0 &&
           (stack[*depth - 1].height < height || (passes_equal && stack[*depth - 1].height == height)))
        valley = fmin(valley, stack[--*depth].valley);
    stack[(*depth)++] = (summit){height, valley};
    return height - valley;
}

bool fq_prominences(const double *values, size_t count, double *prominences, fq_error *error) {
    fq_scratch scratch = {0};
    summit *stack = fq_scratch_alloc(&scratch, count, sizeof *stack);
    if (!stack)
        return fq_scratch_check(&scratch, error);
    /* Of two equal summits the first counts as the higher. */
    for (size_t i = 0, depth = 0; i < count; i++)
        prominences[i] = climb(stack, &depth, values[i], false);
    for (size_t i = count, depth = 0; i-- > 0;)
        prominences[i] = fmin(prominences[i], climb(stack, &depth, values[i], true));
    return fq_scratch_release(&scratch, true);
}
