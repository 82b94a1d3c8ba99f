/* Vectors as wide as the processor's, and the few operations on them that C has no operator for. */

#ifndef LANES
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#elif defined(__SSE2__) || defined(__aarch64__)
#define LANES 2
#else
#define LANES 1
#endif
#endif

typedef real wide __attribute__((vector_size(8 * LANES)));
typedef uint64_t wide_bits __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES))); /* also serves for counters */

#define EACH_LANE(l) UNROLL for (int l = 0; l < LANES; l++)
#define LANE_BY_LANE(value) ({ wide each = {0}; EACH_LANE(l) each[l] = value; each; })
#define EACH_LANE_OF(on, l) for (unsigned rest = lanes_of(on), l; rest && (l = __builtin_ctz(rest), 1); rest &= rest - 1)

#if defined(__AVX512F__) && LANES == 8
#include <immintrin.h>
#define X86(name) _mm512_##name##_pd
INLINE unsigned lanes_of(mask on) { return _mm512_test_epi64_mask((__m512i)on, (__m512i)on); }
#elif defined(__AVX__) && LANES == 4
#include <immintrin.h>
#define X86(name) _mm256_##name##_pd
INLINE unsigned lanes_of(mask on) { return (unsigned)_mm256_movemask_pd((wide)on); }
#elif defined(__SSE2__) && LANES == 2
#include <immintrin.h>
#define X86(name) _mm_##name##_pd
INLINE unsigned lanes_of(mask on) { return (unsigned)_mm_movemask_pd((wide)on); }
#else
INLINE unsigned lanes_of(mask on) {
  unsigned found = 0;
  EACH_LANE(l) found |= (unsigned)(on[l] & 1) << l;
  return found;
}
#endif

#if defined(__aarch64__) && LANES == 2
#include <arm_neon.h>
#define NEON(name, ...) (wide) name##q_f64(__VA_ARGS__)
#endif

INLINE int any(mask on) { return lanes_of(on) != 0; }
INLINE wide wide_abs(wide x) { return (wide)((wide_bits)x & 0x7FFFFFFFFFFFFFFFu); }

INLINE wide only(mask on, wide x) {
#if defined(X86) && LANES < 8
  return X86(and)((wide)on, x);
#else
  return (wide)(on & (mask)x);
#endif
}

INLINE wide chosen(mask on, wide then, wide otherwise) {
#if defined(__AVX__) && LANES == 4
  return X86(blendv)(otherwise, then, (wide)on);
#else
  return (wide)((on & (mask)then) | (~on & (mask)otherwise));
#endif
}

INLINE wide fused(wide a, wide b, wide c) {
#if !HAS_FMA
  return a * b + c;
#elif defined(X86)
  return X86(fmadd)(a, b, c);
#elif defined(NEON)
  return NEON(vfma, (float64x2_t)c, (float64x2_t)a, (float64x2_t)b);
#else
  return LANE_BY_LANE(real_fma(a[l], b[l], c[l]));
#endif
}

INLINE wide wide_sqrt(wide x) {
#if defined(X86)
  return X86(sqrt)(x);
#elif defined(NEON)
  return NEON(vsqrt, (float64x2_t)x);
#else
  return LANE_BY_LANE(sqrt(x[l]));
#endif
}

/* The second, if either is NaN. */
INLINE wide larger(wide a, wide b) {
#ifdef X86
  return X86(max)(a, b);
#else
  return chosen(a > b, a, b);
#endif
}

INLINE wide smaller(wide a, wide b) {
#ifdef X86
  return X86(min)(a, b);
#else
  return chosen(a < b, a, b);
#endif
}
