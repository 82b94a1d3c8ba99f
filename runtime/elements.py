"""Elements as users name them: `x[1,2]`, or by labels in any order, as in `S[north,child]` and `S[child]`."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence

from epic.dsl.boxes import Box, Point
from epic.dsl.diagnostics import Diagnostic, InputError, listing, suggestion
from epic.dsl.model import Axis, Variable


def split_element(text: str) -> tuple[str, tuple[str, ...]]:
    """A name and its subscripts."""
    found = re.fullmatch(r"(.+?)\s*\[([^\[\]]+)\]", text.strip())
    return (found[1], tuple(part.strip() for part in found[2].split(","))) if found else (text.strip(), ())


def _is_whole(text: str) -> bool:
    return bool(re.fullmatch(r"-?\d{1,12}", text))


def named_points(variable: Variable, subscripts: Sequence[str], extent: Callable[[], Box]) -> list[Point]:
    """Every stratum on the axes that are not named. Whether a number is in range is for the caller to check."""
    shown = f"{variable.name}[{','.join(subscripts)}]"
    if not variable.axes:
        if not all(map(_is_whole, subscripts)):
            raise InputError(Diagnostic("E401", f"there is no {shown}: `{variable.name}` has no strata"))
        return [tuple(map(int, subscripts))]
    chosen: dict[int, int] = {}
    for place, text in enumerate(subscripts):
        axis_name, _, label = (
            part.strip().strip('"') for part in (text.partition("=") if re.match(r"\w+\s*=", text) else ("", "", text))
        )
        free = [n for n, axis in enumerate(variable.axes) if n not in chosen and axis_name in ("", axis.name)]
        fitting = [n for n in free if label in variable.axes[n].labels] or [
            n for n in free if _is_whole(label) and not variable.axes[n].labels
        ]
        if (
            len(subscripts) == variable.rank
            and place in (fitting or free)
            and (fitting or _counts(variable.axes[place], label))
        ):
            fitting = [place]
        if len(fitting) != 1:
            raise _no_such(variable, shown, label, [variable.axes[n] for n in fitting])
        labels = variable.axes[fitting[0]].labels
        chosen[fitting[0]] = labels.index(label) + 1 if label in labels else int(label)
    if len(chosen) == variable.rank:
        return [tuple(chosen[n] for n in range(variable.rank))]
    ranges = ([chosen[n]] if n in chosen else range(low, high + 1) for n, (low, high) in enumerate(extent()))
    return [point[::-1] for point in itertools.product(*list(ranges)[::-1])]


def _counts(axis: Axis, text: str) -> bool:
    """A number may stand for the label at that place, unless it could be mistaken for a label."""
    return _is_whole(text) and not any(map(_is_whole, axis.labels))


def _no_such(variable: Variable, shown: str, label: str, rivals: Sequence[Axis]) -> InputError:
    if len(rivals) > 1 and rivals[0].name == rivals[1].name:
        hint = f"`{variable.name}` has the axis `{rivals[0].name}` twice. Give both labels: the row, then the column."
        return InputError(Diagnostic("E401", f"it is not clear which elements {shown} means", None, hint))
    if rivals:
        hint = (
            f"Give all {variable.rank} subscripts in order, or name the axis: {variable.name}[{rivals[0].name}={label}]"
        )
        return InputError(Diagnostic("E401", f"it is not clear which axis `{label}` is on in {shown}", None, hint))
    axes = {axis.name: axis.labels for axis in variable.axes}
    known = (
        f"`{name}` has {listing(labels)}." if labels else f"`{name}` is numbered." for name, labels in axes.items()
    )
    hint = " ".join([suggestion(label, itertools.chain(*axes.values())), *known]).strip()
    return InputError(Diagnostic("E401", f"there is no {shown}", None, hint))


def split_names(names: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """Commas part names, except within brackets."""
    if names is None:
        return None
    groups = [names] if isinstance(names, str) else names
    return tuple(name for group in groups for name in re.split(r",(?![^\[(]*[\])])", group) if name.strip())
