/* Finding the first moment at which something changes, from bounds on it over stretches of time. */

/* A search looks at single moments only, once it is down to this share of the run or of the step. */
#define FINEST_OF_RUN 0x1p-20
#define FINEST_OF_STEP 0x1p-8

typedef int watcher(epic_run *run, real from, real to);

/* The first moment in (from, to] at which it has changed; `to` if there is none. A long search gives up
   early, and returns how far it is sure. */
static SPARE real first_change(epic_run *run, watcher *may_change, real from, real to, real width, real finest) {
  for (int looks = 0; from < to && looks < 10000; looks++) {
    real end = real_min(real_max(from + width, nextafter(from, to)), to);
    int changed = may_change(run, end, end);
    if (width > finest && (changed || may_change(run, from, end))) {
      width /= 2;
    } else if (!changed) {
      from = end, width *= 2;
    } else {
      for (real middle; (middle = from + (end - from) / 2) > from && middle < end;)
        *(may_change(run, middle, middle) ? &end : &from) = middle;
      return end;
    }
  }
  return from;
}

#if TIMERS
static int watch_timers(epic_run *run, real from, real to) { return timers_may_change(run, (range){from, to}, 0); }
#endif

/* How long the latches of time will last, with no event between. */
static void find_next_timer(epic_run *run) {
  run->now.next_timer = real_min(run->stop, run->now.next_event);
#if TIMERS
  real span = run->stop - run->start, width = run->now.h > 0 ? 4 * run->now.h : span;
  run->now.next_timer = first_change(run, watch_timers, run->now.t, run->now.next_timer, width, span * FINEST_OF_RUN);
#endif
}
