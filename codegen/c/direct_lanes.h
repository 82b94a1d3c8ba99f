/* The loop of direct.h in lanes, one run in each, on the same random numbers. All lanes have an event in every turn,
   until one of them comes to anything else. */

typedef struct {
  wide clock, until;
  wide_bits random[4];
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
  m->clock[l] = own->memory.chain.clock, m->until[l] = fmin(own->run.now.next_timer, m->due[l]);
  for (int word = 0; word < 4; word++) m->random[word][l] = own->memory.exact.random[word];
}

INLINE wide as_units(wide_bits x) { return (wide)(x >> 12 | 0x3FF0000000000000u) - (1 - 0x1p-53); }

/* The draws do not depend on the states. Made some turns ahead, they fill the time that a turn spends waiting. */
#define AHEAD 4

typedef struct {
  wide choice, ratio, twos; /* the last two give the next clock */
} draw;

INLINE draw next_draw(wide_bits *random) {
  wide choice = as_units(NEXT_BITS(wide_bits, random)), twos;
  wide near_one = mantissa(as_units(NEXT_BITS(wide_bits, random)), &twos), ratio = (near_one - 1) / (near_one + 1);
  return (draw){choice, ratio, twos};
}

/* Undoes NEXT_BITS. */
INLINE void take_back(wide_bits *s) {
  wide_bits both = s[1] ^ s[2], second = both ^ both << 17 ^ both << 34 ^ both << 51, last = s[3] >> 45 | s[3] << 19;
  s[0] ^= last, s[2] = s[1] ^ second ^ s[0], s[1] = second, s[3] = last ^ second;
}

/* Returns how many turns there were, and which lanes kept the next from being taken. */
APART int64_t exact_turns(const epic_run *run, wide_memory *m, int64_t most, mask *stops) {
  wide own_state[DENSE_CHANGES ? N : 1], *y = DENSE_CHANGES ? own_state : m->y, sums[CHANNELS + 1];
  wide_bits random[4] = {m->random[0], m->random[1], m->random[2], m->random[3]};
  wide t = m->t, clock = m->clock;
  draw draws[AHEAD];
  mask fires[CHANNELS + 1];
  unsigned busy = lanes_of(m->busy), stopped = 0;
  int64_t done = 0;
  if (DENSE_CHANGES) copy_wide(y, m->y);
  for (int turn = 0; turn < AHEAD; turn++) draws[turn] = next_draw(random);
  for (; done < most; done++) {
    draw *own = &draws[(uint64_t)done % AHEAD];
    lane_rates(run, m->kept, m->scratch, t, y, sums);
    wide total = {0}, lowest = sums[0];
    EACH_CHANNEL(j) lowest = j ? smaller(sums[j], lowest) : lowest, sums[j] = total = j ? total + sums[j] : sums[j];
    /* A total that is zero, infinite or NaN shows in the time. */
    wide next = t + clock / total, choice = own->choice * total;
    mask goes_on = (lowest >= 0) & (next > t) & (next <= m->until), is_past = ~(mask){0};
    if ((stopped = busy & ~lanes_of(WATCHES ? goes_on & NOT(sums[CHANNELS] > 0) : goes_on))) break;
    EACH_CHANNEL(j) {
      mask is_beyond = j + 1 < CHANNELS ? sums[j] <= choice : (mask){0};
      fires[j] = is_past & ~is_beyond, is_past = is_beyond;
    }
    lane_changes(run, fires, y);
    t = next, clock = MINUS_LOG(wide, wide_fma, own->ratio, own->twos), *own = next_draw(random);
  }
  for (int unused = 0; unused < 2 * AHEAD; unused++) take_back(random);
  UNROLL for (int word = 0; word < 4; word++) m->random[word] = random[word];
  if (DENSE_CHANGES) copy_wide(m->y, y);
  m->t = t, m->clock = clock, m->steps += done;
  EACH_LANE(l) (*stops)[l] = -(int64_t)(stopped >> l & 1);
  return done;
}

static int advance_lanes(ensemble *all, epic_batch *batch) {
  wide_memory *m = &all->wide;
  const epic_run *run = &all->common;
  for (int64_t left = run->budget / RATES_COST; any(m->busy); left -= 10) {
    if (left < 0) return EPIC_PAUSED;
    int64_t most = left + 1;
    EACH_LANE_OF(m->busy, l) most = run->max_steps - m->steps[l] < most ? run->max_steps - m->steps[l] : most;
    mask stops = {0};
    left -= exact_turns(run, m, most, &stops);
    EACH_LANE_OF(stops | (m->busy & (m->steps >= run->max_steps)), l) {
      memory *to = &all->lane[l].memory;
      store_lane(all, l);
      to->chain.clock = m->clock[l];
      for (int word = 0; word < 4; word++) to->exact.random[word] = m->random[word][l];
      resume_lane(all, batch, l, EPIC_PAUSED);
    }
  }
  return EPIC_DONE;
}
