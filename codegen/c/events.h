/* Firing the events that are due. The model's routines mark them and make their changes. */

/* Times that differ by no more than this are the same time, as in dsl/lowering/events.py. */
#define SLACK_SHARE 0x1p-49
#define EVENT_SLACK(t) (EVENTS ? SLACK_SHARE * fabs(t) : 0)

/* Each of an instant's events can set off others, but not for ever. */
#define MOST_EVENTS_AT_ONCE (10000 + 10 * EVENTS)

#if JUMPS
static void round_assigned(epic_run *run, int event, real *y);
#endif

#if EVENTS
/* The first in the file that is waiting fires, and then all are looked at again. Returns whether any fired. */
APART int run_events(epic_run *run, real t, real *y) {
  epic_progress *now = &run->now;
  real *waiting = memory_of(run)->marks, *coming = waiting + EVENTS;
  for (int fired = 0; !now->fault; fired++) {
#if DIRECTIONS && ADAPTIVE
    latch(run, t, y, 1);
#endif
    mark_events(run, t, y, waiting);
    int first = 0;
    now->next_event = INFINITY;
    for (int event = EVENTS; event > 0; event--) {
      first = waiting[event - 1] > 0 ? event : first;
      now->next_event = fmin(now->next_event, coming[event - 1]);
    }
    if (!first) return fired;
    now->event = first;
    if (fired > MOST_EVENTS_AT_ONCE) now->fault = EPIC_ENDLESS_EVENTS;
    for (count i = 0; HAS_SHARES && i < N; i++) memory_of(run)->shared_out[i][0] = memory_of(run)->shared_out[i][1] = 0;
    now->occasion = FIRING_OCCASION + ++now->firings;
    fire_event(run, first, t, y);
    now->occasion = 0;
    apply_limits(run, t, y);
    for (count i = 0; i < OWN && !now->fault; i++)
      if (!(fabs(y[i]) <= DBL_MAX)) now->fault = EPIC_BAD_ASSIGNMENT, now->culprit = i, now->fault_value = y[i];
#if JUMPS
    round_assigned(run, first, y);
#endif
  }
  return 1;
}
#else
static inline int run_events(SPARE epic_run *run, SPARE real t, SPARE real *y) { return 0; }
#endif
