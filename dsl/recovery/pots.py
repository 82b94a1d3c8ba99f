"""A loss, from which gains take their parts until it is used up."""

import math
from collections.abc import Iterator

from epic.dsl.expr import Expr, Ref, add, call, mul
from epic.dsl.model import Flow
from epic.dsl.recovery.terms import TOLERANCE, Algebra, Monomial, Polynomial, Term, accumulate, product_of


class Pot:
    """`changes` has its sources, and its targets once it has any. `flow` is the written flow that it is a copy of."""

    def __init__(
        self, algebra: Algebra, term: Term, changes: list[tuple[Ref, float]], flow: Flow | None = None
    ) -> None:
        self.algebra, self.term, self.changes, self.flow = algebra, term, changes, flow
        self.taken: list[Term] = []
        self.is_changed = False
        self._deep = False
        self._left: Polynomial | None = None

    @property
    def sources(self) -> list[Ref]:
        return [state for state, amount in self.changes if amount < 0]

    @property
    def targets(self) -> list[Ref]:
        return [state for state, amount in self.changes if amount > 0]

    @property
    def is_open(self) -> bool:
        return not self.flow and not self.targets

    def left(self, deep: bool) -> Polynomial:
        if self._left is None or deep != self._deep:
            self._left, self._deep = self.algebra.polynomial(self.term, deep), deep
            for term in self.taken:
                accumulate(self._left, self.algebra.polynomial(term, deep), -1)
        return self._left

    def holds(self, wanted: Polynomial, deep: bool) -> bool:
        """Whether each part of a gain is there, letter for letter."""
        left = self.left(deep)
        if any(left.get(monomial, 0.0) < number * (1 - TOLERANCE) for monomial, number in wanted.items() if number > 0):
            return False
        return len(left) > 50 or self._leaves_enough(wanted, deep, by_default=False)

    def has_share(self, wanted: Polynomial, deep: bool) -> bool:
        """Whether a gain is this loss times further constants, which with the model's own values leave something.

        Beside `0.1 * I`, any rate times I would be such a share, so the two must have more in common than I."""

        def is_share(monomial: Monomial, number: float, whole: Monomial, own: float) -> bool:
            is_telling = len(whole) > 1 or (math.isclose(own, number) and own != 1)
            rest = set(monomial) - set(whole)
            return own > 0 and is_telling and set(whole) < set(monomial) and not self.algebra.of_states(tuple(rest))

        left, parts = self.left(deep).items(), [item for item in wanted.items() if item[1] > 0]
        is_like = all(
            any(is_share(*part, *whole) or (part[0] == whole[0] and whole[1] > 0) for whole in left) for part in parts
        )
        return is_like and self._leaves_enough(wanted, deep, by_default=True)

    def _leaves_enough(self, wanted: Polynomial, deep: bool, by_default: bool) -> bool:
        after = dict(self.left(deep))
        accumulate(after, wanted, -1)
        for group in self._by_states(after).values():
            gains = {monomial: number for monomial, number in group.items() if number > 0}
            if len(gains) < len(group) and not self.algebra.size(group, by_default) >= -1e-9 * self.algebra.size(
                gains, by_default
            ):
                return False
        return True

    def _by_states(self, polynomial: Polynomial) -> dict[Monomial, Polynomial]:
        groups: dict[Monomial, Polynomial] = {}
        for monomial, number in polynomial.items():
            groups.setdefault(self.algebra.of_states(monomial), {})[monomial] = number
        return groups

    def give(self, state: Ref) -> None:
        self.changes, self.is_changed = [*self.changes, (state, 1.0)], True

    def branch(self, state: Ref, term: Term, deep: bool) -> "Pot":
        accumulate(self.left(deep), self.algebra.polynomial(term, deep), -1)
        self.taken.append(term)
        self.is_changed = True
        branch = Pot(self.algebra, term, self.changes, self.flow)
        branch.give(state)
        return branch

    def rates(self) -> Iterator[Expr]:
        """What is left, as one rate for each way in which it depends on the states."""
        if not self.taken:
            yield self.term.expression()
            return
        shallow = self.left(False)
        left = shallow if all(number > 0 for number in shallow.values()) else min(shallow, self.left(True), key=len)
        groups = self._by_states(left)
        if any(all(number < 0 for number in group.values()) for group in groups.values()):
            groups = self._by_states(self.left(True))
        for group in groups.values():
            common = tuple(sorted(set.intersection(*map(set, group)))) if len(group) > 1 else ()
            inverse = tuple((atom, -power) for atom, power in common)
            gains, losses = (
                add(
                    *(
                        self.algebra.from_monomial(product_of(own, inverse), abs(n)).expression()
                        for own, n in group.items()
                        if n * sign > 0
                    )
                )
                for sign in (1, -1)
            )
            rest = call("rest", gains, losses) if min(group.values()) < 0 else gains
            yield (
                Term(1.0, ((rest, 1),)).times(self.algebra.from_monomial(common, 1.0)).expression()
                if common
                else mul(rest)
            )
