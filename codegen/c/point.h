/* No solver: the equations and their derivatives at one point, for R0 and equilibria. */

#include "jacobian.h"
#include "start.h"

EXPORT size_t epic_memory_size(void) { return sizeof(model_memory); }

/* Works out the constants and the initial state. */
EXPORT int epic_advance(epic_run *run) { return set_start(run); }

EXPORT void epic_rates(epic_run *run, double t, const double *y, double *dy) {
  model_rates(run, run->kept, memory_of(run)->scratch, t, y, dy);
}

EXPORT int epic_edges(epic_run *run, double t, const double *y) { return find_edges(run, t, y); }

#if DIRECTIONS
EXPORT void epic_slopes(epic_run *run, double t, const double *y, const double *direction, double *slopes) {
  model_slopes(run, t, y, 0, direction, slopes);
}
#endif
