/* The loop of fixed.h in lanes. */

#include "lane_runs.h"

static int ready_lane(lane *own, SPARE int is_new) {
  epic_run *run = &own->run;
  int status = run->now.started ? EPIC_DONE : start_fixed(run, &own->memory);
  if (!status && run->now.row == run->rows) measure_doubt(run, &own->memory);
  return status || run->now.fault || run->now.row == run->rows ? status : EPIC_PAUSED;
}

static void load_progress(wide_memory *m, int l, lane *own) {
  const memory *from = &own->memory;
  for (count i = 0; SHADOW && i < N; i++)
    m->shadow[i][l] = from->shadow[i], m->gap[i][l] = from->gap[i], m->peak[i][l] = from->peak[i];
  m->shadow_t[l] = from->shadow_t, m->part[l] = from->part, m->next_event[l] = own->run.now.next_event;
}

/* A model with a shadow has no events, so its lanes leave only at their end. */
APART void end_lanes(ensemble *all, epic_batch *batch, mask on, int status) {
  const wide_memory *m = &all->wide;
  EACH_LANE_OF(on, l) {
    memory *to = &all->lane[l].memory;
    store_lane(all, l);
    for (count i = 0; SHADOW && i < N; i++) to->gap[i] = m->gap[i][l], to->peak[i] = m->peak[i][l];
    resume_lane(all, batch, l, status);
  }
}

APART void fire_lanes(ensemble *all, epic_batch *batch, mask on, wide t) {
  EACH_LANE_OF(on, l) {
    lane *own = &all->lane[l];
    store_lane(all, l);
    own->memory.part = all->wide.part[l];
    if (run_events(&own->run, t[l], own->y) || own->run.now.fault) resume_lane(all, batch, l, EPIC_PAUSED);
    else all->wide.next_event[l] = own->run.now.next_event;
  }
}

INLINE wide as_wide(mask counts) { return (wide)((wide_bits)counts | 0x4330000000000000u) - 0x1p52; }

static int advance_lanes(ensemble *all, epic_batch *batch) {
  wide_memory *m = &all->wide;
  epic_run *run = &all->common;
  for (int64_t left = run->budget; any(m->busy); left--) {
    if (left <= 0) return EPIC_PAUSED;
    wide on_grid = time_after(run, as_wide(m->steps));
    move next = next_move(run, on_grid, m->part, m->due, m->next_event);
    mask is_over = m->due == (real)INFINITY, is_spent = m->steps >= run->max_steps;
    if (any(m->busy & (is_over | next.fires | next.writes | is_spent | (ORDER ? (mask){0} : next.aside)))) {
      if (any(m->busy & is_over)) end_lanes(all, batch, m->busy & is_over, EPIC_PAUSED);
      else if (any(m->busy & next.fires)) fire_lanes(all, batch, m->busy & next.fires, wide_max(m->t, m->next_event));
      else if (any(m->busy & next.writes)) write_rows(all, m->busy & next.writes, m->t, m->y);
      else if (!ORDER && any(m->busy & next.aside)) end_lanes(all, batch, m->busy & next.aside, EPIC_OFF_GRID);
      else end_lanes(all, batch, m->busy & is_spent, EPIC_STEP_LIMIT);
      continue;
    }
    lane_resets(run, m->kept, m->scratch, on_grid, m->y, m->part == 0);
    /* A branch, so that the step need not wait for the arithmetic above. */
    int is_usual = !any(m->busy & (next.aside | next.cuts | (m->part != 0)));
    if (is_usual) take_step(run, m, m->t, spread(run->dt), m->y);
    else take_step(run, m, m->t, next.h, m->y);
    mask whole = m->busy & ~next.aside & ~next.cuts;
    lane_updates(run, m->kept, m->scratch, m->t, m->y, m->next, whole);
    mask failed = m->busy & ~are_finite(m->next);
    if (is_usual && !any(failed)) {
      copy_wide(m->y, m->next);
      m->steps -= m->busy, on_grid = time_after(run, as_wide(m->steps));
      m->t = run->summed_clock ? m->t + run->dt : on_grid;
    } else {
      mask aside = m->busy & next.aside & ~failed, cuts = m->busy & next.cuts & ~failed;
      if (any(aside)) write_rows(all, aside, m->due, m->next);
      whole &= ~failed;
      EACH_STATE(i) m->y[i] = chosen(whole | cuts, m->next[i], m->y[i]);
      m->steps -= whole, m->part = only(~whole, m->part + only(cuts, next.h)), on_grid = time_after(run, as_wide(m->steps));
      m->t = chosen(whole, run->summed_clock ? m->t + next.h : on_grid, chosen(cuts, m->t + next.h, m->t));
      end_lanes(all, batch, failed, EPIC_NOT_FINITE);
    }
    mask looks = WATCHES ? whole : whole & (m->next_event <= wide_max(m->t, on_grid) + next.slack);
    if (EVENTS && any(looks)) fire_lanes(all, batch, looks, time_for_events(m->t, on_grid, m->next_event, next.slack));
    if (SHADOW && any(whole & ((m->steps & 1) == 0))) advance_shadow(run, m, whole & ((m->steps & 1) == 0));
  }
  return EPIC_DONE;
}
