/* What every loop in lanes does. The solver provides `memory`, and `wide_memory` with the fields of LANE_MEMORY.

   Each lane has a whole run of its own. Ordinary steps are taken for all lanes at once. For anything else, such as a
   start, an event or a failure, a lane is written back to its run, which the code for single runs then deals with. */

#include "members.h"

typedef struct {
  memory memory;
  ALIGNED real kept[KEPT + 1], y[N];
  unsigned char given[KEPT + 1], trough[N];
  epic_run run;
  int64_t member;
#if ADAPTIVE && !JUMPS
  streak streak;
#endif
} lane;

typedef struct {
  wide_memory wide;
  lane lane[LANES];
  ALIGNED real common_kept[KEPT + 1], spare_row[WIDTH + 1];
  epic_run common; /* holds what is the same for all members */
  int is_filled;
} ensemble;

/* Lets the run of a lane go on until it is at an ordinary step. Anything but EPIC_PAUSED is the end of its turn. */
static int ready_lane(lane *own, int is_new);

/* The rest of what a lane needs from its run. */
static void load_progress(wide_memory *m, int l, lane *own);

static int advance_lanes(ensemble *all, epic_batch *batch);

EXPORT size_t epic_lanes_size(void) { return sizeof(ensemble); }
EXPORT int epic_lane_count(void) { return LANES; }

/* The lists end with a pair of zeros. */
#define EACH_PLACE(list, place) \
  for (const count *ends = list; ends[1]; ends += 2) for (count place = ends[0]; place < ends[1]; place++)

INLINE real time_of_row(const epic_run *run, int64_t row) { return row < run->rows ? run->times[row] : INFINITY; }

static void load_lane(ensemble *all, int l, lane *own, int is_new) {
  wide_memory *m = &all->wide;
  const epic_run *run = &own->run;
  EACH_PLACE(is_new ? OWN_PLACES : CHANGING_PLACES, place) m->kept[place][l] = own->kept[place];
  for (count i = 0; i < N; i++) m->y[i][l] = own->y[i];
  m->t[l] = run->now.t, m->steps[l] = run->now.steps, m->due[l] = time_of_row(run, run->now.row);
  m->row[l] = run->now.row, m->out[l] = run->out, m->is_odd[l] = 0;
  load_progress(m, l, own);
}

static void store_lane(ensemble *all, int l) {
  const wide_memory *m = &all->wide;
  lane *own = &all->lane[l];
  epic_progress *now = &own->run.now;
  EACH_PLACE(WRITTEN_PLACES, place) own->kept[place] = m->kept[place][l];
  for (count i = 0; i < N; i++) own->y[i] = m->y[i][l];
  now->t = m->t[l], now->steps = m->steps[l], now->row = m->row[l], now->odd_row |= m->is_odd[l] != 0;
}

/* Lanes with no member get a copy of the first, so that they too hold numbers that the model can take. */
static void fill_lanes(ensemble *all, lane *first) {
  memcpy(all->common_kept, first->kept, sizeof first->kept);
  all->common = first->run, all->common.kept = all->common_kept, all->is_filled = 1;
  for (int l = 0; l < LANES; l++) load_lane(all, l, first, 1);
}

/* Puts a lane back to work after its run has been dealt with, with the next member if this one is over. */
APART void resume_lane(ensemble *all, epic_batch *batch, int l, int status) {
  lane *own = &all->lane[l];
  int is_new = 0;
  for (;; status = EPIC_PAUSED) {
    if (own->member >= 0 && status == EPIC_PAUSED && (status = ready_lane(own, is_new)) == EPIC_PAUSED) break;
    if (own->member >= 0) settle_member(batch, own->member, &own->run, status);
    all->wide.busy[l] = 0, is_new = 1;
    if ((own->member = take_member(batch, &own->run)) < 0) return;
  }
  if (!all->is_filled) fill_lanes(all, own);
  load_lane(all, l, own, is_new);
  all->wide.busy[l] = -1;
}

#if !JUMPS
/* Every lane writes, so that nothing here depends on which are `on`. */
INLINE void write_rows(ensemble *all, mask on, wide t, const wide *y) {
  wide_memory *m = &all->wide;
  const epic_run *run = &all->common;
  lane_observe(run, m->kept, m->scratch, t, y, m->columns);
  lane_after_row(run, m->kept, y, on);
  for (count column = 0; !ONLY_STATES && column < WIDTH; column++) m->is_odd |= on & NOT(is_finite(m->columns[column]));
  unsigned lanes = lanes_of(on);
  wide due = {0};
  EACH_LANE(l) {
    int64_t is_on = lanes >> l & 1, row = m->row[l];
    real *to = is_on ? m->out[l] + row * WIDTH : all->spare_row;
    if (WIDTH <= 16 || is_on)
      UNROLL for (count column = 0; column < WIDTH; column++) to[column] = m->columns[column][l];
    due[l] = time_of_row(run, m->row[l] = row + is_on);
  }
  m->due = due;
}
#endif

/* `first` has the values and settings that the members share. */
EXPORT int epic_in_lanes(epic_batch *batch, const epic_run *first, void *room) {
  ensemble *all = room;
  if (!batch->next) {
    all->is_filled = 0, all->wide.busy = (mask){0};
    for (int l = 0; l < LANES; l++) {
      lane *own = &all->lane[l];
      memcpy(own->kept, first->kept, sizeof own->kept), memcpy(own->given, first->given, sizeof own->given);
      own->run = *first, own->member = -1;
      own->run.kept = own->kept, own->run.given = own->given, own->run.y = own->y, own->run.trough = own->trough;
      own->run.memory = &own->memory;
      resume_lane(all, batch, l, EPIC_DONE);
    }
  }
  int status = advance_lanes(all, batch);
  batch->underway = 0;
  EACH_LANE_OF(all->wide.busy, l) batch->underway += (all->wide.t[l] - first->start) / (first->stop - first->start + DBL_MIN);
  return status;
}
