"""The values of `enum epic_status` in run.h. Reading them through cffi would cost time in every run."""

(
    DONE,
    PAUSED,
    STIFF,
    NOT_STIFF,
    NEEDS_EDGES,
    NEEDS_PATTERN,
    NEEDS_HISTORY,
    BAD_TIMES,
    OFF_GRID,
    FAULT,
    NEGATIVE_LAG,
    NOT_FINITE,
    STALLED,
    STEP_LIMIT,
    ALONE,
) = range(15)

# `enum epic_note`.
PARKED, STIFFENED, ODD_OUTPUT, CHATTERED, TIED, ROUNDED, COARSE = (1 << bit for bit in range(7))
WARNED = 128  # of a member that Python ran alone

# Of a state in troughs.h.
UNSEEN, SEEN, SUNK, REGROWN, FAINT, LINGERING, RISEN, TIGHT_TOLERANCE, STRICT_TOLERANCE = range(9)

# `enum epic_trouble`.
ENDLESS_EVENTS, BAD_ASSIGNMENT, BAD_RATE, UNBOUNDED_RATE, PROPORTIONS, BAD_COUNT = range(-1, -7, -1)
GRAZING, SLIDING, DELAYED_JUMP = range(-7, -10, -1)
