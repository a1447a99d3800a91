"""Observations as the filter meets them: an array, and the cycles that lead to its rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.checks import finite_array
from enkfit.statespace.clock import Clock, CountedInterval
from enkfit.statespace.cycles import cut_into_cycles, usual_gap

_TIMES = "The time of the observations"


@dataclass(frozen=True, eq=False)
class Series:
    values: Array  # (rows, observed); NaN where missing
    variances: Array | None  # known error variances, like values
    times: Array  # (rows,)
    interval: float
    starts: Array  # (cycles,) the time at which each cycle begins
    shares: Array  # (cycles,) its length, in intervals
    rows: Indices  # (cycles,) the row observed at its end, or −1
    remainders: Indices  # the cycles that are not a whole interval, even allowing for jitter
    clock: Clock  # at the initial state
    dates: Any  # a DatetimeIndex, if the times count dates
    words: CountedInterval | None  # what an interval of 1 then stands for

    @property
    def stated_interval(self) -> float | str:
        """The interval, as `Problem` takes it."""
        return self.words or self.interval

    @property
    def interval_text(self) -> str:
        return self.words or f"{self.interval:.6g}"

    @property
    def stamps(self) -> Any:
        """The dates, or else the times."""
        return self.times if self.dates is None else self.dates

    @property
    def start(self) -> Clock:
        """The clock on which these same rows are read again."""
        return replace(self.clock, first_row=(self.stamps[0], float(self.times[0])))

    @property
    def end(self) -> Clock:
        """The clock on which later rows follow."""
        last = float(self.times[-1])
        return Clock(last, self.clock.anchor if self.dates is None else (self.dates[-1], last))

    @property
    def count(self) -> int:
        return int(np.isfinite(self.values).sum())

    @property
    def missing(self) -> int:
        return self.values.size - self.count

    def span(self, cycle: int) -> tuple[float, float]:
        """When a cycle begins, and how long it lasts."""
        return float(self.starts[cycle]), float(self.shares[cycle] * self.interval)

    def by_cycle(self, by_row: Array, cycles: range, fill: float) -> Array:
        """Rearrange (rows, observed) as (cycles, observed)."""
        rows = self.rows[cycles.start : cycles.stop]
        return np.where(rows[:, None] >= 0, by_row[rows], fill)


def make_series(
    observations: Any,
    *,
    times: Any,
    variances: Any,
    interval: float | str | None,
    clock: Clock | None = None,
) -> Series:
    """Check the observations and cut their gaps into cycles, on `clock` if it is given."""
    values = _table(observations, "The observations")
    if np.isnan(values).all():
        raise InputError("The observations hold no value at all; check the data.")
    variances = _in_step_with(observations, variances)
    if times is None:
        times = _index_times(observations)
    dates = _as_dates(times)
    if clock and clock.first_row and times is not None:
        first = finite_array(times, _TIMES).flat[:1].tolist() if dates is None else list(dates[:1])
        clock = clock if first and first[0] in clock.first_row else None
    words = interval if isinstance(interval, CountedInterval) else None
    if dates is not None:
        times, words = _count_dates(dates, interval, clock)
    if dates is not None or words:
        interval = 1.0
    if isinstance(interval, str):
        raise InputError(f"The interval {interval!r} needs dates as times; give it as a number.")
    origin = clock.origin if clock else None
    if times is None:
        interval = interval or 1.0
        times = (origin or 0.0) + interval * np.arange(1, len(values) + 1)
    times = _checked_times(times, len(values), origin)
    interval = float(interval or usual_gap(times))
    clock = clock or Clock(float(times[0] - interval))
    cycles = cut_into_cycles(times, clock.origin, interval)
    variances = _known_variances(variances, values)
    return Series(values, variances, times, interval, *cycles, clock, dates, words)


def _count_dates(
    dates: Any, interval: float | str | None, clock: Clock | None
) -> tuple[Array, CountedInterval | None]:
    from enkfit.statespace.dates import count_on

    if clock and not (clock.anchor or clock.first_row):
        raise InputError("The earlier fit had no dates, so these cannot follow it; give numbers.")
    return count_on(dates, interval, clock.anchor if clock else None)


def _table(data: Any, name: str) -> Array:
    try:
        if hasattr(data, "to_numpy") and hasattr(data, "iloc"):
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


def _index_times(observations: Any) -> Any:
    """A pandas index is the time, unless it merely numbers the rows."""
    if not hasattr(observations, "iloc"):
        return None
    index = observations.index
    if hasattr(index, "to_timestamp"):
        return index.to_timestamp()
    if index.name is not None or index.dtype.kind not in "iu":
        return index
    if (np.diff(index) != 1).any():
        raise InputError(
            "The index of the observations has no name and skips or reorders rows. Name it if it "
            "holds the times, or reset it if the rows are one interval apart."
        )
    return None


def _as_dates(times: Any) -> Any:
    if getattr(getattr(times, "dtype", None), "kind", "") != "M" or not len(times):
        return None
    import pandas as pd  # slow to load, and needed for nothing else

    return pd.DatetimeIndex(times)


def _checked_times(times: Any, rows: int, origin: float | None) -> Array:
    if getattr(getattr(times, "dtype", None), "kind", "") == "m":
        raise InputError("The times are durations; divide them by the model's unit of time.")
    checked = finite_array(times, _TIMES)
    if checked.shape != (rows,):
        raise InputError(f"There are {rows} rows of observations, but {checked.size} times.")
    if (backward := np.flatnonzero(np.diff(checked) <= 0)).size:
        row = backward[0] + 1
        raise InputError(
            f"Row {row + 1} has time {checked[row]:g}, not after {checked[row - 1]:g}. "
            "Sort the rows, and merge any that share a time."
        )
    if origin is not None and checked[0] <= origin:
        raise InputError(
            f"The earlier fit ended at time {origin:g}, but these observations begin at "
            f"{checked[0]:g}; give only later ones."
        )
    return checked


def _in_step_with(observations: Any, variances: Any) -> Any:
    """Where both carry labels, those decide which variance belongs to which observation."""
    if not (hasattr(observations, "iloc") and hasattr(variances, "iloc")):
        return variances
    if not observations.index.equals(variances.index):
        raise InputError(
            "The known variances have another index than the observations; align them."
        )
    names = list(getattr(observations, "columns", ()))
    same_names = len(set(names)) == len(names) and set(names) == set(
        getattr(variances, "columns", ())
    )
    return variances[names] if names and same_names else variances


def _known_variances(variances: Any, values: Array) -> Array | None:
    if variances is None:
        return None
    table = _table(variances, "The known variances")
    if table.shape != values.shape:
        raise InputError(
            f"The known variances have shape {table.shape}, but the observations {values.shape}; "
            "give one for each observation."
        )
    if (bad := np.argwhere(np.isfinite(values) & ~(table >= 0))).size:
        row, column = bad[0] + 1
        raise InputError(
            f"The known variance in row {row}, column {column} is negative or missing, though "
            "there is an observation; give one of 0 or more."
        )
    return np.where(np.isfinite(values), table, 0.0)
