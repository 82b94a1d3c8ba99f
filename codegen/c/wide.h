/* A step is written once, over the type `wide`. For one run that is a double; for an ensemble it is a vector with one
   member in each lane. A comparison of wides gives a `mask`. Each lane rounds exactly as a double does. */

#if IN_LANES
#include "lanes.h"
#else
typedef real wide;
typedef int mask;
#define any(on) (on)
#define chosen(on, then, otherwise) ((on) ? (then) : (otherwise))
#define fused real_fma
#define wide_abs fabs
#define wide_sqrt sqrt
#define larger(a, b) ({ real left = a, right = b; left > right ? left : right; })
#endif

/* These take a plain number in the place of a wide one. */
#define spread(x) ((x) - (wide){0})
#define pick(on, then, otherwise) chosen(on, spread(then), spread(otherwise))
#define wide_fma(a, b, c) fused(spread(a), spread(b), spread(c))
#define NOT(on) ((on) == 0)

/* Unlike `larger`, these do not hide a NaN. */
INLINE wide wide_min(wide a, wide b) { return chosen((a < b) | (a != a), a, b); }
INLINE wide wide_max(wide a, wide b) { return chosen((a > b) | (a != a), a, b); }

INLINE mask is_finite(wide x) { return wide_abs(x) <= DBL_MAX; }
