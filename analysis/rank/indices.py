"""From the outputs to the indices of every cell, and the reasons for those that have none."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from epic.analysis.rank.method import Figures, Method
from epic.analysis.rank.outputs import Output
from epic.analysis.tables import Floats, Mask
from epic.dsl.diagnostics import Diagnostic, InputError, counted, listing
from epic.runtime.ensemble.result import Ensemble
from epic.runtime.solve import require_room

Slopes = Callable[[str, Any], Floats]
_NUMBERS_PER_BLOCK = 50_000  # which stay in the processor's cache
_CLEAR_LEAD = 2 / 3


class Indices:
    """`figures` have the axes time, output and parameter."""

    def __init__(self, method: Method, many: Ensemble, outputs: Sequence[Output], slopes: Slopes | None) -> None:
        self._method, self._time, self._names = method, many.time, [own.name for own in outputs]
        self._start = many._job.settings.start
        is_whole = many.failed.reshape(-1, method.members_per_sample).sum(axis=1) == 0
        self.samples, self._drawn = int(is_whole.sum()), len(is_whole)
        if self.samples < method.fewest_samples:
            many._require_a_success()
            message = f"only {self.samples:,} of {self._drawn:,} samples are left after the failures, which is too few"
            raise InputError(*many.warnings, Diagnostic("E406", message, None, "Narrow the ranges."))
        self._is_kept = is_whole.repeat(method.members_per_sample)
        method.keep(self._is_kept)
        shape = len(many.time), len(outputs), len(method.parameters)
        require_room(len(method.figures) * int(np.prod(shape)))
        self.figures: Figures = {name: np.full(shape, np.nan) for name in method.figures}
        self._is_flat, self._is_odd, self._is_lost = np.zeros((3, *shape[:2]), bool)
        step = 1 + _NUMBERS_PER_BLOCK // len(many)
        for column, output in enumerate(outputs):
            for first in range(0, output.values.shape[1], step):
                self._fill(column, output, slice(first, first + step), slopes)

    def _fill(self, column: int, output: Output, times: slice, slopes_at: Slopes | None) -> None:
        rows = np.arange(len(self._time))[-output.values.shape[1] :][times]
        values = output.values[:, times].T.compress(self._is_kept, axis=1)
        slopes = None if slopes_at is None else slopes_at(output.name, times)[:, self._is_kept]
        is_finite = np.isfinite(values).all(axis=1) & (slopes is None or np.isfinite(slopes).all(axis=(1, 2)))
        values[~is_finite] = 0
        varies = np.ptp(values, axis=1) > output.relative_noise * abs(values).max(axis=1) + output.absolute_noise
        self._is_odd[rows, column], self._is_flat[rows, column] = ~is_finite, is_finite & ~varies
        if varies.any():
            found = self._method.estimate(values[varies], None if slopes is None else slopes[varies])
            for name, own in found.items():
                self.figures[name][rows[varies], column] = own
            self._is_lost[rows[varies], column] = np.isnan(found["index"]).any(axis=1)

    def warnings(self) -> Iterator[Diagnostic]:
        if self.samples < self._drawn:
            message = f"{self._drawn - self.samples:,} of {self._drawn:,} samples are left out, for a run that failed"
            hint = "The indices hold only for the rest, and can hide the input that causes failure. Narrow the ranges."
            yield Diagnostic("W802", message, None, hint)
        # Most outputs have not begun to vary at the start, and nobody need be told of that.
        is_expected = (self._time == self._start)[:, None] & (len(self._time) > 1)
        hint = "If it varies by less than the solver's tolerances, lower --rtol and --atol."
        yield from self._of(self._is_flat & ~is_expected, "there is no index where an output does not vary", hint)
        yield from self._of(self._is_odd, "there is no index where an output or its slope is NaN or infinite in a run")
        message = "there is no index where an output varies only in rare runs, or in steps"
        yield from self._of(self._is_lost, message, "Use more --samples, or --by prcc.")
        if "eigenvalues" in self.figures:
            message = "one direction holds under two thirds of the change, so an input with a small weight may matter"
            yield from self._of(self.figures["eigenvalues"][:, :, 0] < _CLEAR_LEAD, message, "Try --by sobol.")

    def _of(self, cells: Mask, message: str, hint: str = "") -> Iterator[Diagnostic]:
        if cells.any():
            names = [name for name, own in zip(self._names, cells.T, strict=True) if own.any()]
            times = self._time[cells.any(axis=1)]
            span = f"{counted(len(times), 'time')} from {times[0]:g} to {times[-1]:g}"
            when = span if len(times) > 1 else f"time {times[0]:g}"
            yield Diagnostic("W802", f"{message}: {listing(names)}, at {when}", None, hint)
