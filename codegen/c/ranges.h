/* Interval arithmetic, to show that no latch changes over a stretch of time without looking at every moment.

   A range of no width gives exactly what the plain arithmetic gives. A range that is too wide only costs time. */

typedef struct {
  real low, high;
} range;

#define RANGE_FUNCTION static inline SPARE range
#define EVERYTHING ((range){-INFINITY, INFINITY})

RANGE_FUNCTION exactly(real x) { return (range){x, x}; }
static inline SPARE int is_exact(range x) { return !(x.low < x.high); }

RANGE_FUNCTION between(real a, real b) {
  if (a <= b) return (range){a, b};
  return b < a || (a != a && b != b) ? (range){b, a} : EVERYTHING;
}

RANGE_FUNCTION joined(range a, range b) {
  return (a.low != a.low) != (b.low != b.low) ? EVERYTHING : (range){real_min(a.low, b.low), real_max(a.high, b.high)};
}

static inline SPARE int departs(range x, real held) { return !is_exact(x) || (x.low != held && (x.low == x.low || held == held)); }

/* One number to go on with, where the choice of a branch or an element is open. */
static inline SPARE real settle(range x, int *changed) {
  *changed |= !is_exact(x);
  return x.low;
}

#define MONOTONE(name) \
  RANGE_FUNCTION range_##name(range x) { return between(real_##name(x.low), real_##name(x.high)); }
MONOTONE(sqrt) MONOTONE(exp) MONOTONE(expm1) MONOTONE(log) MONOTONE(log2) MONOTONE(log10) MONOTONE(log1p)
MONOTONE(asin) MONOTONE(acos) MONOTONE(atan) MONOTONE(sinh) MONOTONE(tanh) MONOTONE(asinh) MONOTONE(acosh)
MONOTONE(atanh) MONOTONE(erf) MONOTONE(erfc) MONOTONE(sign)
MONOTONE(floor) MONOTONE(ceil) MONOTONE(trunc) MONOTONE(round_even) MONOTONE(round_away)

/* For a function that is monotone in each argument. */
#define CORNERS(f, a, b) \
  joined(between(f(a.low, b.low), f(a.high, b.low)), between(f(a.low, b.high), f(a.high, b.high)))
#define TIMES(a, b) ((a) * (b))
#define OVER(a, b) ((a) / (b))

static inline SPARE int straddles_zero(range x) { return !is_exact(x) && x.low <= 0 && x.high >= 0; }

RANGE_FUNCTION range_neg(range x) { return (range){-x.high, -x.low}; }
RANGE_FUNCTION range_add(range a, range b) { return between(a.low + b.low, a.high + b.high); }
RANGE_FUNCTION range_mul(range a, range b) { return CORNERS(TIMES, a, b); }
RANGE_FUNCTION range_times(range a, range b) { return CORNERS(real_times, a, b); }
RANGE_FUNCTION range_div(range a, range b) { return straddles_zero(b) ? EVERYTHING : CORNERS(OVER, a, b); }
RANGE_FUNCTION range_min(range a, range b) { return between(real_min(a.low, b.low), real_min(a.high, b.high)); }
RANGE_FUNCTION range_max(range a, range b) { return between(real_max(a.low, b.low), real_max(a.high, b.high)); }
RANGE_FUNCTION range_clamped(range x, range low, range high) {
  return between(real_clamped(x.low, low.low, high.low), real_clamped(x.high, low.low, high.low));
}

RANGE_FUNCTION range_abs(range x) {
  range ends = between(fabs(x.low), fabs(x.high));
  return straddles_zero(x) ? (range){0, ends.high} : ends;
}

RANGE_FUNCTION range_cosh(range x) { return x = range_abs(x), between(cosh(x.low), cosh(x.high)); }

RANGE_FUNCTION range_pow(range a, range b) {
  if (a.low < 0 && !is_exact(b)) return EVERYTHING;
  range ends = CORNERS(pow, a, b);
  return !straddles_zero(a) || a.low == 0 ? ends : b.low > 0 ? joined(ends, exactly(0)) : EVERYTHING;
}

/* Whether the range holds `phase` plus a whole number of `period`s, with phase and period in half turns. */
static inline SPARE int passes(range x, real phase, real period) {
  const real half_turn = 3.141592653589793;
  return !is_exact(x) && ceil((x.low / half_turn - phase) / period) <= (x.high / half_turn - phase) / period;
}

RANGE_FUNCTION wave(range x, range ends, real crest) {
  return (range){passes(x, crest + 1, 2) ? -1 : ends.low, passes(x, crest, 2) ? 1 : ends.high};
}

RANGE_FUNCTION range_sin(range x) { return wave(x, between(sin(x.low), sin(x.high)), 0.5); }
RANGE_FUNCTION range_cos(range x) { return wave(x, between(cos(x.low), cos(x.high)), 0); }
RANGE_FUNCTION range_tan(range x) { return passes(x, 0.5, 1) ? EVERYTHING : between(tan(x.low), tan(x.high)); }

RANGE_FUNCTION range_quotient(range a, range b) { return straddles_zero(b) ? EVERYTHING : CORNERS(real_quotient, a, b); }

RANGE_FUNCTION range_remainder(range a, range b, range quotient) {
#define REMAINDER(a, b) real_remainder(a, b, quotient.low)
  return is_exact(quotient) ? CORNERS(REMAINDER, a, b) : EVERYTHING;
}

RANGE_FUNCTION range_blend(range before, range after, range share) {
  if (!is_exact(before) || !is_exact(after)) return joined(before, after);
  return between(real_blend(before.low, after.low, share.low), real_blend(before.low, after.low, share.high));
}

/* Five values at even distances. A parabola strays from its chords by an eighth of its second difference; this
   allows four times that. */
RANGE_FUNCTION around(const real *samples, count stride) {
  range seen = exactly(samples[0]);
  real bend = 0;
  for (int n = 1; n < 5; n++) seen = joined(seen, exactly(samples[n * stride]));
  for (int n = 2; n < 5; n++)
    bend = real_max(bend, fabs(samples[n * stride] - 2 * samples[(n - 1) * stride] + samples[(n - 2) * stride]));
  return (range){seen.low - bend / 2, seen.high + bend / 2};
}

RANGE_FUNCTION range_locate(const real *knots, count size, range x) {
  return (range){real_locate(knots, size, x.low), real_locate(knots, size, x.high)};
}

RANGE_FUNCTION range_lt(range a, range b) { return (range){a.high < b.low, a.low < b.high}; }
RANGE_FUNCTION range_le(range a, range b) { return (range){a.high <= b.low, a.low <= b.high}; }
RANGE_FUNCTION range_gt(range a, range b) { return range_lt(b, a); }
RANGE_FUNCTION range_ge(range a, range b) { return range_le(b, a); }
RANGE_FUNCTION range_eq(range a, range b) { return range_min(range_le(a, b), range_le(b, a)); }
RANGE_FUNCTION range_ne(range a, range b) { return range_add(exactly(1), range_neg(range_eq(a, b))); }

#define UNBOUNDED(name) \
  RANGE_FUNCTION range_##name(range x) { return is_exact(x) ? exactly(real_##name(x.low)) : EVERYTHING; }
#define UNBOUNDED_IN_TWO(name)                                                           \
  RANGE_FUNCTION range_##name(range a, range b) {                                        \
    return is_exact(a) && is_exact(b) ? exactly(real_##name(a.low, b.low)) : EVERYTHING; \
  }
UNBOUNDED(gamma) UNBOUNDED(lgamma) UNBOUNDED_IN_TWO(atan2) UNBOUNDED_IN_TWO(choose) UNBOUNDED_IN_TWO(mod)
