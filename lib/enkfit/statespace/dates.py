"""Dates as a count of intervals, with calendar months and years as equal intervals."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from enkfit.errors import InputError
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
# Monthly means are stamped anywhere from the 14th to the 16th, and month ends from the 28th.
_STAMP_SPREAD_DAYS = 3


def count_intervals(index: pd.DatetimeIndex, interval: str | float | None) -> NDArray[np.float64]:
    """The time of each date in intervals, with the first at 1.

    `interval` is a length such as "6 hours" or "1 month". None, or 1, is the usual gap.
    """
    if index.hasnans:
        row = int(np.argmax(index.isna())) + 1
        raise InputError(f"Row {row} of the observations has no date. Give it one, or remove it.")
    if index.tz is not None:
        # Local midnights are calendar days, whatever daylight saving does to their length.
        local = index.tz_localize(None)
        index = local if (local == local.normalize()).all() else index.tz_convert(None)
    if isinstance(interval, str):
        count, unit = _parse(interval)
        if unit in _MONTHS_IN:
            elapsed, length = _months(index), count * _MONTHS_IN[unit]
        else:
            elapsed, length = _seconds(index), count * _SECONDS_IN[unit]
    elif interval in (None, 1):
        elapsed = _months(index) if _is_monthly(index) else _seconds(index)
        length = usual_gap(np.unique(elapsed))
    else:
        raise InputError(
            f"The times are dates, so the interval needs a unit: '{interval:g} days', for example."
        )
    return 1.0 + (elapsed - elapsed[0]) / length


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
