/* The OWN states of the model come first, in ARRAYS variables that begin at STARTS. Their tangents follow: for each
   variable, one copy of it for each direction. */

/* Over the states i, with the places k of their tangents in the direction p. */
#define EACH_TANGENT(p, i, k)                     \
  for (count array = 0; array < ARRAYS; array++)  \
    for (count i = STARTS[array], k = OWN + DIRECTIONS * i + p * (STARTS[array + 1] - i); i < STARTS[array + 1]; i++, k++)

enum { KINK = 1, JUMP = 2, DELAYED = 4 };

/* Latches that change at one moment, and whose moment moves alike. */
typedef struct {
  int is_known, latch, kinds, is_grazing, others;
  real shift[DIRECTIONS];
} cause;

/* A latch changes where its gap closes. The gap moves with each direction, and closes at `speed`. */
static SPARE int goes_with(SPARE epic_run *run, cause *by, real *gap, real speed, int latch, int kind) {
  int is_grazing = 0, same = 1;
  for (count p = 0; p < DIRECTIONS; p++) is_grazing |= !isfinite(gap[p] = gap[p] == 0 ? 0 : -gap[p] / speed);
  for (count p = 0; p < DIRECTIONS; p++) {
    gap[p] = is_grazing ? 0 : gap[p];
    if (!by->is_known) by->shift[p] = gap[p];
    same &= fabs(gap[p] - by->shift[p]) <= 1e-9 * fabs(gap[p]);
  }
  by->is_known = 1, by->others |= !same;
  if (same && (!by->latch || (kind == JUMP && !(by->kinds & JUMP)))) by->latch = latch;
  if (same) by->kinds |= kind, by->is_grazing |= is_grazing && kind != KINK;
  return same;
}
