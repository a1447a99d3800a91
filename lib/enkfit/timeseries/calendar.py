"""How dates are counted: in seconds, on the wall clock, in calendar months or in business days."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import MAXYEAR

import numpy as np
import pandas as pd

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array
from enkfit.timeseries.clock import CountedInterval, counts_rows
from enkfit.timeseries.cycles import usual_gap

BUSINESS_DAY = "business day"
_DAY = 86400.0
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_SECONDS_IN = {
    **dict.fromkeys(["millisecond", "ms"], 1e-3),
    **dict.fromkeys(["second", "sec", "s"], 1.0),
    **dict.fromkeys(["minute", "min"], 60.0),
    **dict.fromkeys(["hour", "hr", "h"], 3600.0),
    **dict.fromkeys(["day", "d"], _DAY),
    **dict.fromkeys(["week", "w"], 7 * _DAY),
}
_MEAN_SECONDS_IN = {
    **_SECONDS_IN,
    **{unit: months * 365.2425 / 12 * _DAY for unit, months in _MONTHS_IN.items()},
    BUSINESS_DAY: 7 / 5 * _DAY,
}
_SPOKEN = ("day", "hour", "minute", "second")
# Monthly means are stamped anywhere from the 14th to the 16th, and month ends from the 28th.
_STAMP_SPREAD_DAYS = 3
_SAME_HOUR = 0.95  # the concentration of times of day that scatter by about an hour


@dataclass(frozen=True)
class Calendar:
    words: CountedInterval
    by_month: bool  # each date stands for its month, wherever in it the stamp lies
    is_local: bool  # dates are read off the wall clock, so that all days are equally long

    @classmethod
    def of(cls, records: Sequence[pd.DatetimeIndex], interval: str | None) -> "Calendar | None":
        """The default interval is the usual gap. With no gap either, there is no calendar."""
        is_local = lasts_a_day(interval) and _keep_their_hour(records)
        records = [_without_zone(dates, is_local) for dates in records]
        by_month = all(map(is_monthly, records))
        words = interval or _usual_interval(records, by_month)
        return None if words is None else cls(CountedInterval(words), by_month, is_local)

    @property
    def unit(self) -> str:
        return _parse(self.words)[1]

    def shared_with(self, dates: pd.DatetimeIndex) -> "Calendar":
        """Two tables match by their months only if both are monthly."""
        by_month = self.by_month and is_monthly(_without_zone(dates, self.is_local))
        return replace(self, by_month=by_month)

    def since(self, start: pd.Timestamp, dates: pd.DatetimeIndex) -> Array:
        """The intervals from `start` to each date. A weekend has no place among business days."""
        length, unit = _parse(self.words)
        is_local = self.is_local or unit == BUSINESS_DAY
        # In microseconds, a start may lie centuries before the dates.
        first = _without_zone(pd.DatetimeIndex([start.as_unit("us")]), is_local)
        dates = _without_zone(dates, is_local)
        if unit == BUSINESS_DAY:
            days = _days(dates)
            friday = np.busday_offset(_days(first), 0, roll="backward")
            return np.where(np.is_busday(days), np.busday_count(friday, days) / length, np.nan)
        if unit in _MONTHS_IN:
            months = _months(dates, self.by_month) - _months(first, self.by_month)
            return months / (length * _MONTHS_IN[unit])
        lead = (dates[0].as_unit("us") - first[0]).total_seconds()
        return (lead + _seconds(dates)) / (length * _SECONDS_IN[unit])

    def following(self, dates: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex:
        """The ends of the next intervals. Months keep to the calendar, and to its month ends."""
        length, unit = _parse(self.words)
        last = dates[-1].as_unit("us")  # nanoseconds end in 2262
        seconds = length * _MEAN_SECONDS_IN[unit]
        if (year := last.year + count * seconds / _MEAN_SECONDS_IN["year"]) >= MAXYEAR:
            raise InputError(
                f"A forecast of {count:,} cycles would end in the year {year:,.0f}, and dates end "
                f"in {MAXYEAR}. Forecast fewer cycles, or give the times as numbers."
            )
        steps, wall = np.arange(1, count + 1), last.tz_localize(None)
        if unit == BUSINESS_DAY:
            day = _days(dates[-1:].tz_localize(None))
            later = wall + pd.to_timedelta(np.busday_offset(day, steps * int(length)) - day)
        elif unit in _MONTHS_IN and (months := length * _MONTHS_IN[unit]).is_integer():
            later = pd.DatetimeIndex([wall + pd.DateOffset(months=int(k * months)) for k in steps])
            later = later + pd.offsets.MonthEnd(0) if dates.is_month_end.all() else later
        else:
            spans = pd.TimedeltaIndex(np.round(steps * seconds * 1e6).astype("timedelta64[us]"))
            if not self.is_local or seconds % _DAY:
                return pd.DatetimeIndex(last + spans)
            later = wall + spans
        first_time = np.full(count, True)  # of an hour that the clocks repeat
        return pd.DatetimeIndex(later).tz_localize(
            last.tz, ambiguous=first_time, nonexistent="shift_forward"
        )


def counts_business_days(interval: object) -> bool:
    return (
        isinstance(interval, str)
        and not counts_rows(interval)
        and _parse(interval)[1] == BUSINESS_DAY
    )


def lasts_a_day(interval: object) -> bool:
    """False of a stated one that is shorter, whose cycles would meet the hour that clocks skip."""
    if not isinstance(interval, str) or counts_rows(interval):
        return True
    length, unit = _parse(interval)
    return length * _MEAN_SECONDS_IN[unit] >= _DAY


def _keep_their_hour(records: Sequence[pd.DatetimeIndex]) -> bool:
    """Whether the dates are at most daily, and follow the wall clock at least as well as UTC."""
    if records[0].tz is None:
        return False
    if any((np.diff(_seconds(dates)) < 0.75 * _DAY).any() for dates in records):
        return False
    return follow_wall_clock([(_without_zone(d, True), _without_zone(d, False)) for d in records])


def follow_wall_clock(records: Sequence[tuple[pd.DatetimeIndex, pd.DatetimeIndex]]) -> bool:
    """Each record is given in local time and in UTC."""
    both = [list(map(_concentration, pair)) for pair in records]
    local, utc = np.average(both, axis=0, weights=[len(pair[0]) for pair in records])
    return bool(round(local, 9) >= max(round(utc, 9), _SAME_HOUR))


def _concentration(dates: pd.DatetimeIndex) -> float:
    """The mean resultant length of the times of day: 1 if they are all the same."""
    return float(abs(np.exp(2j * np.pi * _share_of_day(dates)).mean()))


def _without_zone(dates: pd.DatetimeIndex, is_local: bool) -> pd.DatetimeIndex:
    if dates.tz is None:
        return dates
    if not is_local:
        return dates.tz_convert(None)
    # Hourly inputs show one hour twice in autumn, and must stay apart.
    places, distinct = dates.factorize()
    wall = pd.DatetimeIndex(distinct).tz_localize(None)
    return (wall + pd.to_timedelta(1 * wall.duplicated(), unit="s"))[places]


def _usual_interval(records: list[pd.DatetimeIndex], by_month: bool) -> str | None:
    """The usual gap within the records, in the longest unit that divides it."""
    if max(map(len, records)) < 2:
        return None
    if by_month:
        units = {"year": 12.0, "month": 1.0}
        gap = usual_gap(_months(dates, True) for dates in records)
    else:
        units = {unit: _SECONDS_IN[unit] for unit in _SPOKEN}
        gap = usual_gap(map(_seconds, records), units.values())
    # A gap that is a whole number of nothing much, such as 30.44 days, is told in a unit near it.
    whole = (unit for unit, size in units.items() if gap % size == 0 and gap < 1000 * size)
    near = (unit for unit, size in units.items() if gap >= size)
    unit = next(whole, None) or next(near, "second")
    count = np.format_float_positional(gap / units[unit], 12, fractional=False, trim="-")
    return f"{count} {unit}{'' if count == '1' else 's'}"


def _parse(interval: str) -> tuple[float, str]:
    words = " ".join(re.sub(r"(?<=[a-z])[_-]", " ", interval.lower()).split())
    if match := re.fullmatch(r"(\d+\.?\d*|\.\d+)? ?([a-z][a-z ]*)", words):
        count = float(match[1] or 1)
        for unit in (match[2], match[2].removesuffix("s")):
            # To pandas, "MS" is the start of a month.
            is_length = "MS" not in interval and unit in _MONTHS_IN | _SECONDS_IN
            if count > 0 and (is_length or (unit == BUSINESS_DAY and count.is_integer())):
                return count, unit
    raise InputError(
        f"The interval {interval!r} is not a length of time. Write a positive number and one of "
        "seconds, minutes, hours, days, weeks, months, quarters or years; or `business days`, or "
        "`rows`."
    )


def _seconds(dates: pd.DatetimeIndex) -> Array:
    return np.asarray((dates - dates[0]) / pd.Timedelta(seconds=1), dtype=float)


def _share_of_day(dates: pd.DatetimeIndex) -> Array:
    return np.asarray((dates - dates.normalize()) / pd.Timedelta(days=1), dtype=float)


def _days(dates: pd.DatetimeIndex) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]")


def _months(dates: pd.DatetimeIndex, are_whole: bool) -> Array:
    whole = np.asarray(12 * dates.year + dates.month, dtype=float)
    if are_whole:
        return whole
    return whole + np.asarray((dates.day - 1 + _share_of_day(dates)) / dates.days_in_month)


def is_monthly(dates: pd.DatetimeIndex, spread: int = _STAMP_SPREAD_DAYS) -> bool:
    """Whether each date stands for a month of its own, by lying at the same place in it."""
    dates = dates.unique()
    return bool((12 * dates.year + dates.month).is_unique) and (
        min(np.ptp(dates.day), np.ptp(dates.days_in_month - dates.day)) <= spread
    )
