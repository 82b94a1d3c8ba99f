"""What data of a given kind could tell of the parameters: Fisher information, from exact sensitivities."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import qr, subspace_angles

from epic.analysis.sens.forward import Labelled, Question, sensitivities
from epic.analysis.sens.result import Sensitivities
from epic.analysis.spectra import blocks
from epic.analysis.subject import Subject
from epic.analysis.tables import File, Floats, Table, as_path
from epic.dsl.diagnostics import Diagnostic, InputError, listing, suggestion
from epic.dsl.model import FIXED_STEP
from epic.runtime.settings import Options
from epic.runtime.solve import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Noise = Mapping[str, float | str] | float | str | None
_USUAL_NOISE = 0.05  # of each variable's peak
_RTOL = 1e-10
_VAGUE = 0.5  # a relative standard error


@dataclass(frozen=True, repr=False)
class Identifiability(Table):
    """`information` and `standard_errors` are in the parameters' own units. The spectrum is that of the information on
    relative changes, so that units do not matter; each row of `directions` is an eigenvector, and the first `leading`
    stand before the widest gap. A parameter that the data cannot fix has an infinite error, and NaN correlations.

    `drift` has a column for each dimension up to 3: the angle in degrees between the leading subspace of the data at
    that time alone, and at the first time that has one."""

    parameters: tuple[str, ...]
    values: Floats
    observations: int
    noise: dict[str, str]
    information: Floats
    eigenvalues: Floats
    directions: Floats
    rank: int
    leading: int
    standard_errors: dict[str, float]
    correlations: Floats
    time: Floats
    drift: Floats
    findings: tuple[str, ...]
    warnings: tuple[Diagnostic, ...]

    @property
    def relative_errors(self) -> dict[str, float]:
        pairs = zip(self.standard_errors.items(), self.values.tolist(), strict=True)
        return {name: error / abs(value) if value else math.nan for (name, error), value in pairs}

    @property
    def combinations(self) -> list[str]:
        """Each of the directions, roughly, as a product of powers."""
        rounded = (np.round(own / abs(own).max(), 2) for own in self.directions)
        return [_product(self.parameters, np.where(abs(own) < 0.1, 0, own)) for own in rounded]

    @property
    def columns(self) -> tuple[str, ...]:
        return "parameter", "value", "standard_error", "relative_error"

    def rows(self) -> Iterator[Sequence[Any]]:
        errors = self.standard_errors.values(), self.relative_errors.values()
        return zip(self.parameters, self.values.tolist(), *errors, strict=True)

    def arrays(self) -> dict[str, Any]:
        names = ("information", "eigenvalues", "directions", "correlations", "time", "drift")
        return super().arrays() | {name: getattr(self, name) for name in names}

    def plot(self, path: File | None = None) -> "Figure":
        """The errors, the correlations, the spectrum and the drift."""
        from epic.analysis.sens.plots import plot_identifiability

        return plot_identifiability(self, as_path(path))

    def __repr__(self) -> str:
        return f"<epic.Identifiability: rank {self.rank} for {len(self.parameters)} parameters>"


def _deviations(value: Floats, noise: float | str | None) -> tuple[Floats, str]:
    text = str(noise).strip().lower()
    if noise is None:
        size = _USUAL_NOISE * float(abs(value).max())
        return np.full(len(value), size), f"normal, with sd {size:.4g} ({_USUAL_NOISE:.0%} of its peak)"
    if text == "poisson":
        return np.sqrt(np.maximum(value, 0)), "Poisson counts"
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = math.nan
    if not 0 < size < math.inf:
        hint = "Give a standard deviation such as 10, a share of each value such as 5%, or poisson."
        raise InputError(Diagnostic("E406", f"`{noise}` is no kind of noise", None, hint))
    if text.endswith("%"):
        return size / 100 * abs(value), f"normal, with sd {size:g}% of each value"
    return np.full(len(value), size), f"normal, with sd {size:g}"


def _weights(slopes: Sensitivities, noise: Noise) -> tuple[Floats, dict[str, str]]:
    """One over each observation's deviation; 0 where there is none. An array's name stands for all its elements."""
    named = dict(noise) if isinstance(noise, Mapping) else {"": noise}
    known = {"", *slopes.variables, *(name.partition("[")[0] for name in slopes.variables)}
    for name in named.keys() - known:
        raise InputError(Diagnostic("E401", f"`{name}` has noise, but is not observed", None, suggestion(name, known)))
    weights, texts = np.zeros(slopes.value.shape), {}
    for column, output in enumerate(slopes.outputs):
        rows, value = slice(-1 if output.is_summary else 0, None), slopes.value[:, column]
        own = next((named[key] for key in (output.label, output.label.partition("[")[0], "") if key in named), None)
        deviations, texts[output.label] = _deviations(value[rows], own)
        # What is zero but for the solver's error would otherwise count as a perfect measurement.
        is_seen = deviations > 1e-9 * deviations.max()
        weights[rows, column] = is_seen / np.where(is_seen, deviations, 1)
    return weights, texts


def fisher_information(
    subject: Subject,
    observed: tuple[tuple[str, ...] | None, tuple[str, ...] | None, Labelled],
    params: Mapping[str, Any],
    options: Options,
    noise: Noise,
    progress: Progress | None,
) -> Identifiability:
    """`observed` is the selection, the parameters and the quantities."""
    select, wrt, qoi = observed
    if not (select or qoi):
        raise InputError(Diagnostic("E406", "say what is observed", None, "For example: --select I"))
    simulator = subject.simulator
    if options.times is not None:
        options = options._replace(times=list(options.times))
    settings = simulator.settings.settings(options, simulator.values.given(params))
    # The rank is told from the size of the solver's error, so that is kept small.
    is_adaptive = settings.method not in ("map", *FIXED_STEP)
    options = options._replace(rtol=options.rtol or _RTOL) if is_adaptive else options
    question = Question(select or tuple(label for label, _ in qoi), wrt, qoi)
    slopes = sensitivities(subject, question, params, options, progress)
    return _from_sensitivities(slopes, noise, (options.rtol or _RTOL) * is_adaptive)


def _from_sensitivities(slopes: Sensitivities, noise: Noise, rtol: float) -> Identifiability:
    if not (np.isfinite(slopes.sensitivity[-1]).all() and np.isfinite(slopes.value).all()):
        raise InputError(*slopes.warnings, Diagnostic("E801", "an observed variable has no value or no derivative"))
    weights, texts = _weights(slopes, noise)
    names, values, count = slopes.parameters, slopes.parameter_values, len(slopes.parameters)
    sizes = np.where(values == 0, 1, values)
    local = np.nan_to_num(slopes.sensitivity) * weights[..., None] * sizes
    triangle = qr(np.vstack([local.reshape(-1, count), np.zeros((count, count))]), mode="raw")[1]
    singular, directions = np.linalg.svd(triangle)[1:]
    directions *= np.sign(directions[np.arange(count), abs(directions).argmax(axis=1)])[:, None]
    rank = int((singular > max(100 * rtol, 1e-9) * singular[0]).sum())
    spread = directions[:rank].T / singular[:rank]
    covariance, is_lost = spread @ spread.T, np.linalg.norm(directions[rank:], axis=0) > 1e-4
    errors = np.where(is_lost, np.nan, np.sqrt(covariance.diagonal()))
    gaps = singular[:-1] / np.maximum(singular[1:], 1e-300)
    return Identifiability(
        names,
        values,
        int(np.count_nonzero(weights)),
        texts,
        triangle.T @ triangle / np.outer(sizes, sizes),
        singular**2,
        directions,
        rank,
        int(gaps[: max(1, rank)].argmax()) + 1 if len(gaps) else 1,
        dict(zip(names, np.where(is_lost, np.inf, errors * abs(sizes)).tolist(), strict=True)),
        np.clip(covariance / np.outer(errors, errors) * np.outer(np.sign(sizes), np.sign(sizes)), -1, 1),
        slopes.time,
        _drift(local),
        tuple(_findings(names, singular, directions, rank)),
        slopes.warnings,
    )


def _drift(local: Floats) -> Floats:
    singular, directions = np.linalg.svd(local, full_matrices=False)[1:]
    angles = np.full((len(local), max(1, min(3, local.shape[1], local.shape[2] - 1))), np.nan)
    for size in range(1, angles.shape[1] + 1):
        rows = np.flatnonzero(singular[:, size - 1] > 1e-8 * singular[:, 0] + 1e-12 * singular.max())
        rows = rows[rows > 0] if len(rows) > 1 else rows  # at the start, only the initial values count
        for row in rows:
            angles[row, size - 1] = subspace_angles(directions[rows[0], :size].T, directions[row, :size].T).max()
    return np.asarray(np.degrees(angles))


def _findings(names: Sequence[str], singular: Floats, directions: Floats, rank: int) -> Iterator[str]:
    blind = directions[rank:]
    linked = abs(blind.T @ blind) > 1e-4
    unseen = [name for place, name in enumerate(names) if np.linalg.norm(blind[:, place]) > 1 - 1e-8]
    if unseen:
        yield f"The data say nothing of {listing(unseen)}."
    for group in sorted((own for own in blocks(linked) if len(own) > 1), key=min):
        members, seen = [names[place] for place in group], len(group) - round(float((blind[:, group] ** 2).sum()))
        combinations = np.linalg.svd(blind[:, group])[2][len(group) - seen :]
        if seen:
            pivots = np.sort(qr(combinations, mode="r", pivoting=True)[1][:seen])
            combinations = np.linalg.solve(combinations[:, pivots], combinations)
        known = [_product(members, powers) for powers in combinations]
        yield f"The data cannot tell {listing(members, 12)} apart: near these values they only fix {listing(known)}."
    for size, direction in zip(singular[:rank], directions, strict=False):
        if size < 1 / _VAGUE:
            steps = direction / abs(direction).max()
            moves = [
                f"`{name}` by {step:+.0%}" for name, step in zip(names, steps / 10, strict=True) if abs(step) > 0.015
            ]
            effect = f"moves the data by only {size / abs(direction).max() / 10:.2g} of a standard deviation"
            yield f"The data can hardly tell: changing {', '.join(moves[:6])}{', ...' * (len(moves) > 6)} {effect}."
    if rank == len(names) and singular[-1] >= 1 / _VAGUE:
        yield f"The data can tell all {len(names)} parameters apart." if rank > 1 else f"The data fix `{names[0]}`."


def _product(names: Sequence[str], powers: Floats) -> str:
    """Relative changes add where parameters multiply."""
    powers = powers * np.sign(powers[abs(powers) > 1e-3][0])

    def factors(sign: int) -> list[str]:
        own = ((name, f"{power * sign:.3g}") for name, power in zip(names, powers, strict=True) if power * sign > 1e-3)
        return [(f"({name})" if " " in name else name) + f"^{power}" * (power != "1") for name, power in own]

    return " / ".join([" * ".join(factors(1)), *factors(-1)])
