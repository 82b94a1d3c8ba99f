"""The way from a model to its equilibria, and to its bifurcation diagram."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epic.analysis.dynamics import results
from epic.analysis.dynamics.arclength import distance
from epic.analysis.dynamics.branches import Diagram, Range, Special
from epic.analysis.dynamics.curves import Curve
from epic.analysis.dynamics.landscape import Face, Landscape, conservation_laws, growth
from epic.analysis.dynamics.search import Found, find_equilibria
from epic.analysis.subject import Subject
from epic.analysis.system import Equations, System, of_limits, without_limits
from epic.analysis.tables import Floats, elasticity
from epic.dsl.constants import Given
from epic.dsl.diagnostics import Diagnostic, InputError, ModelError

_SLICES = (0.03, 0.5, 0.97)  # of the second range, for curves that miss the model's own value


def _equations(subject: Subject, given: Given) -> Equations:
    key = "equations", subject.simulator.sizes(given)
    return subject.prepared(key, lambda: Equations(subject, without_limits(subject), given))


def _named(landscape: Landscape, x: Floats) -> dict[str, float]:
    return {landscape.system.labels[place]: float(x[place]) + 0.0 for place in np.flatnonzero(landscape.is_shown)}


def equilibria(
    subject: Subject, params: Mapping[str, Any], time: float | None, wrt: tuple[str, ...] | None, sens: bool
) -> results.Equilibria:
    given = subject.simulator.values.given(params)
    equations = _equations(subject, given)
    parameters, left_out = equations.choose(wrt) if wrt or sens else ([], [])
    system = System(equations, given, time, parameters)
    with np.errstate(all="ignore"):
        landscape = Landscape(system)
        found = tuple(_described(own) for own in find_equilibria(landscape))
    warnings = [*left_out, *system.notes(), *of_limits(subject)]
    if not all(own.isolated for own in found):
        message = "there is a whole family of equilibria, as in a closed population with lasting immunity"
        hint = "One of them is shown, and those at which one more state is empty. Others may differ in stability."
        warnings.append(Diagnostic("W802", message, None, hint))
    totals = (system.labels[place] for place in np.flatnonzero(~landscape.kept & system.is_shown))
    return results.Equilibria(
        found, tuple(landscape.law_texts()), tuple(totals), system.model.discrete, tuple(warnings)
    )


def _described(found: Found) -> results.Equilibrium:
    face, system, landscape = found.face, found.face.system, found.face.landscape
    eigenvalues, u = face.eigenvalues(found.state), face.scaled(found.state)
    is_stable = bool((growth(eigenvalues, system.model.discrete) <= 1e-12 * abs(eigenvalues).max(initial=0)).all())
    slopes = np.zeros((system.size, len(system.parameters)))
    for turn in system.turns():
        slopes[:, turn] = _slopes(found, u)[:, : turn.stop - turn.start] if found.is_isolated else np.nan
    labels, shown = (
        [own.label for own in system.parameters],
        np.flatnonzero(landscape.is_shown & bool(system.parameters)),
    )
    tables = (
        {system.labels[row]: dict(zip(labels, (table[row] + 0.0).tolist(), strict=True)) for row in shown}
        for table in (slopes, elasticity(slopes, found.state, system.values))
    )
    state = _named(landscape, found.state)
    return results.Equilibrium(state, is_stable, tuple(eigenvalues.tolist()), bool(found.is_isolated), *tables)


def _slopes(found: Found, u: Floats) -> Floats:
    """On the face if the parameters keep it empty, which gives exact zeros; otherwise in the whole space."""
    face, system = found.face, found.face.system
    if system.tangent_change(found.state, np.zeros((system.directions, system.size)))[:, face.empty].any():
        face = Face(face.landscape, np.zeros_like(face.empty), face.scale)
        u = face.scaled(found.state)
    slopes = np.zeros((system.size, system.directions))
    try:
        slopes[face.free] = -np.linalg.solve(face.jacobian(u), face.by_parameters(u)) * face.sizes[:, None]
    except np.linalg.LinAlgError:
        slopes[:] = np.nan
    return slopes


def _ranges(equations: Equations, vary: Mapping[str, Sequence[float]]) -> list[Range]:
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError(Diagnostic("E406", "vary one parameter or two, each with a range, as in beta=5:40"))
    found = []
    for name, ends in vary.items():
        parameters = equations.choose([name])[0]
        if len(parameters) != 1:
            hint = f"Take one, such as {parameters[0].label}, or multiply the array by a parameter and vary that."
            raise InputError(Diagnostic("E406", f"`{name}` has {len(parameters)} elements", None, hint))
        try:
            low, high = sorted(map(float, ends))
        except (TypeError, ValueError):
            low = high = math.nan
        if not 0 < high - low < math.inf:
            raise InputError(Diagnostic("E406", f"the range of `{name}` must be two different, finite numbers"))
        equations.subject.simulator.values.given({parameters[0].label: low})
        equations.subject.simulator.values.given({parameters[0].label: high})
        found.append(Range(parameters[0], low, high))
    if len({own.parameter for own in found}) < len(found):
        raise InputError(Diagnostic("E406", "the two ranges are for the same parameter"))
    return found


def bifurcations(
    subject: Subject, vary: Mapping[str, Sequence[float]], params: Mapping[str, Any], time: float | None
) -> results.Bifurcations:
    given = subject.simulator.values.given(params)
    for name in subject.simulator.lacking(given):  # a parameter that is varied needs no value of its own
        given.numbers.update({name: float(np.mean(vary[name]))} if name in vary else {})
    equations = _equations(subject, given)
    ranges = _ranges(equations, vary)
    system = System(equations, given, time, [own.parameter for own in ranges], spare=2 * (len(ranges) - 1))
    usual, first, last = system.values.tolist(), ranges[0], ranges[-1]
    second = usual[-1] if last.low <= usual[-1] <= last.high else last.value(0.5)
    with np.errstate(all="ignore"):
        landscape = _landscape(system, ranges)
        diagram = _diagram(landscape, ranges, usual[0], second)
        warnings = [*system.notes(), *of_limits(subject), *diagram.warnings]
        curves = _curves(diagram, ranges, second, warnings) if len(ranges) == 2 else []
    shown, branches = landscape.is_shown, []
    for branch in diagram.branches:
        states = np.array([branch.sheet.face.state(node.place[:-1]) for node in branch.nodes])
        values = np.array([first.value(np.clip(node.place[-1].round(14), 0, 1)) for node in branch.nodes])
        states = np.where(landscape.may_be_negative, states, np.maximum(states, 0))
        branches.append(results.Branch(values, states[:, shown], np.array(branch.stable), tuple(branch.kinds)))
    return results.Bifurcations(
        tuple(own.parameter.label for own in ranges),
        tuple((own.low, own.high) for own in ranges),
        second if len(ranges) == 2 else None,
        tuple(system.labels[place] for place in np.flatnonzero(shown)),
        tuple(branches),
        tuple(_point(own, first) for own in diagram.points),
        tuple(curves),
        tuple(dict.fromkeys(warnings)),
    )


def _landscape(system: System, ranges: Sequence[Range]) -> Landscape:
    """Made inside the ranges: at an end, a rate of zero may add a law."""
    system.set({own.parameter: own.value(0.37) for own in ranges})
    laws = conservation_laws(system, system.passive())
    system.set({own.parameter: own.value(0.61) for own in ranges})
    landscape = Landscape(system)
    if laws.shape != landscape.laws.shape or not np.allclose(laws, landscape.laws, rtol=1e-6, atol=1e-9):
        raise ModelError(Diagnostic("E802", "what the model conserves depends on the parameter that is varied"))
    return landscape


def _diagram(landscape: Landscape, ranges: Sequence[Range], usual: float, second: float) -> Diagram:
    landscape.system.set({ranges[-1].parameter: second})
    return Diagram(landscape, ranges[0], usual)


def _point(point: Special, varied: Range) -> results.Point:
    face, period = point.sheet.face, None
    if point.kind == "hopf":
        period = 2 * math.pi / abs(point.eigenvalue.imag)
    elif point.kind in ("flip", "torus"):
        period = 2 * math.pi / abs(cmath.phase(point.eigenvalue)) * face.system.step
    state = _named(face.landscape, face.state(point.node.place[:-1]))
    return results.Point(point.kind, varied.value(point.node.place[-1]), state, period)


def _curves(
    diagram: Diagram, ranges: Sequence[Range], second: float, warnings: list[Diagnostic]
) -> list[results.Curve]:
    landscape, found = diagram.landscape, list[results.Curve]()
    lows, widths = np.array([own.low for own in ranges]), np.array([own.high - own.low for own in ranges])
    for value in (second, *map(ranges[1].value, _SLICES)):
        try:
            points = (diagram if value == second else _diagram(landscape, ranges, math.nan, value)).points
        except ModelError:
            continue
        for point in points:
            place = np.array([point.node.place[-1], ranges[1].share(value)])
            if any(own.kind == point.kind and distance((own.values - lows) / widths, place) < 5e-4 for own in found):
                continue
            nodes, is_whole = Curve(point, ranges, place[1]).trace()
            if not is_whole:
                start = f"{ranges[0].parameter.label} = {ranges[0].value(place[0]):.7g}"
                warnings.append(Diagnostic("W802", f"the {point.kind} at {start} could not be followed all the way"))
            if len(nodes) > 1:
                states = np.array([point.sheet.face.state(node.place[:-2]) for node in nodes])
                values = lows + widths * np.clip([node.place[-2:].round(14) for node in nodes], 0, 1)
                found.append(results.Curve(point.kind, values, states[:, landscape.is_shown]))
    return found
