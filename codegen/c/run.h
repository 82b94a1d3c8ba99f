/* All that Python and the solver loops share. cffi reads this file too, so it has no preprocessor lines.

   A loop keeps its whole progress in an epic_run and returns after `budget` steps. That is how Ctrl-C, the
   progress bar and a change of method get their turn without a thread or a callback. */

enum epic_status {
  EPIC_DONE,
  EPIC_PAUSED,
  EPIC_STIFF,         /* go on with the Rosenbrock loop */
  EPIC_NOT_STIFF,     /* go on with the explicit loop */
  EPIC_NEEDS_EDGES,   /* `edges` is too short for `edge_count` */
  EPIC_NEEDS_PATTERN, /* an edge lies outside the sparse factors' pattern */
  EPIC_NEEDS_HISTORY, /* `history` and `breaks` are full */
  EPIC_BAD_TIMES,
  EPIC_OFF_GRID, /* an output time of a map lies between two steps */
  EPIC_FAULT,
  EPIC_NEGATIVE_LAG,
  EPIC_NOT_FINITE,
  EPIC_STALLED,
  EPIC_STEP_LIMIT,
  EPIC_ALONE /* a member of a batch that must be run as a single run is */
};

/* Values of `fault` that are not the plan's. */
enum epic_trouble {
  EPIC_ENDLESS_EVENTS = -1,
  EPIC_BAD_ASSIGNMENT = -2, /* `event` made the state `culprit` NaN, or a count negative */
  EPIC_BAD_RATE = -3,       /* of the channel `culprit` */
  EPIC_UNBOUNDED_RATE = -4,
  EPIC_PROPORTIONS = -5,
  EPIC_BAD_COUNT = -6, /* negative at the start, or too large to count exactly */
  EPIC_GRAZING = -7,   /* the rest: the latch `culprit` changes in a way that has no derivative */
  EPIC_SLIDING = -8,
  EPIC_DELAYED_JUMP = -9
};

typedef struct {
  int32_t row, column;
  double weight;
} epic_edge;

typedef struct {
  double time;
  int64_t first_piece, generation;
} epic_break;

typedef struct {
  int started;
  double t, h;
  int64_t row, steps, rejected;
  int64_t culprit;             /* the state that limits the step, or that is in doubt */
  int fault;                   /* the first of the plan's faults to occur, counted from 1 */
  double fault_value;
  int64_t odd_row, odd_column; /* the first output that is not finite; the row is counted from 1 */
  double doubt;                /* fixed step: the largest gap to a run with twice the step, as a share of the peak */
  int regrown;                 /* a state came back from below the absolute tolerance */
  double last_look;            /* when faint states were last looked for */

  double next_timer;           /* when the next latch of time changes */
  double deaf_until;           /* latches of states are not watched before this time */
  double last_crossing;
  int64_t quick_crossings;
  int chattering;              /* the latch, counted from 1, that flips without end */
  double chatter_time;
  int live;                    /* latches of states follow every evaluation, for one step */

  double next_event;           /* when the next `at` is due */
  int event;                   /* the last to fire, counted from 1 */
  uint64_t firings, occasion;  /* a draw in an event or a stochastic run's row goes by its occasion, not by the step */

  int64_t rounded, most_rounded; /* how many initial counts were not whole, and the one that changed most */
  double unrounded, rounded_to;
  double events, cancelled;      /* in leaps: those that happened, and those that found nobody left */

  int tied;                      /* the latch that changed along with another, whose time moves differently */
  int has_moved;                 /* a discontinuity whose time depends on a parameter has passed */
  double tie_time, last_jump, last_shift;

  int stiffness, patience;
  double explicit_h, trial_start;
  int64_t trial_steps;
  int64_t factored_rows;

  int64_t pieces, break_count; /* see history.h */
  double shortest_lag, latest_read;
  int generation;
} epic_progress;

typedef struct {
  double *kept;         /* initial state, parameters, constants and latches */
  unsigned char *given; /* the places in `kept` that the user has set */
  double *y;
  unsigned char *trough; /* for each state, see troughs.h */
  void *memory;          /* epic_memory_size() bytes for the loop that is running */

  const double *times;
  double *out;
  int64_t rows;
  double start, stop, dt, rtol, atol, max_step;
  int64_t max_steps, budget;
  int summed_clock, may_switch, watch_troughs;

  uint64_t seed, replicate;

  double *history;
  epic_break *breaks;
  int64_t history_room, piece_size;

  epic_edge *edges;
  int64_t edge_count, edge_room;
  int32_t *position, *columns; /* the pattern of the sparse factors, see sparse_lu.h */
  int64_t *row_start, *diagonal;
  double *factors;
  double step_cost; /* of a Rosenbrock step, in explicit steps */

  epic_progress now;
} epic_run;

enum epic_note {
  EPIC_PARKED = 1,
  EPIC_STIFFENED = 2,
  EPIC_ODD_OUTPUT = 4,
  EPIC_CHATTERED = 8,
  EPIC_TIED = 16,
  EPIC_ROUNDED = 32,
  EPIC_COARSE = 64
};
enum { EPIC_COARSE_PERCENT = 1 };

typedef struct {
  int32_t status, notes;
  double t, doubt;
  int64_t steps, rejected;
} epic_report;

/* Many runs that differ in some places of `kept`; see members.h. */
typedef struct {
  int64_t members, next, current, done;
  double underway; /* how much of the members in lanes is done, added up */
  int takes;       /* a bit for each status that this pass is for */
  epic_report *reports;

  const double *values;
  const int64_t *places, *sources; /* each varied place in `kept`, and which of a member's values goes there */
  int64_t value_count, varied;
  const uint64_t *replicates;
  double *out;
  char *parking;
  int64_t out_size, parking_size, kept, first_changing, states;

  int64_t max_steps; /* these three are what a member starts with */
  int watch_troughs;
  double step_cost;
} epic_batch;

size_t epic_memory_size(void);
int epic_advance(epic_run *run);

/* For a solver outside the library; see external.h. */
void epic_rates(epic_run *run, double t, const double *y, double *dy);
int epic_jacobian(epic_run *run, double t, const double *y, double *jacobian);
int epic_took_step(epic_run *run, double t, const double *samples);

/* For the equations at a point; see point.h. */
int epic_edges(epic_run *run, double t, const double *y);
void epic_slopes(epic_run *run, double t, const double *y, const double *direction, double *slopes);

/* For a batch; see one_by_one.h and lane_runs.h. */
int epic_one_by_one(epic_batch *batch, epic_run *run, int (*advance)(epic_run *), int status);
int epic_in_lanes(epic_batch *batch, const epic_run *first, void *room);
size_t epic_lanes_size(void);
int epic_lane_count(void);
