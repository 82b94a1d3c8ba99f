/* Maps (ORDER 0), Euler's method, Heun's and the classic Runge-Kutta method.

   A shadow run takes steps twice as long beside the real one; the gap between them shows a step that is too coarse. */

#include "start.h"

typedef struct {
  model_memory model;
  ALIGNED real k[4][N], stage[N], next[N], shadow[N], gap[N], peak[N];
  real shadow_t, part; /* how much of the present step is done, where an event has cut it */
} memory;

EXPORT size_t epic_memory_size(void) { return sizeof(memory); }

#define RATES(t, y, dy) model_rates(run, run->kept, m->model.scratch, t, y, dy)
#define STAGE_RATES(t, dy) (apply_limits(run, t, m->stage), RATES(t, m->stage, dy))

APART void take_step(epic_run *run, memory *restrict m, real t, real h, const real *restrict y) {
  RATES(t, y, m->k[0]);
  if (ORDER == 0) copy_state(m->next, m->k[0]);
  if (ORDER == 1) EACH_STATE(i) m->next[i] = y[i] + h * m->k[0][i];
  if (ORDER == 2) {
    EACH_STATE(i) m->stage[i] = y[i] + h * m->k[0][i];
    STAGE_RATES(t + h, m->k[1]);
    EACH_STATE(i) m->next[i] = y[i] + h / 2 * (m->k[0][i] + m->k[1][i]);
  }
  if (ORDER == 4) {
    EACH_STATE(i) m->stage[i] = y[i] + h / 2 * m->k[0][i];
    STAGE_RATES(t + h / 2, m->k[1]);
    EACH_STATE(i) m->stage[i] = y[i] + h / 2 * m->k[1][i];
    STAGE_RATES(t + h / 2, m->k[2]);
    EACH_STATE(i) m->stage[i] = y[i] + h * m->k[2][i];
    STAGE_RATES(t + h, m->k[3]);
    EACH_STATE(i) m->next[i] = y[i] + h / 6 * (m->k[0][i] + 2 * m->k[1][i] + 2 * m->k[2][i] + m->k[3][i]);
  }
  apply_limits(run, t + h, m->next);
}

static void advance_shadow(epic_run *run, memory *m) {
  take_step(run, m, m->shadow_t, 2 * run->dt, m->shadow);
  run->now.fault = 0; /* the shadow's faults are not the run's */
  m->shadow_t = run->now.t;
  EACH_STATE(i) {
    m->shadow[i] = m->next[i];
    m->gap[i] = real_max(m->gap[i], fabs(m->next[i] - run->y[i]));
    m->peak[i] = real_max(m->peak[i], fabs(run->y[i]));
  }
}

static void measure_doubt(epic_run *run, const memory *m) {
  real largest = 0;
  for (count i = 0; i < OWN; i++) largest = real_max(largest, m->peak[i]);
  for (count i = 0; i < OWN; i++) {
    /* A state that holds nothing but rounding error is measured against the others. */
    real share = m->gap[i] == 0 ? 0 : m->gap[i] / (m->peak[i] + 1e-12 * largest);
    if (!(share <= run->now.doubt)) run->now.doubt = share == share ? share : INFINITY, run->now.culprit = i;
  }
}

/* Where a whole number of steps makes one unit of time, every such step ends exactly on it. */
static double time_of_step(const epic_run *run) {
  double steps = (double)run->now.steps, per_unit = rint(1 / run->dt);
  return run->start + (per_unit > 1 && 1 / per_unit == run->dt ? steps / per_unit : steps * run->dt);
}

EXPORT int epic_advance(epic_run *run) {
  memory *m = run->memory;
  epic_progress *now = &run->now;
  if (!now->started) {
    int status = start_run(run);
    if (status) return status;
    for (count i = 0; i < N; i++) m->shadow[i] = run->y[i], m->gap[i] = 0, m->peak[i] = fabs(run->y[i]);
    m->shadow_t = run->start, m->part = 0;
  }
  for (int64_t left = run->budget; now->row < run->rows && !now->fault; left--) {
    if (left <= 0) return EPIC_PAUSED;
    int status = history_status(run);
    if (status) return status;
    if (REMEMBERED && now->pieces == now->steps) record(run, now->t, run->y, run->history + now->pieces * REMEMBERED), now->pieces++;
    double wanted = run->times[now->row], slack = 1e-6 * run->dt + 4 * DBL_EPSILON * fabs(wanted);
    double ahead = wanted - time_of_step(run) - m->part, rest = run->dt - m->part;
    double to_event = EVENTS ? now->next_event - time_of_step(run) - m->part : INFINITY;
    if (to_event <= slack) {
      run_events(run, real_max(now->t, now->next_event), run->y);
      continue;
    }
    if (ahead <= slack) {
      write_row(run, now->t, run->y);
      continue;
    }
    /* An event between two steps cuts the step in two. An output there is reached by a short step to the side, which
       the run does not follow. */
    int cut = ORDER && to_event < rest - slack && to_event <= ahead + slack, aside = !cut && ahead < rest - slack;
    if (aside && ORDER == 0) return EPIC_OFF_GRID;
    if (now->steps >= run->max_steps) return EPIC_STEP_LIMIT;
    if (m->part == 0) apply_resets(run, time_of_step(run), run->y);
    take_step(run, m, now->t, now->h = cut ? to_event : aside ? ahead : rest, run->y);
    if (!aside && !cut) apply_updates(run, now->t, run->y, m->next);
    if (now->fault) break;
    if (!all_finite(m->next)) return not_finite(run, m->next);
    if (aside) {
      write_row(run, wanted, m->next);
      continue;
    }
    copy_state(run->y, m->next);
    if (cut) {
      m->part += to_event, now->t += to_event;
      continue;
    }
    now->steps++, m->part = 0;
    now->t = run->summed_clock ? now->t + rest : time_of_step(run);
    /* The clock's rounding must not put off `when TIME >= 30` by a step. */
    run_events(run, EVENTS && now->next_event <= now->t + slack ? real_max(time_of_step(run), now->next_event) : time_of_step(run), run->y);
    if (SHADOW && now->steps % 2 == 0) advance_shadow(run, m);
  }
  measure_doubt(run, m);
  return now->fault ? EPIC_FAULT : HAS_DELAYS && now->shortest_lag < 0 ? EPIC_NEGATIVE_LAG : EPIC_DONE;
}
