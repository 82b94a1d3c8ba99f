"""Where the boxes, arrows and labels of a compartment diagram go. Lengths are in points, and y runs downwards."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import count, islice, pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NAME_SIZE, CAPTION_SIZE, LABEL_SIZE, LINE_HEIGHT = 13, 7.5, 8.5, 11
_MOST_COMPARTMENTS, _MOST_ARROWS = 150, 600
_MOST_STACKED, _LONGEST_LABEL, _LONGEST_NAME = 3, 28, 40
_MOST_COLUMNS, _MOST_ROWS, _MOST_IN_SMALL_PART = 10, 14, 12
_GAP, _CROWDED_GAP, _LANE, _STUB, _CLEARANCE, _MARGIN, _PIXEL = 54, 84, 7, 24, 5, 14, 3
_BORDER = 400.0  # around the boxes: more than any arc and its label can reach

Points = NDArray[np.float64]
Measure = Callable[[str, float], float]  # the width of a text at a font size
_Node = str | int  # a compartment, or the number of a junction where several sources or targets meet
_Cell = tuple[int, int]  # column and row
_Ends = tuple[tuple[str, ...], tuple[str, ...]]  # sources and targets
_Option = tuple[float, Points]  # a line, after its cost on an empty page


class Arrow(NamedTuple):
    sources: tuple[str, ...]  # empty for a birth or an import
    targets: tuple[str, ...]  # empty for a death; equal to the sources for a move between strata
    label: str
    is_infection: bool


class Rectangle(NamedTuple):
    x: float  # of the centre
    y: float
    width: float
    height: float

    def bounds(self, padding: float = 0) -> Points:
        """The top left and bottom right corners."""
        across, down = self.width / 2 + padding, self.height / 2 + padding
        return np.array([(self.x - across, self.y - down), (self.x + across, self.y + down)])


class Box(NamedTuple):
    name: str
    caption: str
    place: Rectangle


class Route(NamedTuple):
    points: Points
    has_head: bool
    is_infection: bool


class Label(NamedTuple):
    lines: tuple[str, ...]
    place: Rectangle
    is_infection: bool


class Layout(NamedTuple):
    boxes: dict[str, Box]
    junctions: list[Rectangle]
    routes: list[Route]
    labels: list[Label]
    frame: Rectangle
    notes: list[str]  # what was left out


class _Link(NamedTuple):
    source: _Node | None
    target: _Node | None
    lines: tuple[str, ...]
    is_infection: bool


def lay_out(compartments: Mapping[str, str], arrows: Sequence[Arrow], measure: Measure) -> Layout:
    shown = list(compartments)[:_MOST_COMPARTMENTS]
    hidden = compartments.keys() - shown
    notes = [f"the first {len(shown)} of {len(compartments):,} compartments"] if hidden else []
    merged = _merged(arrow for arrow in arrows if hidden.isdisjoint(arrow.sources + arrow.targets))
    if len(merged) > _MOST_ARROWS:
        notes.append(f"the first {_MOST_ARROWS} of {len(merged):,} arrows")
    links = _links(islice(merged.items(), _MOST_ARROWS))
    junctions = sorted({end for link in links for end in link[:2] if isinstance(end, int)})
    cells = _cells([*shown, *junctions], links)
    texts = {name: (_shortened(name, _LONGEST_NAME), _shortened(compartments[name], _LONGEST_NAME)) for name in shown}
    sizes: dict[_Node, tuple[float, float]] = dict.fromkeys(junctions, (0, 0))
    height = 42 if any(caption for _, caption in texts.values()) else 34
    for node, (name, caption) in texts.items():
        sizes[node] = max(46, measure(name, NAME_SIZE) + 20, measure(caption, CAPTION_SIZE) + 14), height

    page = _Page(cells, sizes, links, measure, _GAP)
    wanted = sum(bool(link.lines) for link in links)
    # When many labels find no room, the rest are too hard to match with their arrows.
    if page.draw(links, most_missing=max(3, wanted // 5)):
        if missing := wanted - len(page.labels):
            notes.append(f"no room for {missing} of {wanted} labels")
    else:
        links = [link._replace(lines=()) for link in links]
        page = _Page(cells, sizes, links, measure, _CROWDED_GAP)
        page.draw(links, most_missing=0)
        notes.append("too crowded for labels")
    boxes = {name: Box(*texts[name], page.places[name]) for name in shown}
    return Layout(boxes, [page.places[node] for node in junctions], page.routes, page.labels, page.frame(), notes)


def _shortened(text: str, longest: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= longest else text[: longest - 1].rstrip() + "…"


def _merged(arrows: Iterable[Arrow]) -> dict[_Ends, list[Arrow]]:
    merged: dict[_Ends, list[Arrow]] = {}
    for arrow in arrows:
        # S + I -> 2 I moves people only from S to I.
        taken, given = Counter(arrow.sources), Counter(arrow.targets)
        net = tuple(sorted(taken - given)), tuple(sorted(given - taken))
        for ends in [net] if any(net) else [((name,), (name,)) for name in taken]:
            merged.setdefault(ends, []).append(arrow)
    return merged


def _links(merged: Iterable[tuple[_Ends, list[Arrow]]]) -> list[_Link]:
    """One for each group of arrows, or several that meet at a junction if it has several sources or targets."""
    links: list[_Link] = []
    for junction, ((sources, targets), group) in enumerate(merged):
        labels = dict.fromkeys(arrow.label for arrow in group if arrow.label.strip())
        lines = tuple(_shortened(label, _LONGEST_LABEL) for label in labels)
        if len(lines) > _MOST_STACKED:
            lines = (*lines[:_MOST_STACKED], f"and {len(lines) - _MOST_STACKED} more")
        starts, stops = sources or (None,), targets or (None,)
        pairs: list[tuple[_Node | None, _Node | None]] = [(starts[0], stops[0])]
        if len(starts) > 1 or len(stops) > 1:
            pairs = [(start, junction) for start in starts] + [(junction, stop) for stop in stops]
        trunk = pairs[0 if len(starts) == 1 else -1]
        is_infection = any(arrow.is_infection for arrow in group)
        links += [_Link(*pair, lines if pair == trunk else (), is_infection) for pair in pairs]
    return links


def _cells(nodes: list[_Node], links: list[_Link]) -> dict[_Node, _Cell]:
    """Every node's place on a grid, where unconnected parts lie one below another."""
    graph = _Graph(nodes, links)
    parts = [graph.arranged(part) for part in graph.parts() if len(part) > 1]
    alone = [node for node in nodes if not graph.neighbours[node]]
    if alone:
        parts.append({node: (number % _MOST_COLUMNS, number // _MOST_COLUMNS) for number, node in enumerate(alone)})
    cells: dict[_Node, _Cell] = {}
    left = top = 0
    for part in parts:
        columns, rows = zip(*part.values(), strict=True)
        height = max(rows) - min(rows) + 1
        if top and top + height > _MOST_ROWS:
            left, top = max(column for column, _ in cells.values()) + 1, 0
        cells |= {node: (left + column - min(columns), top + row - min(rows)) for node, (column, row) in part.items()}
        top += height
    return cells


class _Graph:
    """Cuts a model into chains, and lays each where its arrows to the earlier ones are short and clear."""

    def __init__(self, nodes: list[_Node], links: list[_Link]) -> None:
        self.order = {node: number for number, node in enumerate(nodes)}
        self.after: dict[_Node, list[_Node]] = {node: [] for node in nodes}
        self.before: dict[_Node, list[_Node]] = {node: [] for node in nodes}
        self.infections = {(link.source, link.target) for link in links if link.is_infection}
        for source, target, *_ in links:
            if source is not None and target is not None and source != target:
                self.after[source].append(target)
                self.before[target].append(source)
        self.neighbours = {node: {*self.after[node], *self.before[node]} for node in nodes}

    def parts(self) -> Iterator[list[_Node]]:
        seen: set[_Node] = set()
        for node in self.order:
            part: set[_Node] = set()
            found = {node} - seen
            while found:
                part |= found
                found = {other for member in found for other in self.neighbours[member]} - part
            seen |= part
            if part:
                yield sorted(part, key=self.order.__getitem__)

    def arranged(self, part: list[_Node]) -> dict[_Node, _Cell]:
        cells: dict[_Node, _Cell] = {}
        while free := [node for node in part if node not in cells]:
            chain = self._chain(free, cells)
            if cells:
                cells |= min(self._positions(chain, cells), key=self._cost_among(cells))
            else:
                # In a large model the next rows are needed for other chains.
                chain = self._without_side_trips(chain) if len(part) <= _MOST_IN_SMALL_PART else chain
                cells = {node: (column, 0) for column, node in enumerate(chain)}
        return cells

    def _chain(self, free: list[_Node], cells: Mapping[_Node, _Cell]) -> list[_Node]:
        def as_start(node: _Node) -> tuple[bool, ...]:
            infects = any((node, other) in self.infections for other in self.after[node] if other not in cells)
            follows = any(other not in cells for other in self.before[node])
            is_loose = self.neighbours[node].isdisjoint(cells)
            return is_loose, isinstance(node, int) and not cells, not infects, follows and not infects

        chain = [min(free, key=as_start)]
        while len(chain) < _MOST_COLUMNS:
            last = chain[-1]
            onward = [n for n in self.after[last] if n in free and n not in chain and not self._is_sideways(last, n)]
            if not onward:
                break
            chain.append(min(onward, key=lambda node: ((last, node) not in self.infections, self.order[node])))
        return chain

    def _without_side_trips(self, chain: list[_Node]) -> list[_Node]:
        """S E I H R less H, if I also leads to R. An exit that E has too, such as death, does not count."""
        for trip in range(3, len(chain) - 1):
            feeders = self.before[chain[trip + 1]]
            if chain[trip - 1] in feeders and chain[trip - 2] not in feeders:
                return chain[:trip] + chain[trip + 1 :]
        return chain

    def _is_sideways(self, source: _Node, target: _Node) -> bool:
        """Whether a move is like ageing from I1 to I2, where I2 has a chain of its own, and not a stage of disease."""
        return _stem(source) == _stem(target) and any(_stem(other) != _stem(target) for other in self.before[target])

    def _positions(self, chain: list[_Node], cells: Mapping[_Node, _Cell]) -> list[dict[_Node, _Cell]]:
        """Free stretches of rows, as near as can be to what the chain is joined to."""
        taken = set(cells.values())
        first, last = min(taken)[0], max(taken)[0]
        anchors = [cells[other] for node in chain for other in self.neighbours[node] if other in cells]
        middle = sorted(row for _, row in anchors)[len(anchors) // 2]
        found: list[dict[_Node, _Cell]] = []
        for distance in count():
            if found and distance > 3:
                break
            rows = dict.fromkeys((middle + distance, middle - distance))
            for row, step, start in product(rows, (1, -1)[: len(chain)], range(first - 2, last + 3)):
                position = {node: (start + step * number, row) for number, node in enumerate(chain)}
                ends = first, last, start, position[chain[-1]][0]
                if max(ends) - min(ends) < _MOST_COLUMNS and taken.isdisjoint(position.values()):
                    found.append(position)
        return found

    def _cost_among(self, cells: Mapping[_Node, _Cell]) -> Callable[[dict[_Node, _Cell]], float]:
        taken = set(cells.values())
        joins = [(cells[node], cells[other]) for node in cells for other in self.after[node] if other in cells]
        crossed = {cell for join in joins for cell in _between(*join)}
        counts_crossings = len(cells) <= _MOST_IN_SMALL_PART  # too slow in a large model

        def cost(position: dict[_Node, _Cell]) -> float:
            own = list(position.values())
            occupied = taken.union(own)
            total = 1.5 * len(crossed.intersection(own)) + 0.3 * (own[0][1] < 0) + 2.5 * (own[0] > own[-1])
            earlier = list(joins)
            for node, cell in position.items():
                ins = [(cells[other], cell) for other in self.before[node] if other in cells]
                outs = [(cell, cells[other]) for other in self.after[node] if other in cells]
                for a, b in ins + outs:
                    total += math.dist(a, b) + 0.6 * (b[0] < a[0]) + 2 * (not occupied.isdisjoint(_between(a, b)))
                    if counts_crossings:
                        total += 3 * sum(_separates(a, b, c, d) and _separates(c, d, a, b) for c, d in earlier)
                        earlier.append((a, b))
            return total

        return cost


def _stem(node: _Node) -> str:
    return re.split(r"(?<=.)[\d_]", node)[0] if isinstance(node, str) else str(node)


def _between(start: _Cell, stop: _Cell) -> list[_Cell]:
    across, down = stop[0] - start[0], stop[1] - start[1]
    steps = math.gcd(across, down)
    return [(start[0] + across * step // steps, start[1] + down * step // steps) for step in range(1, steps)]


def _separates(start: _Cell, stop: _Cell, first: _Cell, second: _Cell) -> bool:
    """Whether two cells lie on opposite sides of the line through `start` and `stop`."""
    across, down = stop[0] - start[0], stop[1] - start[1]
    return math.prod(across * (row - start[1]) - down * (column - start[0]) for column, row in (first, second)) < 0


class _Page:
    """Draws arrows and labels one by one, each where it meets the least ink and no box."""

    def __init__(
        self,
        cells: Mapping[_Node, _Cell],
        sizes: Mapping[_Node, tuple[float, float]],
        links: list[_Link],
        measure: Measure,
        smallest_gap: float,
    ) -> None:
        self.cells, self.smallest_gap = cells, smallest_gap
        self.widths = {link: max((measure(line, LABEL_SIZE) for line in link.lines), default=0) for link in links}
        (xs, self.column_gutters), (ys, self.row_gutters) = (self._tracks(axis, sizes, links) for axis in (0, 1))
        self.places = {node: Rectangle(xs[column], ys[row], *sizes[node]) for node, (column, row) in cells.items()}
        self.numbers = {node: number for number, node in enumerate(cells)}
        self.obstacles = np.array([place.bounds(_CLEARANCE) for place in self.places.values()]).reshape(-1, 2, 2)
        shape = [int((gutters[-1] + _BORDER) / _PIXEL) for gutters in (self.column_gutters, self.row_gutters)]
        self.ink, self.solid = np.zeros(shape, np.uint8), np.zeros(shape, np.bool_)
        for place in self.places.values():
            self.solid[_pixels_under(place, 2)] = True
        self.routes: list[Route] = []
        self.labels: list[Label] = []

    def _tracks(
        self, axis: int, sizes: Mapping[_Node, tuple[float, float]], links: list[_Link]
    ) -> tuple[list[float], list[float]]:
        """The middles of the columns (or rows), and of the gutters before, between and after them."""
        extents = [0.0] * (max((cell[axis] for cell in self.cells.values()), default=0) + 1)
        for node, cell in self.cells.items():
            extents[cell[axis]] = max(extents[cell[axis]], sizes[node][axis])
        gaps = [self.smallest_gap] * (len(extents) + 1)
        for link in links:
            ends = [self.cells[end][axis] for end in link[:2] if end is not None]
            low, high = min(ends), max(ends)
            length = len(link.lines) * LINE_HEIGHT if axis else self.widths[link]
            if high == low + 1:
                gaps[high] = max(gaps[high], length + (36 if axis else 24))
            elif high == low:
                is_local = len(ends) == 1 or link.source == link.target
                room = length + (2 * _STUB + 12 if is_local else 24) if axis else length - extents[low] + 20
                gaps[low : low + 2] = [max(gap, room) for gap in gaps[low : low + 2]]
        middles, gutters = [], [_BORDER]
        for extent, (before, after) in zip(extents, pairwise(gaps), strict=True):
            middles.append(gutters[-1] + (before + extent) / 2)
            gutters.append(middles[-1] + (extent + after) / 2)
        return middles, gutters

    def draw(self, links: list[_Link], most_missing: int) -> bool:
        """Draws every link, or gives up once too many labels have found no room."""
        pairs = {link[:2] for link in links}
        drawn: list[tuple[_Link, Points]] = []
        local, bent = [], []
        for link in links:
            source, target = link[:2]
            if source is None or target is None or source == target:
                local.append(link)
            elif (line := self._straight(source, target, (target, source) in pairs)) is not None:
                drawn.append(self._add(link, line))
            else:
                bent.append((link, source, target))
        drawn += [self._add(link, self._best(link, self._beside_box(link))) for link in local]
        boxes_only = self.solid.copy()
        # A trial run keeps room for these labels, which have the least choice, while the bent arrows are routed.
        if sum(not self._label(link, line) for link, line in drawn) > most_missing:
            return False
        bent.sort(key=lambda item: math.dist(self.cells[item[1]], self.cells[item[2]]))
        drawn += [self._add(link, self._best(link, self._detours(source, target))) for link, source, target in bent]
        self.solid, self.labels = boxes_only, []
        return sum(not self._label(link, line) for link, line in drawn) <= most_missing

    def frame(self) -> Rectangle:
        places = [*self.places.values(), *(label.place for label in self.labels)]
        outlines = [place.bounds() for place in places] + [route.points for route in self.routes]
        points = np.vstack(outlines) if outlines else np.zeros((1, 2))
        low, high = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
        return Rectangle(*(low + high) / 2, *(high - low))

    def _straight(self, source: _Node, target: _Node, is_two_way: bool) -> Points | None:
        ends = np.array([self.places[source][:2], self.places[target][:2]])
        if is_two_way and isinstance(source, str) and isinstance(target, str):
            ends += 5 * _left_of(ends[1] - ends[0])
        line = self._trimmed(ends, source, target)
        return None if self._hits_box(line, source, target) else line

    def _beside_box(self, link: _Link) -> Iterator[_Option]:
        """Short arrows in or out, or loops, on each side of a box with the most usual first."""
        node = link.target if link.source is None else link.source
        assert node is not None
        place = self.places[node]
        centre, reach = np.array(place[:2]), np.array(place[2:]) / 2 + 1
        if link.source == link.target:
            turn = np.radians(np.linspace(-50, 230, 30))[:, None]
            for rank, side in enumerate(np.array([(0, -1), (0, 1), (1, 0), (-1, 0)])):
                loop = (np.sin(turn) - np.sin(turn[0])) * side + np.cos(turn) * _left_of(side)
                yield 3 * rank, centre + reach * side + 12 * loop
            return
        inward = [(-1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1), (1, 0)]
        outward = [(0, 1), (0, -1), (1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1), (-1, 0)]
        for rank, side in enumerate(np.array(inward if link.source is None else outward)):
            stub = centre + reach * side + np.outer([0, _STUB], side / np.hypot(*side))
            yield rank, stub[::-1] if link.source is None else stub

    def _detours(self, source: _Node, target: _Node) -> Iterator[_Option]:
        start, stop = np.array(self.places[source][:2]), np.array(self.places[target][:2])
        along = stop - start
        aside = _left_of(along) * (1 if along[0] >= 0 else -1)
        t = np.linspace(0, 1, 33)[:, None]
        weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
        for bend, sign in product((30, 55, 75, 100, 130), (1, -1)):
            out, inset = sign * bend * aside, along * (0.3 if bend == 30 else 0.1)
            arc = weights @ np.array([start, start + inset + out, stop - inset + out, stop])
            yield bend / 15 + (sign < 0), self._trimmed(arc, source, target)
        # Gutters hold no boxes, so there is always a way along them.
        (column, row), (last_column, last_row) = self.cells[source], self.cells[target]
        spare = int(self.smallest_gap / 2 / _LANE) - 1
        for number, side in product(range(-spare, spare + 1), (0, 1)):
            lane, port = number * _LANE, number / spare * 2 * _LANE
            leave = self.row_gutters[row + (last_row > row)] + lane
            enter = self.row_gutters[last_row + (last_row < row)] + lane
            x = self.column_gutters[last_column + side] + lane
            first, last = (self.places[end].x + port * isinstance(end, str) for end in (source, target))
            turns = [(x, leave), (x, enter)] if leave != enter else []
            corners = np.array([(first, start[1]), (first, leave), *turns, (last, enter), (last, stop[1])])
            yield (
                25 + abs(number) / 2 + (side != (last_column <= column)) * 3,
                _rounded(self._trimmed(corners, source, target)),
            )

    def _best(self, link: _Link, options: Iterable[_Option]) -> Points:
        def cost(option: _Option) -> float:
            pixels = _pixels_along(option[1])
            return option[0] + 2 * float(self.ink[pixels].sum()) + 8 * float(self.solid[pixels][3:-3].sum())

        ranked = sorted(options, key=cost)
        return next((line for _, line in ranked if not self._hits_box(line, link.source, link.target)), ranked[0][1])

    def _trimmed(self, line: Points, source: _Node, target: _Node) -> Points:
        """The part of a line that lies between the boxes at its ends."""
        for node in (source, target):
            low, high = self.places[node].bounds(1)
            outside = int(((line < low) | (line > high)).any(axis=1).argmax())
            inner, step = line[outside - 1], line[outside] - line[outside - 1]
            share = min(((high if step[i] > 0 else low)[i] - inner[i]) / step[i] for i in (0, 1) if step[i])
            line = np.vstack([inner + share * step, line[outside:]])[::-1]
        return line

    def _hits_box(self, line: Points, *ends: _Node | None) -> bool:
        near = ((self.obstacles[:, 0] < line.max(axis=0)) & (self.obstacles[:, 1] > line.min(axis=0))).all(axis=1)
        near[[self.numbers[end] for end in ends if end is not None]] = False
        points, boxes = _resampled(line)[:, None], self.obstacles[near]
        return bool(((points > boxes[:, 0]) & (points < boxes[:, 1])).all(axis=2).any())

    def _add(self, link: _Link, line: Points) -> tuple[_Link, Points]:
        self.routes.append(Route(line, not isinstance(link.target, int), link.is_infection))
        columns, rows = _pixels_along(line)
        around = np.arange(-1, 2)
        # A faint halo keeps later lines from running close alongside.
        halo = columns[:, None, None] + around[:, None], rows[:, None, None] + around
        self.ink[halo] = np.maximum(self.ink[halo], 1)
        self.ink[columns, rows] = 2
        return link, line

    def _label(self, link: _Link, line: Points) -> bool:
        if not link.lines:
            return True
        size = np.array([self.widths[link], LINE_HEIGHT * len(link.lines)])
        for point, away in _label_anchors(link, line):
            centre = point + away * (np.abs(away) @ size / 2 + 6)
            place = Rectangle(*centre, *size)
            is_struck = (self.ink[_pixels_under(place, _PIXEL / 2)] > 1).any()
            if not is_struck and not self.solid[_pixels_under(place, 0)].any():
                self.solid[_pixels_under(place, 1)] = True
                self.labels.append(Label(link.lines, place, link.is_infection))
                return True
        return False


def _label_anchors(link: _Link, line: Points) -> Iterator[tuple[Points, Points]]:
    """Points of a line that its label may be next to, each with the direction away from the line; the best first."""
    if link.source is None or link.target is None:
        base, tip = line[::-1] if link.source is None else line
        yield tip, (tip - base) / _STUB
        yield tip, np.array([0, 1.0 if tip[1] > base[1] else -1.0])
    points = _resampled(line)
    for share in (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8):
        middle = round(share * (len(points) - 1))
        away = _left_of(points[middle + 1] - points[middle - 1])
        bulge = float((points[middle] - (line[0] + line[-1]) / 2) @ away)
        # Outside a curve; above a straight line, or else to its right.
        if (bulge if abs(bulge) > 1 else 0.01 * away[0] - away[1]) < 0:
            away = -away
        yield points[middle], away
        yield points[middle], -away


def _left_of(direction: Points) -> Points:
    x, y = direction / math.hypot(*direction)
    return np.array([y, -x])


def _resampled(line: Points) -> Points:
    distances = np.concatenate([[0], np.hypot(*(line[1:] - line[:-1]).T).cumsum()])
    even = np.linspace(0, distances[-1], 2 * int(distances[-1] / _PIXEL / 2) + 3)
    return np.column_stack([np.interp(even, distances, line[:, 0]), np.interp(even, distances, line[:, 1])])


def _rounded(corners: Points) -> Points:
    t = np.linspace(0, 1, 6)[:, None]
    pieces = [corners[:1]]
    for before, corner, after in zip(corners, corners[1:], corners[2:], strict=False):
        back, on = ((end - corner) * 10 / max(math.dist(end, corner), 22) for end in (before, after))
        pieces.append(corner + (1 - t) ** 2 * back + t**2 * on)
    return np.vstack([*pieces, corners[-1:]])


def _pixels_along(line: Points) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    pixels = (_resampled(line) / _PIXEL).astype(np.intp)
    return pixels[:, 0], pixels[:, 1]


def _pixels_under(place: Rectangle, padding: float) -> tuple[slice, slice]:
    (left, top), (right, bottom) = (place.bounds(padding) / _PIXEL).astype(int)
    return slice(left, right + 1), slice(top, bottom + 1)
