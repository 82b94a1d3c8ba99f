/* Random draws. Each has a stream of its own, which is a function of the seed, the replicate, the step, the place in
   the model and the element. So a draw is the same wherever it is evaluated: in an update, an output or a delay. */

typedef struct {
  uint64_t state;
  epic_run *run;
  real fault;
} stream;

/* SplitMix64's finaliser. */
INLINE uint64_t mixed(uint64_t x) {
  x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9u;
  x = (x ^ (x >> 27)) * 0x94D049BB133111EBu;
  return x ^ (x >> 31);
}

#define GOLDEN 0x9E3779B97F4A7C15u

INLINE stream stream_of(epic_run *run, real fault, real key) {
  uint64_t state = mixed(mixed(run->seed + GOLDEN) + GOLDEN * (run->replicate + 1));
  uint64_t step = run->now.occasion ? run->now.occasion : (uint64_t)run->now.steps + 1;
  state = mixed(mixed(state + GOLDEN * step) + GOLDEN * ((uint64_t)key + 1));
  return (stream){state, run, fault};
}

#define DRAW(name, fault, key, ...) ({ stream own = stream_of(run, fault, key); draw_##name(&own, __VA_ARGS__); })
#define SAMPLER static SPARE real
#define NEED(condition, shown) if (!(condition)) return real_require(s->run, 0, shown, s->fault)
#define POSITIVE(x) NEED((x) > 0 && (x) <= DBL_MAX, x)
#define NOT_NEGATIVE(x) NEED((x) >= 0 && (x) <= DBL_MAX, x)
#define CHANCE(p) NEED((p) >= -1e-12 && (p) <= 1 + 1e-12, p)

/* Strictly between 0 and 1. */
INLINE real as_unit(uint64_t bits) { return ((real)(bits >> 12) + 0.5) * 0x1p-52; }
INLINE real unit(stream *s) { return as_unit(mixed(s->state += GOLDEN)); }

SAMPLER gauss(stream *s) {
  real radius = sqrt(-2 * log(unit(s)));
  return radius * cos(6.283185307179586 * unit(s));
}

/* log(k!) less Stirling's approximation to it. */
SAMPLER stirling_error(real k) {
  if (k < 30) return lgamma(k + 1) - (k + 0.5) * log(k) + k - 0.9189385332046728;
  real r = 1 / (k * k);
  return (1. / 12 - (1. / 360 - (1. / 1260 - r / 1680) * r) * r) / k;
}

/* The logarithm of a Poisson probability, with no large terms that cancel (Loader's form). */
SAMPLER log_poisson(real k, real mean) {
  if (k == 0) return -mean;
  return k - mean - k * log1p((k - mean) / mean) - stirling_error(k) - 0.5 * log(6.283185307179586 * k);
}

SAMPLER log_binomial(real k, real n, real p) { return log_poisson(k, n * p) + log_poisson(n - k, n * (1 - p)) - log_poisson(n, n); }

SAMPLER draw_uniform(stream *s, real low, real high) {
  NEED(low <= high, high);
  return low + (high - low) * unit(s);
}

SAMPLER draw_normal(stream *s, real mean, real sd) {
  NOT_NEGATIVE(sd);
  return mean + sd * gauss(s);
}

/* Marsaglia and Tsang's method. */
SAMPLER draw_gamma(stream *s, real shape, real scale) {
  NOT_NEGATIVE(shape);
  NOT_NEGATIVE(scale);
  if (shape == 0) return 0;
  if (shape < 1) scale *= pow(unit(s), 1 / shape), shape += 1;
  for (real d = shape - 1. / 3;;) {
    real x = gauss(s), v = 1 + x / sqrt(9 * d);
    if (v > 0 && log(unit(s)) < x * x / 2 + d * (1 - v * v * v + 3 * log(v))) return scale * d * v * v * v;
  }
}

/* Inversion for a small mean, and otherwise Hormann's transformed rejection (PTRS). */
SAMPLER draw_poisson(stream *s, real mean) {
  NOT_NEGATIVE(mean);
  if (mean < 10) {
    real k = 0, u = unit(s);
    for (real chance = u < 1 - mean ? 1 : exp(-mean); u > chance && chance > 0; chance *= mean / ++k) u -= chance;
    return k;
  }
  real b = 0.931 + 2.53 * sqrt(mean), a = 0.02483 * b - 0.059;
  for (;;) {
    real u = unit(s) - 0.5, v = unit(s), edge = 0.5 - fabs(u), k = floor((2 * a / edge + b) * u + mean + 0.43);
    if (edge >= 0.07 && v <= 0.9277 - 3.6224 / (b - 2)) return k;
    if (k >= 0 && log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)) <= log_poisson(k, mean)) return k;
  }
}

/* Likewise, with BTRS. With nobody to draw from, the chance does not matter: models often have 0 / 0 there. */
SAMPLER draw_binomial(stream *s, real n, real p) {
  NOT_NEGATIVE(rint(n));
  if ((n = rint(n)) == 0) return 0;
  CHANCE(p);
  if (p > 0.5) return n - draw_binomial(s, n, 1 - p);
  if (p <= 0) return 0;
  if (n * p < 10) {
    real k = 0, chance = exp(n * log1p(-p));
    for (real u = unit(s); u > chance && k < n && chance > 0; k++) u -= chance, chance *= p / (1 - p) * (n - k) / (k + 1);
    return k;
  }
  real sd = sqrt(n * p * (1 - p)), b = 1.15 + 2.53 * sd, a = 0.0248 * b + 0.01 * p - 0.0873;
  for (;;) {
    real u = unit(s) - 0.5, v = unit(s), edge = 0.5 - fabs(u), k = floor((2 * a / edge + b) * u + n * p + 0.5);
    if (k < 0 || k > n) continue;
    if (edge >= 0.07 && v <= 0.92 - 4.2 / b) return k;
    real height = log(v * (2.83 + 5.1 / b) * sd / (a / (edge * edge) + b));
    if (height <= log_binomial(k, n, p) - log_binomial(floor((n + 1) * p), n, p)) return k;
  }
}

/* Inversion, outwards from the mode. */
SAMPLER draw_hypergeometric(stream *s, real white, real black, real taken) {
  white = rint(white), black = rint(black), taken = rint(taken);
  NOT_NEGATIVE(white);
  NOT_NEGATIVE(black);
  NEED(taken >= 0 && taken <= white + black, taken);
  real least = fmax(0, taken - black), most = fmin(taken, white), p = taken / (white + black);
  if (least == most) return least;
  real mode = floor((taken + 1) * (white + 1) / (white + black + 2));
  real peak = exp(log_binomial(mode, white, p) + log_binomial(taken - mode, black, p) - log_binomial(taken, white + black, p));
  real u = unit(s) - peak, up = mode, down = mode, above = peak, below = peak;
  while (u > 0 && above + below > 0) {
    above *= (white - up) * (taken - up) / ((up + 1) * (black - taken + up + 1)), up++;
    if ((u -= above) <= 0) return up;
    below *= down * (black - taken + down) / ((white - down + 1) * (taken - down + 1)), down--;
    if ((u -= below) <= 0) return down;
  }
  return mode;
}

SAMPLER draw_exponential(stream *s, real rate) {
  NEED(rate > 0, rate);
  return -log(unit(s)) / rate;
}

/* In logarithms, since both gammas underflow when the shapes are small. */
SAMPLER draw_beta(stream *s, real a, real b) {
  POSITIVE(a);
  POSITIVE(b);
  real x = log(draw_gamma(s, a + 1, 1));
  x += log(unit(s)) / a;
  real y = log(draw_gamma(s, b + 1, 1));
  y += log(unit(s)) / b;
  return 1 / (1 + exp(y - x));
}

SAMPLER draw_negative_binomial_mu(stream *s, real size, real mean) {
  POSITIVE(size);
  return draw_poisson(s, draw_gamma(s, size, mean / size));
}

SAMPLER draw_negative_binomial(stream *s, real size, real p) {
  NEED(p > 0 && p <= 1, p);
  return draw_poisson(s, draw_gamma(s, size, (1 - p) / p));
}

SAMPLER draw_weibull(stream *s, real shape, real scale) {
  POSITIVE(shape);
  POSITIVE(scale);
  return scale * pow(-log(unit(s)), 1 / shape);
}

SAMPLER draw_cauchy(stream *s, real location, real scale) {
  NOT_NEGATIVE(scale);
  return location + scale * tan(3.141592653589793 * unit(s));
}

SAMPLER draw_logistic(stream *s, real location, real scale) {
  NOT_NEGATIVE(scale);
  real u = unit(s);
  return location + scale * log(u / (1 - u));
}

SAMPLER draw_lognormal(stream *s, real mean, real sd) { return exp(draw_normal(s, mean, sd)); }
SAMPLER draw_geometric(stream *s, real p) { return draw_negative_binomial(s, 1, p); }
SAMPLER draw_chi_squared(stream *s, real df) { return draw_gamma(s, df / 2, 2); }
SAMPLER draw_beta_binomial(stream *s, real n, real a, real b) { return draw_binomial(s, n, draw_beta(s, a, b)); }

SAMPLER draw_student_t(stream *s, real df) {
  POSITIVE(df);
  real x = gauss(s);
  return x / sqrt(draw_chi_squared(s, df) / df);
}

SAMPLER draw_fisher_f(stream *s, real df1, real df2) {
  real x = draw_beta(s, df1 / 2, df2 / 2);
  return x / (1 - x) * df2 / df1;
}

/* Robert's rejection, from whichever of a normal, a uniform and an exponential fits the interval. */
SAMPLER draw_truncated_normal(stream *s, real mean, real sd, real low, real high) {
  POSITIVE(sd);
  NEED(low < high && fabs(mean) <= DBL_MAX, high);
  if (high < mean) return -draw_truncated_normal(s, -mean, sd, -high, -low);
  real a = (low - mean) / sd, b = (high - mean) / sd, nearest = fmax(a, 0), rate = (a + sqrt(a * a + 4)) / 2;
  NEED(a < 1e100, low);
  for (;;) {
    int narrow = (b - a) * fmax(1, nearest) < 2;
    real x = narrow ? a + (b - a) * unit(s) : a > 0 ? a - log(unit(s)) / rate : gauss(s);
    real chance = narrow ? exp((nearest * nearest - x * x) / 2) : a > 0 ? exp(-(x - rate) * (x - rate) / 2) : 1;
    if (x >= a && x <= b && unit(s) <= chance) return mean + sd * x;
  }
}

SAMPLER draw_zi_poisson(stream *s, real mean, real zeros) {
  CHANCE(zeros);
  return unit(s) < zeros ? 0 : draw_poisson(s, mean);
}

SAMPLER draw_zi_negative_binomial(stream *s, real size, real p, real zeros) {
  CHANCE(zeros);
  return unit(s) < zeros ? 0 : draw_negative_binomial(s, size, p);
}
