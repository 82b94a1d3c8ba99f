/* Taking the tangents across a discontinuity whose moment moves with the parameters.

   They first follow the moment, by adding the rates before it times its shift. Events then act on these total
   derivatives, in which the time has a tangent too. Taking off the rates after it brings them back to a fixed time.

   Latches that change at once for different causes are pinned, and let go one cause at a time. What changes in
   their wake has their shift. */

static void shift_tangents(real *y, const real *slope, const real *shift, real sign) {
  for (count p = 0; p < DIRECTIONS; p++)
    if (shift[p] != 0) EACH_TANGENT(p, i, k) y[k] += sign * shift[p] * slope[i];
}

static int settle_latches(epic_run *run, real t, real *y) {
  if (run->now.steps) note_peaks(run, t, y);
  int fired = run_events(run, t, y);
  apply_limits(run, t, y);
  latch(run, t, y, 1);
  note_peaks(run, t, y);
  return fired;
}

static void object_to(epic_run *run, int trouble, const cause *by) {
  if (!run->now.fault) run->now.fault = trouble, run->now.culprit = by->latch;
}

/* Whether the sensitivities can be trusted past a true jump. */
static void judge_jump(epic_run *run, real t, const cause *by, real size, int is_late) {
  epic_progress *now = &run->now;
  if (by->is_grazing) object_to(run, EPIC_GRAZING, by);
  if (size != 0 && is_late) object_to(run, EPIC_SLIDING, by);
  /* The history does not keep how its discontinuities moved. */
  if (by->kinds & DELAYED && now->has_moved) object_to(run, EPIC_DELAYED_JUMP, by);
  if (!now->tied && t - now->last_jump <= 0x1p-44 * fabs(t) && fabs(size - now->last_shift) > 1e-6 * fabs(size))
    now->tied = by->latch, now->tie_time = t;
  now->last_jump = t, now->last_shift = size;
}

static int cross_for(epic_run *run, real t, real *y, const cause *by, int is_late) {
  model_memory *x = memory_of(run);
  real size = 0;
  for (count p = 0; p < DIRECTIONS; p++) size += (1 + 0.618 * (real)p) * (run->kept[MOMENT + p] = by->shift[p]);
  copy_state(x->saved, y);
  shift_tangents(y, x->before, by->shift, 1);
  int fired = settle_latches(run, t, y), has_jumped = fired;
  for (count p = 0; p < DIRECTIONS; p++) run->kept[MOMENT + p] = 0;
  latch(run, t, y, 1);
  model_rates(run, run->kept, memory_of(run)->scratch, t, y, x->after);
  /* Where a delay reads across a kink, the two sides differ by the error of the history. */
  real noise = by->kinds & JUMP ? 1e-9 : 1e3 * run->rtol, fastest = 0;
  for (count i = 0; i < OWN; i++) fastest = fmax(fastest, fabs(x->before[i]));
  for (count i = 0; i < OWN && by->kinds > KINK; i++)
    has_jumped |= fabs(x->after[i] - x->before[i]) > noise * (fabs(x->before[i]) + 1e-3 * fastest) + DBL_MIN;
  if (has_jumped) {
    shift_tangents(y, x->after, by->shift, -1);
    if (t > run->start || size != 0) judge_jump(run, t, by, size, is_late);
  } else if (size != 0) {
    copy_state(y, x->saved);
    apply_limits(run, t, y);
  }
#if REMEMBERED
  run->now.has_moved |= size != 0 && has_jumped;
#endif
  return fired;
}

/* Returns whether an event fired. */
APART int cross(epic_run *run, real t, real *y) {
  epic_progress *now = &run->now;
  model_memory *x = memory_of(run);
  int fired = 0, is_first = !now->steps, is_late = now->chattering && now->quick_crossings;
  if (now->live) object_to(run, EPIC_GRAZING, &(cause){0}); /* its latches have changed unseen */
  EACH_STATE(i) x->before[i] = 0;
  time_latches(run, t, y, x->before, 0);
  for (int more = 1; more && !now->fault; is_first = 0) {
    /* At the start, all that does not move goes first, since the rates before it need not exist. */
    cause by = {.is_known = is_first};
    if (!is_first) model_rates(run, run->kept, memory_of(run)->scratch, t, y, x->before);
    time_latches(run, t, y, x->before, &by);
    fired |= cross_for(run, t, y, &by, is_late);
    more = by.others;
  }
  for (count slot = FIRST_LATCH; slot < KEPT; slot++) run->given[slot] = 0;
  return fired | settle_latches(run, t, y);
}

/* A switch at the very start is crossed too, so that its sensitivity is that to a later time. */
static int start_crossing(epic_run *run) {
  int status = set_start(run);
  if (status) return status;
  latch(run, run->start - 0x1p-44 * fabs(run->start) - 1e-280, run->y, 1);
  run->now.fault = 0;
  cross(run, run->start, run->y);
  return run->now.fault ? EPIC_FAULT : EPIC_DONE;
}
