"""What each name of a Madonna model is: a formula or a state, and of what rank."""

from collections.abc import Sequence

from lark import Token

from epic.dsl.readers.madonna_equations import Equation
from epic.dsl.readers.madonna_expressions import MadonnaExpressions
from epic.dsl.readers.parsing import subscripts_of


def is_change(name: str) -> bool:
    return name.endswith("'") or name.startswith("next ")


class Declarations:
    def __init__(self, reader: MadonnaExpressions, equations: list[Equation], compartments: Sequence[Token]) -> None:
        self.reader, self.names, self.fail = reader, reader.names, reader.fail
        self.roles: dict[str, tuple[str, Token]] = {}
        self.changes: dict[str, str] = {}
        # An array may be states in some elements and formulas in others, as at a boundary. The states then get an
        # array of their own, of which the model's array is a copy.
        self.stocks: dict[str, str] = {}
        arrays = [equation for equation in equations if subscripts_of(equation.target)]
        kinds = [
            {self._key(e.name) for e in arrays if e.kind in wanted} for wanted in (("formula",), ("derivative", "next"))
        ]
        self._mixed = kinds[0] & kinds[1]
        declared = [self._declare(equation) for equation in equations]
        for token in compartments:
            if state := self.claim(token, "compartment"):
                self.changes[state] = f"{state}'"
                self._claim(token, f"{state}'", 0, "formula")
        # The variable that each equation's right side is the value of.
        self.targets = [
            self._initialised(e) if e.kind == "initial" else name for e, name in zip(equations, declared, strict=True)
        ]

    def _key(self, name: str) -> str:
        return name.casefold() if self.names.ignore_case else str(name)

    def claim(self, token: Token, kind: str) -> str | None:
        """A name that a flow brings in."""
        if self.names.symbol(token):
            self.fail("E209", f"`{token}` is built in, and cannot be defined in this way", token)
            return None
        return self._claim(token, token, 0, kind)

    def _declare(self, equation: Equation) -> str | None:
        token, rank = equation.name, len(subscripts_of(equation.target))
        if equation.kind == "initial":
            return None
        symbol = self.names.symbol(token.rstrip("'"))
        if symbol == "TIME" or (symbol and (rank or equation.kind != "formula")):
            self.fail("E209", f"`{token}` is built in, and cannot be defined in this way", token)
            return None
        if equation.kind == "formula":
            return self._claim(token, token, rank, "formula")
        stem, state = token.rstrip("'"), None
        if self._key(token) in self._mixed and (whole := self._claim(token, token, rank, "formula")):
            stem = self.stocks.setdefault(whole, f"{whole}_state")
        # Each lower order of x''' is a state, whose derivative is the next order.
        for _ in range(len(token) - len(token.rstrip("'")) + 1):
            state = self._claim(token, (state + "'") if state else stem, rank, equation.kind)
            if not state:
                return None
            self.changes[state] = f"next {state}" if equation.kind == "next" else f"{state}'"
        return self._claim(token, self.changes[state or ""], rank, "formula")

    def _claim(self, token: Token, spelling: str, rank: int, kind: str) -> str | None:
        name = self.names.declare(spelling, rank)
        earlier_kind, earlier = self.roles.setdefault(name, (kind, token))
        if earlier_kind != kind:
            where = self.reader.span(earlier).place
            hint = f"For the starting value of a state, write init {name} = ..."
            if kind == "compartment" and earlier_kind != "formula":
                hint = "A state changes either by flows or by an equation of its own. Write both in the same way."
            elif kind == "flow":
                hint = "Give the flow another name."
            if self.names.ignore_case and earlier != token:
                hint = f"Madonna ignores case, so `{earlier}` and `{token}` are one name; in .mdl they are two."
            self.fail("E204", f"`{name}` is already defined in another way, on {where}", token, hint)
        elif self.names.ranks[name] != rank:
            self.reader.wrong_rank(name, self.names.ranks[name], rank, token)
        else:
            return name
        return None

    def _initialised(self, equation: Equation) -> str | None:
        token, rank = equation.name, len(subscripts_of(equation.target))
        name = self.names.find(token)
        name = self.stocks.get(name or "", name)
        if name not in self.changes:
            hint = (
                name is None and self.names.hint_for(token)
            ) or f"Add a flow or d/dt({token}) = ..., or remove `init`."
            self.fail("E207", f"`{token}` has an initial value, but no equation for its change", token, hint)
            self.names.declare(token, rank)
        elif self.names.ranks[name] != rank:
            self.reader.wrong_rank(name, self.names.ranks[name], rank, token)
        else:
            return name
        return None
