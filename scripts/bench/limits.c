/* What one core of this machine can do, for the benchmark: memory bandwidth, and a bare complex 2D Yee
 * stencil that stays in the level 1 cache and has no walls, materials or sources. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { SIDE = 32, ROW = 2 * SIDE, VALUES = SIDE * ROW, STEPS = 1000000, SWEEPS = 8 };

static double now(void) {
    struct timespec time;
    timespec_get(&time, TIME_UTC);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/* Each byte is read and written back, as a field is. */
static double gigabytes_per_second(float *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        values[i] = (float)(i % 7);
    double start = now();
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        for (size_t i = 0; i < count; i++)
            values[i] += 1;
        __asm__ volatile("" : : "r"(values) : "memory");
    }
    return 2.0 * SWEEPS * (double)(count * sizeof *values) / (now() - start) / 1e9;
}

static double stencil_megacells_per_second(void) {
    static _Alignas(64) float ez[VALUES + 2 * ROW], hx[VALUES + 2 * ROW], hy[VALUES + 2 * ROW];
    for (int i = ROW; i < ROW + VALUES; i++)
        ez[i] = (float)(i % 7);
    double start = now();
    for (int step = 0; step < STEPS; step++) {
        for (int i = ROW; i < ROW + VALUES; i++) {
            hx[i] -= 0.5F * (ez[i + ROW] - ez[i]);
            hy[i] += 0.5F * (ez[i + 2] - ez[i]);
        }
        for (int i = ROW; i < ROW + VALUES; i++)
            ez[i] += 0.5F * ((hy[i] - hy[i - 2]) - (hx[i] - hx[i - ROW]));
        __asm__ volatile("" : : "r"(ez), "r"(hx), "r"(hy) : "memory");
    }
    return (double)STEPS * SIDE * SIDE / (now() - start) / 1e6;
}

int main(void) {
    const size_t count = (size_t)1 << 28;
    float *values = malloc(count * sizeof *values);
    if (!values)
        return 1;
    printf("bandwidth %g\n", gigabytes_per_second(values, count));
    printf("stencil %g\n", stencil_megacells_per_second());
    free(values);
    return 0;
}
