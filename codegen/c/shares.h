/* What an event's `move` takes from the state at `place`. Shares of one state together are a multinomial draw. */

static SPARE real real_share(epic_run *run, count place, real size, real share, real fault) {
  real *so_far = memory_of(run)->shared_out[place], left = 1 - so_far[0], taken = share * size;
  if (!(share >= 0 && share <= left + 1e-9)) return real_require(run, 0, share < 0 ? share : so_far[0] + share, fault);
#if JUMPS
  taken = share > 0 ? draw_binomial(&memory_of(run)->random, size - so_far[1], share < left - 1e-12 ? share / left : 1) : 0;
#endif
  so_far[0] += share, so_far[1] += taken;
  return taken;
}
