/* exp, log, pow, sin and cos on all lanes at once, each to about one unit in the last place. A lane with an argument
   that is out of the ordinary gets the C library's value, so no lane's result depends on another's. */

#define UNLESS(is_ordinary, result, value) \
  ({ wide found = result; EACH_LANE_OF(NOT(is_ordinary), l) found[l] = value; found; })

/* Adding this rounds to a whole number, and leaves that in the low bits. */
#define SHIFTER 0x1.8p52
#define LN2_HIGH 0x1.62e42fee00000p-1 /* short enough for exact multiples */
#define LN2_LOW 0x1.a39ef35793c76p-33

/* The even and the odd powers make two chains, which run side by side. The count of terms is even. */
#define SERIES(terms, x)                                                                   \
  ({                                                                                       \
    enum { LAST = sizeof terms / sizeof(real) - 1 };                                       \
    wide square = x * x, even = spread(terms[LAST - 1]), odd = spread(terms[LAST]);        \
    UNROLL for (int n = LAST - 2; n > 0; n -= 2)                                           \
      even = wide_fma(even, square, terms[n - 1]), odd = wide_fma(odd, square, terms[n]);  \
    fused(odd, x, even);                                                                   \
  })

/* Of x + rest, where the rest is below x's last place or so. */
INLINE wide exp_of_sum(wide x, wide rest) {
  static const real terms[] = {1. / 2,     1. / 6,      1. / 24,      1. / 120,      1. / 720,       1. / 5040,
                               1. / 40320, 1. / 362880, 1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
  wide shifted = wide_fma(x, 0x1.71547652b82fep0, SHIFTER), twos = shifted - SHIFTER;
  wide high = wide_fma(twos, -LN2_HIGH, x), low = wide_fma(twos, -LN2_LOW, rest), r = high + low;
  wide sum = 1 + high, small = fused(r * r, SERIES(terms, r), ((1 - sum) + high) + low);
  return (wide)((wide_bits)(sum + small) + ((wide_bits)shifted << 52));
}

static SPARE wide wide_exp(wide x) {
  mask is_nothing = x < -746;
  return UNLESS((wide_abs(x) < 708) | is_nothing, only(~is_nothing, exp_of_sum(x, spread(0))), exp(x[l]));
}

/* x is 2 to the `twos`, times a number near 1 that is returned. */
INLINE wide mantissa(wide x, wide *twos) {
  wide_bits shifted = (wide_bits)x + (0x3FF0000000000000u - 0x3FE6A09E667F3BCDu);
  *twos = (wide)(shifted >> 52 | 0x4330000000000000u) - (0x1p52 + 1023);
  return (wide)((shifted & 0x000FFFFFFFFFFFFFu) + 0x3FE6A09E667F3BCDu);
}

/* log((1 + z) / (1 - z)) is 2 z, plus z times this. */
INLINE wide log_tail(wide z) {
  static const real terms[] = {2. / 3, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13, 2. / 15, 2. / 17, 2. / 19, 2. / 21, 2. / 23, 2. / 25};
  wide q = z * z;
  return q * SERIES(terms, q);
}

INLINE mask has_plain_log(wide x) { return (x >= DBL_MIN) & (x <= DBL_MAX); }

static SPARE wide wide_log(wide x) {
  wide twos, f = mantissa(x, &twos) - 1, z = f / (2 + f), half_square = 0.5 * f * f;
  wide small = fused(z, half_square + log_tail(z), twos * LN2_LOW);
  return UNLESS(has_plain_log(x), wide_fma(twos, LN2_HIGH, f - (half_square - small)), log(x[l]));
}

#if HAS_FMA
/* The logarithm is carried in two parts, so that a power which is a double, as 10^2 is, comes out exactly. */
static SPARE wide wide_pow(wide x, wide y) {
  wide twos, f = mantissa(x, &twos) - 1, below = 2 + f, inverse = 1 / below, z = f * inverse;
  wide z_rest = (fused(-z, below, f) - z * ((2 - below) + f)) * inverse;
  wide tail = z * log_tail(z), whole = twos * LN2_HIGH, first = whole + 2 * z;
  wide small = ((whole - first) + 2 * z) + wide_fma(twos, LN2_LOW, fused(2 * z_rest, wide_fma(z, z, 1), tail));
  wide high = first + small, low = (first - high) + small, power = y * high;
  wide result = exp_of_sum(power, fused(y, low, fused(y, high, -power)));
  mask is_nothing = ((mask)x == 0) & (y > 0);
  mask is_ordinary = has_plain_log(x) & (wide_abs(power) < 708) & (wide_abs(y * tail) < 0.04);
  return UNLESS(is_ordinary | is_nothing, only(~is_nothing, result), pow(x[l], y[l]));
}
#else
static SPARE wide wide_pow(wide x, wide y) { return LANE_BY_LANE(pow(x[l], y[l])); }
#endif

/* The sine of x plus so many quarter turns. Pi / 2 is in three parts, of which the first two have exact multiples. */
INLINE wide turned_sine(wide x, int quarters) {
  static const real sine[] = {-1. / 6,         1. / 120,         -1. / 5040,           1. / 362880,
                              -1. / 39916800,  1. / 6227020800,  -1. / 1307674368000,  1. / 355687428096000};
  static const real cosine[] = {1. / 24,        -1. / 720,         1. / 40320,          -1. / 3628800,
                                1. / 479001600, -1. / 87178291200, 1. / 20922789888000, -1. / 6402373705728000};
  wide shifted = wide_fma(x, 0x1.45f306dc9c883p-1, SHIFTER), turns = shifted - SHIFTER;
  wide first = wide_fma(turns, -0x1.921fb544p0, x), second = turns * 0x1.0b4611a6p-34, high = first - second;
  wide low = wide_fma(turns, -0x1.3198a2e037073p-69, (first - high) - second), r = high + low, rest = (high - r) + low;
  wide q = r * r, half = 0.5 * q, near_one = 1 - half;
  wide odd = r + fused(r * q, SERIES(sine, q), rest * near_one);
  wide even = near_one + fused(q * q, SERIES(cosine, q), ((1 - near_one) - half) - r * rest);
  wide_bits quadrant = (wide_bits)shifted + (uint64_t)quarters;
  return (wide)((wide_bits)chosen(-(mask)(quadrant & 1), even, odd) ^ (quadrant & 2) << 62);
}

static SPARE wide wide_sin(wide x) { return UNLESS(wide_abs(x) < 1e6, chosen(x == 0, x, turned_sine(x, 0)), sin(x[l])); }
static SPARE wide wide_cos(wide x) { return UNLESS(wide_abs(x) < 1e6, turned_sine(x, 1), cos(x[l])); }
