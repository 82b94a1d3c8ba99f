/* The fixed-step methods in the adaptive loop, which cuts a step short at each discontinuity. Sensitivities need that:
   on a fixed grid, moving a switch a little changes nothing at all. */

#include "stepper.h"

#define LANDS_ON_OUTPUTS 1

#define EVEN_FIELDS(T) ALIGNED T k[4][N], dense[4][N]; T from, h
SOLVER_MEMORY(EVEN_FIELDS);

static inline void restart(epic_run *run, SPARE memory *m) { run->now.h = run->max_step = run->dt; }
static inline int review(SPARE epic_run *run) { return EPIC_DONE; }
static inline SPARE int64_t tries_until_review(const epic_run *run) { return run->max_steps; }

INLINE wide step_factor(wide error) { return pick(error == 0, 6, 0); }

static int try_step(epic_run *run, wide_memory *m, wide h, wide end, wide *error) {
  const wide *y = NOW_Y, *k = m->slope;
  copy_wide(m->k[0], k);
  for (int s = 1; s < ORDER; s++) {
    wide part = s < ORDER - 1 ? h / 2 : h;
    EACH_STATE(i) m->next[i] = y[i] + part * m->k[s - 1][i];
    STEP_RATES_APART(s < ORDER - 1 ? NOW_T + part : end, m->next, m->k[s]);
  }
  EACH_STATE(i) {
    wide sum = ORDER == 4 ? (k[i] + 2 * m->k[1][i] + 2 * m->k[2][i] + m->k[3][i]) / 6 : (k[i] + m->k[ORDER - 1][i]) / 2;
    m->next[i] = y[i] + h * sum;
  }
  STEP_RATES_APART(end, m->next, m->k[1]);
  *error = pick(are_finite(m->next) & are_finite(m->k[1]), 0, (real)NAN);
  return EPIC_DONE;
}

/* Hermite's cubic. */
static wide prepare_interpolant(SPARE epic_run *run, wide_memory *m, wide h) {
  m->from = NOW_T, m->h = h;
  EACH_STATE(i) {
    wide rise = m->dense[1][i] = m->next[i] - NOW_Y[i];
    m->dense[0][i] = NOW_Y[i], m->dense[2][i] = h * m->slope[i] - rise;
    m->dense[3][i] = 2 * rise - h * (m->slope[i] + m->k[1][i]);
  }
  return spread(0);
}

#define INTERPOLATE(T, fma)                                \
  const T done = (t - m->from) / m->h, (*d)[N] = m->dense; \
  EACH_STATE(i) y[i] = d[0][i] + done * (d[1][i] + (1 - done) * (d[2][i] + done * d[3][i]));

INLINE mask is_notable(SPARE epic_run *run, SPARE wide_memory *m, SPARE wide h, SPARE mask passed, SPARE mask in_turn) {
  return (mask){0};
}

static inline int accept_step(SPARE epic_run *run, SPARE memory *m, SPARE real h, SPARE int notable) { return EPIC_DONE; }

#define NEXT_SLOPE m->k[1]

#if IN_LANES
INLINE void store_step(const wide_memory *m, int l, memory *own) { EACH_STATE(i) own->k[1][i] = m->k[1][i][l]; }
#endif

#include "adaptive.h"
