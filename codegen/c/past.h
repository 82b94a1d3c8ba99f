/* Reading the history that delays need. With a fixed step it is a row of values for each step. With an adaptive one,
   history.h records it. */

INLINE void note_read(epic_run *run, real t, real then) {
  run->now.shortest_lag = real_min(run->now.shortest_lag, t - then);
  run->now.latest_read = real_max(run->now.latest_read, then);
}

#if ADAPTIVE

/* How many discontinuities are not after `then`. One that has just come into view begets another. */
static SPARE real real_past_segment(epic_run *run, real then) {
  int64_t low = 0, high = run->now.break_count;
  while (low < high) {
    int64_t middle = (low + high) / 2;
    if (run->breaks[middle].time <= then) low = middle + 1;
    else high = middle;
  }
  if (low && then - run->breaks[low - 1].time <= 64 * DBL_EPSILON * (fabs(run->now.t) + fabs(then)) && !run->now.generation)
    run->now.generation = (int)run->breaks[low - 1].generation + 1;
  return (real)low;
}

static SPARE real recalled(const epic_run *run, count slot, real then, real segment, int slope) {
  const epic_progress *now = &run->now;
  if (!now->pieces) return 0;
  int64_t number = segment > 1 ? (int64_t)segment : 1, last = now->pieces - 1;
  int64_t low = run->breaks[number - 1].first_piece, high = number < now->break_count ? run->breaks[number].first_piece - 1 : last;
  if (low > high) low = high = low < last ? low : last;
  while (low < high) {
    int64_t middle = (low + high) / 2;
    if (run->history[middle * run->piece_size + 2] <= then) low = middle + 1;
    else high = middle;
  }
  const real *piece = run->history + low * run->piece_size, *weights = piece + 3 + 9 * slot;
  real x = 2 * (then - piece[0]) / piece[1] - 1;
  real derived[9]; /* the Chebyshev series of a slope */
  for (int order = 0; order < slope; order++) {
    real above = 0, next = 0;
    for (int k = 8; k > 0; k--) {
      real lower = above + 4 * k * weights[k] / piece[1];
      derived[k] = next, above = next, next = lower;
    }
    derived[0] = next / 2, weights = derived;
  }
  real older = 1, newer = x, sum = weights[0];
  for (int k = 1; k < 9; k++) {
    sum += weights[k] * newer;
    real next = 2 * x * newer - older;
    older = newer, newer = next;
  }
  return sum;
}

#if TIMERS || LEVELS
RANGE_FUNCTION range_past_segment(epic_run *run, range then) {
  return (range){real_past_segment(run, then.low), real_past_segment(run, then.high)};
}

RANGE_FUNCTION range_past(epic_run *run, count slot, SPARE range t, range then, real segment, int slope) {
  real samples[5];
  for (int n = 0; n < 5; n++) samples[n] = recalled(run, slot, then.low + (then.high - then.low) * n / 4, segment, slope);
  return is_exact(then) ? exactly(samples[0]) : around(samples, 1);
}
#endif

#else

static inline SPARE real real_past_segment(SPARE epic_run *run, SPARE real then) { return 0; }

static SPARE real recalled(const epic_run *run, count slot, real then, SPARE real segment, SPARE int slope) {
  if (!run->now.pieces) return 0;
  real steps = real_clamped((then - run->start) / run->dt, 0, (real)(run->now.pieces - 1));
  if (fabs(steps - rint(steps)) < 1e-6) steps = rint(steps);
  const real *before = run->history + (int64_t)steps * REMEMBERED + slot;
  return steps == floor(steps) ? *before : real_blend(*before, before[REMEMBERED], steps - floor(steps));
}

#endif

static inline SPARE real real_past(epic_run *run, count slot, real t, real then, real segment, int slope) {
  note_read(run, t, then);
  return recalled(run, slot, then, segment, slope);
}
