/* The step-size loop of the explicit and the Rosenbrock method. Each provides:

   restart             forget all that was carried over from the last step
   try_step            fill m->next, and give the error as a share of the tolerance; may return a status instead
   accept_step         carry over to the next step; may return a change of method
   prepare_interpolant, interpolate, step_factor, and LANDS_ON_OUTPUTS */

#include "segments.h"

/* Hairer, Norsett and Wanner's guess, from the first two derivatives. */
APART real first_step(epic_run *run, memory *m) {
  real size = 0, speed = 0, bend = 0, span = run->now.next_timer - run->now.t;
  for (count i = 0; i < N; i++) {
    real scale = tolerance(run, i, run->y[i], 0) + run->atol;
    size = real_max(size, fabs(run->y[i]) / scale), speed = real_max(speed, fabs(m->slope[i]) / scale);
  }
  real h = real_min(size > 1e-5 && speed > 1e-5 ? 0.01 * size / speed : 1e-6 * span, span);
  for (count i = 0; i < N; i++) m->next[i] = run->y[i] + h * m->slope[i];
  rates_apart(run, run->now.t + h, m->next, m->samples[0]);
  for (count i = 0; i < N; i++)
    bend = real_max(bend, fabs(m->samples[0][i] - m->slope[i]) / (tolerance(run, i, run->y[i], 0) + run->atol) / h);
  real guess = pow(0.01 / real_max(speed, bend), 0.125);
  return real_max(guess < 100 * h ? guess : 100 * h, 1e-12 * fabs(run->now.t) + 1e-80);
}

EXPORT int epic_advance(epic_run *run) {
  memory *m = run->memory;
  epic_progress *now = &run->now;
  int status = now->started ? EPIC_DONE : start_adaptive(run), stale = 1, retried = 0, aimed = 0;
  for (int64_t left = run->budget; !status && now->row < run->rows && !now->fault; left--) {
    if (left <= 0 && !retried && !aimed) return EPIC_PAUSED;
    if ((status = history_status(run))) return status;
    if (now->t >= now->next_timer) begin_segment(run), stale = 1;
    set_tolerances(run);
    if (stale) {
      if (HAS_DELAYS && now->shortest_lag >= 0) now->shortest_lag = INFINITY;
      rates_apart(run, now->t, run->y, m->slope);
      if (now->fault) break;
      if (!all_finite(m->slope)) return not_finite(run, m->slope);
      if (now->h == 0) now->h = first_step(run, m);
      restart(run, m);
      stale = 0;
    }
    if (now->steps + now->rejected >= run->max_steps) return EPIC_STEP_LIMIT;

    /* One step never has to write more rows than the budget allows. */
    int64_t last_row = now->row + (LANDS_ON_OUTPUTS ? 0 : run->budget);
    real limit = real_min(segment_end(run), run->times[last_row < run->rows ? last_row : run->rows - 1]);
    real longest = real_min(run->max_step, longest_step_for_delays(run)), wanted = real_min(now->h, longest);
    int lands = limit - now->t <= real_min(1.01 * wanted, longest);
    real end = lands ? limit : now->t + wanted, h = end - now->t, error = 0;
    if (h < 1e-100) {
      if (!lands) return EPIC_STALLED;
      copy_state(m->next, run->y);
      move_to(run, m, end, m->next, 0);
      continue;
    }
    now->latest_read = -INFINITY;
    if ((status = try_step(run, m, h, end, &error))) return status;
    if (error <= 1 && (REMEMBERED || watches_levels(run) || run->times[now->row] < end))
      error = real_max(error, prepare_interpolant(run, m, h));
    if (REMEMBERED && error <= 1) error = real_max(error, draft_piece(run, m, end));
    if (!(error <= 1)) {
      now->rejected++, retried = 1;
      now->h = h * (error < DBL_MAX ? real_max(step_factor(error), 0.2) : 0.2);
      if (now->h < 4 * DBL_EPSILON * fabs(now->t)) return EPIC_STALLED;
      /* A held branch may have no value beyond its condition, as in `if (x > 0) sqrt(x)`. */
      if (LEVELS && error != error && h < 1e-7 * (run->stop - run->start)) now->live = 1;
      continue;
    }

    int crossed = 0;
    real reached = end;
    if (watches_levels(run)) crossed = find_crossing(run, &reached);
    if ((LANDS_ON_OUTPUTS || KINKS) && reached < now->t + 0.99 * h && reached - now->t > 1e-9 * (run->stop - run->start) && aimed < 8) {
      /* A Rosenbrock interpolant is not under error control, and no stage of a long step need have seen what lies
         between two kinks. So step up to the crossing before relying on it. */
      now->h = 1.001 * (reached - now->t), aimed++;
      continue;
    }
    real grown = h * real_min(step_factor(error), retried ? 1 : 6);
    now->h = lands && !retried && grown > h ? real_max(grown, wanted) : grown;
    retried = aimed = 0;
    status = accept_step(run, m, h);
    if (LEVELS && reached < end) interpolate(m, reached, m->next), stale = 1;
    move_to(run, m, reached, m->next, crossed);
  }
  if (HAS_DELAYS && now->shortest_lag < 0) return EPIC_NEGATIVE_LAG;
  return now->fault ? EPIC_FAULT : now->row < run->rows || status > EPIC_NOT_STIFF ? status : EPIC_DONE;
}
