"""What there is to say of an ensemble: which members failed and why, and what is doubtful in the others."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np

from epic.codegen.unit import has_shadow
from epic.dsl.diagnostics import Diagnostic, SolveError, counted
from epic.dsl.model import FIXED_STEP
from epic.runtime import status as codes
from epic.runtime.doubts import TOO_FEW_STEPS_TO_TELL
from epic.runtime.ensemble.job import Job, Reports
from epic.runtime.ensemble.members import Members
from epic.runtime.result import Outcome, Statistics
from epic.runtime.solve import first_solver

_MOST_EXPLAINED, _MOST_EXTREMES = 5, 4
_NOTES = (codes.ODD_OUTPUT, codes.CHATTERED, codes.TIED, codes.ROUNDED, codes.COARSE, codes.WARNED)


def _again(job: Job, members: Members, member: int, only_start: bool = False) -> Outcome:
    replicate = int(members.replicates(member, member + 1)[0]) if job.kernel.draws else 0
    return job.alone(members.rows(member, member + 1)[0], replicate, None, only_start)


class Failure:
    """`member` and `run` are its place in the arrays. The reason is worked out when it is first asked for."""

    def __init__(self, job: Job, members: Members, number: int, time: float) -> None:
        self._job, self._members, self._number, self._time = job, members, number, time
        self.member = number // (members.runs or 1)
        self.run: int | None = number % members.runs if members.runs else None
        self.parameters: dict[str, Any] = members.parameters(number)

    @cached_property
    def reason(self) -> Diagnostic:
        try:
            _again(self._job, self._members, self._number)
        except SolveError as error:
            return error.diagnostics[0]
        hint = "On its own it just passes, so it is at the edge of what the solver can do."
        return Diagnostic("E504", f"at time {self._time:.7g}, the solver could not go on", None, hint)

    def as_error(self) -> Diagnostic:
        return self.reason._replace(message=f"in {self._members.name(self._number)}, {self.reason.message}")

    def __repr__(self) -> str:
        return f"<epic.Failure {self.as_error().message}>"


class Findings(Sequence[Failure]):
    """Gathers the reports of chunks. As a sequence, it holds the failures."""

    def __init__(self, job: Job, members: Members) -> None:
        self._job, self._members = job, members
        self.numbers, self._times = np.zeros(0, np.int64), np.zeros(0)
        self._steps = self._rejected = 0
        self._has_stiffened = False
        self._examples: dict[int, tuple[float, int]] = {}
        self._counts = dict.fromkeys(_NOTES, 0)

    def add(self, first: int, reports: Reports) -> None:
        is_done = reports["status"] == codes.DONE
        if not is_done.all():
            if np.isin(reports["status"], (codes.BAD_TIMES, codes.OFF_GRID)).any():  # the user's fault, not a member's
                _again(self._job, self._members, first + int(is_done.argmin()))
            self.numbers = np.append(self.numbers, first + np.flatnonzero(~is_done))
            self._times = np.append(self._times, reports["t"][~is_done])
        self._steps += int(reports["steps"].sum())
        self._rejected += int(reports["rejected"].sum())
        notes = reports["notes"] * is_done
        seen = int(np.bitwise_or.reduce(notes))
        self._has_stiffened |= bool(seen & codes.STIFFENED)
        for note in (note for note in _NOTES if seen & note):
            places = np.flatnonzero(notes & note)
            worst = int(places[reports["doubt"][places].argmax()])
            example = -float(reports["doubt"][worst]), first + worst
            self._examples[note] = min(self._examples.get(note, example), example)
            self._counts[note] += len(places)

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, place: int) -> Failure: ...
    @overload
    def __getitem__(self, place: slice) -> list[Failure]: ...
    def __getitem__(self, place: int | slice) -> Failure | list[Failure]:
        if isinstance(place, slice):
            return [self[own] for own in range(len(self))[place]]
        return Failure(self._job, self._members, int(self.numbers[place]), float(self._times[place]))

    def __repr__(self) -> str:
        return f"[{', '.join([*map(repr, self[:_MOST_EXPLAINED]), *['...'] * (len(self) > _MOST_EXPLAINED)])}]"

    def statistics(self) -> Statistics:
        solvers = dict.fromkeys([first_solver(self._job.settings), *["stiff"] * self._has_stiffened])
        return Statistics(tuple(solvers), self._steps, self._rejected)

    @cached_property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return *self._job.warnings, *self._of_doubts(), *self._of_failures()

    def _of_failures(self) -> Iterator[Diagnostic]:
        for failure in self[:_MOST_EXPLAINED]:
            error = failure.as_error()
            yield error._replace(code="W506", message=f"{error.message} ({error.code})")
        if len(self):
            share = f"{len(self):,} of {counted(self._members.count, 'run')} failed"
            shown = f", of which the first {_MOST_EXPLAINED} are above" * (len(self) > _MOST_EXPLAINED)
            hint = "Their rows are NaN. Summaries leave them out, and so hold only for the others."
            yield Diagnostic("W506", share + shown, None, hint)

    def _of_doubts(self) -> Iterator[Diagnostic]:
        """One member of each kind is run again as a single run, which has the words for it."""
        asked = [(member, note) for note, (_, member) in self._examples.items()]
        said = set[object]()
        for member, note in [*asked, *((member, 0) for member in self._extremes())]:
            try:
                found = _again(self._job, self._members, member, note == codes.ROUNDED)[2]
            except SolveError:
                continue
            for warning in (own for own in found if (own.code, own.span) not in said):
                said.add((warning.code, warning.span))
                others = (
                    f" (and {self._counts[note] - 1:,} more are in the same doubt)"
                    if self._counts.get(note, 0) > 1
                    else ""
                )
                named = f"in {self._members.name(member)}, {warning.message}{others}"
                yield warning._replace(message=named) if self._members.varied else warning

    def _extremes(self) -> list[int]:
        """Where no run checks its own fixed step, the members with the least and the greatest values stand for all."""
        job, members = self._job, self._members
        is_checked = has_shadow(job.kernel.program) and self._steps >= TOO_FEW_STEPS_TO_TELL * members.count
        if job.settings.method not in FIXED_STEP or is_checked or job.kernel.draws:
            return []
        columns = members.values[:, :_MOST_EXTREMES]
        return sorted({0, *((members.runs or 1) * np.append(columns.argmin(axis=0), columns.argmax(axis=0))).tolist()})
