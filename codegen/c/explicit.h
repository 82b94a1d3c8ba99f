/* Dormand and Prince's pair of order 8, with an interpolant of order 7 and a watch for stiffness. */

#include "dop853.h"
#include "stepper.h"

#define LANDS_ON_OUTPUTS 0

/* With few rows to a step and many states, it is cheaper to weigh the slopes afresh for each row than to make a
   polynomial for each state. A search or a delay reads the interpolant too often for that. */
#define BY_SLOPES (N >= 8 && !LEVELS && !REMEMBERED)

/* Rows that lie a power of two apart would evict each other from the cache. */
#define PADDED(T) (N < 16 ? N : ((N * sizeof(T) + 63) / 64 | 1) * 64 / sizeof(T))

#define EXPLICIT_FIELDS(T) ALIGNED T k[12][PADDED(T)], stage[N], dense[BY_SLOPES ? 1 : 8][N]; T from, h
SOLVER_MEMORY(EXPLICIT_FIELDS);

/* The slopes. Those that are never needed together share their room, so that more of a model fits in the cache. */
#define K(j) ((j) == 0 ? m->slope : m->k[(j) <= 2 ? (j) + 6 : (j) <= 11 ? (j) - 3 : (j) == 12 ? 0 : (j) - 4])

static inline void restart(SPARE epic_run *run, SPARE memory *m) {}
static inline int review(SPARE epic_run *run) { return EPIC_DONE; }
static inline SPARE int64_t tries_until_review(const epic_run *run) { return run->max_steps; }

INLINE wide step_factor(wide error) { return 0.9 / wide_sqrt(wide_sqrt(wide_sqrt(error))); }

/* The first n slopes of state i, weighted by a constant row. As macros, the zeros vanish before the optimiser starts. */
#define TERM(row, n, j) if (j < (n) && row[j] != 0) sum = wide_fma(row[j], K(j)[i], sum);
#define FIVE_TERMS(row, n, j) TERM(row, n, j) TERM(row, n, j + 1) TERM(row, n, j + 2) TERM(row, n, j + 3) TERM(row, n, j + 4)
#define WEIGHTED(row, n) \
  ({ wide sum = row[0] * K(0)[i]; FIVE_TERMS(row, n, 1) FIVE_TERMS(row, n, 6) FIVE_TERMS(row, n, 11) sum; })

/* Runs a statement for each state i, with that `sum`. In lanes, eight sums advance together and share each weight,
   which is read as volatile lest the compiler fetch it for each. The last block may overlap the one before. */
#if IN_LANES && N >= 16
#define IN_BLOCK(...) UNROLL for (count b = 0; b < 8; b++) { SPARE const count i = first + b; __VA_ARGS__; }
#define EACH_WEIGHTED(row, n, ...)                                                \
  for (count start = 0; start < N; start += 8) {                                  \
    const count first = N % 8 && start + 8 > N ? N - 8 : start;                   \
    wide sums[8];                                                                 \
    UNROLL for (int j = 0; j < 16; j++)                                           \
      if (!j || (j < (n) && row[j] != 0)) {                                       \
        const wide weight = spread(*(const volatile real *)&row[j]);              \
        IN_BLOCK(sums[b] = j ? fused(weight, K(j)[i], sums[b]) : weight * K(0)[i]) \
      }                                                                           \
    IN_BLOCK(wide sum = sums[b]; __VA_ARGS__)                                     \
  }
#else
#define EACH_WEIGHTED(row, n, ...) EACH_STATE(i) { wide sum = WEIGHTED(row, n); __VA_ARGS__; }
#endif

/* The newest slope comes in last, through a single operation: the next stage is waiting for it. */
#define STAGE_AT(s, t, to)                                                                                            \
  EACH_WEIGHTED(DOP_A[s], s - 1, to[i] = fused(h * DOP_A[s][s - 1], K(s - 1)[i], s > 1 ? fused(h, sum, y[i]) : y[i])) \
  STEP_RATES(t, to, K(s));
#define STAGE(s, to) STAGE_AT(s, NOW_T + DOP_C[s] * h, to)

/* The step over the tolerance of each state. */
#define SHARES m->k[1]

/* Finding the largest of a size for each state. One run has no vectors but across its states, so it keeps the sizes,
   and compares them in a loop of its own. The `total` is there to show a NaN. */
#if IN_LANES
#define NOTE_SIZE(most, sizes, value) { wide size = wide_abs(value); most = larger(size, most), total += size; }
#define FIND_LARGEST(most, sizes)
#else
#define NOTE_SIZE(most, sizes, value) sizes[i] = fabs(value);
#define FIND_LARGEST(most, sizes) EACH_STATE(i) most = larger(sizes[i], most), total += sizes[i];
#endif

INLINE int try_step(epic_run *run, wide_memory *restrict m, wide h, wide end, wide *error) {
  const wide *restrict y = NOW_Y, *restrict c = NOW_KEPT;
  STAGE(1, m->stage) STAGE(2, m->stage) STAGE(3, m->stage) STAGE(4, m->stage) STAGE(5, m->stage)
  STAGE(6, m->stage) STAGE(7, m->stage) STAGE(8, m->stage) STAGE(9, m->stage) STAGE(10, m->stage)
  STAGE_AT(11, end, m->stage) STAGE_AT(12, end, m->next)
  wide e5 = {0}, e3 = {0}, total = {0}, speed = 1 / h;
  EACH_WEIGHTED(DOP_E5, 12, {
    wide third = fused(m->next[i] - y[i], speed, -WEIGHTED(DOP_B3, 12));
    wide share = SHARES[i] = h / TOLERANCE(i, y[i], m->next[i]) + 0 * K(12)[i];
    NOTE_SIZE(e5, m->samples[0], share * sum) NOTE_SIZE(e3, K(13), share * third)
  })
  FIND_LARGEST(e5, m->samples[0]) FIND_LARGEST(e3, K(13))
#if !IN_LANES
  count worst = 0;
  EACH_STATE(i) worst = m->samples[0][N - 1 - i] == e5 ? N - 1 - i : worst;
  run->now.culprit = worst;
#endif
  /* Hairer's weight of the third-order estimate is 0.01. Where a long step meets a fast mode, that is too hopeful. */
  *error = pick(total < 1e150, e5 * e5 / wide_sqrt(e5 * e5 + 0.0003 * e3 * e3 + 1e-300), (real)NAN);
  return EPIC_DONE;
}

/* Returns the interpolant's own error, judged by its last term. A step that is too long for a fast mode can be right
   at its end and far off inside. */
INLINE wide prepare_interpolant(epic_run *run, wide_memory *restrict m, wide h) {
  const wide *restrict y = NOW_Y, *restrict c = NOW_KEPT;
  STAGE(13, m->samples[0]) STAGE(14, m->samples[0]) STAGE(15, m->samples[0])
  m->from = NOW_T, m->h = h;
  wide error = {0}, total = {0};
#if BY_SLOPES
  copy_wide(m->dense[0], y);
  EACH_WEIGHTED(DOP_D[3], 16, NOTE_SIZE(error, m->samples[0], SHARES[i] * sum))
#else
  LANE_LOOP(i) {
    wide rise = m->dense[1][i] = m->next[i] - y[i], last = WEIGHTED(DOP_D[3], 16);
    NOTE_SIZE(error, m->samples[0], SHARES[i] * last)
    m->dense[0][i] = y[i];
    m->dense[2][i] = h * K(0)[i] - rise, m->dense[3][i] = 2 * rise - h * (K(0)[i] + K(12)[i]);
    m->dense[4][i] = h * WEIGHTED(DOP_D[0], 16), m->dense[5][i] = h * WEIGHTED(DOP_D[1], 16);
    m->dense[6][i] = h * WEIGHTED(DOP_D[2], 16), m->dense[7][i] = h * last;
  }
#endif
  FIND_LARGEST(error, m->samples[0])
  return 0.001 * error + 0 * total; /* the term peaks at 0.008 of its coefficient, and what is left out is smaller still */
}

#if BY_SLOPES
#define WEIGHT_OF(j)                                                                                                      \
  (m->h * done * (DOP_A[12][j] + left * (((j) == 0) - DOP_A[12][j] + done * (2 * DOP_A[12][j] - ((j) == 0 || (j) == 12) + \
   left * (DOP_D[0][j] + done * (DOP_D[1][j] + left * (DOP_D[2][j] + done * DOP_D[3][j])))))))
#define INTERPOLATE(T, fma)                                                   \
  const T done = (t - m->from) / m->h, left = 1 - done, first = WEIGHT_OF(0); \
  T weights[16];                                                              \
  UNROLL for (int j = 5; j < 16; j++) weights[j] = WEIGHT_OF(j);              \
  for (count i = 0; i < N; i++) {                                             \
    T sum = first * K(0)[i];                                                  \
    UNROLL for (int j = 5; j < 16; j++) sum = fma(weights[j], K(j)[i], sum);  \
    y[i] = m->dense[0][i] + sum;                                              \
  }
#else
#define INTERPOLATE(T, fma)                                                                            \
  const T done = (t - m->from) / m->h, left = 1 - done;                                                \
  LANE_LOOP(i) {                                                                                       \
    T sum = m->dense[7][i];                                                                            \
    UNROLL for (int row = 6; row >= 0; row--) sum = fma(sum, row % 2 ? left : done, m->dense[row][i]); \
    y[i] = sum;                                                                                        \
  }
#endif

/* The last two slopes belong to the same time, so their difference shows the fastest mode. Accuracy keeps h times
   its rate below about 2 while the mode matters; beyond that, only stability is holding the step back. */
APART mask is_held_back(SPARE epic_run *run, const wide_memory *m, wide h) {
  wide slopes = {0}, states = {0};
  for (count i = 0; i < N; i++) {
    wide scale = TOLERANCE(i, m->next[i], spread(0));
    wide slope = (K(12)[i] - K(11)[i]) / scale, state = (m->next[i] - m->stage[i]) / scale;
    slopes += slope * slope, states += state * state;
  }
  return h * h * slopes > 4 * states;
}

/* Every eighth step has its turn. Near the end, a change of method would not pay. */
INLINE mask is_notable(epic_run *run, const wide_memory *m, wide h, SPARE mask passed, mask in_turn) {
  mask worth_it = in_turn & (run->stop - NOW_T >= 2000 * h);
  return run->may_switch && any(worth_it) ? worth_it & is_held_back(run, m, h) : (mask){0};
}

INLINE int accept_step(epic_run *run, SPARE memory *m, real h, int is_held) {
  epic_progress *now = &run->now;
  if (now->steps % 8 == 7) now->stiffness += is_held ? 2 : now->stiffness ? -1 : 0;
  if (!is_held || now->stiffness < now->patience) return EPIC_DONE;
  now->stiffness = 0, now->explicit_h = h, now->trial_steps = 0;
  return EPIC_STIFF;
}

#define NEXT_SLOPE K(12)

#if IN_LANES
INLINE void store_step(const wide_memory *m, int l, memory *own) {
  for (int row = 0; row < (BY_SLOPES ? 12 : 1); row++) EACH_STATE(i) own->k[row][i] = m->k[row][i][l];
}
#endif

#include "adaptive.h"
