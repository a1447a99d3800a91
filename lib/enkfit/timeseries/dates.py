"""Dates on the model's clock: those of the rows, of the inputs, and of a forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices
from enkfit.timeseries.calendar import BUSINESS_DAY, Calendar
from enkfit.timeseries.clock import Anchor, CountedInterval
from enkfit.timeseries.tables import stamp_text

FEWEST_WEEKENDS = 3  # fewer may be empty by chance


def count_on(
    index: pd.DatetimeIndex,
    interval: str | float | None,
    anchor: Anchor | None = None,
    records: Sequence[Indices] = (),
    *,
    follows: bool = False,
) -> tuple[Array, CountedInterval | None]:
    """The time of each date in intervals; and the interval, if there is any gap.

    The earliest date is at 1, unless `anchor` gives another date and its time. With `follows`,
    that is the last row of an earlier fit. `interval` is a length such as "6 hours" or "1 month".
    None, or 1, is the usual gap within the `records`.
    """
    if not isinstance(interval, str) and interval not in (None, 1):
        raise InputError(
            f"The times are dates, so the interval needs a unit: '{interval:g} days', for example."
        )
    start, time = (index.min(), 1.0) if anchor is None else (_in_zone(anchor[0], index), anchor[1])
    parts = [index[rows] for rows in records] or [index]
    if follows or (len(index) == 1 and start != index[0]):  # one date alone shows no pattern
        parts = [pd.DatetimeIndex([start]).append(index).sort_values()]  # type: ignore[list-item]
    calendar = Calendar.of(parts, interval if isinstance(interval, str) else None)
    if calendar is None:
        return np.full(len(index), time), None
    times = time + calendar.since(start, index)
    if np.isnan(times).any():
        row = int(np.argmax(np.isnan(times)))
        raise InputError(
            f"Row {row + 1} ({stamp_text(index[row])}) is on a {index[row].day_name()}, which is "
            f"no {BUSINESS_DAY}. Set the interval to `1 day` or `rows`, or remove such rows. If "
            "your file has time zones, it was read in UTC: remove those instead."
        )
    return times, calendar.words


def count_beside(
    index: pd.DatetimeIndex, records: Sequence[pd.DatetimeIndex], time: float, words: str | None
) -> Array:
    """The times of any dates, on the clock of `records`, whose first date is at `time`."""
    start = records[0][0]
    if (index.tz is None) != (start.tz is None):
        raise InputError(
            "Only one of the inputs and the observations has a time zone; give it to both."
        )
    index = index.tz_convert(start.tz) if start.tz else index
    calendar = Calendar.of(records, words or "1 day")
    assert calendar
    return time + calendar.shared_with(index).since(start, index)


def dates_after(dates: pd.DatetimeIndex, words: str | None, count: int) -> pd.DatetimeIndex:
    """The ends of the next intervals."""
    if words is None or not (calendar := Calendar.of([dates], words)):
        raise InputError("One date does not tell the interval; give it, as in '1 day'.")
    return calendar.following(dates, count)


def usual_words(dates: pd.DatetimeIndex, records: Sequence[Indices]) -> str | None:
    """The interval that the dates themselves suggest."""
    words = count_on(dates, None, records=records)[1]
    return BUSINESS_DAY if skips_weekends(dates, words) else words


def skips_weekends(dates: pd.DatetimeIndex, words: str | None) -> bool:
    """Whether daily rows lie on weekdays alone."""
    weeks = (dates.max() - dates.min()).days // 7
    return words == "1 day" and weeks >= FEWEST_WEEKENDS and bool((dates.day_of_week < 5).all())


def begins_year(date: pd.Timestamp, words: str) -> bool:
    """Whether the date lies within an interval of New Year, as any does in a yearly record."""
    new_year = pd.DatetimeIndex([date.normalize().replace(month=1, day=1), date])
    calendar = Calendar(CountedInterval(words), by_month=False, is_local=True)
    return bool(calendar.since(new_year[0], new_year)[1] <= 1)


def _in_zone(date: pd.Timestamp, index: pd.DatetimeIndex) -> pd.Timestamp:
    """Where only one has a zone, both are read off the same wall clock."""
    if date.tz and index.tz:
        return date.tz_convert(index.tz)
    return date.tz_localize(None).tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
