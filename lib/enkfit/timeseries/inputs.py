"""Known inputs. Each cycle reads the row at the time at which it ends."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.checks import is_readable
from enkfit.timeseries.cycles import SLIVER
from enkfit.timeseries.tables import (
    as_stamps,
    index_parts,
    is_pandas,
    numbers,
    rows_by_record,
    stamp_text,
)


@dataclass(frozen=True, eq=False)
class Inputs:
    names: tuple[str, ...]
    values: Array  # (rows, inputs); NaN where missing
    stamps: Any  # the rows' times or dates; None if they go row by row with something else
    records: dict[Any, Indices]  # the rows of each; None holds those that serve every record

    def at(self, stamps: Any, records: dict[Any, Indices], owner: str) -> "Inputs":
        """Inputs with no times of their own, at those of `owner`."""
        if len(self.values) != len(stamps):
            raise InputError(
                f"The inputs have {len(self.values)} rows and no times, so they must have one "
                f"row for each of the {len(stamps)} {owner}."
            )
        return replace(self, stamps=stamps, records=records)

    def read(self, rows: Indices) -> Array:
        """The values on some rows, none of which may be missing."""
        if (missing := np.argwhere(np.isnan(self.values[rows]))).size:
            row, column = rows[missing[0, 0]], missing[0, 1]
            when = "" if self.stamps is None else f" (time {stamp_text(self.stamps[row])})"
            raise InputError(
                f"The input {self.names[column]} is missing in row {row + 1}{when}. The model "
                "needs it there: fill it in."
            )
        return self.values[rows]


def read_inputs(inputs: Any) -> Inputs | None:
    """From a DataFrame, a named pandas Series, or a mapping from names to columns."""
    if inputs is None or isinstance(inputs, Inputs):
        return inputs
    if isinstance(inputs, Mapping) and inputs:
        inputs = _as_frame(inputs)
    if not is_pandas(inputs):
        raise InputError('The inputs need names: give a DataFrame, or {"rain": values}.')
    names = tuple(inputs.columns) if inputs.ndim == 2 else (inputs.name,)
    for name in names:
        if not is_readable(name) or names.count(name) > 1:
            raise InputError(
                f"A model cannot read the input {name!r} as p.{name}. Give it a name of its own, "
                "of letters, digits and underscores."
            )
    labels, times = index_parts(inputs, "the inputs")
    stamps = None if times is None else as_stamps(times, "the inputs")
    return Inputs(names, numbers(inputs, "The inputs"), stamps, rows_by_record(labels, len(inputs)))


def _as_frame(columns: Mapping[str, Any]) -> Any:
    import pandas as pd

    try:
        return pd.DataFrame(dict(columns))
    except (ValueError, TypeError):
        raise InputError(
            "Each input must be one column of numbers, and all of the same length."
        ) from None


def rows_at(
    inputs: Inputs,
    times: Array,
    label: Any,
    wanted: Array,
    interval: float,
    complaint: Callable[[int], str],
) -> tuple[Indices, int]:
    """The row of one record's inputs at each wanted time, and how many between them go unused.

    `times` are those of the inputs, on the model's clock. `complaint(k)` says that none is at k.
    """
    own = inputs.records.get(label, inputs.records.get(None))
    if own is None:
        raise InputError(
            "The inputs are in several series, but the observations are not. Choose one."
            if label is None
            else f"The inputs have no series {label!r}. Add it, or give one table for all."
        )
    own = own[np.argsort(times[own], kind="stable")]
    times, gaps = times[own], np.diff(times[own])
    if not gaps.all():
        first, second = own[np.argmin(gaps) :][:2] + 1
        raise InputError(f"Rows {first} and {second} of the inputs share a time; merge them.")
    nearest = np.searchsorted(times[:-1] + gaps / 2, wanted)
    slack = SLIVER * min(interval, np.median(gaps) if gaps.size else interval)
    if (absent := np.abs(times[nearest] - wanted) > slack).any():
        raise InputError(complaint(int(np.argmax(absent))))
    return own[nearest], int(np.ptp(nearest) + 1 - len(np.unique(nearest)))
