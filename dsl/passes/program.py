"""The routines that a solver calls, each holding only the work that it needs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from epic.dsl import boxes
from epic.dsl.boxes import Box
from epic.dsl.expr import ZERO, Call, Num, Past, Time, add, call, names_read, walk
from epic.dsl.lowering.events import COMING, WAITING, level_name
from epic.dsl.model import ALARM, Copy, Variable, downstream, is_internal, is_tangent, reachable, tangent_name
from epic.dsl.passes.arithmetic import regrouped
from epic.dsl.passes.hoist import Hoister
from epic.dsl.passes.inline import inlined
from epic.dsl.passes.nodes import Nodes, split_into_nodes
from epic.dsl.passes.plan import Plan
from epic.dsl.passes.stages import Stage
from epic.dsl.passes.statements import Statement, latch_reads, needed_names, pruned, reads
from epic.dsl.passes.switches import latched

_EVEN_IN_TIME = ("add", "neg", "mul", "times", "if", "sin", "cos", "remainder", "abs", "min", "max", "blend")


class Program(NamedTuple):
    plan: Plan
    extents: Mapping[str, Box]
    stages: Mapping[str, Stage]
    columns: tuple[str, ...]  # the variables in a row of the result
    setup: list[Statement]  # once per run
    switching: list[Statement]  # at each discontinuity: the latches, and what only changes with them
    rates: list[Statement]  # at each stage of each step; writes rate_name(state)
    observe: list[Statement]  # at each output time
    remembered: tuple[str, ...]  # the variables that a delay reads
    record: list[Statement]  # what those need
    updates: list[Statement]  # the next values of stepped states among continuous ones
    limits: list[Statement]  # brings states within their bounds
    resets: list[Statement]  # zeroes the states whose period is over
    adaptive: bool
    marking: list[Statement]  # notes which events are due, and works out the two arrays that report it
    firings: list[list[Statement]]  # for each event
    after_row: list[Statement]
    nodes: Nodes | None = None  # of a stochastic form whose rates are kept within bounds
    timing: Sequence[Statement] = ()  # with tangents: the latches that can make them jump, and what those read
    peaks: Sequence[Statement] = ()

    @property
    def per_step(self) -> list[Statement]:
        others: tuple[Sequence[Statement], ...]
        others = (self.updates, self.limits, self.resets, self.marking, *self.firings, self.after_row)
        others += (self.timing, self.peaks)
        return [*self.switching, *self.rates, *self.observe, *self.record, *(s for own in others for s in own)]

    @property
    def own_rates(self) -> list[Statement]:
        """Without the tangents."""
        own = [name for name in self.results if not is_tangent(name)]
        return pruned(self.rates, own) if self.plan.directions else self.rates

    @property
    def results(self) -> list[str]:
        """What `rates` writes, in order."""
        return _results(self.plan)


def rate_name(state: str) -> str:
    return f"rate#{state}"


def _results(plan: Plan) -> list[str]:
    model = plan.model
    return [*(flow.rate for flow in plan.flows), ALARM] if model.jumps else list(map(rate_name, model.states))


def build_program(plan: Plan, columns: Sequence[str], adaptive: bool) -> Program:
    states = [plan.model.variables[name] for name in plan.model.states]
    extents = {**plan.extents, **{rate_name(state.name): plan.extents[state.name] for state in states}}
    model, roots = plan.model, _results(plan)
    observe = inlined(pruned(plan.dynamics, columns), {*plan.tangled, *columns}, extents)
    updates = _copies(plan, {rate_name(s.name): s.change for s in states if s.stepped and not plan.model.discrete})
    limits = _copies(plan, {state.name: state.limited for state in states if state.limited})
    resets = [_reset(state, extents[state.name], adaptive) for state in states if state.reset_every]
    marking = _made(plan, model.updates.marking, (WAITING, COMING)) if model.events else []
    firings = [_made(plan, copies) for copies in model.updates.firings]
    watched = [level_name(number) for number, event in enumerate(model.events, 1) if not event.is_timed]

    follows_switches = adaptive and bool(plan.directions)
    if follows_switches:
        # Each event is set off by a latch, which tells how its time moves.
        watched = [level_name(number) for number in range(1, len(model.events) + 1)]
        marking = _made(plan, model.updates.marking, (WAITING, COMING), known=watched) if model.events else []
        watched += model.updates.turning
    sources = {copy.source for copy in model.updates.peaks}
    peaks = [statement for statement in plan.dynamics if statement.target in sources]
    watched += [name for name in reads(peaks) if name not in sources]

    moving = _with_channels(plan, roots) if model.jumps else _with_rates(plan, adaptive)
    between_steps = [*observe, *updates, *limits, *marking, *(statement for own in firings for statement in own)]
    remembered = _remembered(plan, [*pruned(moving, [*roots, *watched]), *between_steps])
    needed = needed_names(moving, [*roots, *remembered, *watched])
    moving = pruned(moving, [*needed, *map(tangent_name, needed)])
    for period in sorted({state.reset_every for state in states if state.reset_every and adaptive}):
        moving.append(Statement(f"period#{period}", (), call("quotient", Time(), Num(period))))
        extents[moving[-1].target] = ()
    # With a fixed step there are no segments, so nothing that reads a held value may be worked out in advance.
    stages = _stages(plan, moving) | dict.fromkeys(model.held, Stage.SEGMENT if adaptive else Stage.TIME)
    switching: list[Statement] = []
    timing: list[Statement] = []
    if adaptive:
        moving = latched(moving, plan, stages, extents)
        stages.update(dict.fromkeys(roots, Stage.STATE))
        switching = _switching(moving, stages)
        timing = _timing(moving, stages) if follows_switches else []
        moving = [s._replace(latches=()) for s in moving if stages[s.target] > Stage.SEGMENT]
    rates = inlined(pruned(moving, roots), plan.tangled, extents)
    if adaptive:
        rates = [statement._replace(value=regrouped(statement.value, stages)) for statement in rates]
    hoister = Hoister(stages, extents)
    rates = hoister.hoisted(rates, plan.tangled)
    switching += hoister.earlier[Stage.SEGMENT]
    record = pruned(moving, remembered)
    program = Program(
        plan,
        extents,
        stages,
        tuple(columns),
        [],
        switching,
        rates,
        observe,
        remembered,
        record,
        updates,
        limits,
        resets,
        adaptive,
        marking,
        firings,
        _made(plan, model.updates.after_row),
        split_into_nodes(rates, plan, stages, extents) if model.jumps else None,
        timing,
        [
            *pruned([s for s in moving if s.target not in sources], reads(peaks)),
            *peaks,
            *_copied(plan, model.updates.peaks),
        ],
    )
    return program._replace(setup=_setup(program, hoister.earlier[Stage.CONSTANT]))


def _setup(program: Program, hoisted: list[Statement]) -> list[Statement]:
    plan = program.plan
    used = [*reads([*plan.start, *program.per_step]), *(window.period for window in plan.model.windows)]
    used += [
        WAITING,
        COMING,
        *(name for flow in plan.flows for own in flow.changes for name in names_read(add(*own.indices))),
    ]
    switched = latch_reads(latch for statement in program.switching for latch in statement.latches)
    used += [*switched, *map(tangent_name, switched)]
    # A derivative is reported with the value of its parameter, whether or not anything reads that.
    used += [s.target for s in plan.constants if tangent_name(s.target) in plan.extents and not is_internal(s.target)]
    results = set(program.results)
    constants = [statement for statement in plan.constants + hoisted if statement.target not in results]
    needed = needed_names(constants, [*used, *program.columns, *program.remembered])
    checks = [check for name, own in plan.checks.items() if name in needed for check in own]
    return [*(statement for statement in constants if statement.target in needed), *checks, *plan.start]


def _copy(plan: Plan, target: str, source: str) -> list[Statement]:
    copy = Statement(source, plan.extents[source], ZERO, plan.model.variables[source].span)
    return [copy._replace(target=target, value=copy.element)] if boxes.size(copy.box) else []


def _copies(plan: Plan, sources: Mapping[str, str]) -> list[Statement]:
    copies = [copy for target, source in sources.items() for copy in _copy(plan, target, source)]
    return pruned(plan.dynamics, sources.values()) + copies


def _copied(plan: Plan, copies: Sequence[Copy]) -> list[Statement]:
    return [statement for copy in copies for statement in _copy(plan, *copy)]


def _made(plan: Plan, copies: Sequence[Copy], also: Sequence[str] = (), known: Sequence[str] = ()) -> list[Statement]:
    unknown = [statement for statement in plan.dynamics if statement.target not in known]
    return pruned(unknown, [*(copy.source for copy in copies), *also]) + _copied(plan, copies)


def _with_channels(plan: Plan, results: Sequence[str]) -> list[Statement]:
    """A rate that never changes must still be handed to the solver."""
    return [*(statement for statement in plan.constants if statement.target in results), *plan.dynamics]


def _reset(state: Variable, box: Box, adaptive: bool) -> Statement:
    """An adaptive method lands on the very time; a fixed step may be off by rounding."""
    slack = Num(0.0 if adaptive else 1e-9 * state.reset_every)
    is_due = call("le", call("mod", add(Time(), slack), Num(state.reset_every)), Num(2 * slack.value))
    reset = Statement(state.name, box, ZERO)
    return reset._replace(value=call("if", is_due, ZERO, reset.element))


def _remembered(plan: Plan, statements: Sequence[Statement]) -> tuple[str, ...]:
    def sources(readers: Iterable[Statement]) -> set[str]:
        return {part.source for statement in readers for part in walk(statement.value) if isinstance(part, Past)}

    return tuple(sorted(reachable(sources(statements), lambda name: sources(pruned(plan.dynamics, [name])))))


def has_smooth_pulses(program: Program) -> bool:
    """Whether time enters in a way that can lie flat for long and then rise, as exp(-(t - 100)^2) does."""
    states = [state for state in program.plan.model.states if not is_tangent(state)]
    driven = _downstream(program.rates, states)
    # A state that no state drives, such as an age, is a clock too.
    still = {s.target for s in program.rates if s.value == ZERO}
    clocks = [state for state in states if rate_name(state) not in driven and rate_name(state) not in still]
    timed = _downstream(program.rates, [*clocks, *(s.target for s in program.rates if Time() in walk(s.value))])
    for part in (part for statement in program.own_rates for part in walk(statement.value)):
        if isinstance(part, Call) and part.op not in _EVEN_IN_TIME:
            shaped = part.args[1:] if part.op == "div" else part.args
            if any(Time() in walk(arg) or not timed.isdisjoint(names_read(arg)) for arg in shaped):
                return True
    return False


def only_for(statements: Sequence[Statement], roots: Sequence[str]) -> list[Statement]:
    """What the roots and the latches need. A statement that is kept for its latches alone loses its target."""
    needed = needed_names(statements, [*roots, *latch_reads(latch for s in statements for latch in s.latches)])
    kept = (statement for statement in statements if statement.latches or statement.target in needed)
    return [s if s.target in needed else s._replace(target="", value=ZERO) for s in kept]


def _timing(statements: Sequence[Statement], stages: Mapping[str, Stage]) -> list[Statement]:
    read = latch_reads(latch for statement in statements for latch in statement.latches)
    moving = [s if stages[s.target] > Stage.SEGMENT else s._replace(target="", value=ZERO) for s in statements]
    return [s for s in only_for(moving, list(map(tangent_name, read))) if s.target or s.latches]


def _switching(rates: Sequence[Statement], stages: Mapping[str, Stage]) -> list[Statement]:
    return only_for(rates, [statement.target for statement in rates if stages[statement.target] <= Stage.SEGMENT])


def _with_rates(plan: Plan, adaptive: bool) -> list[Statement]:
    """The dynamics, with each state's change written straight to the solver's vector where nothing else reads it."""
    changes, still = {}, []
    for state in map(plan.model.variables.__getitem__, plan.model.states):
        if state.stepped and not plan.model.discrete:
            still.append(Statement(rate_name(state.name), plan.extents[state.name], ZERO))
        else:
            changes[state.pinned if adaptive and state.pinned else state.change] = rate_name(state.name)
    direct = ({statement.target for statement in plan.dynamics} & changes.keys()) - set(reads(plan.dynamics))
    found = [s._replace(target=changes[s.target]) if s.target in direct else s for s in plan.dynamics]
    copies = [copy for change, rate in changes.items() if change not in direct for copy in _copy(plan, rate, change)]
    return found + copies + still


def _downstream(statements: Sequence[Statement], roots: Iterable[str]) -> set[str]:
    return downstream(roots, ((statement.target, names_read(statement.value)) for statement in statements))


def _stages(plan: Plan, statements: Sequence[Statement]) -> dict[str, Stage]:
    delayed = [s.target for s in statements if any(isinstance(part, Past) for part in walk(s.value))]
    stages = {statement.target: Stage.TIME for statement in statements}
    return stages | dict.fromkeys(_downstream(statements, [*plan.model.states, *delayed]), Stage.STATE)
