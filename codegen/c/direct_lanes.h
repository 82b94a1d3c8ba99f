/* The loop of direct.h in lanes, one run in each, on the same random numbers. All lanes have an event in every turn,
   until one of them comes to anything else. */

typedef struct {
  wide clock, until;
  wide_bits random;
  LANE_MEMORY;
} wide_memory;

#include "lane_runs.h"

/* The run has one event of its own, so that a stretch with no events at all never comes to the lanes. */
static int ready_lane(lane *own, int is_new) {
  epic_run *run = &own->run;
  int status = is_new ? start_jumps(run) : EPIC_DONE;
  real until = 0, next_expiry;
  for (int64_t events = 0; !status && !run->now.fault; run->now.steps += events = exact_steps(run, until, 1)) {
    if ((status = prepare_jumps(run, &until, &next_expiry)) || run->now.row == run->rows) break;
    if (events) return EPIC_PAUSED;
  }
  return status;
}

static void load_progress(wide_memory *m, int l, lane *own) {
  const chain *from = &own->memory.chain;
  m->clock[l] = from->clock, m->random[l] = from->model.random.state, m->until[l] = fmin(own->run.now.next_timer, m->due[l]);
}

INLINE wide wide_unit(wide_bits x) { return (wide)(MIX(x) >> 12 | 0x3FF0000000000000u) - (1 - 0x1p-53); }

/* The draws do not depend on the states. Made ahead in loops of their own, they keep the processor much busier. */
#define AHEAD 16

INLINE void draw_ahead(wide_bits random, int turns, wide *choices, wide *clocks) {
  for (int turn = 0; turn < turns; turn++) choices[turn] = wide_unit(random += GOLDEN), clocks[turn] = wide_unit(random += GOLDEN);
  for (int turn = 0; turn < turns; turn++) {
    wide twos, near_one = mantissa(clocks[turn], &twos);
    clocks[turn] = MINUS_LOG(wide, wide_fma, near_one, (0 - twos));
  }
}

/* Returns how many turns there were, and which lanes kept the next from being taken. */
APART int64_t exact_turns(const epic_run *run, wide_memory *m, int64_t most, mask *stops) {
  wide own_state[DENSE_CHANGES ? N : 1], *y = DENSE_CHANGES ? own_state : m->y, sums[CHANNELS + 1];
  wide choices[AHEAD], clocks[AHEAD], t = m->t, clock = m->clock;
  mask fires[CHANNELS + 1], stopped = {0};
  int64_t done = 0;
  if (DENSE_CHANGES) copy_wide(y, m->y);
  while (done < most && !any(stopped)) {
    int64_t wanted = done < AHEAD ? 4 : AHEAD;
    int turns = (int)(wanted < most - done ? wanted : most - done);
    draw_ahead(m->random + 2 * GOLDEN * (uint64_t)done, turns, choices, clocks);
    for (int turn = 0; turn < turns; turn++, done++) {
      lane_rates(run, m->kept, m->scratch, t, y, sums);
      wide total = {0};
      mask goes_on = WATCHES ? NOT(sums[CHANNELS] > 0) : ~(mask){0}, is_past = ~(mask){0};
      EACH_CHANNEL(j) goes_on &= sums[j] >= 0, sums[j] = total = j ? total + sums[j] : sums[j];
      wide next = t + clock / total, choice = choices[turn] * total;
      if (any(stopped = m->busy & ~(goes_on & (total > 0) & (total <= DBL_MAX) & (next <= m->until)))) break;
      EACH_CHANNEL(j) {
        mask is_beyond = j + 1 < CHANNELS ? sums[j] <= choice : (mask){0};
        fires[j] = is_past & ~is_beyond, is_past = is_beyond;
      }
      lane_changes(run, fires, y);
      t = next, clock = clocks[turn];
    }
  }
  if (DENSE_CHANGES) copy_wide(m->y, y);
  m->t = t, m->clock = clock, m->random += 2 * GOLDEN * (uint64_t)done, m->steps += done, *stops = stopped;
  return done;
}

static int advance_lanes(ensemble *all, epic_batch *batch) {
  wide_memory *m = &all->wide;
  const epic_run *run = &all->common;
  for (int64_t left = run->budget / RATES_COST; any(m->busy); left -= 10) {
    if (left < 0) return EPIC_PAUSED;
    int64_t most = left + 1;
    EACH_LANE_OF(m->busy, l) most = run->max_steps - m->steps[l] < most ? run->max_steps - m->steps[l] : most;
    mask stops;
    left -= exact_turns(run, m, most, &stops);
    EACH_LANE_OF(stops | (m->busy & (m->steps >= run->max_steps)), l) {
      chain *to = &all->lane[l].memory.chain;
      store_lane(all, l);
      to->clock = m->clock[l], to->model.random.state = m->random[l];
      resume_lane(all, batch, l, EPIC_PAUSED);
    }
  }
  return EPIC_DONE;
}
