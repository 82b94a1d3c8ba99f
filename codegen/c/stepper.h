/* What the adaptive solvers' steps are made of. */

#include "start.h"
#include "troughs.h"

/* The part of an adaptive solver's memory that segments.h and switches.h use. */
#if TIMERS || LEVELS
#define SHARED_MEMORY model_memory model; ALIGNED real next[N], slope[N], samples[5][N]; range state_ranges[N]
#else
#define SHARED_MEMORY model_memory model; ALIGNED real next[N], slope[N], samples[1][N]
#endif

INLINE void rates(epic_run *run, const real *c, real t, const real *y, real *dy) {
  if (LEVELS && run->now.live) latch(run, t, y, 0);
  model_rates(run, c, memory_of(run)->scratch, t, y, dy);
}

APART void rates_apart(epic_run *run, real t, const real *y, real *dy) { rates(run, run->kept, t, y, dy); }

/* A solver lists its own fields once, and gets `memory` for one run and `wide_memory` for its steps. */
#if IN_LANES
#define SOLVER_MEMORY(FIELDS)                                                                        \
  typedef struct { SHARED_MEMORY; FIELDS(real); } memory;                                            \
  typedef struct {                                                                                   \
    wide next[N], slope[N], least_error[N], samples[LEVELS ? 6 : 1][N], wanted, until, spacing, last_look; \
    mask rejected, most_tries, retried, is_stiffening, is_faint, is_watching, is_aimed;              \
    FIELDS(wide);                                                                                    \
    wide quiet_low[OWN], quiet_high[OWN], absolute[DIRECTIONS ? OWN : 1], slopes[SCRATCH];           \
    LANE_MEMORY;                                                                                     \
  } wide_memory

#define STEP_RATES(t, y, dy) lane_rates(run, c, m->scratch, t, y, dy)
#define STEP_RATES_APART(t, y, dy) lane_rates(run, m->kept, m->scratch, t, y, dy)
#define TOLERANCE(i, before, after) wide_fma(run->rtol, larger(wide_abs(before), wide_abs(after)), m->least_error[i])
#define IS_SUNK(i) (m->quiet_low[i] == 0)
#else
#define SOLVER_MEMORY(FIELDS) typedef struct { SHARED_MEMORY; FIELDS(real); } memory, wide_memory

#define STEP_RATES(t, y, dy) rates(run, c, t, y, dy)
#define STEP_RATES_APART(t, y, dy) rates_apart(run, t, y, dy)
#define TOLERANCE(i, before, after) tolerance(run, i, before, after)
#define IS_SUNK(i) (run->trough[i] == SUNK)
#endif
