"""One file of C: a model's routines with the loop of one solver."""

import functools
from hashlib import sha256
from pathlib import Path

from epic.codegen.layout import Layout
from epic.codegen.routines import Routines
from epic.dsl import boxes
from epic.dsl.distributions import is_draw
from epic.dsl.expr import Call, Past, Root, walk
from epic.dsl.passes.program import Program

HEADERS = Path(__file__).with_name("c")
_TEMPLATE = Path(__file__).with_name("templates") / "unit.c.jinja"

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


@functools.cache
def _fixed_text_digest() -> str:
    return sha256(b"".join(path.read_bytes() for path in (_TEMPLATE, *sorted(HEADERS.glob("*.h"))))).hexdigest()


def has_shadow(program: Program) -> bool:
    """Whether a fixed-step run can be followed by one with twice the step, to check its accuracy."""
    model = program.plan.model
    return not (model.discrete or model.stepwise or program.resets or model.events or program.adaptive)


class Unit:
    """`key` tells the C apart from any other without rendering it, so that a cached run needs no Jinja."""

    def __init__(self, program: Program, layout: Layout, solver: str) -> None:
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
            "EVENTS": len(program.firings),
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
            sizes["NODES"] = self.nodes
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
        self._context = {"sizes": sizes, "bodies": texts, "solver": "even.h" if is_even else SOLVERS[solver]}
        # Straight code gains nothing from the loop optimiser, whose time grows faster than the code does.
        self.worth_vectorising = not sizes["INLINE_RATES"] and sum(map(len, texts.values())) < _LONG_CODE
        self.key = repr(self._context) + _fixed_text_digest()

    def text(self) -> str:
        import jinja2

        template = _TEMPLATE.read_text(encoding="utf-8")
        options = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
        return options.from_string(template).render(self._context)
