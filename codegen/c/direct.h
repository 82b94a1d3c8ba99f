/* Gillespie's direct method, for a small model whose rates stand still between events. */

#define DENSE_CHANGES INLINE_RATES

/* Blackman and Vigna's xoshiro256+. Unlike the streams of draws.h it needs no product of 64 bits, which most vector
   units lack. Only its upper 52 bits are used. */
#define NEXT_BITS(T, s)                                                   \
  ({                                                                      \
    T drawn = s[0] + s[3], shifted = s[1] << 17;                          \
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= shifted; \
    s[3] = s[3] << 45 | s[3] >> 19;                                       \
    drawn;                                                                \
  })

typedef struct {
  uint64_t random[4];
  ALIGNED real rows[DENSE_CHANGES ? CHANNELS + 1 : 1][N];
} exact_memory;

static inline exact_memory *exact_of(const epic_run *run);

static SPARE void state_changed(SPARE epic_run *run, SPARE count state) {}

static void start_exact(epic_run *run) {
  for (int word = 0; word < 4; word++) exact_of(run)->random[word] = mixed(memory_of(run)->random.state += GOLDEN);
  for (count channel = 0; DENSE_CHANGES && channel < CHANNELS; channel++) {
    real *row = exact_of(run)->rows[channel];
    for (count i = 0; i < N; i++) row[i] = 0;
    EACH_CHANGE(chain_of(run), channel, own) row[own->state] += own->amount;
  }
}

#if DENSE_CHANGES
#define EACH_CHANNEL(j) _Pragma("GCC unroll 64") for (count j = 0; j < CHANNELS; j++)
#else
#define EACH_CHANNEL(j) for (count j = 0; j < CHANNELS; j++)
#endif

/* Goes on to `until`, or for `most` events, or to an alarm. Returns how many events there were. */
APART int64_t exact_steps(epic_run *run, real until, int64_t most) {
  chain *m = chain_of(run);
  const real *restrict c = run->kept;
  real own_state[DENSE_CHANGES ? N : 1], own_rates[DENSE_CHANGES ? CHANNELS + 1 : 1];
  real *y = DENSE_CHANGES ? own_state : run->y, *sums = DENSE_CHANGES ? own_rates : m->rates;
  real t = run->now.t, clock = m->clock, total = 0;
  uint64_t *saved = exact_of(run)->random, random[4] = {saved[0], saved[1], saved[2], saved[3]};
  int64_t done = 0;
  int is_sound = 1, is_over = 0;
  if (DENSE_CHANGES) copy_state(y, run->y);
  for (; done < most && has_room_in_log(run); done++) {
    model_rates(run, c, m->model.scratch, t, y, sums);
    real lowest = total = 0;
    EACH_CHANNEL(j) lowest = sums[j] < lowest ? sums[j] : lowest, sums[j] = total = j ? total + sums[j] : sums[j];
    real next = t + clock / total;
    is_sound = (lowest >= 0) & (total <= DBL_MAX), is_over = !(next <= until) | (total == 0);
    if ((m->alarmed = WATCHES && sums[CHANNELS] > 0) | !is_sound | is_over) break;
    real choice = as_unit(NEXT_BITS(uint64_t, random)) * total;
    count channel = 0;
    EACH_CHANNEL(j) channel += j + 1 < CHANNELS && sums[j] <= choice;
    if (DENSE_CHANGES) EACH_STATE(i) y[i] += exact_of(run)->rows[channel][i];
    else EACH_CHANGE(m, channel, own) y[own->state] += own->amount;
    t = next, clock = minus_log(as_unit(NEXT_BITS(uint64_t, random)));
    if (WINDOWS) until = fmin(until, note_in_windows(run, channel, t, t, 1));
  }
  if (DENSE_CHANGES) copy_state(run->y, y);
  run->now.t = t, m->clock = clock;
  UNROLL for (int word = 0; word < 4; word++) saved[word] = random[word];
  m->work -= (done + 1) * RATES_COST;
  if (m->alarmed) return done;
  if (!is_sound && check_rates(run)) bad_rate(run, 0, total);
  if (is_sound && is_over) wait_until(run, until, total);
  return done;
}
