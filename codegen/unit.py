"""One file of C: a model's routines with the loop of one solver."""

import functools
from collections.abc import Collection
from hashlib import sha256
from pathlib import Path

from epic.codegen.layout import Layout
from epic.codegen.routines import Routines
from epic.dsl import boxes
from epic.dsl.distributions import is_draw
from epic.dsl.expr import Call, Past, Root, walk
from epic.dsl.passes.program import Program

HEADERS = Path(__file__).with_name("c")
_TEMPLATES = Path(__file__).with_name("templates")

# The header that holds each solver's loop.
SOLVERS = {
    "map": "fixed.h",
    "euler": "fixed.h",
    "rk2": "fixed.h",
    "rk4": "fixed.h",
    "explicit": "explicit.h",
    "stiff": "rosenbrock.h",
    "lsoda": "external.h",
    "point": "point.h",
    "gillespie": "jumps.h",
    "tau": "jumps.h",
}
_ORDERS = {"map": 0, "euler": 1, "rk2": 2, "rk4": 4}
_LONG_CODE = 100_000
_MOST_STATES_IN_LANES, _MOST_CHANNELS = 10_000, 1000


@functools.cache
def fixed_text_digest() -> str:
    paths = sorted([*_TEMPLATES.glob("*.jinja"), *HEADERS.glob("*.h")])
    return sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def has_shadow(program: Program) -> bool:
    """Whether a fixed-step run can be followed by one with twice the step, to check its accuracy."""
    model = program.plan.model
    return not (model.discrete or model.stepwise or program.resets or model.events or program.adaptive)


class Unit:
    """`key` tells the C apart from any other without rendering it, so that a cached run needs no Jinja.

    With `shared`, which names what the members of an ensemble have in common, it has the solver's loop in lanes.
    """

    def __init__(self, program: Program, layout: Layout, solver: str, shared: Collection[str] | None = None) -> None:
        routines = Routines(program, layout)
        bodies = {
            "set_up": routines.setup(),
            "rates": routines.rates(),
            "observe": routines.row(program.observe, layout.row),
        }
        bodies["record"] = routines.row(program.record, layout.history)
        bodies.update(
            (name, routines.plain(getattr(program, name))) for name in ("updates", "limits", "resets", "after_row")
        )
        if program.firings:
            bodies["marking"], bodies["firings"] = routines.row(program.marking, layout.marks), routines.firings()
        parts = [part for statement in (*program.setup, *program.per_step) for part in walk(statement.value)]
        parts += [part for latch in routines.latches for part in walk(latch.value)]
        levels = [latch for latch in routines.latches if not latch.of_time]
        sizes = {
            "N": max(1, layout.states.size),
            "OWN": max(1, layout.own_size),
            "DIRECTIONS": program.plan.directions,
            "STATES": layout.states.size,
            "WIDTH": layout.row.size,
            "SCRATCH": layout.scratch.size + 1,
            "TIMERS": len(routines.latches) - len(levels),
            "LEVELS": sum(boxes.size(program.extents[latch.slot.name]) for latch in levels),
            "KINKS": sum(latch.is_kink for latch in levels),
            "ONLY_STATES": int(set(program.columns) <= layout.states.offsets.keys()),
            "REMEMBERED": layout.history.size,
            "HAS_DELAYS": int(any(isinstance(part, Past) for part in parts) or bool(program.remembered)),
            "HAS_DRAWS": int(any(map(is_draw, parts))),
            "HAS_ROOTS": int(any(isinstance(part, Root) for part in parts)),
            "KEPT": layout.kept.size,
            "IN_LANES": int(shared is not None),
            "EVENTS": len(program.firings),
            "WATCHES": int(not all(event.is_timed for event in program.plan.model.events)),
            "HAS_SHARES": int(any(isinstance(part, Call) and part.op == "share" for part in parts)),
            "JUMPS": int(program.plan.model.jumps),
            "BOUNDED": 0,
            "ADAPTIVE": int(program.adaptive),
            "SHADOW": int(has_shadow(program)),
            "AT_A_POINT": int(solver == "point"),
            "ORDER": _ORDERS.get(solver, 0),
            "INLINE_RATES": int(
                solver not in ("stiff", "point") and layout.states.size <= 8 and sum(map(len, bodies["rates"])) < 1500
            ),
        }
        if program.adaptive:
            bodies["latch"] = routines.latch()
        if routines.latches:
            bodies["timers"], bodies["levels"] = routines.may_change(True), routines.may_change(False)
        self.nodes = 0
        if solver in ("stiff", "lsoda", "point"):
            bodies["linearise"], self.nodes = routines.linearise()
            sizes["NODES"], sizes["SPARSE"] = self.nodes, int(layout.own_size > 24 or self.nodes > 10_000)
        if program.plan.directions:
            from epic.codegen.tangent_routines import TangentRoutines

            tangents = TangentRoutines(routines)
            bodies |= tangents.bodies(with_slopes=solver in ("stiff", "point"))
            sizes |= tangents.sizes()
        if program.plan.model.jumps:
            from epic.codegen.jump_routines import JumpRoutines

            jumps = JumpRoutines(program, layout)
            bodies |= jumps.bodies()
            sizes |= jumps.sizes(solver)
        is_even = program.adaptive and solver in _ORDERS
        texts = {name: "\n  ".join(body) for name, body in bodies.items()}
        lanes = {} if shared is None else _in_lanes(program, layout, solver, sizes, shared)
        header = "even.h" if is_even else SOLVERS[solver]
        self._context = {"sizes": sizes, "bodies": texts, "lanes": lanes, "solver": header}
        # Straight code gains nothing from the loop optimiser, whose time grows faster than the code does.
        self.worth_vectorising = (bool(lanes) or not sizes["INLINE_RATES"]) and sum(
            map(len, texts.values())
        ) < _LONG_CODE
        self.key = repr(self._context) + fixed_text_digest()

    def text(self) -> str:
        import jinja2

        options = jinja2.Environment(
            loader=jinja2.FileSystemLoader(_TEMPLATES),
            trim_blocks=True,
            keep_trailing_newline=True,
            undefined=jinja2.StrictUndefined,
        )
        return options.get_template("unit.c.jinja").render(self._context)


class OneByOne:
    """The unit that takes the members of a batch through any model's own loop."""

    worth_vectorising = False

    @property
    def key(self) -> str:
        return self.text() + fixed_text_digest()

    def text(self) -> str:
        return '#include "one_by_one.h"\n'


def _in_lanes(
    program: Program, layout: Layout, solver: str, sizes: dict[str, int], shared: Collection[str]
) -> dict[str, str]:
    from epic.codegen.lane_printer import NotInLanes
    from epic.codegen.lane_routines import LaneRoutines

    obstacles = {
        "this method": solver in ("lsoda", "tau"),
        "a delay": sizes["HAS_DELAYS"],
        "rates that are many, or change with time": sizes["BOUNDED"] or sizes.get("CHANNELS", 0) > _MOST_CHANNELS,
        "an incidence with a period": sizes.get("WINDOWS"),
        "a sparse Jacobian": solver == "stiff" and sizes["SPARSE"],
        "its size": sizes["N"] > _MOST_STATES_IN_LANES,
    }
    for reason in (reason for reason, holds in obstacles.items() if holds):
        raise NotInLanes(reason)
    bodies = LaneRoutines(program, layout, shared).bodies(solver)
    return {name: "\n  ".join(body) for name, body in bodies.items()}
