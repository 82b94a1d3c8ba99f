/* Dormand and Prince's pair of order 8, with an interpolant of order 7 and a watch for stiffness. */

#include "dop853.h"
#include "stepper.h"

#define LANDS_ON_OUTPUTS 0

#define EXPLICIT_FIELDS(T) ALIGNED T k[16][N], stage[N], dense[8][N]; T from, h
SOLVER_MEMORY(EXPLICIT_FIELDS);

static inline void restart(SPARE epic_run *run, SPARE memory *m) {}
static inline int review(SPARE epic_run *run) { return EPIC_DONE; }
static inline SPARE int64_t tries_until_review(const epic_run *run) { return run->max_steps; }

INLINE wide step_factor(wide error) { return 0.9 / wide_sqrt(wide_sqrt(wide_sqrt(error))); }

/* The first n slopes of state i, weighted by a constant row. As macros, the zeros vanish before the optimiser starts. */
#define TERM(row, n, j) if (j < (n) && row[j] != 0) sum = wide_fma(row[j], m->k[j][i], sum);
#define FIVE_TERMS(row, n, j) TERM(row, n, j) TERM(row, n, j + 1) TERM(row, n, j + 2) TERM(row, n, j + 3) TERM(row, n, j + 4)
#define WEIGHTED(row, n) \
  ({ wide sum = row[0] * m->k[0][i]; FIVE_TERMS(row, n, 1) FIVE_TERMS(row, n, 6) FIVE_TERMS(row, n, 11) sum; })

/* The newest slope comes in last, through a single operation: the next stage is waiting for it. */
#define STAGE_AT(s, t, to)                                                 \
  EACH_STATE(i) {                                                          \
    wide older = s > 1 ? fused(h, WEIGHTED(DOP_A[s], s - 1), y[i]) : y[i]; \
    to[i] = fused(h * DOP_A[s][s - 1], m->k[s - 1][i], older);             \
  }                                                                        \
  STEP_RATES(t, to, m->k[s]);
#define STAGE(s, to) STAGE_AT(s, NOW_T + DOP_C[s] * h, to)

INLINE int try_step(epic_run *run, wide_memory *restrict m, wide h, wide end, wide *error) {
  const wide *restrict y = NOW_Y, *restrict c = NOW_KEPT;
  copy_wide(m->k[0], m->slope);
  STAGE(1, m->stage) STAGE(2, m->stage) STAGE(3, m->stage) STAGE(4, m->stage) STAGE(5, m->stage)
  STAGE(6, m->stage) STAGE(7, m->stage) STAGE(8, m->stage) STAGE(9, m->stage) STAGE(10, m->stage)
  STAGE_AT(11, end, m->stage) STAGE_AT(12, end, m->next)
  wide *fifth = m->k[1], *third = m->k[2]; /* these two slopes are not needed again */
  EACH_STATE(i) {
    /* The last term is zero, unless the step has left the finite numbers. */
    wide share = h / TOLERANCE(i, y[i], m->next[i]) + 0 * (m->next[i] + m->k[12][i]);
    fifth[i] = wide_abs(share * WEIGHTED(DOP_E5, 12));
    third[i] = wide_abs(share * WEIGHTED(DOP_E3, 12));
  }
  wide e5 = {0}, e3 = {0}, total = {0};
  count worst = 0;
  EACH_STATE(i) {
    worst = !IN_LANES && any(fifth[i] > e5) ? i : worst;
    e5 = larger(fifth[i], e5), e3 = larger(third[i], e3);
    total += third[i];
  }
  run->now.culprit = worst;
  *error = pick(total < 1e150, e5 * e5 / wide_sqrt(e5 * e5 + 0.01 * e3 * e3 + 1e-300), (real)NAN);
  return EPIC_DONE;
}

/* Returns the interpolant's own error, judged by its last term. A step that is too long for a fast mode can be right
   at its end and far off inside. */
INLINE wide prepare_interpolant(epic_run *run, wide_memory *restrict m, wide h) {
  const wide *restrict y = NOW_Y, *restrict c = NOW_KEPT;
  STAGE(13, m->samples[0]) STAGE(14, m->samples[0]) STAGE(15, m->samples[0])
  m->from = NOW_T, m->h = h;
  LANE_LOOP(i) {
    wide rise = m->next[i] - y[i];
    m->dense[0][i] = y[i];
    m->dense[1][i] = rise;
    m->dense[2][i] = h * m->k[0][i] - rise;
    m->dense[3][i] = 2 * rise - h * (m->k[0][i] + m->k[12][i]);
    m->dense[4][i] = h * WEIGHTED(DOP_D[0], 16), m->dense[5][i] = h * WEIGHTED(DOP_D[1], 16);
    m->dense[6][i] = h * WEIGHTED(DOP_D[2], 16), m->dense[7][i] = h * WEIGHTED(DOP_D[3], 16);
    m->k[1][i] = wide_abs(m->dense[7][i]) / TOLERANCE(i, y[i], m->next[i]);
  }
  wide error = {0};
  EACH_STATE(i) error = wide_max(error, m->k[1][i]);
  return 0.001 * error; /* the term peaks at 0.008 of its coefficient, and what is left out is smaller still */
}

#define INTERPOLATE(T, fma)                                                                            \
  const T done = (t - m->from) / m->h, left = 1 - done;                                                \
  LANE_LOOP(i) {                                                                                       \
    T sum = m->dense[7][i];                                                                            \
    UNROLL for (int row = 6; row >= 0; row--) sum = fma(sum, row % 2 ? left : done, m->dense[row][i]); \
    y[i] = sum;                                                                                        \
  }

/* The last two slopes belong to the same time, so their difference shows the fastest mode. Accuracy keeps h times
   its rate below about 2 while the mode matters; beyond that, only stability is holding the step back. */
APART mask is_held_back(SPARE epic_run *run, const wide_memory *m, wide h) {
  wide slopes = {0}, states = {0};
  for (count i = 0; i < N; i++) {
    wide scale = TOLERANCE(i, m->next[i], spread(0));
    wide slope = (m->k[12][i] - m->k[11][i]) / scale, state = (m->next[i] - m->stage[i]) / scale;
    slopes += slope * slope, states += state * state;
  }
  return h * h * slopes > 4 * states;
}

/* Every eighth step has its turn. Near the end, a change of method would not pay. */
INLINE mask is_notable(epic_run *run, const wide_memory *m, wide h, SPARE mask passed, mask in_turn) {
  mask worth_it = in_turn & (run->stop - NOW_T >= 2000 * h);
  return run->may_switch && any(worth_it) ? worth_it & is_held_back(run, m, h) : (mask){0};
}

INLINE int accept_step(epic_run *run, memory *m, real h, int is_held) {
  epic_progress *now = &run->now;
  copy_state(m->slope, m->k[12]);
  if (now->steps % 8 == 7) now->stiffness += is_held ? 2 : now->stiffness ? -1 : 0;
  if (!is_held || now->stiffness < now->patience) return EPIC_DONE;
  now->stiffness = 0, now->explicit_h = h, now->trial_steps = 0;
  return EPIC_STIFF;
}

#if IN_LANES
INLINE void store_step(const wide_memory *m, int l, memory *own) { EACH_STATE(i) own->k[12][i] = m->k[12][i][l]; }
INLINE void carry_over(wide_memory *m, mask on) { EACH_STATE(i) m->slope[i] = chosen(on, m->k[12][i], m->slope[i]); }
#endif

#include "adaptive.h"
