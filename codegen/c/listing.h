/* How a stochastic model describes itself at the start of a run.

   A channel is one copy of a flow: `model_rates` gives each a rate, and its changes say what one event does.
   A node is a state, the time, or an element of anything on the way from those to the rates. */

static void add_change(epic_run *run, count state, real amount);
static void end_channel(epic_run *run);
static void note_states(epic_run *run, count first, count size, int is_counted, int is_read, int window, real period);

#if BOUNDED
/* Any other node has the number of its statement in `node_range`. */
enum { SUM_NODE = -1, DEAD_NODE = 0 };

static int begin_node(epic_run *run, count node, int statement);
static void add_input(epic_run *run, count node);

#define EITHER(condition, then, otherwise)                                             \
  ({                                                                                   \
    const range holds = condition;                                                     \
    const range first = holds.high > 0 ? then : exactly(0), second = holds.low > 0 ? first : otherwise; \
    holds.high > 0 ? joined(first, second) : second;                                   \
  })
#endif
