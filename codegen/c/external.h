/* The model for a solver that Python drives, one step at a time: SciPy's LSODA. The outputs and the discontinuities
   are handled here as for every other adaptive method. */

#include "jacobian.h"
#include "stepper.h"

/* A step is handed over as its values at this many Chebyshev points, which fix LSODA's polynomial of degree 12. */
#define SAMPLES 13

typedef struct {
  SHARED_MEMORY;
  const real *step;
  real from, h, points[SAMPLES];
} memory;

static void interpolate(const memory *m, real t, real *restrict y) {
  real done = (t - m->from) / m->h, weights[SAMPLES], total = 0;
  for (int point = 0; point < SAMPLES; point++) {
    real distance = done == m->points[point] ? 1e-100 : done - m->points[point];
    total += weights[point] = (point % 2 ? -1 : 1) * (point % (SAMPLES - 1) ? 1 : 0.5) / distance;
  }
  /* From the differences to the first value, so that a state which stands still does so exactly. */
  for (count i = 0; i < N; i++) {
    const real *values = m->step + i * SAMPLES;
    real sum = 0;
    for (int point = 1; point < SAMPLES; point++) sum += weights[point] * (values[point] - values[0]);
    y[i] = values[0] + sum / total;
  }
}

#include "segments.h"

/* Begins the next segment. The solver is then to go from now.t to now.next_timer. */
EXPORT int epic_advance(epic_run *run) {
  memory *m = run->memory;
  int status = run->now.started ? EPIC_DONE : start_adaptive(run);
  for (int point = 0; point < SAMPLES; point++) m->points[point] = (1 - cos(acos(-1) * point / (SAMPLES - 1))) / 2;
  if (!status) status = history_status(run);
  if (!status && run->now.row < run->rows) {
    begin_segment(run);
    run->now.next_timer = segment_end(run);
    rates_apart(run, run->now.t, run->y, m->slope);
    status = all_finite(m->slope) ? EPIC_PAUSED : not_finite(run, m->slope);
  }
  return run->now.fault ? EPIC_FAULT : status;
}

EXPORT void epic_rates(epic_run *run, double t, const double *y, double *dy) { rates_apart(run, t, y, dy); }

/* Follows the solver to `t`, or as far as its step holds. If now.t reaches now.next_timer, the segment is over. */
EXPORT int epic_took_step(epic_run *run, double t, const double *samples) {
  memory *m = run->memory;
  real reached = t;
  int status = history_status(run);
  if (status) return status;
  m->step = samples, m->from = run->now.t, m->h = run->now.h = t - run->now.t;
  run->now.latest_read = -INFINITY;
  if (REMEMBERED && !(draft_piece(run, m, t) <= 1)) return EPIC_STALLED; /* the caller tries a shorter step */
  int crossed = watches_levels(run) ? find_crossing(run, &reached) : 0;
  interpolate(m, reached, m->next);
  move_to(run, m, reached, m->next, crossed);
  if (reached < t) run->now.next_timer = reached;
  return run->now.fault ? EPIC_FAULT : run->now.steps >= run->max_steps ? EPIC_STEP_LIMIT : EPIC_PAUSED;
}
