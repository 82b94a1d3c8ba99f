"""Finds, for each gain, the loss that it comes from. The surer rules go first."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Literal, NamedTuple

from epic.dsl.expr import Expr, Reduce, Ref
from epic.dsl.recovery.pots import Pot
from epic.dsl.recovery.terms import Algebra, Monomial, Polynomial, Term, accumulate, product_of


class Gain(NamedTuple):
    state: Ref
    term: Term
    is_of_array: bool = False  # one term of a sum over an array, which may well be the state's own


class Doubt(NamedTuple):
    """A gain that is a `share` of a loss, goes `along` with another gain, or is `apart` from a loss that is like it."""

    kind: Literal["share", "along", "apart"]
    gain: Gain
    pot: Pot


class Pairing:
    """`counters` are the states that no rate reads."""

    def __init__(self, algebra: Algebra, written: Sequence[Pot], counters: Collection[str]) -> None:
        self.algebra, self.pots, self.counters = algebra, list(written), counters
        self.doubts: list[Doubt] = []
        self._index: dict[Monomial, list[Pot]] = {}
        self._lost: dict[Monomial, float] = {}

    def add_losses(self, losses: Iterable[tuple[Ref, Term]]) -> None:
        """Two states that lose the very same term lose it in one event, as in S + V -> C."""
        alike: dict[tuple[Monomial, float], list[Pot]] = {}
        for state, term in losses:
            monomial, number = key = self.algebra.key(term)
            same, self._lost[monomial] = alike.setdefault(key, []), self._lost.get(monomial, 0) + number
            if joint := next((pot for pot in same if state not in pot.sources), None):
                joint.changes.append((state, -1.0))
            else:
                same.append(Pot(self.algebra, term, [(state, -1.0)]))
                self.pots.append(same[-1])

    def place(self, gains: Iterable[Gain]) -> None:
        """What comes from no loss is an inflow."""
        left = self._exactly(sorted(gains, key=lambda gain: gain.state.name in self.counters))
        left.sort(key=lambda gain: -self.algebra.size(self.algebra.polynomial(gain.term, False)))
        for rule, is_open, deep in (
            (self._part, True, False),
            (self._part, True, True),
            (self._share, True, False),
            (self._along, False, False),
        ):
            left = self._by_rule(left, rule, is_open, deep)
        self._index_pots(True, False, left)
        for gain in left:
            for pot in self._candidates(gain, self.algebra.polynomial(gain.term, False))[:1]:
                self.doubts.append(Doubt("apart", gain, pot))
        self.doubts = [doubt for doubt in self.doubts if doubt.kind != "share" or self._has_a_rest(doubt)]
        inflows: dict[tuple[Monomial, float], Pot] = {}
        for gain in left:
            twin = inflows.get(key := self.algebra.key(gain.term))
            if (
                twin
                and gain.state.name in self.counters
                and gain.state not in twin.targets
                and self.algebra.of_states(key[0])
            ):
                twin.give(gain.state)
            else:
                self.pots.append(Pot(self.algebra, gain.term, [(gain.state, 1.0)]))
                inflows.setdefault(key, self.pots[-1])

    def _exactly(self, gains: Sequence[Gain]) -> list[Gain]:
        by_key: dict[tuple[Monomial, float], list[Pot]] = {}
        for pot in self.pots:
            by_key.setdefault(self.algebra.key(pot.term), []).append(pot)
        left = []
        for gain in gains:
            pots = by_key.get(self.algebra.key(gain.term), ())
            losses = [pot for pot in pots if pot.is_open and gain.state not in pot.sources]
            named = [pot for pot in pots if pot.flow and gain.term.factors == pot.term.factors]
            if losses or named:
                (losses or named)[0].give(gain.state)
            else:
                left.append(gain)
        return left

    def _index_pots(self, is_open: bool, deep: bool, gains: Sequence[Gain]) -> None:
        self._index = {}
        for pot in self.pots if gains else ():
            if pot.is_open == is_open:
                for states in dict.fromkeys(map(self.algebra.of_states, pot.left(deep))):
                    self._index.setdefault(states, []).append(pot)

    def _candidates(self, gain: Gain, wanted: Polynomial) -> list[Pot]:
        states = self.algebra.of_states(next(iter(wanted), ()))
        pots = self._index.get(states, ()) if states else ()
        return [pot for pot in pots if (gain.is_of_array and pot.is_open) or gain.state not in dict(pot.changes)]

    def _by_rule(self, gains: list[Gain], rule: Callable[[Gain, bool], bool], is_open: bool, deep: bool) -> list[Gain]:
        """Again and again, since taking (1 - p) * r * I out of r * I is what shows that p * r * I is there."""
        self._index_pots(is_open, deep, gains)
        while self._index and gains:
            left = [rest for gain in gains for rest in self._placed(gain, rule, deep)]
            if left == gains:
                break
            gains = left
        return gains

    def _placed(self, gain: Gain, rule: Callable[[Gain, bool], bool], deep: bool) -> list[Gain]:
        """What is left of a gain. It is only split if that lets a part of it be placed."""
        algebra, term = self.algebra, self.algebra.opened(gain.term)
        if self._is_birth(gain.state, term):
            return [gain]
        if rule(gain, deep):
            return []
        if any(algebra.is_state[algebra.atom(own)] and n == 1 and algebra.parts(own) for own, n in gain.term.factors):
            term = gain.term  # the parts then keep the names that were written
        places = [place for place, (factor, power) in enumerate(term.factors) if power == 1]
        for place in sorted(places, key=lambda place: not algebra.is_state[algebra.atom(term.factors[place][0])]):
            factor = term.factors[place][0]
            parts = algebra.distributed(term, place)
            if len(parts) > 0 and all(algebra.opened(part).number > 0 for part in parts):
                node = algebra.elements.definition(factor) if isinstance(factor, Ref) else factor
                pieces = [Gain(gain.state, part, gain.is_of_array or isinstance(node, Reduce)) for part in parts]
                left = [rest for piece in pieces for rest in self._placed(piece, rule, deep)]
                return [gain] if left == pieces else left
        return [gain]

    def _is_birth(self, state: Ref, term: Term) -> bool:
        """`mu * N` is births, though each member of N also loses mu times itself."""
        sums = [factor for factor, _ in term.factors if self.algebra.is_state[self.algebra.atom(factor)]]
        if len(sums) != 1 or not self.algebra.parts(sums[0]):
            return False
        members = self.algebra.population(sums[0])
        return members is not None and state in members and not self._is_mixing(term, sums[0], len(members))

    def _is_mixing(self, term: Term, total: Expr, count: int) -> bool:
        """In `m * (sum(I) - 3 * I[i])`, each of the three loses just what all of them gain from it."""
        place = [factor for factor, _ in term.factors].index(total)
        keys = [self.algebra.key(part) for part in self.algebra.distributed(term, place)]
        return count > 1 and all(math.isclose(self._lost.get(own, 0), count * number) for own, number in keys)

    def _part(self, gain: Gain, deep: bool) -> bool:
        wanted = self.algebra.polynomial(gain.term, deep)
        pots = [pot for pot in self._candidates(gain, wanted) if pot.holds(wanted, deep)]
        if not pots:
            return False
        pot = min(pots, key=lambda own: own.left(deep) != wanted)
        self._take(pot, gain, deep)
        if all(self.algebra.of_states(monomial) == monomial for monomial in wanted):  # plain numbers tell nothing
            self.doubts.append(Doubt("share", gain, pot))
        return True

    def _share(self, gain: Gain, deep: bool) -> bool:
        wanted = self.algebra.polynomial(gain.term, deep)
        pot = next((pot for pot in self._candidates(gain, wanted) if pot.has_share(wanted, deep)), None)
        if pot:
            self._take(pot, gain, deep)
            self.doubts.append(Doubt("share", gain, pot))
        return bool(pot)

    def _has_a_rest(self, doubt: Doubt) -> bool:
        states = set(map(self.algebra.of_states, self.algebra.polynomial(doubt.gain.term, False)))
        left = {own: n for own, n in doubt.pot.left(False).items() if self.algebra.of_states(own) in states}
        whole = self.algebra.size(self.algebra.polynomial(doubt.pot.term, False), by_default=True)
        is_mixed = any(number < 0 or self.algebra.of_states(own) == own for own, number in left.items())
        return is_mixed and abs(self.algebra.size(left, by_default=True)) > 1e-9 * whole

    def _take(self, pot: Pot, gain: Gain, deep: bool) -> Pot:
        branch = pot.branch(gain.state, gain.term, deep)
        if gain.state not in pot.sources:
            self.pots.append(branch)
        return branch

    def _along(self, gain: Gain, deep: bool) -> bool:
        """A gain that counts all or a share of flows that have their targets already."""
        wanted = self.algebra.polynomial(gain.term, deep)
        pots = [pot for pot in self._candidates(gain, wanted) if pot.left(deep)]
        is_counter = gain.state.name in self.counters
        if chosen := self._adding_up_to(wanted, pots, deep):
            for pot in chosen:
                if all((target.name in self.counters) == is_counter for target in pot.targets) and pot.targets:
                    self.doubts.append(Doubt("along", gain, pot))
                pot.give(gain.state)
            return True
        if is_counter and len(pots) > 1 and self._share_of_all(gain, wanted, pots, deep):
            return True
        for pot in pots:
            is_counted = all(target.name in self.counters for target in pot.targets)
            is_telling = any(self.algebra.of_states(own) != own or len(own) > 1 for own in wanted)
            if (is_counter or (is_counted and is_telling)) and (pot.holds(wanted, deep) or pot.has_share(wanted, deep)):
                if is_counter == is_counted:
                    self.doubts.append(Doubt("along", gain, pot))
                branch = self._take(pot, gain, deep)
                for states in dict.fromkeys(map(self.algebra.of_states, wanted)):
                    self._index.setdefault(states, []).append(branch)
                return True
        return False

    def _share_of_all(self, gain: Gain, wanted: Polynomial, pots: Sequence[Pot], deep: bool) -> bool:
        """A counter of a share of all that leaves a state, by whichever branch."""
        total: Polynomial = {}
        for pot in pots:
            accumulate(total, pot.left(deep))
        if len(total) != 1 or len(wanted) != 1 or any(pot.taken for pot in pots):
            return False
        (part, number), (whole, size) = *wanted.items(), *total.items()
        share = product_of(part, tuple((atom, -power) for atom, power in whole))
        is_of_a_branch = any(set(share) & set(own) for pot in pots for own in pot.left(deep))
        if (
            is_of_a_branch
            or not set(whole) <= set(part)
            or not 0 < self.algebra.size({share: number / size}, True) <= 1
        ):
            return False
        factor = self.algebra.from_monomial(share, number / size)
        for pot in pots:
            self._take(pot, gain._replace(term=factor.times(pot.term)), deep)
        return True

    def _adding_up_to(self, wanted: Polynomial, pots: Sequence[Pot], deep: bool) -> Sequence[Pot]:
        for chosen in (*([pot] for pot in pots), pots):
            rest = dict(wanted)
            for pot in chosen:
                accumulate(rest, pot.left(deep), -1)
            if chosen and not rest:
                return chosen
        return ()
