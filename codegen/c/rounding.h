/* Making counts whole: at the start, and after an event. */

typedef struct {
  real carried, given, size, threshold;
} rounder;

/* Each remainder is carried on to the next count, so neighbours whose sum is whole keep it. */
static real rounded_in_turn(rounder *r, real x) {
  real before = r->given;
  r->carried += x - floor(x), r->size += fabs(x);
  if (fabs(r->carried - rint(r->carried)) < 1e-9 + 16 * DBL_EPSILON * r->size) r->carried = rint(r->carried);
  r->given = floor(r->carried + r->threshold);
  return floor(x) + r->given - before;
}

/* At random, so that a count is right on average. */
static SPARE void round_assigned(epic_run *run, int event, real *y) {
  rounder r = {0, 0, 0, 0};
  for (const int32_t *state = ROUNDING + ROUNDING[event - 1]; state < ROUNDING + ROUNDING[event] && !run->now.fault; state++) {
    if (y[*state] < -1e-6 || y[*state] > 0x1p53)
      run->now.fault = EPIC_BAD_ASSIGNMENT, run->now.culprit = *state, run->now.fault_value = y[*state];
    if (r.carried == rint(r.carried)) r = (rounder){0, 0, 0, unit(&memory_of(run)->random)};
    y[*state] = rounded_in_turn(&r, fmax(y[*state], 0));
  }
}

/* To the nearest, unless that would change a population that is whole. */
static void round_start(epic_run *run) {
  const chain *m = chain_of(run);
  epic_progress *now = &run->now;
  real *y = run->y, total = 0, nearest = 0, largest = 0, worst = 0;
  for (count i = 0; i < STATES; i++) {
    if (!m->is_counted[i]) continue;
    if (y[i] < 0 || y[i] > 0x1p53) now->fault = EPIC_BAD_COUNT, now->culprit = i, now->fault_value = y[i];
    total += y[i], nearest += floor(y[i] + 0.5), largest = fmax(largest, y[i]);
  }
  int keeps_total = fabs(total - rint(total)) < 1e-9 + 16 * DBL_EPSILON * total && nearest != rint(total);
  rounder r = {0, 0, 0, 0.5};
  for (count i = 0; i < STATES && !now->fault; i++) {
    if (!m->is_counted[i]) continue;
    real whole = keeps_total ? rounded_in_turn(&r, y[i]) : floor(y[i] + 0.5), gap = fabs(whole - y[i]);
    if (gap > 16 * DBL_EPSILON * largest) {
      if (largest <= 1) now->fault = EPIC_PROPORTIONS, now->culprit = i, now->fault_value = y[i];
      if (now->rounded++, gap / y[i] > worst) worst = gap / y[i], now->most_rounded = i, now->unrounded = y[i], now->rounded_to = whole;
    }
    y[i] = whole;
  }
}
