/* Bounds on every rate, kept up to date at far less than the cost of working the rates out.

   Each state has a band around its count, and the time has a stretch ahead. Every other node has a range that holds
   while they stay there. When a count leaves its band, only the nodes that read it are bounded again, and so on
   down the graph. A long sum has a band of its own, which keeps a small change from spreading to all that read it.
   A tree adds up the upper bounds of the channels. */

#define TIME_NODE N
#define FIRST_CHANNEL (GRAPH_NODES - CHANNELS - 1)
#define ALARM_NODE (GRAPH_NODES - 1)

typedef struct {
  range bound;
  real peak;    /* of a sum, since its terms were last added up afresh */
  int32_t uses;
} running_sum;

typedef struct {
  range bound[GRAPH_NODES], probed[GRAPH_NODES];
  running_sum sums[GRAPH_NODES];
  int64_t stamp[GRAPH_NODES], probe_count;
  int32_t statement[GRAPH_NODES], level[GRAPH_NODES], order[GRAPH_NODES], listed, current;
  int32_t first_input[GRAPH_NODES], last_input[GRAPH_NODES], inputs[GRAPH_EDGES], edges;
  int32_t first_reader[GRAPH_NODES + 2], readers[GRAPH_EDGES];
  /* The nodes that wait to be bounded again, as a list for each level. A link is a node plus 1, and -1 ends a list. */
  int32_t waiting[GRAPH_NODES + 1], link[GRAPH_NODES], deepest;
  real tree[2 * CHANNELS + 2];

  real width;               /* of a band, as a share of what it holds */
  real stretch, stretch_end;
  count unbounded;          /* a channel with no finite bound, counted from 1 */
  int64_t updates, probes;  /* nodes visited, which the width is tuned by */
  int64_t stretch_cost, probes_at_stretch;
  range when;               /* of the probe under way */
  int trusts_bounds;
} exact_memory;

static inline exact_memory *exact_of(const epic_run *run);

#define EACH_INPUT(g, node, input) \
  for (const int32_t *input = (g)->inputs + (g)->first_input[node]; input < (g)->inputs + (g)->last_input[node]; input++)

static int begin_node(epic_run *run, count node, int statement) {
  exact_memory *g = exact_of(run);
  g->statement[node] = statement, g->level[node] = 1, g->current = (int32_t)node;
  g->first_input[node] = g->last_input[node] = g->edges;
  if (statement != DEAD_NODE) g->order[g->listed++] = (int32_t)node;
  return statement != DEAD_NODE;
}

static SPARE void add_input(epic_run *run, count node) {
  exact_memory *g = exact_of(run);
  if ((node > TIME_NODE && g->statement[node] == DEAD_NODE) || g->edges == GRAPH_EDGES) return;
  g->inputs[g->edges++] = (int32_t)node, g->last_input[g->current] = g->edges, g->first_reader[node + 2]++;
  if (g->level[node] >= g->level[g->current]) g->level[g->current] = g->level[node] + 1;
}

static void build_graph(epic_run *run) {
  exact_memory *g = exact_of(run);
  for (count node = 0; node < GRAPH_NODES; node++) {
    g->bound[node] = g->probed[node] = exactly(0), g->stamp[node] = 0, g->statement[node] = DEAD_NODE;
    g->level[node] = g->link[node] = g->first_reader[node + 2] = 0, g->waiting[node + 1] = -1;
  }
  for (count place = 0; place < 2 * CHANNELS + 2; place++) g->tree[place] = 0;
  g->listed = g->edges = g->deepest = g->first_reader[0] = g->first_reader[1] = 0, g->probe_count = 0;
  list_nodes(run);
  for (count node = 0; node < GRAPH_NODES; node++) g->first_reader[node + 2] += g->first_reader[node + 1];
  for (count n = 0; n < g->listed; n++) EACH_INPUT(g, g->order[n], input) g->readers[g->first_reader[*input + 1]++] = g->order[n];
}

APART range evaluated(epic_run *run, count node, const range *from) {
  const exact_memory *g = exact_of(run);
  range total = exactly(0);
  if (g->statement[node] != SUM_NODE) return node_range(run, node, g->statement[node], from);
  EACH_INPUT(g, node, input) total.low += from[*input].low, total.high += from[*input].high;
  return between(total.low, total.high);
}

static range probe_node(epic_run *run, count node) {
  exact_memory *g = exact_of(run);
  if (g->stamp[node] == g->probe_count) return g->probed[node];
  g->stamp[node] = g->probe_count, g->probes++;
  if (node <= TIME_NODE) return g->probed[node] = node == TIME_NODE ? g->when : exactly(run->y[node]);
  if (g->statement[node] == DEAD_NODE) return exactly(0);
  if (g->trusts_bounds && g->bound[node].low == g->bound[node].high) return g->probed[node] = g->bound[node];
  EACH_INPUT(g, node, input) probe_node(run, *input);
  return g->probed[node] = evaluated(run, node, g->probed);
}

/* Until the next call, `probe_node` bounds a node at the present counts and between these times. */
static inline void begin_probe(epic_run *run, real from, real to, int trusts_bounds) {
  exact_memory *g = exact_of(run);
  g->probe_count++, g->when = (range){from, to}, g->trusts_bounds = trusts_bounds;
  g->probed[TIME_NODE] = g->when;
}

static inline range probe(epic_run *run, count node, real from, real to) {
  begin_probe(run, from, to, 1);
  return probe_node(run, node);
}

/* A time at which a rate is negative, if a short search finds one. */
static real negative_time(epic_run *run, count node, real from, real to, int *looks) {
  real middle = from + (to - from) / 2, found;
  if (--*looks < 0 || !(probe(run, node, from, to).low < 0)) return INFINITY;
  if (probe(run, node, middle, middle).high < 0) return middle;
  int later = *looks / 2;
  *looks -= later;
  if ((found = negative_time(run, node, from, middle, looks)) < INFINITY) return found;
  return *looks += later, negative_time(run, node, middle, to, looks);
}

/* A rate that may be negative or infinite is seldom drawn, so it must be looked at now. */
APART void look_closer(epic_run *run, count node) {
  exact_memory *g = exact_of(run);
  real t = run->now.t, rate = probe(run, node, t, t).high;
  int looks = 24;
  if (!is_rate(rate)) bad_rate(run, node - FIRST_CHANNEL, rate);
  else if (!(g->bound[node].high <= DBL_MAX)) g->unbounded = node - FIRST_CHANNEL + 1;
  else if (SMOOTH) g->stretch_end = fmin(g->stretch_end, negative_time(run, node, t, g->bound[TIME_NODE].high, &looks));
}

static inline real leaf_of(epic_run *run, count node) {
  range bound = exact_of(run)->bound[node];
  if (!(bound.low >= 0 && bound.high <= DBL_MAX)) look_closer(run, node);
  return is_rate(bound.high) ? bound.high : 0;
}

static inline void set_bound(epic_run *run, count node, range bound) {
  exact_memory *g = exact_of(run);
  const range old = g->bound[node];
  if (bound.low == old.low && bound.high == old.high) return;
  g->bound[node] = bound;
  if (node >= FIRST_CHANNEL && node < ALARM_NODE) {
    count place = CHANNELS + node - FIRST_CHANNEL;
    for (real total = g->tree[place] = leaf_of(run, node); place > 1; place /= 2) g->tree[place / 2] = total += g->tree[place ^ 1];
  }
  for (int32_t edge = g->first_reader[node]; edge < g->first_reader[node + 1]; edge++) {
    int32_t reader = g->readers[edge], level = g->level[reader];
    if (g->statement[reader] == SUM_NODE) g->sums[reader].bound.low += bound.low - old.low, g->sums[reader].bound.high += bound.high - old.high;
    if (g->link[reader]) continue;
    g->link[reader] = g->waiting[level], g->waiting[level] = reader + 1;
    g->deepest = level > g->deepest ? level : g->deepest;
  }
}

static inline range band_of_count(real size, real width) {
  real reach = floor(width * fabs(size));
  return (range){size - reach, size + reach};
}

/* Rounding errors gather in a running sum, and would show once it has shrunk. Then it is added up afresh. */
static range band_of_sum(epic_run *run, count node, int is_new) {
  exact_memory *g = exact_of(run);
  running_sum *sum = g->sums + node;
  real size = fmax(fabs(sum->bound.low), fabs(sum->bound.high));
  if (is_new || g->width == 0 || !(size > 1e-4 * sum->peak && size <= DBL_MAX) || ++sum->uses > 65536) {
    *sum = (running_sum){evaluated(run, node, g->bound), 0, 0};
    g->updates += g->last_input[node] - g->first_input[node];
    size = fmax(fabs(sum->bound.low), fabs(sum->bound.high));
  }
  sum->peak = fmax(sum->peak, size);
  const range tight = sum->bound, old = g->bound[node];
  real below = tight.low - old.low, above = old.high - tight.high, margin = 2 * g->width * size;
  if (!is_new && below >= 0 && above >= 0 && below <= margin && above <= margin) return old;
  return size <= DBL_MAX ? (range){tight.low - g->width * fabs(tight.low), tight.high + g->width * fabs(tight.high)} : tight;
}

static void pass_on(epic_run *run) {
  exact_memory *g = exact_of(run);
  for (int32_t level = 1; level <= g->deepest; level++)
    while (g->waiting[level] > 0) {
      int32_t node = g->waiting[level] - 1;
      g->waiting[level] = g->link[node], g->link[node] = 0, g->updates++;
      set_bound(run, node, g->statement[node] == SUM_NODE ? band_of_sum(run, node, 0) : evaluated(run, node, g->bound));
    }
  g->deepest = 0;
}

/* The latches hold up to the next timer, but not at it. */
static range next_stretch(epic_run *run) {
  exact_memory *g = exact_of(run);
  real t = run->now.t;
  g->stretch_end = SMOOTH ? fmin(fmax(t + g->stretch, nextafter(t, INFINITY)), run->now.next_timer) : INFINITY;
  g->probes_at_stretch = g->probes;
  return (range){t, SMOOTH ? fmax(t, nextafter(g->stretch_end, t)) : t};
}

APART void bound_everything(epic_run *run) {
  exact_memory *g = exact_of(run);
  pass_on(run);
  for (count i = 0; i < N; i++) g->bound[i] = band_of_count(run->y[i], g->width);
  g->bound[TIME_NODE] = next_stretch(run), g->unbounded = 0;
  for (count n = 0; n < g->listed; n++) {
    int32_t node = g->order[n];
    g->bound[node] = g->statement[node] == SUM_NODE ? band_of_sum(run, node, 1) : evaluated(run, node, g->bound);
  }
  for (count channel = 0; channel < CHANNELS; channel++) g->tree[CHANNELS + channel] = leaf_of(run, FIRST_CHANNEL + channel);
  for (count place = CHANNELS - 1; place > 0; place--) g->tree[place] = g->tree[2 * place] + g->tree[2 * place + 1];
  g->updates = g->probes = g->probes_at_stretch = 0;
  chain_of(run)->work -= g->listed + N;
}

static void state_changed(epic_run *run, count state) {
  exact_memory *g = exact_of(run);
  real size = run->y[state];
  if (!chain_of(run)->is_stale && (size < g->bound[state].low || size > g->bound[state].high))
    set_bound(run, state, band_of_count(size, g->width));
}
