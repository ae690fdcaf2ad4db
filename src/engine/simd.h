/* The vector type of one build of kernel.c, on the vector extensions of GCC and Clang. */
#ifndef FQ_ENGINE_SIMD_H
#define FQ_ENGINE_SIMD_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#ifdef FQ_DOUBLE
typedef double real;
typedef int64_t lane_flag;
#define REAL_BYTES 8
#else
typedef float real;
typedef int32_t lane_flag;
#define REAL_BYTES 4
#endif

#if defined __AVX512F__
#define VECTOR_BYTES 64
#elif defined __AVX2__
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

enum { WIDTH = VECTOR_BYTES / REAL_BYTES };

typedef real vector __attribute__((vector_size(VECTOR_BYTES)));
typedef lane_flag vector_flags __attribute__((vector_size(VECTOR_BYTES)));

/* EACH_LANE(f, x) lists f(0, x), f(1, x) and so on. */
#define LANES_2(f, x, i) f(i, x), f((i) + 1, x)
#define LANES_4(f, x, i) LANES_2(f, x, i), LANES_2(f, x, (i) + 2)
#define LANES_8(f, x, i) LANES_4(f, x, i), LANES_4(f, x, (i) + 4)
#if VECTOR_BYTES / REAL_BYTES == 16
#define EACH_LANE(f, x) LANES_8(f, x, 0), LANES_8(f, x, 8)
#elif VECTOR_BYTES / REAL_BYTES == 8
#define EACH_LANE(f, x) LANES_8(f, x, 0)
#elif VECTOR_BYTES / REAL_BYTES == 4
#define EACH_LANE(f, x) LANES_4(f, x, 0)
#else
#define EACH_LANE(f, x) LANES_2(f, x, 0)
#endif
#define LANE_PLUS(i, x) ((i) + (x))
#define LANE_XOR(i, x) ((i) ^ (x))
#define LANE_PAIR(i, x) (((i)&1) * WIDTH + (x))
#define LANE_SAME(i, x) (x)

/* Flags passed to these are constants at each call, and fold away. */
#define INLINE static inline __attribute__((always_inline))

INLINE vector load(const real *from) {
    vector value;
    memcpy(&value, from, sizeof value);
    return value;
}

INLINE void store(real *to, vector value) {
    typedef real unaligned __attribute__((vector_size(VECTOR_BYTES), aligned(REAL_BYTES)));
    *(unaligned *)to = value;
}

INLINE vector splat(real value) {
    return (vector){EACH_LANE(LANE_SAME, value)};
}

/* even, odd, even, odd, ... */
INLINE vector alternate(real even, real odd) {
    return __builtin_shufflevector(splat(even), splat(odd), EACH_LANE(LANE_PAIR, 0));
}

INLINE vector swap_parts(vector value) {
    return __builtin_shufflevector(value, value, EACH_LANE(LANE_XOR, 1));
}

/* Each node's predecessor, given the vector before. */
INLINE vector nodes_before(vector before, vector value, bool is_complex) {
    return is_complex ? __builtin_shufflevector(before, value, EACH_LANE(LANE_PLUS, WIDTH - 2))
                      : __builtin_shufflevector(before, value, EACH_LANE(LANE_PLUS, WIDTH - 1));
}

/* Each node's successor, given the vector after. */
INLINE vector nodes_after(vector value, vector after, bool is_complex) {
    return is_complex ? __builtin_shufflevector(value, after, EACH_LANE(LANE_PLUS, 2))
                      : __builtin_shufflevector(value, after, EACH_LANE(LANE_PLUS, 1));
}

/* Zero outside lanes [first, end). */
INLINE vector keep_lanes(vector value, int first, int end) {
    vector_flags lane = {EACH_LANE(LANE_PLUS, 0)};
    return (vector)((vector_flags)value & (lane >= first) & (lane < end));
}

#endif
