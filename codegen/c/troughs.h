/* An infection that falls below the absolute tolerance and then returns has grown back from mere error.
   This notes each such state, so that the run can be repeated with a purely relative tolerance for it.
   One that creeps up from exactly zero is as doubtful, but needs some absolute tolerance to get started. */

enum { UNSEEN, SEEN, SUNK, REGROWN, FAINT, LINGERING, RISEN, TIGHT_TOLERANCE, STRICT_TOLERANCE };

/* The far end of a long chain lingers near zero too, and running again for its sake would only cost time. */
#define WATCH_LINGERING (OWN <= 500)

INLINE real absolute_tolerance(const epic_run *run, count i) {
  return run->trough[i] < TIGHT_TOLERANCE ? run->atol : run->trough[i] == TIGHT_TOLERANCE ? 1e-30 : 1e-280;
}

#if DIRECTIONS
/* A tangent is a parameter times a derivative, so it has its state's unit. One that is nothing but the rounding
   error of its state must not hold the step back. */
INLINE void set_tolerances(epic_run *run) {
  real *least = memory_of(run)->least_error, share = real_max(1e-3 * run->rtol, 1e-14);
  for (count i = 0; i < OWN; i++) least[i] = absolute_tolerance(run, i);
  for (count p = 0; p < DIRECTIONS; p++) EACH_TANGENT(p, i, k) least[k] = least[i] + share * fabs(run->y[i]);
}
#define LEAST_ERROR(i) memory_of(run)->least_error[i]
#else
INLINE void set_tolerances(SPARE epic_run *run) {}
#define LEAST_ERROR(i) absolute_tolerance(run, i)
#endif

INLINE real tolerance(const epic_run *run, count i, real before, real after) {
  return real_fma(run->rtol, fabs(before) > fabs(after) ? fabs(before) : fabs(after), LEAST_ERROR(i));
}

APART void note_troughs(epic_run *run) {
  int looks = WATCH_LINGERING && run->now.t >= run->now.last_look + 0.02 * (run->stop - run->start);
  if (looks) run->now.last_look = run->now.t;
  for (count i = 0; i < OWN; i++) {
    unsigned char *phase = &run->trough[i];
    real size = fabs(run->y[i]) / run->atol;
    /* A state that rises from zero has not sunk, but one that starts out tiny has. */
    if (*phase == UNSEEN && (size > 1e5 || (size > 0 && !run->now.steps))) *phase = SEEN;
    if (*phase == FAINT && size > 1e5) *phase = SEEN;
    if (looks && size > 0 && (*phase == UNSEEN || *phase == FAINT)) *phase = *phase == FAINT ? LINGERING : FAINT;
    if (*phase == LINGERING && size > 1e9) *phase = RISEN, run->now.regrown = 1;
    if (*phase == SUNK && size == 0) *phase = UNSEEN; /* only an inflow can move it from there */
    if (*phase == SEEN && size < 1e5 && size > 0) *phase = SUNK;
    if (*phase == SUNK && size > 1e7) *phase = REGROWN, run->now.regrown = 1;
  }
}
