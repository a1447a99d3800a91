"""Known inputs, and the record to which each of their rows belongs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.labels import match, quoted
from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.checks import is_readable
from enkfit.timeseries.tables import (
    Records,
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
    records: Records  # None holds the rows that serve every record

    def of(self, labels: Iterable[Any]) -> list[Indices]:
        """The rows for each of the observations' records."""
        labels, own = list(labels), list(self.records.values())
        if None in self.records:
            return own * len(labels)
        if labels == [None]:
            raise InputError(
                "The inputs are in several series, but the observations are not. Choose one."
            )
        places = match(labels, self.records)
        if None in places:
            raise InputError(
                f"The inputs have no series {labels[places.index(None)]!r}, only "
                f"{quoted(list(self.records))}. Add it, or give one table for all."
            )
        return [own[place] for place in places if place is not None]

    def beside(self, stamps: Any, records: Records) -> "Inputs":
        """Inputs with no times of their own go row by row with the observations of each record."""
        count, longest = len(self.values), max(records.values(), key=len)
        if None not in self.records and None not in records:
            rows, found = self.of(records), np.concatenate(list(records.values()))
            for (label, observed), own in zip(records.items(), rows, strict=True):
                if len(own) != len(observed):
                    raise InputError(
                        f"The inputs of series {label!r} have {len(own)} rows and no times, so "
                        f"they must have one for each of its {len(observed)} rows of observations."
                    )
            places = np.zeros(count, dtype=np.intp)  # other series' rows are never read
            places[np.concatenate(rows)] = found
            return replace(
                self, stamps=stamps[places], records=dict(zip(records, rows, strict=True))
            )
        if count == len(stamps):
            return replace(self, stamps=stamps, records=records)
        if count == len(longest) and None in self.records:
            return replace(self, stamps=stamps[longest])
        shared = f", or of the {len(longest)} in the longest series" if len(records) > 1 else ""
        raise InputError(
            f"The inputs have {count} rows and no times, so they must have one row for each of "
            f"the {len(stamps)} rows of observations{shared}."
        )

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


def read_inputs(inputs: Any, known: Sequence[str] = ()) -> Inputs | None:
    """From a DataFrame, a named pandas Series, or a mapping from names to columns.

    They take the spelling and the order of those that a fit has `known`.
    """
    if inputs is None or isinstance(inputs, Inputs):
        return inputs
    if isinstance(inputs, Mapping) and inputs:
        inputs = _as_frame(inputs)
    if not is_pandas(inputs):
        raise InputError('The inputs need names: give a DataFrame, or {"rain": values}.')
    names = tuple(inputs.columns) if inputs.ndim == 2 else (inputs.name,)
    places = zip(names, match(names, known), strict=True)
    names = tuple(name if place is None else known[place] for name, place in places)
    for name in names:
        if not is_readable(name) or names.count(name) > 1:
            raise InputError(
                f"A model cannot read the input {name!r} as p.{name}. Give it a name of its own, "
                "of letters, digits and underscores."
            )
    labels, times = index_parts(inputs, "the inputs")
    stamps = None if times is None else as_stamps(times, "the inputs")
    values = numbers(inputs, "The inputs")
    if set(names) == set(known):  # a program may read them from its file in turn
        names, values = tuple(known), values[:, [names.index(name) for name in known]]
    return Inputs(names, values, stamps, rows_by_record(labels, len(inputs)))


def _as_frame(columns: Mapping[str, Any]) -> Any:
    import pandas as pd

    try:
        return pd.DataFrame(dict(columns))
    except (ValueError, TypeError):
        raise InputError(
            "Each input must be one column of numbers, and all of the same length."
        ) from None
