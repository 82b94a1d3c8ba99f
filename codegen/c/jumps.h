/* A stochastic run: outputs, events and timers, with exact steps or leaps between them. */

#include "start.h"

#include "channels.h"
#include "rounding.h"
#include "search.h"
#include "windows.h"

#if BOUNDED
#include "thinning.h"
#else
#include "direct.h"
#endif
#if LEAPS
#include "leaps.h"
#endif

typedef struct {
  chain chain;
  exact_memory exact;
#if LEAPS
  leap_memory leap;
#endif
} memory;

EXPORT size_t epic_memory_size(void) { return sizeof(memory); }

static inline exact_memory *exact_of(const epic_run *run) { return &((memory *)run->memory)->exact; }
#if LEAPS
static inline leap_memory *leap_of(const epic_run *run) { return &((memory *)run->memory)->leap; }
#endif

static int start_jumps(epic_run *run) {
  chain *m = chain_of(run);
  int status = set_start(run);
  if (status) return status;
  run->piece_size = sizeof(expiry) / sizeof(real);
  run->now.occasion = PATH_OCCASION;
  m->model.random = stream_of(run, 0, 0), m->side = stream_of(run, 0, 1);
  run->now.occasion = 0;
  m->channels = m->changes_listed = m->first_change[0] = m->alarmed = 0, m->is_stale = 1;
  m->clock = exponential(&m->model.random);
  list_channels(run);
  round_start(run);
  start_exact(run);
#if LEAPS
  start_leaps(run);
#endif
  return EPIC_DONE;
}

/* All that happens at the present moment. Returns when a window next changes. */
static real take_stock(epic_run *run) {
  chain *m = chain_of(run);
  epic_progress *now = &run->now;
  real next_expiry = WINDOWS ? expire(run) : INFINITY;
  int is_new = now->t + EVENT_SLACK(now->t) >= now->next_timer;
#if LEAPS
  if (leap_of(run)->end > now->t) is_new = 0;
#endif
  if (is_new || m->alarmed) is_new |= run_events(run, now->t, run->y), m->is_stale = 1, m->alarmed = 0;
  for (; now->row < run->rows && run->times[now->row] <= now->t && !now->fault; m->work -= ROW_COST) {
    now->occasion = ROW_OCCASION + (uint64_t)now->row;
    write_row(run, run->times[now->row], run->y);
    now->occasion = 0;
  }
  if (is_new && now->row < run->rows && !now->fault) {
    apply_resets(run, now->t, run->y);
    latch(run, now->t, run->y, 1);
    find_next_timer(run);
    m->work -= 100 * ROW_COST;
#if LEAPS
    leap_of(run)->calm_until = now->t, leap_of(run)->burst = 0;
#endif
  }
  return next_expiry;
}

/* Returns EPIC_DONE if the run can go on to `until`, or has written its last row. */
static int prepare_jumps(epic_run *run, real *until, real *next_expiry) {
  epic_progress *now = &run->now;
  *next_expiry = take_stock(run);
  if (now->fault || now->row == run->rows) return now->fault ? EPIC_FAULT : EPIC_DONE;
  if (!IN_LANES && chain_of(run)->work <= 0) return EPIC_PAUSED;
  if (now->steps >= run->max_steps) return EPIC_STEP_LIMIT;
  *until = fmin(now->next_timer, run->times[now->row]);
  return has_room_in_log(run) || make_room_in_log(run) ? EPIC_DONE : EPIC_NEEDS_HISTORY;
}

#if IN_LANES
#include "direct_lanes.h"
#else
EXPORT int epic_advance(epic_run *run) {
  chain *m = chain_of(run);
  epic_progress *now = &run->now;
  int status = now->started ? EPIC_DONE : start_jumps(run);
  real until = 0, next_expiry;
  for (m->work = run->budget; !status && !now->fault; m->work--) {
    if ((status = prepare_jumps(run, &until, &next_expiry)) || now->row == run->rows) break;
#if LEAPS
    leap_on(run, until, next_expiry);
#else
    int64_t most = BOUNDED ? m->work : 1 + m->work / RATES_COST, allowed = run->max_steps - now->steps;
    now->steps += exact_steps(run, fmin(until, next_expiry), most < allowed ? most : allowed);
#endif
  }
  return now->fault ? EPIC_FAULT : status;
}
#endif
