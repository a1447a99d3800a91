"""Dates as a count of intervals, with calendar months and years as equal intervals."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices
from enkfit.timeseries.clock import CountedInterval
from enkfit.timeseries.cycles import usual_gap
from enkfit.timeseries.tables import stamp_text

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_SECONDS_IN = {
    **dict.fromkeys(["millisecond", "ms"], 1e-3),
    **dict.fromkeys(["second", "sec", "s"], 1.0),
    **dict.fromkeys(["minute", "min"], 60.0),
    **dict.fromkeys(["hour", "hr", "h"], 3600.0),
    **dict.fromkeys(["day", "d"], 86400.0),
    **dict.fromkeys(["week", "w"], 604800.0),
}
_MEAN_MONTH = 365.2425 / 12 * 86400
_SPOKEN = ("day", "hour", "minute", "second")
# Monthly means are stamped anywhere from the 14th to the 16th, and month ends from the 28th.
_STAMP_SPREAD_DAYS = 3


def count_on(
    index: pd.DatetimeIndex,
    interval: str | float | None,
    anchor: tuple[pd.Timestamp, float] | None = None,
    records: Sequence[Indices] = (),
) -> tuple[Array, CountedInterval | None]:
    """The time of each date in intervals; and the interval, if there is any gap.

    The earliest date is at 1, unless `anchor` gives an earlier one and its time. `interval` is a
    length such as "6 hours" or "1 month". None, or 1, is the usual gap within the `records`.
    """
    if not isinstance(interval, str) and interval not in (None, 1):
        raise InputError(
            f"The times are dates, so the interval needs a unit: '{interval:g} days', for example."
        )
    dates = _without_zone(index if anchor is None else _preceded(index, anchor[0]))
    parts = [dates[rows] for rows in records] if len(records) > 1 else [dates]
    words = interval if isinstance(interval, str) else _usual_interval(parts)
    if words is None:
        return np.ones(len(index)), None
    elapsed, length = _elapsed(dates, words, all(map(_is_monthly, parts)))
    times = (1.0 if anchor is None else anchor[1]) + (elapsed - elapsed.min()) / length
    return times[-len(index) :], CountedInterval(words)


def count_beside(
    index: pd.DatetimeIndex, known: pd.DatetimeIndex, times: Array, words: str | None
) -> Array:
    """The times of any dates, on the clock on which the `known` dates have these `times`."""
    if (index.tz is None) != (known.tz is None):
        raise InputError(
            "Only one of the inputs and the observations has a time zone; give it to both."
        )
    both = _without_zone(known.append(index.tz_convert(known.tz) if known.tz else index))
    # Monthly values match by their month, wherever in it each table stamps them.
    whole = _is_monthly(both[: len(known)]) and _is_monthly(both[len(known) :])
    elapsed, length = _elapsed(both, words or "1 day", whole)
    return times[0] + (elapsed[-len(index) :] - elapsed[0]) / length


def dates_after(dates: pd.DatetimeIndex, words: str | None, count: int) -> pd.DatetimeIndex:
    """The ends of the next intervals. Months keep to the calendar, and to its month ends."""
    if words is None:
        raise InputError("One date does not tell the interval; give it, as in '1 day'.")
    (length, unit), steps, last = _parse(words), np.arange(1, count + 1), dates[-1]
    local = _without_zone(dates).equals(dates.tz_localize(None))
    if unit in _MONTHS_IN and (months := length * _MONTHS_IN[unit]).is_integer():
        later = pd.DatetimeIndex([last + pd.DateOffset(months=int(k * months)) for k in steps])
        return later + pd.offsets.MonthEnd(0) if dates.is_month_end.all() else later
    seconds = length * (_SECONDS_IN.get(unit) or _MONTHS_IN[unit] * _MEAN_MONTH)
    spans = pd.to_timedelta(steps * seconds, unit="s").round("us")
    if last.tz and local and seconds % _SECONDS_IN["day"] == 0:
        naive = pd.DatetimeIndex(last.tz_localize(None) + spans)
        return naive.tz_localize(last.tz, nonexistent="shift_forward")
    return pd.DatetimeIndex(last + spans)


def _preceded(index: pd.DatetimeIndex, date: pd.Timestamp) -> pd.DatetimeIndex:
    if (index.tz is None) != (date.tz is None):
        raise InputError(
            "Only one of this fit and the earlier one has a time zone; give it to both."
        )
    if index[0] <= date:
        raise InputError(
            f"The earlier fit ended at {stamp_text(date)}, but these observations begin at "
            f"{stamp_text(index[0])}; give only later ones."
        )
    earlier = pd.DatetimeIndex([date])
    return pd.DatetimeIndex(earlier.append(index.tz_convert(date.tz) if date.tz else index))


def _without_zone(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if index.tz is None:
        return index
    # Local midnights are calendar days, whatever daylight saving does to their length.
    local = index.tz_localize(None)
    return local if (local == local.normalize()).all() else index.tz_convert(None)


def _usual_interval(parts: list[pd.DatetimeIndex]) -> str | None:
    """The usual gap within the parts, in the longest unit that divides it."""
    if max(map(len, parts)) < 2:
        return None
    if all(map(_is_monthly, parts)):
        gap, units = usual_gap(_months(part, True) for part in parts), {"year": 12.0, "month": 1.0}
    else:
        units = {unit: _SECONDS_IN[unit] for unit in _SPOKEN}
        gap = usual_gap(map(_seconds, parts), units.values())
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


def _elapsed(index: pd.DatetimeIndex, words: str, whole_months: bool) -> tuple[Array, float]:
    """The dates and the interval, in one unit."""
    count, unit = _parse(words)
    if unit in _MONTHS_IN:
        return _months(index, whole_months), count * _MONTHS_IN[unit]
    return _seconds(index), count * _SECONDS_IN[unit]


def _seconds(index: pd.DatetimeIndex) -> Array:
    return np.asarray((index - index[0]) / pd.Timedelta(seconds=1), dtype=float)


def _months(index: pd.DatetimeIndex, are_whole: bool) -> Array:
    whole = np.asarray(12 * index.year + index.month, dtype=float)
    if are_whole:
        return whole
    days = index.day - 1 + (index - index.normalize()) / pd.Timedelta(days=1)
    return whole + np.asarray(days / index.days_in_month)


def _is_monthly(index: pd.DatetimeIndex) -> bool:
    """Whether each date stands for a month of its own, by lying at the same place in it."""
    index = index.unique()
    return bool((12 * index.year + index.month).is_unique) and (
        np.ptp(index.day) <= _STAMP_SPREAD_DAYS
    )
