/* Tau leaping. With run->dt, Poisson leaps of that length. Without, Cao, Gillespie and Petzold's choice of leap for
   the tolerance run->rtol, with the rates taken at the leap's middle, and exact steps where leaps would not pay.

   A leap's events are drawn at once, and lie evenly over it. An output inside it sees a binomial share of them. */

/* A channel that changes a smaller count than this has its events one at a time. */
#define CRITICAL_COUNT 10
#define FEWEST_EVENTS (10 + (BOUNDED ? CHANNELS / 4 : 0))
#define EXACT_BURST (100 + (BOUNDED ? 8 * CHANNELS : 0))

typedef struct {
  ALIGNED real events[CHANNELS + 1], later_rates[CHANNELS + 1];
  real drift[N], spread[N], outflow[N], ahead[N];
  unsigned char is_critical[CHANNELS + 1];
  real end;          /* of the leap under way */
  int64_t burst;     /* exact steps still to take */
  real calm, calm_until;
  int calm_uses;
} leap_memory;

static inline leap_memory *leap_of(const epic_run *run);

static void start_leaps(epic_run *run) {
  leap_memory *leap = leap_of(run);
  leap->end = leap->calm_until = run->start, leap->burst = leap->calm_uses = 0, leap->calm = 1;
}

/* Where more events would leave a compartment than it holds, those that do happen are picked at random from them.
   Whole events are dropped, so nobody is made or lost. */
static void keep_within_counts(epic_run *run) {
  chain *m = chain_of(run);
  leap_memory *leap = leap_of(run);
  real *wanted = leap->outflow, *left = leap->ahead;
  for (count i = 0; i < N; i++) wanted[i] = 0, left[i] = run->y[i];
  for (count channel = 0; channel < CHANNELS; channel++)
    if (leap->events[channel] > 0) EACH_CHANGE(m, channel, own) wanted[own->state] -= own->amount < 0 ? own->amount * leap->events[channel] : 0;
  for (count channel = 0; channel < CHANNELS; channel++) {
    real drawn = leap->events[channel], kept = drawn;
    if (drawn == 0) continue;
    EACH_CHANGE(m, channel, own) {
      count i = own->state;
      real asked = -own->amount * drawn;
      if (asked > 0 && wanted[i] > left[i])
        kept = fmin(kept, floor(draw_hypergeometric(&m->model.random, asked, fmax(wanted[i] - asked, 0), left[i]) / -own->amount));
    }
    EACH_CHANGE(m, channel, own) if (own->amount < 0) wanted[own->state] += own->amount * drawn, left[own->state] += own->amount * kept;
    leap->events[channel] = kept, run->now.cancelled += drawn - kept;
  }
}

/* Carries out the leap under way as far as `until`. */
static void follow_leap(epic_run *run, real until) {
  chain *m = chain_of(run);
  leap_memory *leap = leap_of(run);
  real t = run->now.t, end = until < leap->end - 1e-9 * (leap->end - t) ? until : leap->end;
  for (count channel = 0; channel < CHANNELS; channel++) {
    real events = leap->events[channel];
    if (events > 0 && end < leap->end) events = draw_binomial(&m->side, events, (end - t) / (leap->end - t));
    if (events == 0) continue;
    leap->events[channel] -= events, run->now.events += events;
    EACH_CHANGE(m, channel, own) run->y[own->state] += events * own->amount;
    if (WINDOWS) note_in_windows(run, channel, t, end, events);
  }
  for (count i = 0; i < N; i++)
    if (run->y[i] > 0x1p53 && m->is_counted[i]) run->now.fault = EPIC_BAD_COUNT, run->now.culprit = i, run->now.fault_value = run->y[i];
  run->now.t = end, m->is_stale = 1, m->alarmed = WATCHES && end == leap->end, m->work -= 1 + CHANNELS;
}

#if SMOOTH
/* The latches hold up to the next timer, but not at it. */
static void probe_ahead(epic_run *run, real end) { begin_probe(run, run->now.t, fmax(run->now.t, nextafter(end, -INFINITY)), 0); }

static int stays_idle(epic_run *run, real end) {
  probe_ahead(run, end);
  for (count node = FIRST_CHANNEL; node <= ALARM_NODE; node++) {
    range rate = probe_node(run, node);
    if (rate.low != 0 || rate.high != 0) return 0;
  }
  return 1;
}

/* A time up to which time alone changes no rate by much. It is sure, since it comes from bounds. */
static real calm_until(epic_run *run) {
  leap_memory *leap = leap_of(run);
  real t = run->now.t, shortest = 0x1p-40 * (fabs(t) + run->stop - run->start);
  if (leap->calm_until - t > leap->calm / 4 && leap->calm_uses++ < 16) return leap->calm_until;
  for (leap->calm = fmin(2 * leap->calm, run->stop - run->start); leap->calm > shortest; leap->calm /= 2) {
    real end = fmin(t + leap->calm, run->now.next_timer);
    int is_calm = 1;
    probe_ahead(run, end), chain_of(run)->work -= 4 * RATES_COST;
    for (count node = FIRST_CHANNEL; node < ALARM_NODE && is_calm; node++) {
      range rate = probe_node(run, node);
      is_calm = rate.high <= DBL_MAX && (rate.high - rate.low <= 4 * run->rtol * rate.high || rate.high * (end - t) <= run->rtol / 4);
    }
    if (is_calm) break;
  }
  return leap->calm_uses = 0, leap->calm_until = t + leap->calm;
}
#else
static int stays_idle(SPARE epic_run *run, SPARE real end) { return 1; }
static real calm_until(SPARE epic_run *run) { return INFINITY; }
#endif

static void draw_fixed_leap(epic_run *run, real total, real idle_until) {
  chain *m = chain_of(run);
  leap_memory *leap = leap_of(run);
  real t = run->now.t, steps = floor((t - run->start) / run->dt + 1e-6) + 1;
  leap->end = fmin(run->start + steps * run->dt, run->now.next_timer);
  if (total == 0 && idle_until > leap->end && stays_idle(run, idle_until)) leap->end = idle_until;
  for (count channel = 0; channel < CHANNELS; channel++) {
    real mean = m->rates[channel] * (leap->end - t);
    leap->events[channel] = mean > 0 ? draw_poisson(&m->model.random, fmin(mean, 1e18)) : 0;
  }
  keep_within_counts(run);
}

/* The longest leap in which no count that matters changes, or is exchanged, by more than its share of the tolerance.
   The exchange is not in the published rule, without which a count at its equilibrium varies far too much. */
static real longest_leap(epic_run *run, real *critical_total) {
  const chain *m = chain_of(run);
  leap_memory *leap = leap_of(run);
  real longest = INFINITY;
  for (count i = 0; i < N; i++) leap->drift[i] = leap->spread[i] = leap->outflow[i] = 0;
  for (count channel = 0; channel < CHANNELS; channel++) {
    real rate = m->rates[channel];
    int is_critical = 0;
    EACH_CHANGE(m, channel, own)
      is_critical |= (m->is_read[own->state] || own->amount < 0) && run->y[own->state] < CRITICAL_COUNT * fabsf(own->amount);
    *critical_total += (leap->is_critical[channel] = is_critical) ? rate : 0;
    if (!is_critical) EACH_CHANGE(m, channel, own) {
      leap->drift[own->state] += own->amount * rate, leap->spread[own->state] += own->amount * own->amount * rate;
      leap->outflow[own->state] -= own->amount < 0 ? own->amount * rate : 0;
    }
  }
  for (count i = 0; i < N; i++) {
    if (leap->spread[i] == 0 || !(m->is_read[i] || leap->outflow[i] > 0)) continue;
    real allowed = fmax(run->rtol / 2 * run->y[i], 1);
    longest = fmin(fmin(longest, allowed / fabs(leap->drift[i])), allowed * allowed / leap->spread[i]);
    if (leap->outflow[i] > 0) longest = fmin(longest, run->rtol / 2 * run->y[i] / leap->outflow[i]);
  }
  return longest;
}

/* Draws the events of a leap to `end`, with one of a critical channel if that is not -1. Fails if the leap changes a
   rate more than its counts let on, as near the K of K - N. */
static int try_leap(epic_run *run, real end, count critical) {
  chain *m = chain_of(run);
  leap_memory *leap = leap_of(run);
  real t = run->now.t, length = end - t, *later = leap->later_rates;
  for (count i = 0; i < N; i++) leap->ahead[i] = run->y[i] + leap->drift[i] * length / 2;
  if (all_rates(run, t + length / 2, leap->ahead, later) >= 0) return 0;
  for (count channel = 0; channel < CHANNELS; channel++)
    if (fabs(later[channel] - m->rates[channel]) * length > fmax(4 * run->rtol * later[channel] * length, 0.25)) return 0;
  for (count channel = 0; channel < CHANNELS; channel++)
    leap->events[channel] = leap->is_critical[channel] ? channel == critical : draw_poisson(&m->model.random, fmin(later[channel] * length, 1e18));
  keep_within_counts(run);
  copy_state(leap->ahead, run->y);
  for (count channel = 0; channel < CHANNELS; channel++)
    if (leap->events[channel] > 0) EACH_CHANGE(m, channel, own) leap->ahead[own->state] += leap->events[channel] * own->amount;
  return all_rates(run, nextafter(end, t), leap->ahead, later) < 0;
}

static count drawn_critical(epic_run *run, real total) {
  const chain *m = chain_of(run);
  real chosen = unit(&memory_of(run)->random) * total;
  count last = -1;
  for (count channel = 0; channel < CHANNELS && chosen >= 0; channel++)
    if (leap_of(run)->is_critical[channel] && m->rates[channel] > 0) chosen -= m->rates[last = channel];
  return last;
}

static void draw_adaptive_leap(epic_run *run, real total) {
  leap_memory *leap = leap_of(run);
  real t = run->now.t, critical_total = 0, longest = longest_leap(run, &critical_total);
  if (total * fmin(longest, 1 / critical_total) >= FEWEST_EVENTS) longest = fmin(longest, calm_until(run) - t);
  for (; total * fmin(longest, 1 / critical_total) >= FEWEST_EVENTS && t + longest > t; longest /= 2, run->now.rejected++) {
    real end = fmin(t + longest, run->now.next_timer), critical_time = t + exponential(&memory_of(run)->random) / critical_total;
    int has_critical = critical_time < end;
    longest = end - t, end = has_critical ? fmax(critical_time, nextafter(t, end)) : end;
    if (try_leap(run, end, has_critical ? drawn_critical(run, critical_total) : -1)) {
      leap->end = end;
      return;
    }
  }
  leap->burst = EXACT_BURST;
}

/* Takes the run a little further, and no further than `until`. A window changes at `next_expiry`. */
static void leap_on(epic_run *run, real until, real next_expiry) {
  chain *m = chain_of(run);
  leap_memory *leap = leap_of(run);
  if (leap->end <= run->now.t && leap->burst <= 0) {
    real total = 0;
    if (!check_rates(run)) return;
    for (count channel = 0; channel < CHANNELS; channel++) total += m->rates[channel];
    if (run->dt > 0) draw_fixed_leap(run, total, fmin(run->now.next_timer, next_expiry));
    else draw_adaptive_leap(run, total);
    run->now.steps += leap->burst <= 0;
  }
  if (leap->end > run->now.t) {
    follow_leap(run, until);
    return;
  }
  int64_t done = exact_steps(run, fmin(until, next_expiry), leap->burst);
  run->now.steps += done;
  /* Rates that were low may have risen with no event to show it. */
  leap->burst = run->now.t >= run->now.next_timer ? 0 : leap->burst - done;
}
