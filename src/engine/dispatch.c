/* Chooses among the builds of kernel.c at run time. */
#include "engine/program.h"

#include <string.h>

typedef struct instruction_set {
    const char *name;
    const fq_kernels *single_precision, *double_precision;
} instruction_set;

extern const fq_kernels fq_kernels_baseline_float, fq_kernels_baseline_double;
#ifdef __x86_64__
extern const fq_kernels fq_kernels_avx2_float, fq_kernels_avx2_double;
extern const fq_kernels fq_kernels_avx512_float, fq_kernels_avx512_double;
#endif

/* Best first. A processor that has one has all that follow. */
static const instruction_set SETS[] = {
#ifdef __x86_64__
    {"avx512", &fq_kernels_avx512_float, &fq_kernels_avx512_double},
    {"avx2", &fq_kernels_avx2_float, &fq_kernels_avx2_double},
#endif
    {"baseline", &fq_kernels_baseline_float, &fq_kernels_baseline_double},
};
enum { SET_COUNT = sizeof SETS / sizeof SETS[0] };

static int best_set(void) {
#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return 2;
    if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512vl") ||
        !__builtin_cpu_supports("avx512dq"))
        return 1;
#endif
    return 0;
}

const char *fq_instruction_set(int index) {
    return index >= 0 && index < SET_COUNT - best_set() ? SETS[best_set() + index].name : NULL;
}

const fq_kernels *fq_find_kernels(const char **name, bool double_precision) {
    for (int i = best_set(); i < SET_COUNT; i++) {
        if (*name && strcmp(*name, SETS[i].name) != 0)
            continue;
        *name = SETS[i].name;
        return double_precision ? SETS[i].double_precision : SETS[i].single_precision;
    }
    return NULL;
}
