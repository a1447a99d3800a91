"""What users pass as observations or inputs: arrays and pandas objects, with or without times."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.labels import match, misplaced, quoted
from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.checks import finite_array

Records = dict[Any, Indices]  # the rows of each; None labels a lone one


def is_pandas(data: Any) -> bool:
    """Told without importing pandas, which is slow to load."""
    return hasattr(data, "to_numpy") and hasattr(data, "iloc")


def numbers(data: Any, name: str) -> Array:
    """(rows, columns), with NaN where a value is missing."""
    try:
        if is_pandas(data):
            kinds = {dtype.kind for dtype in np.atleast_1d(data.dtypes)}
            if kinds & {"M", "m"}:
                raise TypeError("a column holds dates, which belong in the index")
            table = data.to_numpy(dtype=float, na_value=np.nan)
        else:
            table = np.ma.asarray(data, dtype=float).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, with NaN where missing: {error}.") from None
    if table.ndim == 1:
        table = table[:, None]  # the width is checked against the problem later
    if table.ndim != 2 or not table.size:
        raise InputError(f"{name} have shape {table.shape}; give an array (times, variables).")
    if np.isinf(table).any():
        row, column = np.argwhere(np.isinf(table))[0] + 1
        raise InputError(f"{name} are infinite in row {row}, column {column}; use NaN if missing.")
    return np.array(table, order="C")


def column_names(data: Any) -> tuple[str, ...] | None:
    """Those of a DataFrame, or the name of a pandas Series."""
    if is_pandas(data) and data.ndim == 1:
        return None if data.name is None else (str(data.name),)
    columns = getattr(data, "columns", None)
    return None if columns is None else tuple(map(str, columns))


def row_names(data: Any) -> tuple[str, ...]:
    """The labels of a pandas object's rows, if they are words and all differ."""
    labels = tuple(data.index) if is_pandas(data) and data.index.is_unique else ()
    return labels if all(isinstance(label, str) for label in labels) else ()


def in_order(value: Any, names: Sequence[str], what: str, axes: Sequence[int] = (0, 1)) -> Any:
    """A pandas object whose labels are these names, in their order. Anything else is as it was."""
    for axis in axes[: value.ndim] if is_pandas(value) and names else ():
        labels = list(value.axes[axis])
        places = match(names, labels)
        if places == list(range(len(labels))):
            continue
        if None not in places:
            value = value.take(places, axis=axis)
        elif misplaced(places) is not None:
            raise InputError(
                f"{what} has the labels {quoted(labels)}, where {quoted(names)} are expected. "
                "Name them all alike, or give an array in that order."
            )
    return value


def index_parts(data: Any, name: str) -> tuple[Any, Any]:
    """Each row's record and time, where a pandas index gives them; otherwise None.

    An index is the time unless it merely numbers the rows. Of two levels, the first is the record.
    """
    if not is_pandas(data):
        return None, None
    index, labels = data.index, None
    if index.nlevels > 2:
        raise InputError(f"The index of {name} has more levels than a record and a time.")
    if index.nlevels == 2:
        labels, index = index.get_level_values(0), index.get_level_values(1)
        if labels.dtype.kind == "M" and index.inferred_type == "string":
            raise InputError(
                f"The index of {name} must have the record first and the time second. Use "
                "`swaplevel()`."
            )
    if hasattr(index, "to_timestamp"):
        return labels, index.to_timestamp()
    if index.name is not None or index.dtype.kind not in "iu":
        return labels, index
    records = rows_by_record(labels, len(index)).values()
    if any((np.diff(index[rows]) != 1).any() for rows in records):
        raise InputError(
            f"The index of {name} has no name and skips or reorders rows. Name it if it "
            "holds the times, or reset it if the rows are one interval apart."
        )
    return labels, None


def rows_by_record(labels: Any, count: int) -> Records:
    """The rows of each record, in order of first appearance. Without labels, None has them all."""
    if labels is None:
        return {None: np.arange(count)}
    import pandas as pd

    if np.ndim(labels) != 1 or len(labels) != count:
        raise InputError(f"series must hold a label for each of the {count} rows.")
    codes, distinct = pd.factorize(pd.Index(labels))
    if (codes < 0).any():
        raise InputError(f"Row {np.argmax(codes < 0) + 1} belongs to no series; give it a label.")
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(distinct.tolist(), groups, strict=True))


def as_stamps(times: Any, name: str) -> Any:
    """A DatetimeIndex, or else an array of numbers."""
    kind = getattr(getattr(times, "dtype", None), "kind", "")
    if kind == "m":
        raise InputError("The times are durations; divide them by the model's unit of time.")
    if kind != "M" or not len(times):
        return finite_array(times, f"The time of {name}")
    import pandas as pd

    dates = pd.DatetimeIndex(times)
    if dates.hasnans:
        row = int(np.argmax(dates.isna())) + 1
        raise InputError(f"Row {row} of {name} has no date. Give it one, or remove it.")
    return dates


def are_dates(stamps: Any) -> bool:
    return hasattr(stamps, "tz")


def stamp_text(stamp: Any) -> str:
    if hasattr(stamp, "isoformat"):
        return stamp.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return f"{stamp:.12g}"
