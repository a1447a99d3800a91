"""The time of each row on the model's clock."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array
from enkfit.timeseries.clock import ROWS, Anchor, Clock, CountedInterval, counts_rows
from enkfit.timeseries.cycles import usual_gap
from enkfit.timeseries.tables import Records, are_dates, stamp_text


class Timing(Protocol):
    """The fields of a `Problem` that set its clock."""

    @property
    def interval(self) -> float | str | None: ...
    @property
    def origin(self) -> Any: ...
    @property
    def _anchor(self) -> Anchor | None: ...


class RowTimes(NamedTuple):
    times: Array
    interval: float
    words: CountedInterval | None = None  # what an interval of 1 stands for


def row_times(
    problem: Timing, stamps: Any, records: Records, clock: Clock | None, lead: int
) -> RowTimes:
    """`lead` is the number of intervals from the initial state to the first row."""
    interval = problem.interval
    if stamps is not None:
        _check_order(stamps, stamps, records)
        if clock and clock.anchor:
            _check_follows(stamps, clock.anchor[0])
    if counts_rows(interval):
        return RowTimes(_evenly(records, 1.0, clock, lead), 1.0, CountedInterval(ROWS))
    if are_dates(stamps):
        found = _of_dates(problem, stamps, records, clock)
    else:
        words = interval if isinstance(interval, CountedInterval) else None
        if problem.origin is not None and not words:
            raise InputError("`origin` is a date, but the times are not. Give dates, or drop it.")
        if isinstance(interval, str):
            if not words:
                raise InputError(
                    f"The interval {interval!r} needs dates as times; give it as a number."
                )
            interval = 1.0
        times = _evenly(records, interval or 1.0, clock, lead) if stamps is None else stamps
        interval = interval or usual_gap([times[rows] for rows in records.values()])
        found = RowTimes(times, float(interval), words)
    if clock and lead and found.times[0] <= clock.origin:
        raise _too_early(clock.origin, found.times[0], "time ")
    return found


def _of_dates(problem: Timing, dates: Any, records: Records, clock: Clock | None) -> RowTimes:
    from enkfit.timeseries.dates import count_on  # loads pandas

    earlier = clock.anchor if clock and clock.anchor and are_dates(clock.anchor[0]) else None
    if clock and not (earlier or clock.first_row):
        raise InputError("The earlier fit had no dates, so these cannot follow it; give numbers.")
    anchor = problem._anchor
    if problem.origin is not None:
        if problem.origin.tz and not dates.tz:
            raise InputError("`origin` has a time zone, but the times have none. Leave it out.")
        anchor = problem.origin, 0.0
    parts = list(records.values())
    times, words = count_on(
        dates, problem.interval, earlier or anchor, parts, follows=bool(earlier)
    )
    _check_order(times, dates, records)
    return RowTimes(times, 1.0, words)


def _evenly(records: Records, interval: float, clock: Clock | None, lead: int) -> Array:
    times = np.empty(sum(map(len, records.values())))
    origin, first = (clock.origin, lead) if clock else (0.0, 1)
    for rows in records.values():
        times[rows] = origin + interval * (first + np.arange(len(rows)))
    return times


def _check_order(times: Any, stamps: Any, records: Records) -> None:
    for rows in records.values():
        if (backward := np.flatnonzero(times[rows[1:]] <= times[rows[:-1]])).size:
            before, row = rows[backward[0] :][:2]
            now, then = stamp_text(stamps[row]), stamp_text(stamps[before])
            if stamps[row] > stamps[before]:
                raise InputError(
                    f"Rows {before + 1} and {row + 1} ({then} and {now}) are on the same business "
                    "day. Merge them, or set the interval to `rows`."
                )
            raise InputError(
                f"Row {row + 1} has time {now}, not after {then}. Sort the rows, and merge any "
                "that share a time; or tell independent records apart with `series`."
            )


def _check_follows(stamps: Any, last: Any) -> None:
    """`last` is the stamp of an earlier fit's last row."""
    if are_dates(stamps) != are_dates(last):
        return
    if are_dates(stamps) and (stamps.tz is None) != (last.tz is None):
        raise InputError(
            "Only one of this fit and the earlier one has a time zone; give it to both."
        )
    if stamps[0] <= last:
        raise _too_early(last, stamps[0])


def _too_early(last: Any, first: Any, kind: str = "") -> InputError:
    return InputError(
        f"The earlier fit ended at {kind}{stamp_text(last)}, but these observations begin at "
        f"{stamp_text(first)}; give only later ones."
    )
