/* Solves (shift - J) x = b for a large model, with each intermediate of the graph as one more unknown.

   runtime/sparsity.py chooses the order of elimination (`position` of each node) and lays out the factors by rows,
   with sorted `columns`. No rows are exchanged: a short enough step makes the diagonal dominant, and the Rosenbrock
   loop shortens any step whose solution fails its check. */

typedef struct {
  real x[NODES];
} linear_solver;

static void take_edges(SPARE const epic_run *run, SPARE linear_solver *lu) {}

static int assemble(epic_run *run, real shift) {
  if (!run->factors) return EPIC_NEEDS_PATTERN;
  for (int64_t entry = 0; entry < run->row_start[NODES]; entry++) run->factors[entry] = 0;
  for (count node = 0; node < NODES; node++) run->factors[run->diagonal[run->position[node]]] = node < OWN ? shift : 1;
  for (const epic_edge *edge = run->edges; edge < run->edges + run->edge_count; edge++) {
    if (edge->column == OWN) continue;
    int32_t row = run->position[edge->row], column = run->position[edge->column];
    int64_t low = run->row_start[row], high = run->row_start[row + 1] - 1;
    while (low < high) {
      int64_t middle = (low + high) / 2;
      if (run->columns[middle] < column) low = middle + 1;
      else high = middle;
    }
    if (run->columns[low] != column) return EPIC_NEEDS_PATTERN;
    run->factors[low] -= edge->weight;
  }
  return EPIC_DONE;
}

/* A long factorisation pauses between two rows, and goes on when the same step is tried again. */
static int factor(epic_run *run, linear_solver *lu, real shift) {
  int status = run->now.factored_rows ? EPIC_DONE : assemble(run, shift);
  if (status) return status;
  const int32_t *columns = run->columns;
  const int64_t *start = run->row_start, *diagonal = run->diagonal;
  real *restrict a = run->factors, *restrict x = lu->x;
  int64_t work = 0;
  for (count row = run->now.factored_rows; row < NODES; row++) {
    if (work > 50000000) return run->now.factored_rows = row, EPIC_PAUSED;
    for (int64_t entry = start[row]; entry < start[row + 1]; entry++) x[columns[entry]] = a[entry];
    for (int64_t entry = start[row]; entry < diagonal[row]; entry++) {
      int32_t earlier = columns[entry];
      real multiple = x[earlier] *= a[diagonal[earlier]];
      if (multiple == 0) continue;
      for (int64_t upper = diagonal[earlier] + 1; upper < start[earlier + 1]; upper++)
        x[columns[upper]] -= multiple * a[upper];
      work += start[earlier + 1] - diagonal[earlier];
    }
    for (int64_t entry = start[row]; entry < start[row + 1]; entry++) a[entry] = x[columns[entry]];
    a[diagonal[row]] = 1 / a[diagonal[row]];
  }
  run->now.factored_rows = 0;
  return EPIC_DONE;
}

APART void solve(const epic_run *run, linear_solver *lu, real *restrict b) {
  const int32_t *columns = run->columns;
  const real *a = run->factors;
  real *restrict x = lu->x;
  for (count node = 0; node < NODES; node++) x[run->position[node]] = node < OWN ? b[node] : 0;
  for (count row = 0; row < NODES; row++) {
    real sum = x[row];
    for (int64_t entry = run->row_start[row]; entry < run->diagonal[row]; entry++) sum -= a[entry] * x[columns[entry]];
    x[row] = sum;
  }
  for (count row = NODES - 1; row >= 0; row--) {
    real sum = x[row];
    for (int64_t entry = run->diagonal[row] + 1; entry < run->row_start[row + 1]; entry++) sum -= a[entry] * x[columns[entry]];
    x[row] = sum * a[run->diagonal[row]];
  }
  for (count i = 0; i < OWN; i++) b[i] = x[run->position[i]];
}
