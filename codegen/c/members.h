/* Handing out the members of a batch to runs, and noting how each ends.

   A member that cannot go on here is parked with all its progress: one that changes method, and one that must start
   again with other tolerances. Python calls the right loop for it later. */

#include <string.h>

#include "trough_phases.h"

static void move_parked(const epic_batch *batch, int64_t member, epic_run *run, int is_parking) {
  void *parts[] = {&run->now, &run->max_steps, &run->watch_troughs, run->kept, run->y, run->trough};
  size_t sizes[] = {sizeof run->now, sizeof run->max_steps, sizeof run->watch_troughs,
                    8 * (size_t)batch->kept, 8 * (size_t)batch->states, (size_t)batch->states};
  char *place = batch->parking + member * batch->parking_size;
  for (int part = 0; part < 6; place += sizes[part++])
    memcpy(is_parking ? place : parts[part], is_parking ? parts[part] : place, sizes[part]);
}

/* Returns the member, or -1 if none is left. Nothing stays of the run before, so that the order cannot matter. */
static int64_t take_member(epic_batch *batch, epic_run *run) {
  while (batch->next < batch->members && !(batch->takes >> batch->reports[batch->next].status & 1)) batch->next++;
  if (batch->next == batch->members) return -1;
  int64_t member = batch->next++;
  run->out = batch->out + member * batch->out_size, run->replicate = batch->replicates[member];
  run->factors = 0, run->step_cost = batch->step_cost;
  if (batch->reports[member].notes & EPIC_PARKED) return move_parked(batch, member, run, 0), member;
  run->now.started = 0, run->max_steps = batch->max_steps, run->watch_troughs = batch->watch_troughs;
  memset(run->trough, 0, (size_t)batch->states);
  for (int64_t place = batch->first_changing; place < batch->kept; place++)
    run->kept[place] = run->given[place] ? run->kept[place] : 0;
  const double *values = batch->values + member * batch->value_count;
  for (int64_t k = 0; k < batch->varied; k++) run->kept[batch->places[k]] = values[batch->sources[k]];
  return member;
}

/* The second try of doubts.through_troughs. */
static void tighten_troughs(const epic_batch *batch, epic_run *run) {
  for (unsigned char *phase = run->trough; phase < run->trough + batch->states; phase++)
    *phase = *phase == REGROWN || *phase == SUNK ? STRICT_TOLERANCE : *phase == RISEN || *phase == LINGERING ? TIGHT_TOLERANCE : 0;
  if (run->max_steps > 100000 + 100 * run->now.steps) run->max_steps = 100000 + 100 * run->now.steps;
  run->watch_troughs = run->now.started = 0;
}

static void settle_member(epic_batch *batch, int64_t member, epic_run *run, int status) {
  const epic_progress *now = &run->now;
  epic_report *report = &batch->reports[member];
  int switches = status == EPIC_STIFF || status == EPIC_NOT_STIFF, notes = report->notes & EPIC_STIFFENED;
  if (now->fault && status != EPIC_NEGATIVE_LAG && status != EPIC_ALONE) status = EPIC_FAULT, switches = 0;
  if (status == EPIC_STIFF) notes |= EPIC_STIFFENED;
  if (!switches && status != EPIC_ALONE && now->regrown && run->watch_troughs) {
    tighten_troughs(batch, run), status = EPIC_PAUSED, notes = 0;
  } else if (!switches && status && batch->watch_troughs && !run->watch_troughs) {
    status = EPIC_ALONE;
  }
  if (switches || status == EPIC_PAUSED) move_parked(batch, member, run, 1), notes |= EPIC_PARKED;
  else batch->done += status != EPIC_ALONE;
  notes |= (now->odd_row ? EPIC_ODD_OUTPUT : 0) | (now->chattering ? EPIC_CHATTERED : 0) | (now->tied ? EPIC_TIED : 0);
  notes |= (now->rounded ? EPIC_ROUNDED : 0) | (now->doubt > EPIC_COARSE_PERCENT / 100. ? EPIC_COARSE : 0);
  if (now->cancelled > 5 && now->cancelled > EPIC_COARSE_PERCENT / 100. * now->events) notes |= EPIC_COARSE;
  *report = (epic_report){status, notes, now->t, now->doubt, now->steps, now->rejected};
}
