/* The fixed-step methods in the adaptive loop, which cuts a step short at each discontinuity. Sensitivities need that:
   on a fixed grid, moving a switch a little changes nothing at all. */

#include "stepper.h"

#define LANDS_ON_OUTPUTS 1

typedef struct {
  SHARED_MEMORY;
  ALIGNED real k[4][N], dense[4][N];
  real from, h;
} memory;

static inline void restart(epic_run *run, SPARE memory *m) { run->now.h = run->max_step = run->dt; }

static inline real step_factor(SPARE real error) { return 6; }

static int try_step(epic_run *run, memory *m, real h, real end, real *error) {
  const real *y = run->y, *k = m->slope;
  copy_state(m->k[0], k);
  for (int s = 1; s < ORDER; s++) {
    real part = s < ORDER - 1 ? h / 2 : h;
    EACH_STATE(i) m->next[i] = y[i] + part * m->k[s - 1][i];
    rates_apart(run, s < ORDER - 1 ? run->now.t + part : end, m->next, m->k[s]);
  }
  EACH_STATE(i) {
    real sum = ORDER == 4 ? (k[i] + 2 * m->k[1][i] + 2 * m->k[2][i] + m->k[3][i]) / 6 : (k[i] + m->k[ORDER - 1][i]) / 2;
    m->next[i] = y[i] + h * sum;
  }
  rates_apart(run, end, m->next, m->k[1]);
  *error = all_finite(m->next) && all_finite(m->k[1]) ? 0 : NAN;
  return EPIC_DONE;
}

/* Hermite's cubic. */
static real prepare_interpolant(epic_run *run, memory *m, real h) {
  m->from = run->now.t, m->h = h;
  EACH_STATE(i) {
    real rise = m->dense[1][i] = m->next[i] - run->y[i];
    m->dense[0][i] = run->y[i], m->dense[2][i] = h * m->slope[i] - rise;
    m->dense[3][i] = 2 * rise - h * (m->slope[i] + m->k[1][i]);
  }
  return 0;
}

static void interpolate(const memory *m, real t, real *restrict y) {
  const real done = (t - m->from) / m->h, (*d)[N] = m->dense;
  EACH_STATE(i) y[i] = d[0][i] + done * (d[1][i] + (1 - done) * (d[2][i] + done * d[3][i]));
}

static inline int accept_step(SPARE epic_run *run, memory *m, SPARE real h) {
  copy_state(m->slope, m->k[1]);
  return EPIC_DONE;
}

#include "adaptive.h"
