"""The inputs of each cycle: the row of its record's inputs at the time at which it ends."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices
from enkfit.timeseries.clock import counts_rows
from enkfit.timeseries.cycles import SLIVER
from enkfit.timeseries.inputs import Inputs
from enkfit.timeseries.series import Series
from enkfit.timeseries.tables import are_dates, stamp_text


class Nearest(NamedTuple):
    """For each of some times."""

    rows: Indices  # of the inputs
    is_there: np.ndarray  # whether that row is near enough to count
    unused: int  # the rows between those that count


def with_inputs(series: Series, inputs: Inputs, *, has_times: bool) -> Series:
    """A row with a value needs every input. Elsewhere one may be absent, if nothing reads it."""
    if inputs.stamps is None:
        inputs = inputs.beside(series.stamps, series.records)
    elif not has_times:
        raise InputError("The inputs have times, but the observations none; give them to both.")
    # A restart reads the inputs of the first row.
    ahead, is_on_row = series.rows_ahead, (series.rows >= 0) | series.restarts
    row_times, times = on_one_scale(series, series.stamps), on_one_scale(series, inputs.stamps)
    ends = np.where(is_on_row, row_times[ahead], series.starts + series.shares * series.interval)
    found, begin, row_ends = [], 0, series.ends
    for rows, own in zip(series.records.values(), inputs.of(series.records), strict=True):
        cycles = slice(begin, begin := row_ends[rows[-1]] + 1)
        found.append(nearest(own, times, ends[cycles], reach(series, row_times[rows])))
    rows, is_there = (np.concatenate([each[part] for each in found]) for part in (0, 1))  # type: ignore[misc]

    is_needed = (series.rows >= 0) & np.isfinite(series.values[ahead]).any(axis=1)
    if (unmet := np.flatnonzero(is_needed & ~is_there)).size:
        row, other = ahead[unmet[0]], rows[unmet[0]]
        raise InputError(
            f"The inputs have no row for row {row + 1} of the observations (time "
            f"{stamp_text(series.stamps[row])}); their nearest is at "
            f"{stamp_text(inputs.stamps[other])}. Add the rows that are absent. If the two tables "
            "stamp the same moment differently, shift the times of one."
        )
    inputs.read(rows[is_needed])
    values = inputs.values[rows]
    absent = np.isnan(values) | ~is_there[:, None]
    return replace(
        series,
        inputs=_filled(values, absent),
        absent_inputs=absent if absent.any() else None,
        input_names=inputs.names,
        given_inputs=inputs,
        unused_inputs=sum(each.unused for each in found),
    )


def on_one_scale(series: Series, stamps: Any) -> Array:
    """Times or dates on the model's clock; or, where that counts rows, in proportion to time."""
    if are_dates(stamps) != are_dates(series.stamps):
        raise InputError("Only one of the inputs and the observations has dates; give both dates.")
    if not are_dates(stamps):
        return stamps
    by_rows = counts_rows(series.words)
    if stamps is series.dates and not by_rows:
        return series.times
    from enkfit.timeseries.dates import count_beside

    records = [series.dates[rows] for rows in series.records.values()]
    return count_beside(stamps, records, series.times[0], None if by_rows else series.words)


def reach(series: Series, row_times: Array) -> float:
    """The length of a cycle on that scale, or of the shortest."""
    if counts_rows(series.words) and len(row_times) > 1:
        return float(np.diff(row_times).min())
    return series.interval


def nearest(own: Indices, times: Array, wanted: Array, interval: float) -> Nearest:
    """Among the rows `own` of the inputs, whose `times` are NaN where no cycle can end."""
    timed = own[~np.isnan(times[own])]
    if not timed.size:
        return Nearest(np.full(len(wanted), own[0]), np.full(len(wanted), False), 0)
    timed = timed[np.argsort(times[timed], kind="stable")]
    times, gaps = times[timed], np.diff(times[timed])
    if not gaps.all():
        first, second = timed[np.argmin(gaps) :][:2] + 1
        raise InputError(f"Rows {first} and {second} of the inputs share a time; merge them.")
    places = np.searchsorted(times[:-1] + gaps / 2, wanted)
    slack = SLIVER * min(interval, np.median(gaps) if gaps.size else interval)
    is_there = np.abs(times[places] - wanted) <= slack
    used = np.unique(places[is_there])
    unused = int(np.ptp(used) + 1 - len(used)) if used.size else 0
    return Nearest(timed[places], is_there, unused + len(own) - len(timed))


def _filled(values: Array, absent: np.ndarray) -> Array:
    """With the next known value, or the last. The filter calls `observe` and R on every cycle."""
    filled = values.copy()
    for column, gaps in zip(filled.T, absent.T, strict=True):
        known = np.flatnonzero(~gaps)
        column[gaps] = column[known[np.searchsorted(known[:-1], np.flatnonzero(gaps))]]
    return filled
