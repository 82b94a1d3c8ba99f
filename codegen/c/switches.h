/* Finding the moment at which a latch changes. The solver provides `interpolate`, for the step just tried. */

#include "search.h"

/* While a condition flips without end, it is held for this share of the run after each flip. */
#define CHATTER_HOLD 1e-5

#if TIMERS || LEVELS
static SPARE int watch_levels(epic_run *run, real from, real to) {
  memory *m = run->memory;
  const int points = from < to ? 5 : 1;
  for (int point = 0; point < points; point++) interpolate(m, from + (to - from) * point / 4, m->samples[point]);
  for (count i = 0; i < N; i++) m->state_ranges[i] = from < to ? around(&m->samples[0][i], N) : exactly(m->samples[0][i]);
  return levels_may_change(run, (range){from, to}, m->state_ranges);
}
#endif

static void begin_segment(epic_run *run) {
  apply_resets(run, run->now.t, run->y);
  apply_limits(run, run->now.t, run->y);
  run->now.generation = 0;
  latch(run, run->now.t, run->y, 1);
  note_break(run);
  find_next_timer(run);
}

/* The time that no step may pass. */
static inline real segment_end(const epic_run *run) {
  const epic_progress *now = &run->now;
  return LEVELS && now->deaf_until > now->t ? real_min(now->next_timer, now->deaf_until) : now->next_timer;
}

static inline int watches_levels(const epic_run *run) {
  return LEVELS && !run->now.live && run->now.deaf_until <= run->now.t;
}

/* Cuts the step from now to `*end` short where a latch of a state changes. Returns that latch, or 0. */
static inline int find_crossing(SPARE epic_run *run, SPARE real *end) {
#if LEVELS
  real h = *end - run->now.t;
  *end = first_change(run, watch_levels, run->now.t, *end, h, h * FINEST_OF_STEP);
  return watch_levels(run, *end, *end);
#else
  return 0;
#endif
}

/* A condition that undoes its own cause flips again at once, and so on for ever. */
static inline void note_crossing(epic_run *run, int crossed, real t) {
  epic_progress *now = &run->now;
  real span = run->stop - run->start;
  now->quick_crossings = t - now->last_crossing < 1e-3 * CHATTER_HOLD * span ? now->quick_crossings + 1 : 0;
  now->last_crossing = t;
  if (!now->chattering && now->quick_crossings > 8 + 2 * LEVELS) now->chattering = crossed, now->chatter_time = t;
  if (now->chattering && now->quick_crossings) now->deaf_until = t + CHATTER_HOLD * span;
}
