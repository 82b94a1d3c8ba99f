"""Runs a batch of members in compiled code, on the calling thread."""

import functools
import itertools
import math
import time
from array import array
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epic.codegen.unit import OneByOne
from epic.dsl import boxes
from epic.dsl.constants import Given
from epic.dsl.diagnostics import Diagnostic, SolveError
from epic.runtime import doubts
from epic.runtime import status as codes
from epic.runtime.columns import Columns
from epic.runtime.ensemble.members import Floats, Varied
from epic.runtime.kernel import Kernel, Workspace
from epic.runtime.library import load_library
from epic.runtime.result import Outcome
from epic.runtime.settings import Options, Settings, refusal
from epic.runtime.simulate import Simulator, solved
from epic.runtime.solve import FIRST_GUESS_OF_STEP_COST, Progress, carry_on, configure, first_solver

# `epic_report` in run.h
REPORT = np.dtype(
    [("status", "i4"), ("notes", "i4"), ("t", "f8"), ("doubt", "f8"), ("steps", "i8"), ("rejected", "i8")]
)
Reports = NDArray[np.void]
Replicates = NDArray[np.uint64]


@functools.cache
def _one_by_one() -> Any:
    return load_library(OneByOne())


class Job:
    """All that the members share. `recipe` makes the same job again, in another process.

    A member's numbers go to `places` in the run's kept values, each from the column that `sources` names.
    """

    def __init__(
        self,
        kernel: Kernel,
        given: Given,
        settings: Settings,
        seed: int | None,
        warnings: Sequence[Diagnostic],
        recipe: Callable[[], "Job"],
    ) -> None:
        self.kernel, self.given, self.settings, self.seed = kernel, given, settings, seed
        self.warnings, self.recipe = tuple(warnings), recipe
        self.times: array[float] = settings.times
        self.places, self.sources = np.zeros((2, 0), np.int64)
        self.names: frozenset[str] = frozenset()
        self.slopes: Mapping[str, Columns] = {}

    def vary(self, simulator: Simulator, varied: Sequence[Varied]) -> None:
        """An element wins over its whole array, as in a single run."""
        offsets, extents = self.kernel.layout.kept.offsets, self.kernel.program.extents
        found: dict[int, tuple[int, str]] = {}
        for own in varied:
            name, points = simulator.values.elements(own.key, self.given)
            places = [boxes.offset(extents[name], point) for point in points] or range(boxes.size(extents[name]))
            named = {boxes.offset(extents[name], point) for of, point in self.given.elements if of == name}
            sources = np.arange(own.first, own.first + own.size).reshape(own.shape).ravel(order="F").tolist()
            for place, source in zip(places, itertools.cycle(sources)):
                if points or place not in named:
                    first = found.setdefault(offsets[name] + place, (source, own.key))[1]
                    if first != own.key:
                        raise refusal(f"`{first}` and `{own.key}` vary the same value")
            self.names |= {name}
        self.places = np.array(list(found), np.int64)
        self.sources = np.array([source for source, _ in found.values()], np.int64)

    def keep_only_the_end(self) -> None:
        """What counts since the row before needs that row."""
        needed = 2 if self.kernel.program.after_row else 1
        self.settings = self.settings._replace(times=self.settings.times[-needed:])
        self.times = self.settings.times[-1:]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.times), self.kernel.columns.width

    @property
    def bytes_of_member(self) -> int:
        return 8 * len(self.settings.times) * self.kernel.columns.width + self._parking_size()

    def _parking_size(self) -> int:
        return 8 * self.kernel.layout.kept.size + 9 * self.kernel.states + 1024

    def lanes(self) -> int:
        """How many members a thread takes at once. This compiles what they start with."""
        solver = first_solver(self.settings)
        library = self.kernel.in_lanes(solver, self.names)
        if not library:
            self.kernel.solver(solver)
            _one_by_one()
        return int(library.epic_lane_count()) if library else 1

    def run(self, values: Floats, replicates: Replicates, out: Floats, progress: Progress) -> Reports:
        """`progress` gets a count of members. One that fails has NaN throughout."""
        rows, began = len(self.settings.times), time.thread_time()
        table = out if rows == len(self.times) else np.empty((len(out), rows, out.shape[2]))
        reports = np.zeros(len(out), REPORT)
        reports["status"] = codes.ALONE if self.settings.method == "lsoda" else codes.PAUSED
        self._in_compiled_code(np.ascontiguousarray(self.numbers(values)), replicates, table, reports, progress)
        waiting = np.flatnonzero(reports["status"] == codes.ALONE).tolist()
        for number, member in enumerate(waiting, len(out) - len(waiting)):
            try:
                found, statistics, warnings = self.alone(
                    values[member],
                    int(replicates[member]),
                    lambda done, before=number: progress(before + done),  # type: ignore[misc]
                )
                table[member] = np.frombuffer(found).reshape(rows, -1)
                notes = codes.WARNED * bool(warnings) | codes.STIFFENED * ("stiff" in statistics.solvers)
                reports[member] = (codes.DONE, notes, 0, 0, statistics.steps, statistics.rejected)
            except SolveError:
                reports[member] = (codes.FAULT, 0, np.nan, 0, 0, 0)
        if table is not out:
            out[:] = table[:, -1:]
        out[reports["status"] != codes.DONE] = np.nan
        self.kernel.pace = self._workload(), (time.thread_time() - began) / len(out)
        return reports

    def _workload(self) -> Hashable:
        settings = self.settings
        return settings.method, settings.times[-1] - settings.start, len(settings.times), settings.dt, settings.rtol

    def seconds_of_member(self) -> float:
        """As last seen, in runs like these."""
        workload, seconds = self.kernel.pace
        return seconds if workload == self._workload() else math.inf

    def numbers(self, values: Floats) -> Floats:
        """What `sources` refers to."""
        return values

    def load(self, space: Workspace) -> None:
        space.load(self.given)
        space.run.seed = self.seed or 0

    def alone(self, values: Floats, replicate: int, progress: Progress | None, only_start: bool = False) -> Outcome:
        """One member as a single run, which raises its error and has its warnings in full."""
        space, settings = self.kernel.workspace(), self.settings
        try:
            self.load(space)
            for place, number in zip(
                self.places.tolist(), self.numbers(values[None])[0, self.sources].tolist(), strict=True
            ):
                space.kept[place] = number
            space.run.replicate = replicate
            return solved(
                space, settings._replace(times=array("d", [settings.start])) if only_start else settings, progress
            )
        finally:
            doubts.forget_troughs(space)
            self.kernel.idle.append(space)

    def _in_compiled_code(
        self, values: Floats, replicates: Replicates, table: Floats, reports: Reports, progress: Progress
    ) -> None:
        kernel, settings, statuses = self.kernel, self.settings, reports["status"]
        space = kernel.workspace()
        batch, parking = space.ffi.new("epic_batch *"), np.empty(len(table) * self._parking_size(), np.uint8)
        for field, kind, content in (
            ("reports", "epic_report", reports),
            ("values", "double", values),
            ("places", "int64_t", self.places),
            ("sources", "int64_t", self.sources),
            ("replicates", "uint64_t", replicates),
            ("out", "double", table),
            ("parking", "char", parking),
        ):
            setattr(batch, field, space.ffi.cast(f"{kind} *", content.ctypes.data))
        batch.members, batch.value_count, batch.varied = len(table), values.shape[1], len(self.places)
        batch.out_size, batch.parking_size, batch.states = table[0].size, self._parking_size(), kernel.states
        batch.kept, batch.first_changing = kernel.layout.kept.size, kernel.layout.first_changing
        batch.max_steps, batch.watch_troughs = settings.max_steps, settings.watch_troughs
        batch.step_cost = FIRST_GUESS_OF_STEP_COST
        passes = {1 << codes.PAUSED | 1 << codes.NOT_STIFF: first_solver(settings), 1 << codes.STIFF: "stiff"}
        try:
            self.load(space)
            while takes := next((own for own in passes if (own >> statuses & 1).any()), 0):
                batch.takes, batch.next, batch.current, batch.underway = takes, 0, -1, 0
                _times = configure(space, settings)
                self._pass(space, batch, passes[takes], progress)
        finally:
            doubts.forget_troughs(space)
            kernel.idle.append(space)

    def _pass(self, space: Workspace, batch: Any, solver: str, progress: Progress) -> None:
        run, library = space.run, self.kernel.in_lanes(solver, self.names)
        if library:
            memory = space.lanes_for(library)
            while library.epic_in_lanes(batch, run, memory):
                progress(batch.done + batch.underway)
            return

        def report() -> None:
            progress(batch.done + (space.now.t - run.start) / (run.stop - run.start or 1))

        status = codes.DONE
        while status := _one_by_one().epic_one_by_one(batch, run, space.use(solver).epic_advance, status):
            if batch.current < 0:
                progress(batch.done)
                continue
            methods = [solver]
            status, run.budget = carry_on(space, status, methods, report), self.kernel.budget
            batch.reports[batch.current].notes |= codes.STIFFENED * ("stiff" in methods)


def plain_job(
    simulator: Simulator,
    given: Given,
    options: Options,
    select: tuple[str, ...] | None,
    varied: Sequence[Varied],
    final: bool,
) -> Job:
    """`given` holds the values of one member, since those say what is set."""
    kernel, settings, seed, warnings = simulator.prepared(given, options, select)
    recipe = functools.partial(plain_job, simulator, given, options._replace(seed=seed), select, varied, final)
    job = Job(kernel, given, settings, seed, warnings, recipe)
    job.vary(simulator, varied)
    if final:
        job.keep_only_the_end()
    return job
