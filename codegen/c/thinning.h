/* Exact steps by thinning, for a large model or one whose rates move with time.

   Candidates come at the rates' upper bounds, and each is kept with the chance that its true rate at that moment
   gives. Most fall under the lower bound, and need no rate at all. This is Thanh and Priami's rejection method,
   with the time as one more thing that has a band. No choice of band or stretch can change the law of the path. */

#include "node_bounds.h"

#define WIDEST_BAND 0.2
#define NARROWEST_BAND 1e-5

static void start_exact(epic_run *run) {
  build_graph(run);
  exact_of(run)->width = 0.025, exact_of(run)->stretch = 1, exact_of(run)->stretch_cost = 1;
}

/* Narrows bands and stretch until every rate has a bound, as 1 / (K - N) needs. */
APART void find_bounds(epic_run *run) {
  exact_memory *g = exact_of(run);
  while (g->unbounded && !run->now.fault) {
    real shortest = 0x1p-46 * (fabs(run->now.t) + run->stop - run->start);
    if (g->width == 0 && (!SMOOTH || g->stretch <= shortest)) {
      run->now.fault = EPIC_UNBOUNDED_RATE, run->now.culprit = g->unbounded - 1;
      return;
    }
    g->width = g->width > NARROWEST_BAND ? g->width / 4 : 0;
    g->stretch = fmax(fmin(g->stretch, run->stop - run->start) / 4, shortest);
    bound_everything(run);
  }
}

/* Wide bands cost probes, and narrow ones cost updates. The two are kept about equal. */
APART void tune_width(epic_run *run) {
  exact_memory *g = exact_of(run);
  real width = g->width;
  if (g->probes > 3 * g->updates) width = width > NARROWEST_BAND ? width / 2 : 0;
  if (g->updates > g->probes) width = fmin(fmax(2 * width, NARROWEST_BAND), WIDEST_BAND);
  g->probes_at_stretch -= g->probes, g->updates = g->probes = 0;
  if (width != g->width) g->width = width, bound_everything(run);
}

APART void begin_stretch(epic_run *run) {
  exact_memory *g = exact_of(run);
  int64_t before = g->updates;
  if (g->probes - g->probes_at_stretch > 2 * g->stretch_cost) g->stretch = fmin(g->stretch, run->stop - run->start) / 2;
  else if (g->stretch < run->stop - run->start) g->stretch *= 1.5;
  set_bound(run, TIME_NODE, next_stretch(run));
  pass_on(run);
  g->stretch_cost = 4 + g->updates - before;
}

static int watch_alarm(epic_run *run, real from, real to) { return probe(run, ALARM_NODE, from, to).high > 0; }

/* Whether a condition changes before `*t`, which is then brought forward to that moment. */
static inline int meets_alarm(epic_run *run, real *t) {
  real now = run->now.t;
  if (!WATCHES || !(exact_of(run)->bound[ALARM_NODE].high > 0)) return 0;
  if (watch_alarm(run, now, now)) return *t = now, 1;
  real end = fmin(*t, exact_of(run)->bound[TIME_NODE].high);
  if (!SMOOTH || !(end > now) || !watch_alarm(run, now, end)) return 0;
  real first = first_change(run, watch_alarm, now, end, end - now, (run->stop - run->start) * FINEST_OF_RUN);
  return first < end || watch_alarm(run, end, end) ? *t = first, 1 : 0;
}

static inline count drawn_channel(const exact_memory *g, real chosen) {
  count place = 1;
  while (place < CHANNELS) {
    real left = g->tree[2 * place];
    int goes_right = chosen >= left;
    chosen -= goes_right ? left : 0, place = 2 * place + goes_right;
  }
  return place - CHANNELS;
}

/* Goes on to `until`, or for `most` events, or to an alarm. Returns how many events there were. */
APART int64_t exact_steps(epic_run *run, real until, int64_t most) {
  chain *m = chain_of(run);
  exact_memory *g = exact_of(run);
  epic_progress *now = &run->now;
  int64_t done = 0;
  if (m->is_stale && check_rates(run)) bound_everything(run), m->is_stale = 0;
  while (done < most && m->work > 0 && has_room_in_log(run) && !now->fault) {
    int64_t visited = g->updates + g->probes;
    if (g->deepest) pass_on(run);
    if (SMOOTH && (now->t >= g->stretch_end || g->probes - g->probes_at_stretch > 64 + 8 * g->stretch_cost)) begin_stretch(run);
    if (visited > 1000 + 16 * (int64_t)g->listed) tune_width(run), visited = 0;
    if (g->unbounded) find_bounds(run), visited = 0;
    real total = CHANNELS ? g->tree[1] : 0, limit = fmin(until, g->stretch_end), next = now->t + m->clock / total;
    int is_candidate = next < limit;
    next = is_candidate ? next : limit;
    if (!(total <= DBL_MAX)) bad_rate(run, 0, total);
    if (now->fault) break;
    if ((m->alarmed = meets_alarm(run, &next)) || !is_candidate) {
      wait_until(run, next, total), m->work--;
      if (m->alarmed || now->t >= until) break;
      continue;
    }
    now->t = next, m->clock = exponential(&m->model.random);
    count channel = drawn_channel(g, unit(&m->model.random) * total), node = FIRST_CHANNEL + channel;
    real height = unit(&m->model.random) * g->tree[CHANNELS + channel], rate = g->bound[node].low;
    if (!(height < rate) && !is_rate(rate = probe(run, node, next, next).high)) bad_rate(run, channel, rate);
    if (height < rate) {
      EACH_CHANGE(m, channel, own) run->y[own->state] += own->amount;
      EACH_CHANGE(m, channel, own) state_changed(run, own->state);
      if (WINDOWS) until = fmin(until, note_in_windows(run, channel, next, next, 1));
      if (g->deepest) pass_on(run);
      done++;
    } else {
      now->rejected++;
    }
    m->work -= 2 + (g->updates + g->probes - visited) / 2;
  }
  return done;
}
