"""What the answers of all analyses can do as tables."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epic.runtime import export

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]
File = str | PathLike[str]


class Table:
    @property
    def columns(self) -> tuple[str, ...]:
        raise NotImplementedError

    def rows(self) -> Iterator[Sequence[Any]]:
        """The table row by row, under `columns`."""
        raise NotImplementedError

    def arrays(self) -> dict[str, Any]:
        """What .npz and .mat hold."""
        rows = list(self.rows())
        return {name: np.array([row[place] for row in rows]) for place, name in enumerate(self.columns)}

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of the table."""
        return export.as_frame(self)

    def save(self, path: File) -> None:
        """Writes .csv, .tsv, .json, .xlsx, .npz or .mat, whole or not at all."""
        export.save(self, Path(path))


def elasticity(sensitivity: Floats, value: Floats | float, parameters: Floats) -> Floats:
    """The parameters are the last axis. Where the value is 0, it is 0 if nothing moves, and otherwise NaN."""
    change, size = sensitivity * parameters, np.asarray(value)[..., None]
    with np.errstate(all="ignore"):
        return np.where(change == 0, 0.0, np.where(size == 0, np.nan, change / size))


def as_path(path: File | None) -> Path | None:
    return None if path is None else Path(path)
