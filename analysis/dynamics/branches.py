"""The branches of equilibria along one parameter, and the points at which their stability changes."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from epic.analysis.dynamics.arclength import Node, between, corrected, distance, follow, null_direction
from epic.analysis.dynamics.landscape import Face, Landscape, growth
from epic.analysis.dynamics.search import find_equilibria, usual_sizes
from epic.analysis.parameters import Parameter
from epic.analysis.tables import Floats, Mask
from epic.dsl.diagnostics import Diagnostic, ModelError

# Equilibria are searched for at these shares of the range, for the sake of branches that join no other.
_SEARCHED = (0.001, 0.11, 0.31, 0.52, 0.74, 0.999)
_MOST_BRANCHES = 200


class Range(NamedTuple):
    parameter: Parameter
    low: float
    high: float

    def value(self, share: float) -> float:
        return float(self.low + share * (self.high - self.low))

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


class Sheet:
    """A face, with the shares of some ranges as its last unknowns."""

    def __init__(self, face: Face, ranges: Sequence[Range]) -> None:
        self.face, self.ranges, self.count = face, ranges, len(ranges)
        self.widths = np.array([own.high - own.low for own in ranges])
        self._is_positive = ~face.landscape.may_be_negative[face.free]

    def state(self, place: Floats) -> Floats:
        """Also gives the parameters their values."""
        shares = zip(self.ranges, place[-self.count :], strict=True)
        self.face.system.set({own.parameter: own.value(share) for own, share in shares})
        return self.face.state(place[: -self.count])

    def equations(self, place: Floats) -> tuple[Floats, Floats]:
        self.state(place)
        face, u = self.face, place[: -self.count]
        return face.residual(u), np.hstack([face.jacobian(u), face.by_parameters(u)[:, : self.count] * self.widths])

    def room(self, place: Floats) -> float:
        shares = place[-self.count :]
        return float(
            min(shares.min(), 1 - shares.max(), place[: -self.count][self._is_positive].min(initial=1) + 1e-13)
        )

    def whole(self, place: Floats) -> Floats:
        """In the unknowns that all faces share."""
        return np.append(self.face.state(place[: -self.count]) / self.face.scale, place[-self.count :])


class Special(NamedTuple):
    kind: str
    sheet: Sheet
    node: Node
    eigenvalue: complex


class Branch(NamedTuple):
    sheet: Sheet
    nodes: list[Node]
    stable: list[bool]
    kinds: list[str]

    def add(self, node: Node, is_stable: bool, kind: str) -> None:
        self.nodes.append(node)
        self.stable.append(is_stable)
        self.kinds.append(kind)


class _Probe(NamedTuple):
    node: Node
    eigenvalues: Any
    unstable: int


class Diagram:
    def __init__(self, landscape: Landscape, varied: Range, usual: float) -> None:
        self.landscape, self.range, self.is_map = landscape, varied, landscape.system.model.discrete
        self.branches: list[Branch] = []
        self.points: list[Special] = []
        self.warnings: list[Diagnostic] = []
        seeds = list(self._seeds(usual))
        self.scale = usual_sizes([state for state, *_ in seeds])
        self._waiting: list[Special] = []
        for state, empty, share in sorted(seeds, key=lambda seed: -seed[1].sum()):
            self._begin(self._sheet(empty), state, share)
            while self._waiting and len(self.branches) < _MOST_BRANCHES:
                self._switch(self._waiting.pop())
        self.points.sort(key=lambda point: point.node.place[-1])

    def _seeds(self, usual: float) -> Iterator[tuple[Floats, Mask, float]]:
        landscape, varied, singular, has_seed = self.landscape, self.range, set(), False
        for share in (*[varied.share(usual)] * (varied.low < usual < varied.high), *_SEARCHED):
            landscape.system.set({varied.parameter: varied.value(share)})
            for found in find_equilibria(landscape, effort=0.4):
                if found.is_isolated:
                    has_seed = True
                    yield found.state, found.face.empty, share
                else:
                    singular.add(share)
        if len(singular) > has_seed:  # at one value alone, it is a bifurcation that the search has hit
            message = "there are whole lines of equilibria, as in a closed population with lasting immunity"
            hint = (
                "They are no branches, and cannot be followed. Births and deaths, or waning, would leave single ones."
            )
            self.warnings.append(Diagnostic("W802" if has_seed else "E802", message, None, hint))
        if not has_seed:
            raise ModelError(*self.warnings or [Diagnostic("E802", "no equilibrium was found in this range")])

    def _sheet(self, empty: Mask) -> Sheet:
        return Sheet(Face(self.landscape, empty, self.scale), [self.range])

    def _is_known(self, sheet: Sheet, place: Floats, tolerance: float = 2e-3) -> bool:
        alike = (branch for branch in self.branches if (branch.sheet.face.empty == sheet.face.empty).all())
        gaps = (distance(np.array([node.place for node in branch.nodes]), place) for branch in alike)
        return any(gap < tolerance * max(1, abs(place).max()) for gap in gaps)

    def _begin(self, sheet: Sheet, state: Floats, share: float) -> None:
        place = np.append(sheet.face.scaled(state), share)
        if self._is_known(sheet, place):
            return
        direction = null_direction(sheet.equations, place)
        direction *= -1 if direction[-1] < 0 else 1
        ahead = self._followed(sheet, Node(place, direction))
        if len(ahead) > 2 and ahead[-1].place is place:
            self._add(sheet, ahead)
        else:
            behind = self._followed(sheet, Node(place, -direction))
            self._add(sheet, [*(Node(node.place, -node.tangent) for node in behind[:0:-1]), *ahead])

    def _followed(self, sheet: Sheet, start: Node) -> list[Node]:
        path = follow(sheet.equations, start, sheet.room, 1)
        share = path.nodes[-1].place[-1]
        if path.ending == "lost" and 1e-3 < share < 1 - 1e-3:
            message = f"a branch ends at {self.range.parameter.label} = {self.range.value(share):.7g}"
            self.warnings.append(Diagnostic("W802", f"{message}, where epic could follow it no further"))
        return path.nodes

    def _switch(self, point: Special) -> None:
        """The other branch is found in a plane beside the point, which the known one runs along."""
        old, landscape = point.sheet, self.landscape
        whole, place = self._sheet(np.zeros_like(old.face.empty)), old.whole(point.node.place)
        unknowns = np.append(landscape.kept, True)
        known = (old.whole(point.node.place + point.node.tangent) - place)[unknowns]
        direction = np.linalg.svd(np.vstack([np.nan_to_num(whole.equations(place[unknowns])[1]), known]))[2][-1]
        is_empty = np.zeros_like(landscape.kept)
        is_empty[landscape.kept] = abs(direction[:-1]) < 1e-7
        sheet = self._sheet(landscape.closure(old.face.empty & is_empty))
        own = np.append(sheet.face.free[landscape.kept], True)
        for way in (direction[own], -direction[own]):
            start = corrected(sheet.equations, place[unknowns][own] + 1e-4 * way, way)
            if start and sheet.room(start.place) > 0 and not self._is_along_known(sheet, start):
                self._add(sheet, [Node(place[unknowns][own], start.tangent), *self._followed(sheet, start)])

    def _is_along_known(self, sheet: Sheet, start: Node) -> bool:
        further = start
        for length in (3e-4, 1e-3, 3e-3, 6e-3):
            ahead = corrected(sheet.equations, further.place + length * further.tangent, further.tangent)
            further = ahead if ahead and sheet.room(ahead.place) > 0 else further
        return self._is_known(sheet, further.place, 1e-3)

    def _probe(self, sheet: Sheet, node: Node) -> _Probe:
        eigenvalues = sheet.face.eigenvalues(sheet.state(node.place))
        grows = (growth(eigenvalues, self.is_map) > 0) & ~self._is_neutral(eigenvalues)
        return _Probe(node, eigenvalues, int(grows.sum()))

    def _is_neutral(self, eigenvalues: Any) -> Mask:
        return np.asarray(abs(growth(eigenvalues, self.is_map)) <= 1e-13 * abs(eigenvalues).max(initial=0))

    def _add(self, sheet: Sheet, nodes: list[Node]) -> None:
        """An end may be a branch point, where an eigenvalue is zero, so stability is judged from just inside."""
        if len(nodes) < 2:
            return
        is_loop, inner = nodes[0] is nodes[-1], list(nodes)
        for end, other in () if is_loop else ((0, 1), (-1, -2)):
            gap = float(np.linalg.norm(nodes[other].place - nodes[end].place))
            near = between(sheet.equations, nodes[end], nodes[other], min(0.4, 1e-6 / (gap + 1e-300)))
            inner[end] = Node(near.place, near.tangent * (1 if end == 0 else -1)) if near else nodes[other]
        probes = [self._probe(sheet, node) for node in inner]
        branch = Branch(sheet, [nodes[0]], [not probes[0].unstable], [""])
        for before, after, node in zip(probes, probes[1:], nodes[1:], strict=False):
            for point in self._changes(sheet, before, after, None):
                self._note(point)
                branch.add(point.node, False, point.kind)
            branch.add(node, not after.unstable, "")
        self.branches.append(branch)
        self._reach_face(sheet, nodes[0])
        self._reach_face(sheet, nodes[-1])

    def _reach_face(self, sheet: Sheet, end: Node) -> None:
        """A branch that runs into a smaller face meets another there."""
        whole = sheet.whole(end.place)
        empty = self.landscape.closure(abs(whole[:-1]) < 1e-6)
        if empty.sum() > sheet.face.empty.sum() and 1e-9 < whole[-1] < 1 - 1e-9:
            smaller = self._sheet(empty)
            place = np.append(whole[:-1][smaller.face.free], whole[-1] + 1e-4 * (1 if whole[-1] < 0.5 else -1))
            if node := corrected(smaller.equations, place, np.eye(len(place))[-1]):
                self._begin(smaller, smaller.face.state(node.place[:-1]), node.place[-1])

    def _changes(self, sheet: Sheet, first: _Probe, second: _Probe, turns: bool | None) -> Iterator[Special]:
        """Halves the stretch until each change stands alone. `turns` is whether the parameter turns back there."""
        if first.unstable == second.unstable:
            return
        gap = np.linalg.norm(second.node.place - first.node.place)
        if turns is None and gap < 1e-4:
            turns = bool(first.node.tangent[-1] * second.node.tangent[-1] < 0)
        middle = between(sheet.equations, first.node, second.node) if gap > 1e-6 else None
        if middle:
            probe = self._probe(sheet, middle)
            yield from self._changes(sheet, first, probe, turns)
            yield from self._changes(sheet, probe, second, turns)
            return
        crossing = min(first.unstable, second.unstable)
        # An eigenvalue that is zero all along, as at the end of a line of equilibria, is not the one that crosses.
        neutral = min(int(self._is_neutral(own.eigenvalues).sum()) for own in (first, second))
        ends = [own.eigenvalues[crossing + neutral * (own.unstable == crossing)] for own in (first, second)]
        before, after = (float(growth(own, self.is_map)) for own in ends)
        share = float(np.clip(before / (before - after), 0, 1))
        node = Node(first.node.place + share * (second.node.place - first.node.place), first.node.tangent)
        value = complex(ends[0] + share * (ends[1] - ends[0]))
        if turns if turns is not None else first.node.tangent[-1] * second.node.tangent[-1] < 0:
            yield Special("fold", sheet, node, value)
        elif abs(before - after) < 0.01 * max(abs(first.eigenvalues).max(), self.landscape.rate):  # else a corner
            if abs(value.imag) > 1e-7 * abs(first.eigenvalues).max():
                yield Special("torus" if self.is_map else "hopf", sheet, node, value)
            elif self.is_map and value.real < 0:
                yield Special("flip", sheet, node, value)
            elif self._opens_inwards(sheet, node):
                yield Special("branch", sheet, node, value)

    def _opens_inwards(self, sheet: Sheet, node: Node) -> bool:
        """Not so where the new branch has a negative state on both sides, as the second mode of an infection does."""
        face, landscape = sheet.face, self.landscape
        sizes, vectors = np.linalg.svd(face.reduced(sheet.state(node.place)))[1:]
        if len(sizes) > 1 and sizes[-2] < 1e-9 * sizes[0]:
            return True
        entering = (face.basis @ vectors[-1])[(face.empty & ~landscape.may_be_negative)[landscape.kept]]
        return not ((entering > 1e-6).any() and (entering < -1e-6).any())

    def _note(self, point: Special) -> None:
        place = point.sheet.whole(point.node.place)
        same = (other for other in self.points if abs(other.sheet.whole(other.node.place) - place).max() < 1e-4)
        if not any(other.kind == point.kind or {other.kind, point.kind} == {"fold", "branch"} for other in same):
            self.points.append(point)
            self._waiting += [point] * (point.kind == "branch")
