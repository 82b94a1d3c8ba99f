/* incidence(flow, period) in a stochastic run: a state that loses each count again when the period has passed.

   The history is a log of what is to be lost, in order. Each window has a cursor at its first entry that is not done.
   The events of a leap are spread evenly over it, so their entry has a start and an end. */

typedef struct {
  real from, to, state, amount;
} expiry;

static void state_changed(epic_run *run, count state);

static inline expiry *log_of(const epic_run *run) { return (expiry *)run->history; }

/* Returns when the first of the new entries ends. */
static inline real note_in_windows(epic_run *run, count channel, real from, real to, real times) {
  const chain *m = chain_of(run);
  real soonest = INFINITY;
  EACH_CHANGE(m, channel, own) {
    if (!WINDOWS || !m->window_of[own->state]) continue;
    real period = m->period[m->window_of[own->state]];
    log_of(run)[run->now.pieces++] = (expiry){from + period, to + period, own->state, times * own->amount};
    soonest = fmin(soonest, to + period);
  }
  return soonest;
}

/* Takes out all that is due by now. Returns when the next entry ends. */
static SPARE real expire(epic_run *run) {
  chain *m = chain_of(run);
  real t = run->now.t + 0x1p-46 * fabs(run->now.t), soonest = INFINITY;
  for (int window = 1; window <= WINDOWS; window++) {
    int is_first = 1;
    for (int64_t n = m->cursor[window]; n < run->now.pieces; n++) {
      expiry *entry = log_of(run) + n;
      if (entry->amount != 0 && m->window_of[(count)entry->state] == window) {
        if (entry->to > t && entry->from >= t) {
          soonest = fmin(soonest, entry->to);
          break;
        }
        real share = entry->to <= t ? 1 : (t - entry->from) / (entry->to - entry->from);
        real lost = copysign(draw_binomial(&m->side, fabs(entry->amount), share), entry->amount);
        run->y[(count)entry->state] -= lost, entry->amount -= lost, entry->from = t;
        state_changed(run, (count)entry->state);
        if (entry->amount != 0) is_first = 0, soonest = fmin(soonest, entry->to);
      }
      if (is_first) m->cursor[window] = n + 1;
    }
  }
  return soonest;
}

/* A turn of a loop can log each change once. */
static inline int has_room_in_log(const epic_run *run) { return !WINDOWS || run->now.pieces + CHANGES < run->history_room; }

static SPARE int make_room_in_log(epic_run *run) {
  chain *m = chain_of(run);
  int64_t done = run->now.pieces;
  for (int window = 1; window <= WINDOWS; window++) done = m->cursor[window] < done ? m->cursor[window] : done;
  for (int64_t n = done; n < run->now.pieces; n++) log_of(run)[n - done] = log_of(run)[n];
  for (int window = 1; window <= WINDOWS; window++) m->cursor[window] -= done;
  run->now.pieces -= done;
  return 2 * (run->now.pieces + CHANGES) < run->history_room;
}
