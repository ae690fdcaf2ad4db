/* The tail of a pulse is full of denormal numbers, which are slow; the kernels run with them flushed to zero.
 */
#ifndef FQ_ENGINE_DENORMALS_H
#define FQ_ENGINE_DENORMALS_H

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

static inline void fq_restore_denormals(unsigned long mode) {
#if defined __x86_64__
    _mm_setcsr((unsigned)mode);
#elif defined __aarch64__
    __asm__ volatile("msr fpcr, %0" : : "r"(mode));
#else
    (void)mode;
#endif
}

/* For this thread. Returns the mode to restore. */
static inline unsigned long fq_flush_denormals(void) {
    unsigned long mode = 0, flush = 0;
#if defined __x86_64__
    mode = _mm_getcsr();
    flush = 0x8040;
#elif defined __aarch64__
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    flush = 1ul << 24;
#endif
    fq_restore_denormals(mode | flush);
    return mode;
}

#endif
