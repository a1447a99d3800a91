"""Dates as a count of intervals, with calendar months and years as equal intervals."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from enkfit.errors import InputError
from enkfit.statespace.clock import CountedInterval
from enkfit.statespace.cycles import usual_gap

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_SECONDS_IN = {
    **dict.fromkeys(["millisecond", "ms"], 1e-3),
    **dict.fromkeys(["second", "sec", "s"], 1.0),
    **dict.fromkeys(["minute", "min"], 60.0),
    **dict.fromkeys(["hour", "hr", "h"], 3600.0),
    **dict.fromkeys(["day", "d"], 86400.0),
    **dict.fromkeys(["week", "w"], 604800.0),
}
_SPOKEN = ("day", "hour", "minute", "second")
# Monthly means are stamped anywhere from the 14th to the 16th, and month ends from the 28th.
_STAMP_SPREAD_DAYS = 3


def count_intervals(index: pd.DatetimeIndex, interval: str | float | None) -> NDArray[np.float64]:
    """The time of each date in intervals, with the first at 1.

    `interval` is a length such as "6 hours" or "1 month". None, or 1, is the usual gap.
    """
    return count_on(index, interval, None)[0]


def count_on(
    index: pd.DatetimeIndex, interval: str | float | None, anchor: tuple[pd.Timestamp, float] | None
) -> tuple[NDArray[np.float64], CountedInterval | None]:
    """Count on from an earlier date and its time. Also gives the interval, if there is any gap."""
    if index.hasnans:
        row = int(np.argmax(index.isna())) + 1
        raise InputError(f"Row {row} of the observations has no date. Give it one, or remove it.")
    if not isinstance(interval, str) and interval not in (None, 1):
        raise InputError(
            f"The times are dates, so the interval needs a unit: '{interval:g} days', for example."
        )
    dates = _without_zone(index if anchor is None else _preceded(index, anchor[0]))
    words = interval if isinstance(interval, str) else _usual_interval(dates.unique().sort_values())
    if words is None:
        return np.ones(len(index)), None
    count, unit = _parse(words)
    if unit in _MONTHS_IN:
        elapsed, length = _months(dates), count * _MONTHS_IN[unit]
    else:
        elapsed, length = _seconds(dates), count * _SECONDS_IN[unit]
    times = (1.0 if anchor is None else anchor[1]) + (elapsed - elapsed[0]) / length
    return times[-len(index) :], CountedInterval(words)


def date_text(date: pd.Timestamp) -> str:
    return date.isoformat(" ", "seconds").removesuffix(" 00:00:00")


def _preceded(index: pd.DatetimeIndex, date: pd.Timestamp) -> pd.DatetimeIndex:
    if (index.tz is None) != (date.tz is None):
        raise InputError(
            "Only one of this fit and the earlier one has a time zone; give it to both."
        )
    if index[0] <= date:
        raise InputError(
            f"The earlier fit ended at {date_text(date)}, but these observations begin at "
            f"{date_text(index[0])}; give only later ones."
        )
    earlier = pd.DatetimeIndex([date])
    return pd.DatetimeIndex(earlier.append(index.tz_convert(date.tz) if date.tz else index))


def _without_zone(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if index.tz is None:
        return index
    # Local midnights are calendar days, whatever daylight saving does to their length.
    local = index.tz_localize(None)
    return local if (local == local.normalize()).all() else index.tz_convert(None)


def _usual_interval(index: pd.DatetimeIndex) -> str | None:
    """The usual gap, in the longest unit that divides it."""
    if len(index) < 2:
        return None
    if _is_monthly(index):
        gap, units = usual_gap(_months(index)), {"year": 12.0, "month": 1.0}
    else:
        units = {unit: _SECONDS_IN[unit] for unit in _SPOKEN}
        gap = usual_gap(_seconds(index), units.values())
    # A gap that is a whole number of nothing much, such as 30.44 days, is told in a unit near it.
    whole = (unit for unit, size in units.items() if gap % size == 0 and gap < 1000 * size)
    near = (unit for unit, size in units.items() if gap >= size)
    unit = next(whole, None) or next(near, "second")
    count = np.format_float_positional(gap / units[unit], 12, fractional=False, trim="-")
    return f"{count} {unit}{'' if count == '1' else 's'}"


def _parse(interval: str) -> tuple[float, str]:
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)?\s*([a-z]+)\s*", interval.lower())
    if match:
        count = float(match[1] or 1)
        for unit in (match[2], match[2].removesuffix("s")):
            # To pandas, "MS" is the start of a month.
            if count > 0 and "MS" not in interval and unit in _MONTHS_IN | _SECONDS_IN:
                return count, unit
    raise InputError(
        f"The interval {interval!r} is not a length of time. Write a positive number and one of "
        "seconds, minutes, hours, days, weeks, months, quarters or years."
    )


def _seconds(index: pd.DatetimeIndex) -> NDArray[np.float64]:
    return np.asarray((index - index[0]) / pd.Timedelta(seconds=1), dtype=float)


def _months(index: pd.DatetimeIndex) -> NDArray[np.float64]:
    whole = np.asarray(12 * index.year + index.month, dtype=float)
    if _is_monthly(index):
        return whole
    days = index.day - 1 + (index - index.normalize()) / pd.Timedelta(days=1)
    return whole + np.asarray(days / index.days_in_month)


def _is_monthly(index: pd.DatetimeIndex) -> bool:
    """Whether each date stands for a month of its own, by lying at the same place in it."""
    return bool((12 * index.year + index.month).is_unique) and (
        np.ptp(index.day) <= _STAMP_SPREAD_DAYS
    )
