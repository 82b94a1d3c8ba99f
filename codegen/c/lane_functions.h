/* The functions of functions.h, and the choices of a model, on lanes. */

#include "lane_math.h"

#define BY_LANE_1(name) static SPARE wide wide_##name(wide x) { return LANE_BY_LANE(real_##name(x[l])); }
#define BY_LANE_2(name) static SPARE wide wide_##name(wide a, wide b) { return LANE_BY_LANE(real_##name(a[l], b[l])); }

BY_LANE_1(expm1) BY_LANE_1(log2) BY_LANE_1(log10) BY_LANE_1(log1p) BY_LANE_1(tan) BY_LANE_1(asin) BY_LANE_1(acos)
BY_LANE_1(atan) BY_LANE_1(sinh) BY_LANE_1(cosh) BY_LANE_1(tanh) BY_LANE_1(asinh) BY_LANE_1(acosh) BY_LANE_1(atanh)
BY_LANE_1(erf) BY_LANE_1(erfc) BY_LANE_1(lgamma) BY_LANE_1(gamma)
BY_LANE_1(floor) BY_LANE_1(ceil) BY_LANE_1(trunc) BY_LANE_1(round_even) BY_LANE_1(round_away)
BY_LANE_2(atan2) BY_LANE_2(mod) BY_LANE_2(quotient) BY_LANE_2(choose) BY_LANE_2(polygamma)

INLINE wide wide_square(wide x) { return x * x; }
INLINE wide wide_times(wide slope, wide change) { return only(change != 0, slope * change); }
INLINE wide wide_sign(wide x) { return pick(x > 0, 1, pick(x < 0, -1, x)); }
INLINE wide wide_clamped(wide x, wide low, wide high) { return chosen(x > high, high, chosen(x >= low, x, low)); }

INLINE wide wide_remainder(wide a, wide b, wide quotient) {
  return HAS_FMA ? fused(-quotient, b, a) : LANE_BY_LANE(real_remainder(a[l], b[l], quotient[l]));
}

INLINE wide wide_blend(wide before, wide after, wide share) {
  return chosen((share <= 0) | (before == after), before, chosen(share >= 1, after, before + share * (after - before)));
}

/* With a fixed step, the lanes are mostly at one time. */
static inline SPARE wide wide_locate(const real *knots, count size, wide x) {
  return !any(x != x[0]) ? spread(real_locate(knots, size, x[0])) : LANE_BY_LANE(real_locate(knots, size, x[l]));
}

/* For knots that differ between the members. */
static SPARE wide wide_locate_own(const wide *knots, count size, wide x) {
  wide found = {0};
  for (count knot = 0; knot < size; knot++) found += only(knots[knot] <= x, spread(1));
  return found;
}

/* Each lane reads its own element. One that does not take this branch may have any index at all. */
#define GATHER(element, index, size)                                                      \
  ({                                                                                      \
    wide places = smaller(larger(index, spread(0)), spread((real)size - 1));              \
    count at = (count)places[0];                                                          \
    any(places != places[0]) ? LANE_BY_LANE((at = (count)places[l], element)) : LANE_BY_LANE(element); \
  })

/* A branch that no lane takes is skipped: it may be costly, or have an index that is out of range. */
#define BRANCH(condition, then, otherwise) \
  ({ mask taken = condition; chosen(taken, any(taken) ? then : spread(0), any(~taken) ? otherwise : spread(0)); })
#define BOTH(left, right) ({ mask taken = left; any(taken) ? taken & right : taken; })
#define EITHER(left, right) ({ mask taken = left; any(~taken) ? taken | right : taken; })
