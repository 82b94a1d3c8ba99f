/* The graph of jacobian.h in lanes. Each edge goes straight into the matrix, or into the gradient of its node. */

typedef struct {
  wide (*matrix)[OWN], *by_time, *gradients;
} wide_graph;

INLINE wide *slope_in(wide_graph graph, count row, count column) {
  if (row > OWN) return &graph.gradients[(OWN + 1) * (row - OWN - 1) + column];
  return column < OWN ? &graph.matrix[row][column] : &graph.by_time[row];
}

INLINE void clear_graph(wide_graph graph) {
  SMALL_LOOP for (count row = 0; row < NODES; row++)
    SMALL_LOOP for (count column = 0; column <= OWN; column++)
      if (row != OWN) *slope_in(graph, row, column) = spread(0);
}

static inline SPARE void add_wide_edge(wide_graph graph, count row, count column, wide weight) {
  weight = only(is_finite(weight), weight);
  if (column >= 0 && column <= OWN) *slope_in(graph, row, column) += weight;
  if (column > OWN)
    SMALL_LOOP for (count i = 0; i <= OWN; i++) *slope_in(graph, row, i) += wide_times(*slope_in(graph, column, i), weight);
}
