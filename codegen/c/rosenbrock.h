/* A Rosenbrock method of order 5 for stiff models, on the exact Jacobian. */

#if !IN_LANES
#include "jacobian.h"
#endif
#include "rodas5p.h"
#include "stepper.h"

#if SPARSE
#include "sparse_lu.h"
#else
#include "dense_lu.h"
#endif

/* A fast state can be right at both ends of a step and far off between them. */
#define LANDS_ON_OUTPUTS 1

/* `auto` judges this many steps against what the explicit method made. */
#define TRIAL_STEPS 64

#define ROSENBROCK_FIELDS(T)                                                                       \
  ALIGNED T k[8][N], by_time[N], dense[5][N], growth[OWN], nodes[NODES], push[DIRECTIONS ? N : 1]; \
  linear_solver lu;                                                                                \
  T from, h;                                                                                       \
  int has_jacobian, has_slope
SOLVER_MEMORY(ROSENBROCK_FIELDS);

static inline void restart(SPARE epic_run *run, memory *m) { m->has_jacobian = 0, m->has_slope = 1; }

/* The power is -3/16 where the order asks for -1/5, since roots are quick in lanes. */
INLINE wide step_factor(wide error) {
  wide eighth = wide_sqrt(wide_sqrt(wide_sqrt(error)));
  return 0.85 / (eighth * wide_sqrt(eighth));
}

#if DIRECTIONS
static void finite_slopes(epic_run *run, SPARE wide_memory *m, real dt, const wide *v, wide *slopes) {
#if IN_LANES
  lane_slopes(run, m->kept, m->scratch, m->slopes, m->t, m->y, dt, v, slopes);
#else
  model_slopes(run, run->now.t, run->y, dt, v, slopes);
#endif
  EACH_STATE(i) slopes[i] = pick(is_finite(slopes[i]), slopes[i], 0);
}

/* Each direction has the states' own matrix, and is only pushed by the states. So one factorisation serves all. */
static void solve_tangents(epic_run *run, wide_memory *m, wide *x) {
  wide *one = m->push, *pushed = m->samples[0];
  EACH_STATE(i) one[i] = i < OWN ? x[i] : spread(0);
  finite_slopes(run, m, 0, one, pushed);
  for (count p = 0; p < DIRECTIONS; p++) {
    EACH_TANGENT(p, i, k) one[i] = x[k] + pushed[k];
    solve(run, &m->lu, one);
    EACH_TANGENT(p, i, k) x[k] = one[i];
  }
}
#else
static inline void solve_tangents(SPARE epic_run *run, SPARE wide_memory *m, SPARE wide *x) {}
#endif

/* Lanes are seldom all at a second try, so they take the Jacobian afresh each time. */
static int update_jacobian(epic_run *run, wide_memory *m) {
  if (IN_LANES || !m->has_slope) STEP_RATES_APART(NOW_T, NOW_Y, m->slope);
  m->has_slope = 1;
#if IN_LANES
  lane_jacobian(run, m->kept, m->scratch, m->t, m->y, (wide_graph){m->lu.jacobian, m->by_time, m->lu.gradients});
#else
  int status = find_edges(run, run->now.t, run->y);
  if (status) return status;
  take_edges(run, &m->lu);
  for (count node = 0; !DIRECTIONS && node <= N; node++) m->nodes[node] = node == N;
  if (!DIRECTIONS) along(run, m->nodes, m->by_time, 0);
  m->has_jacobian = 1;
#endif
#if DIRECTIONS
  EACH_STATE(i) m->push[i] = spread(0);
  finite_slopes(run, m, 1, m->push, m->by_time);
#endif
  return EPIC_DONE;
}

#if SPARSE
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
#endif

#if IN_LANES
INLINE
#else
APART
#endif
void add_stages(const wide_memory *m, const real *weights, int stages, wide scale, wide *restrict sum) {
  SMALL_LOOP for (int j = 0; j < stages; j++) LANE_LOOP(i) sum[i] = fused(scale * weights[j], m->k[j][i], sum[i]);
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

static inline int review(epic_run *run) {
  return run->may_switch && !run->now.factored_rows && gives_way(run) ? EPIC_NOT_STIFF : EPIC_DONE;
}

static inline SPARE int64_t tries_until_review(const epic_run *run) {
  return run->may_switch ? TRIAL_STEPS - run->now.trial_steps : run->max_steps;
}

static int try_step(epic_run *run, wide_memory *m, wide h, wide end, wide *error) {
  int status = m->has_jacobian ? EPIC_DONE : update_jacobian(run, m);
  if (status || (status = factor(run, &m->lu, 1 / (RODAS_GAMMA * h)))) return status;
  SMALL_LOOP for (int s = 0; s < 8; s++) {
    wide *k = m->k[s];
    copy_wide(m->next, NOW_Y);
    add_stages(m, RODAS_A[s], s, spread(1), m->next);
    if (s) STEP_RATES_APART(RODAS_T[s] < 1 ? NOW_T + RODAS_T[s] * h : end, m->next, k);
    LANE_LOOP(i) k[i] = (s ? k[i] : m->slope[i]) + RODAS_D[s] * h * m->by_time[i];
    add_stages(m, RODAS_C[s], s, 1 / h, k);
    solve(run, &m->lu, k);
    solve_tangents(run, m, k);
#if SPARSE
    if (!s && !is_solved(run, m, h)) return *error = INFINITY, EPIC_DONE;
#endif
  }
  LANE_LOOP(i) {
    m->next[i] += m->k[7][i];
    wide share = wide_abs(m->k[7][i]) / TOLERANCE(i, NOW_Y[i], m->next[i]) + 0 * m->next[i];
    mask is_worst = NOT(share <= *error) & (*error == *error);
    *error = chosen(is_worst, share, *error);
    if (!IN_LANES && any(is_worst)) run->now.culprit = i;
  }
  return EPIC_DONE;
}

static wide prepare_interpolant(epic_run *run, wide_memory *m, wide h) {
  m->from = NOW_T, m->h = h;
  for (count i = 0; i < N; i++) {
    m->dense[0][i] = NOW_Y[i], m->dense[1][i] = m->next[i] - NOW_Y[i];
    m->dense[2][i] = m->dense[3][i] = m->dense[4][i] = spread(0);
  }
  for (int row = 0; row < 3; row++) add_stages(m, RODAS_H[row], 8, spread(1), m->dense[2 + row]);
  wide error = {0}; /* only a delay relies on the whole interpolant */
  for (count i = 0; REMEMBERED && i < N; i++)
    error = wide_max(error, 0.01 * wide_abs(m->dense[4][i]) / TOLERANCE(i, NOW_Y[i], m->next[i]));
  return error;
}

#define INTERPOLATE(T, fma)                                \
  const T done = (t - m->from) / m->h, (*d)[N] = m->dense; \
  LANE_LOOP(i) y[i] = d[0][i] + done * (d[1][i] + (1 - done) * (d[2][i] + done * (d[3][i] + done * d[4][i])));

/* A long step damps a growing mode as it does a fast one, and below the tolerance no error estimate objects.
   Infected states feed each other, so such a mode shows as a negative answer to a positive push on the sunk ones. */
INLINE mask is_notable(epic_run *run, wide_memory *m, SPARE wide h, mask passed, SPARE mask in_turn) {
  mask is_pushed = {0}, grows = {0};
  if (!IN_LANES && !run->watch_troughs) return grows;
  for (count i = 0; i < OWN; i++) is_pushed |= (m->growth[i] = pick(IS_SUNK(i) & (NOW_Y[i] != 0), 1, 0)) != 0;
  if (!any(is_pushed & passed)) return grows;
  solve(run, &m->lu, m->growth);
  for (count i = 0; i < OWN; i++) grows |= IS_SUNK(i) & (NOW_Y[i] != 0) & (m->growth[i] < 0);
  return grows & passed;
}

static inline int accept_step(epic_run *run, memory *m, SPARE real h, int has_hidden_growth) {
  for (count i = 0; has_hidden_growth && i < OWN; i++)
    if (run->trough[i] == SUNK && run->y[i] != 0 && m->growth[i] < 0) run->trough[i] = REGROWN, run->now.regrown = 1;
  m->has_jacobian = m->has_slope = 0;
  return EPIC_DONE;
}

#if IN_LANES
INLINE void store_step(const wide_memory *m, int l, memory *own) {
  for (count i = 0; i < OWN; i++) own->growth[i] = m->growth[i][l];
}
#endif

#include "adaptive.h"
