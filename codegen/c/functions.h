/* The functions of the IR. dsl/functions.py gives the same values in Python. */

#define FROM_LIBM(name, libm) \
  static inline SPARE real real_##name(real x) { return libm(x); }
#define SAME_IN_LIBM(name) FROM_LIBM(name, name)

SAME_IN_LIBM(sqrt) SAME_IN_LIBM(exp) SAME_IN_LIBM(expm1)
SAME_IN_LIBM(log) SAME_IN_LIBM(log2) SAME_IN_LIBM(log10) SAME_IN_LIBM(log1p)
SAME_IN_LIBM(sin) SAME_IN_LIBM(cos) SAME_IN_LIBM(tan) SAME_IN_LIBM(asin) SAME_IN_LIBM(acos) SAME_IN_LIBM(atan)
SAME_IN_LIBM(sinh) SAME_IN_LIBM(cosh) SAME_IN_LIBM(tanh) SAME_IN_LIBM(asinh) SAME_IN_LIBM(acosh) SAME_IN_LIBM(atanh)
SAME_IN_LIBM(erf) SAME_IN_LIBM(erfc) SAME_IN_LIBM(lgamma)
SAME_IN_LIBM(floor) SAME_IN_LIBM(ceil) SAME_IN_LIBM(trunc)
FROM_LIBM(abs, fabs) FROM_LIBM(gamma, tgamma) FROM_LIBM(round_even, rint) FROM_LIBM(round_away, round)

#define real_pow pow
#define real_atan2 atan2

/* The compiler is told never to fuse on its own, so that a model rounds as it is written. */
#if defined(__FMA__) || defined(__aarch64__)
#define HAS_FMA 1
#define real_fma __builtin_fma
#else
#define HAS_FMA 0
#define real_fma(a, b, c) ((a) * (b) + (c))
#endif

/* Unlike fmin and fmax, these do not hide a NaN. */
static inline SPARE real real_min(real a, real b) { return a < b || a != a ? a : b; }
static inline SPARE real real_max(real a, real b) { return a > b || a != a ? a : b; }

static inline SPARE real real_times(real slope, real change) { return change == 0 ? 0 : slope * change; }

static inline SPARE real real_sign(real x) { return x > 0 ? 1 : x < 0 ? -1 : x; }

static inline SPARE real real_mod(real a, real b) {
  real rest = fmod(a, b);
  return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

static inline SPARE real real_quotient(real a, real b) { return rint((a - real_mod(a, b)) / b); }
static inline SPARE real real_remainder(real a, real b, real quotient) { return fma(-quotient, b, a); }

static inline SPARE real real_choose(real n, real k) {
  k = rint(k);
  if (n >= 0 && n == floor(n) && n - k < k) k = n - k;
  if (!(k <= 1e6)) return exp(lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1));
  real product = k >= 0;
  for (real j = 1; j <= k; j++) product *= (n - k + j) / j;
  return n == floor(n) ? rint(product) : product;
}

/* Steps up to where the asymptotic series is exact to rounding. */
static inline SPARE real real_polygamma(real order, real x) {
  static const real bernoulli[] = {1. / 6, -1. / 30, 1. / 42, -1. / 30, 5. / 66, -691. / 2730, 7. / 6};
  if (!(x > -1e6)) return NAN;
  real factorial = tgamma(order + 1), sum = 0;
  for (; x < 20 + order; x++) sum += factorial / pow(x, order + 1);
  sum += (order == 0 ? -log(x) : factorial / order / pow(x, order)) + factorial / 2 / pow(x, order + 1);
  for (int k = 2; k <= 14; k += 2) sum += bernoulli[k / 2 - 1] * tgamma(k + order) / tgamma(k + 1) / pow(x, k + order);
  return fmod(order, 2) == 0 ? -sum : sum;
}

static inline SPARE real real_locate(const real *knots, count size, real x) {
  count low = 0;
  while (low < size) {
    count middle = (low + size) / 2;
    if (knots[middle] <= x) low = middle + 1;
    else size = middle;
  }
  return (real)low;
}

/* At and beyond either end, exactly that end's value. */
static inline SPARE real real_blend(real before, real after, real share) {
  return share <= 0 || before == after ? before : share >= 1 ? after : before + share * (after - before);
}

static inline SPARE real real_clamped(real x, real low, real high) { return x > high ? high : x >= low ? x : low; }

static inline SPARE real real_require(epic_run *run, real holds, real shown, real fault) {
  if (holds == 0 && !run->now.fault) run->now.fault = (int)fault, run->now.fault_value = shown;
  return 0;
}

static inline SPARE real real_period(epic_run *run, real length, real fault) {
  return real_require(run, length > 0, length, fault) + length;
}

static inline SPARE real real_checked(epic_run *run, real index, real low, real high, real fault) {
  if (index >= low && index <= high && index == floor(index)) return index;
  real_require(run, 0, index, fault);
  return real_clamped(0, low, high);
}
