/* A Rosenbrock method of order 5 for stiff models, on the exact Jacobian. */

#include "jacobian.h"
#include "rodas5p.h"
#include "stepper.h"

#define SPARSE (OWN > 24 || NODES > 10000)
#if SPARSE
#include "sparse_lu.h"
#else
#include "dense_lu.h"
#endif

/* A fast state can be right at both ends of a step and far off between them. */
#define LANDS_ON_OUTPUTS 1

/* `auto` judges this many steps against what the explicit method made. */
#define TRIAL_STEPS 64

typedef struct {
  SHARED_MEMORY;
  ALIGNED real k[8][N], by_time[N], dense[5][N], nodes[NODES], push[DIRECTIONS ? N : 1];
  linear_solver lu;
  real from, h;
  int has_jacobian, has_slope;
} memory;

static inline void restart(SPARE epic_run *run, memory *m) { m->has_jacobian = 0, m->has_slope = 1; }

static inline real step_factor(real error) { return 0.85 * pow(error, -0.2); }

#if DIRECTIONS
static void finite_slopes(epic_run *run, real dt, const real *v, real *slopes) {
  model_slopes(run, run->now.t, run->y, dt, v, slopes);
  EACH_STATE(i) slopes[i] = isfinite(slopes[i]) ? slopes[i] : 0;
}

/* Each direction has the states' own matrix, and is only pushed by the states. So one factorisation serves all. */
static void solve_tangents(epic_run *run, memory *m, real *x) {
  real *one = m->push, *pushed = m->samples[0];
  EACH_STATE(i) one[i] = i < OWN ? x[i] : 0;
  finite_slopes(run, 0, one, pushed);
  for (count p = 0; p < DIRECTIONS; p++) {
    EACH_TANGENT(p, i, k) one[i] = x[k] + pushed[k];
    solve(run, &m->lu, one);
    EACH_TANGENT(p, i, k) x[k] = one[i];
  }
}
#else
static inline void solve_tangents(SPARE epic_run *run, SPARE memory *m, SPARE real *x) {}
#endif

static int update_jacobian(epic_run *run, memory *m) {
  if (!m->has_slope) rates_apart(run, run->now.t, run->y, m->slope);
  m->has_slope = 1;
  int status = find_edges(run, run->now.t, run->y);
  if (status) return status;
  take_edges(run, &m->lu);
#if DIRECTIONS
  EACH_STATE(i) m->push[i] = 0;
  finite_slopes(run, 1, m->push, m->by_time);
#else
  for (count node = 0; node <= N; node++) m->nodes[node] = node == N;
  along(run, m->nodes, m->by_time, 0);
#endif
  m->has_jacobian = 1;
  return EPIC_DONE;
}

/* Whether the first stage satisfies its equations, to rounding or to well within the tolerance. */
static int is_solved(epic_run *run, memory *m, real h) {
  const real shift = 1 / (RODAS_GAMMA * h), *k = m->k[0];
  real *product = m->k[1], *size = m->k[2];
  for (count node = 0; node <= OWN; node++) m->nodes[node] = node < OWN ? k[node] : 0;
  along(run, m->nodes, product, 0);
  along(run, m->nodes, size, 1);
  for (count i = 0; i < OWN; i++) {
    real residual = m->slope[i] + RODAS_D[0] * h * m->by_time[i] + product[i] - shift * k[i];
    real allowed = 1e-9 * (size[i] + fabs(shift * k[i])) + 0.01 * shift * tolerance(run, i, run->y[i], k[i]);
    if (!(fabs(residual) <= allowed)) return run->now.culprit = i, 0;
  }
  return 1;
}

APART void add_stages(const memory *m, const real *weights, int stages, real scale, real *restrict sum) {
  for (int j = 0; j < stages; j++)
    for (count i = 0; i < N; i++) sum[i] = real_fma(scale * weights[j], m->k[j][i], sum[i]);
}

static int gives_way(epic_run *run) {
  epic_progress *now = &run->now;
  real even = now->explicit_h * run->step_cost; /* the step at which both methods are as fast */
  int behind = now->trial_steps == TRIAL_STEPS && now->t - now->trial_start < TRIAL_STEPS * even;
  if (now->trial_steps == TRIAL_STEPS || !now->trial_steps) now->trial_start = now->t, now->trial_steps = 0;
  if (!behind && (now->trial_steps || run->stop - now->t > TRIAL_STEPS * even)) return 0;
  if (now->patience < 4096) now->patience *= 2;
  now->h = now->explicit_h;
  return 1;
}

static int try_step(epic_run *run, memory *m, real h, real end, real *error) {
  if (run->may_switch && !run->now.factored_rows && gives_way(run)) return EPIC_NOT_STIFF;
  int status = m->has_jacobian ? EPIC_DONE : update_jacobian(run, m);
  if (status || (status = factor(run, &m->lu, 1 / (RODAS_GAMMA * h)))) return status;
  run->now.trial_steps++;
  for (int s = 0; s < 8; s++) {
    real *k = m->k[s];
    copy_state(m->next, run->y);
    add_stages(m, RODAS_A[s], s, 1, m->next);
    if (s) rates_apart(run, RODAS_T[s] < 1 ? run->now.t + RODAS_T[s] * h : end, m->next, k);
    for (count i = 0; i < N; i++) k[i] = (s ? k[i] : m->slope[i]) + RODAS_D[s] * h * m->by_time[i];
    add_stages(m, RODAS_C[s], s, 1 / h, k);
    solve(run, &m->lu, k);
    solve_tangents(run, m, k);
    if (SPARSE && !s && !is_solved(run, m, h)) return *error = INFINITY, EPIC_DONE;
  }
  for (count i = 0; i < N; i++) {
    m->next[i] += m->k[7][i];
    real share = fabs(m->k[7][i]) / tolerance(run, i, run->y[i], m->next[i]) + 0 * m->next[i];
    if (!(share <= *error) && *error == *error) *error = share, run->now.culprit = i;
  }
  return EPIC_DONE;
}

static real prepare_interpolant(epic_run *run, memory *m, real h) {
  m->from = run->now.t, m->h = h;
  for (count i = 0; i < N; i++) {
    m->dense[0][i] = run->y[i], m->dense[1][i] = m->next[i] - run->y[i];
    m->dense[2][i] = m->dense[3][i] = m->dense[4][i] = 0;
  }
  for (int row = 0; row < 3; row++) add_stages(m, RODAS_H[row], 8, 1, m->dense[2 + row]);
  real error = 0; /* only a delay relies on the whole interpolant */
  for (count i = 0; REMEMBERED && i < N; i++)
    error = real_max(error, 0.01 * fabs(m->dense[4][i]) / tolerance(run, i, run->y[i], m->next[i]));
  return error;
}

static void interpolate(const memory *m, real t, real *restrict y) {
  const real done = (t - m->from) / m->h, (*d)[N] = m->dense;
  for (count i = 0; i < N; i++)
    y[i] = d[0][i] + done * (d[1][i] + (1 - done) * (d[2][i] + done * (d[3][i] + done * d[4][i])));
}

/* A long step damps a growing mode as it does a fast one, and below the tolerance no error estimate objects.
   Infected states feed each other, so such a mode shows as a negative answer to a positive push on the sunk ones. */
static void look_for_hidden_growth(epic_run *run, memory *m) {
  real *answer = m->samples[0];
  int any = 0;
  for (count i = 0; i < OWN; i++) any |= (answer[i] = run->trough[i] == SUNK && run->y[i] != 0) != 0;
  if (any) solve(run, &m->lu, answer);
  for (count i = 0; any && i < OWN; i++)
    if (run->trough[i] == SUNK && run->y[i] != 0 && answer[i] < 0) run->trough[i] = REGROWN, run->now.regrown = 1;
}

static inline int accept_step(epic_run *run, memory *m, SPARE real h) {
  if (run->watch_troughs) look_for_hidden_growth(run, m);
  m->has_jacobian = m->has_slope = 0;
  return EPIC_DONE;
}

#include "adaptive.h"
