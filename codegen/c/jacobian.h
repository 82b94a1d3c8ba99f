/* The Jacobian, as a graph. Nodes 0 to OWN - 1 are the states, node OWN is the time, and the rest are the elements of
   intermediate variables. An edge holds one partial derivative: of an intermediate, or of the rate of a state if its
   row is below OWN. An intermediate's edges come before those that read it.

   Unlike the matrix, the graph stays as small as the model: a force of infection that couples every pair of n groups
   through one sum has 2n edges, not n squared. */

static int find_edges(epic_run *run, real t, const real *y) {
  run->edge_count = 0;
  list_edges(run, t, y);
  return run->edge_count > run->edge_room ? EPIC_NEEDS_EDGES : EPIC_DONE;
}

/* The derivative of the rates along the direction in the first OWN + 1 places of `nodes`. With `sizes`, of their
   terms' absolute values. */
static SPARE void along(const epic_run *run, real *nodes, real *result, int sizes) {
  for (count node = OWN + 1; node < NODES; node++) nodes[node] = 0;
  for (count i = 0; i < OWN; i++) result[i] = 0;
  for (const epic_edge *edge = run->edges; edge < run->edges + run->edge_count; edge++) {
    real term = edge->weight * nodes[edge->column];
    (edge->row < OWN ? result : nodes)[edge->row] += sizes ? fabs(term) : term;
  }
}

/* The matrix, row by row. `gradients` has room for a row for each intermediate. */
static SPARE void dense_jacobian(const epic_run *run, real *restrict gradients, real *restrict matrix) {
  for (count i = 0; i < (count)OWN * (NODES - OWN - 1); i++) gradients[i] = 0;
  for (count i = 0; i < (count)OWN * OWN; i++) matrix[i] = 0;
  for (const epic_edge *edge = run->edges; edge < run->edges + run->edge_count; edge++) {
    real *row = edge->row < OWN ? matrix + (count)OWN * edge->row : gradients + (count)OWN * (edge->row - OWN - 1);
    if (edge->column < OWN) row[edge->column] += edge->weight;
    if (edge->column > OWN)
      for (count i = 0; i < OWN; i++) row[i] += edge->weight * gradients[(count)OWN * (edge->column - OWN - 1) + i];
  }
}

/* `jacobian` has room for OWN * (NODES - 1) numbers, and receives the matrix in the first OWN * OWN. */
EXPORT int epic_jacobian(epic_run *run, double t, const double *y, double *jacobian) {
  int status = find_edges(run, t, y);
  if (!status) dense_jacobian(run, jacobian + (count)OWN * OWN, jacobian);
  return status;
}
