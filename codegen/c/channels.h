/* The channels of a stochastic model, and what all its loops share. */

typedef struct {
  int32_t state;
  float amount;
} change;

typedef struct {
  model_memory model;
  ALIGNED real rates[CHANNELS + 1]; /* the last is the alarm */
  int32_t first_change[CHANNELS + 2], channels, changes_listed;
  change changes[CHANGES + 1];
  unsigned char is_counted[N], is_read[N];
  int32_t window_of[N];
  real period[WINDOWS + 1];
  int64_t cursor[WINDOWS + 1]; /* see windows.h */

  real clock;   /* the next event comes when the total rate has added up to this */
  int64_t work; /* what is left of this turn's budget */
  int is_stale; /* states or latches have changed behind the back of the exact loop */
  int alarmed;  /* the condition of an event has changed */
  stream side;  /* for what output times ask, so that they leave the path as it is */
} chain;

static inline chain *chain_of(const epic_run *run) { return run->memory; }

#define EACH_CHANGE(m, channel, own) \
  for (const change *own = (m)->changes + (m)->first_change[channel]; own < (m)->changes + (m)->first_change[(channel) + 1]; own++)

static SPARE void add_change(epic_run *run, count state, real amount) {
  chain *m = chain_of(run);
  m->changes[m->changes_listed++] = (change){(int32_t)state, (float)amount};
}

static SPARE void end_channel(epic_run *run) { chain_of(run)->first_change[++chain_of(run)->channels] = chain_of(run)->changes_listed; }

static SPARE void note_states(epic_run *run, count first, count size, int is_counted, int is_read, int window, real period) {
  chain *m = chain_of(run);
  for (count i = first; i < first + size; i++) m->is_counted[i] = is_counted, m->is_read[i] = is_read, m->window_of[i] = window;
  m->period[window] = period, m->cursor[window] = 0;
}

static inline int is_rate(real rate) { return rate >= 0 && rate <= DBL_MAX; }

APART void bad_rate(epic_run *run, count channel, real rate) {
  if (!run->now.fault) run->now.fault = EPIC_BAD_RATE, run->now.culprit = channel, run->now.fault_value = rate;
}

/* Works out every rate. Returns the first channel whose rate is none, or -1. */
APART count all_rates(epic_run *run, real t, const real *y, real *rates) {
  model_rates(run, run->kept, memory_of(run)->scratch, t, y, rates);
  chain_of(run)->work -= RATES_COST;
  for (count channel = 0; channel < CHANNELS; channel++)
    if (!is_rate(rates[channel])) return channel;
  return -1;
}

static int check_rates(epic_run *run) {
  real *rates = chain_of(run)->rates;
  count channel = all_rates(run, run->now.t, run->y, rates);
  if (channel >= 0) bad_rate(run, channel, rates[channel]);
  return !run->now.fault;
}

/* Of (1 + z) / (1 - z), times 2 to the `twos`. It has no branch, table or call, and is right to 13 digits. */
#define MINUS_LOG(T, fma, z, twos)                                  \
  ({                                                                \
    T q = z * z, qq = q * q;                                        \
    T even = fma(fma(fma(2. / 13, qq, 2. / 9), qq, 2. / 5), qq, 2); \
    T odd = fma(fma(fma(2. / 15, qq, 2. / 11), qq, 2. / 7), qq, 2. / 3); \
    fma(-z, fma(q, odd, even), twos * -0.6931471805599453);         \
  })

INLINE real minus_log(real share) {
  union { real value; uint64_t bits; } x = {share};
  uint64_t shifted = x.bits + (0x3FF0000000000000u - 0x3FE6A09E667F3BCDu); /* the mantissa is then near 1 */
  real twos = (real)((int32_t)(shifted >> 52) - 1023);
  x.bits = (shifted & 0x000FFFFFFFFFFFFFu) + 0x3FE6A09E667F3BCDu;
  real z = (x.value - 1) / (x.value + 1);
  return MINUS_LOG(real, real_fma, z, twos);
}

INLINE real exponential(stream *s) { return minus_log(unit(s)); }

/* Lets time pass with no event. What is left of the clock is as good as a new one. */
static inline void wait_until(epic_run *run, real t, real total) {
  chain_of(run)->clock = fmax(chain_of(run)->clock - total * (t - run->now.t), 0x1p-60);
  run->now.t = t;
}
