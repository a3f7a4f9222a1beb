/* SIMD vectors as wide as the CPU has, in the vector extensions that GCC and Clang share. */
#pragma once
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX__)
#define LANES 8
#else
#define LANES 4
#endif

/* One side of every register tile: 4 with 32 vector registers, 2 with 16. */
#if defined(__AVX512F__) || defined(__aarch64__)
#define TILE 4
#else
#define TILE 2
#endif

typedef float vec __attribute__((vector_size(4 * LANES), may_alias));
typedef int32_t ivec __attribute__((vector_size(4 * LANES), may_alias));
typedef uint32_t uvec __attribute__((vector_size(4 * LANES), may_alias));
typedef float quad __attribute__((vector_size(16), may_alias));
#define QUADS (LANES / 4)

#define INLINE static inline __attribute__((always_inline))
/* For inner loops that need every register to themselves. */
#define APART static __attribute__((noinline))
#define FOR(i, n) for (int64_t i = 0; i < (n); i++)
/* A tile stays in registers only if the loops over it are unrolled. */
#define UNROLLED(i, n) _Pragma("GCC unroll 16") for (int i = 0; i < (n); i++)

INLINE int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }
INLINE int64_t round_up(int64_t n, int64_t unit) { return (n + unit - 1) / unit * unit; }
INLINE vec splat(float x) { return x - (vec){0}; }
INLINE vec where(ivec mask, vec x) { return (vec)(mask & (ivec)x); }
INLINE vec choose(ivec mask, vec a, vec b) { return (vec)((mask & (ivec)a) | (~mask & (ivec)b)); }

/* Loads into a register. GCC would read the memory again in every multiply-add that uses the value,
 * and x86 cores then wait for loads. */
INLINE vec load(const vec *at) {
    vec x = *at;
#if defined(__SSE2__)
    __asm__("" : "+v"(x));
#endif
    return x;
}

/* A vector filled with copies of one quad. */
INLINE vec repeat(const quad *at) {
#if LANES == 16
    return (vec)_mm512_broadcast_f32x4((__m128)*at);
#elif LANES == 8
    return (vec)_mm256_broadcast_ps((const __m128 *)at);
#else
    return *at;
#endif
}

INLINE int any_bit(ivec x) {
#if LANES == 16
    return _mm512_test_epi32_mask((__m512i)x, (__m512i)x) != 0;
#elif LANES == 8
    return !_mm256_testz_si256((__m256i)x, (__m256i)x);
#else
    union { ivec whole; uint64_t halves[2]; } split = {x};
    return (split.halves[0] | split.halves[1]) != 0;
#endif
}

static void sum_quads(float *restrict sums, const quad *quads, int64_t count) {
    const float *x = (const float *)quads;
    FOR(i, count) sums[i] = (x[4 * i] + x[4 * i + 1]) + (x[4 * i + 2] + x[4 * i + 3]);
}

INLINE float sum_lanes(vec x) {
    union { vec whole; quad parts[QUADS]; } split = {x};
    quad sum = split.parts[0];
    UNROLLED(i, QUADS - 1) sum += split.parts[i + 1];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* exp(x) for x <= 0, to float precision, as 2^n exp(r) with |r| <= ln(2) / 2. */
INLINE vec exp_negative(vec x) {
    const float rounder = 12582912.0f; /* adding 1.5 * 2^23 leaves an integer in the low bits */
    x = choose(x < -80.0f, splat(-80.0f), x);
    vec shifted = x * 1.44269504f + rounder, n = shifted - rounder;
    vec r = x - n * 0.693359375f + n * 2.12194440e-4f;
    vec series = splat(1.0f);
    UNROLLED(i, 7) series = series * (r * (1.0f / (7 - i))) + 1.0f;
    return series * (vec)(((uvec)shifted + 127) << 23);
}

/* Hands out aligned pieces of one buffer. Without a buffer it only adds up their size. */
typedef struct { char *base; int64_t used; } Arena;

static void *take(Arena *arena, int64_t floats) {
    void *piece = arena->base ? arena->base + arena->used : NULL;
    arena->used += round_up(4 * floats, 64);
    return piece;
}

static vec *take_vectors(Arena *arena, int64_t count) { return take(arena, count * LANES); }

/* Gradients underflow late in training, and many x86 cores are very slow on denormal numbers. */
#if defined(__SSE2__)
static unsigned flush_denormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
static void restore_denormals(unsigned mode) { _mm_setcsr(mode); }
#else
static unsigned flush_denormals(void) { return 0; }
static void restore_denormals(unsigned mode) { (void)mode; }
#endif
