/* What every loop does at the start of a run and at each output time. */

#include "events.h"

INLINE void copy_state(real *restrict to, const real *restrict from) { EACH_STATE(i) to[i] = from[i]; }

INLINE void copy_wide(wide *restrict to, const wide *restrict from) { EACH_STATE(i) to[i] = from[i]; }

INLINE int all_finite(const real *y) {
  int finite = 1;
  EACH_STATE(i) finite &= fabs(y[i]) <= DBL_MAX;
  return finite;
}

INLINE mask are_finite(const wide *y) {
  mask finite = is_finite(y[0]);
  EACH_STATE(i) finite &= is_finite(y[i]);
  return finite;
}

APART int not_finite(epic_run *run, const real *values) {
  for (count i = N - 1; i >= 0; i--)
    if (!(fabs(values[i]) <= DBL_MAX)) run->now.culprit = i;
  return EPIC_NOT_FINITE;
}

/* Everything but the events of the start. */
static int set_start(epic_run *run) {
  run->now = (epic_progress){.started = 1, .t = run->start, .next_timer = run->start, .deaf_until = run->start,
                             .last_crossing = -INFINITY, .last_look = run->start, .patience = 8,
                             .shortest_lag = INFINITY, .latest_read = -INFINITY, .next_event = INFINITY,
                             .last_jump = -INFINITY};
  double before = run->start;
  for (int64_t row = 0; row < run->rows; before = run->times[row++])
    if (!(run->times[row] >= before && run->times[row] <= DBL_MAX)) return EPIC_BAD_TIMES;
  run->piece_size = ADAPTIVE ? 3 + 9 * REMEMBERED : REMEMBERED;
  set_up(run);
  for (count i = 0; i < N; i++) run->y[i] = STATES ? run->kept[i] : 0;
  apply_limits(run, run->start, run->y);
  return run->now.fault ? EPIC_FAULT : all_finite(run->y) ? EPIC_DONE : not_finite(run, run->y);
}

static SPARE int start_run(epic_run *run) {
  int status = set_start(run);
  if (!status) run_events(run, run->start, run->y);
  return run->now.fault ? EPIC_FAULT : status;
}

static inline int history_status(const epic_run *run) {
  if (HAS_DELAYS && run->now.shortest_lag < 0) return EPIC_NEGATIVE_LAG;
  return REMEMBERED && run->now.pieces + run->now.break_count + 2 > run->history_room ? EPIC_NEEDS_HISTORY : EPIC_DONE;
}

static SPARE void write_row(epic_run *run, real t, const real *y) {
  real *row = run->out + run->now.row++ * WIDTH;
  observe(run, run->kept, memory_of(run)->scratch, t, y, row);
  after_row(run, y);
  for (count column = 0; !ONLY_STATES && column < WIDTH && !run->now.odd_row; column++)
    if (!(fabs(row[column]) <= DBL_MAX)) run->now.odd_row = run->now.row, run->now.odd_column = column;
}
