"""The times of the rows: numbers or dates in one column, or the parts of a date in several."""

import datetime
import logging
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from enkfit.io.observations import dates
from enkfit.io.observations.cells import is_missing, is_number, month_number
from enkfit.io.observations.dates import Moments
from enkfit.io.observations.formatted import format_width, read_formatted
from enkfit.io.observations.numbers import read_numbers
from enkfit.io.observations.request import Request
from enkfit.io.observations.scale import Scale
from enkfit.io.observations.table import Column, widened
from enkfit.labels import plain
from enkfit.numerics.arrays import Array

_log = logging.getLogger(__name__)

_NAMES = {
    "year": r"y{2,4}|yr|year",
    "quarter": r"qtr|quarter",
    "month": r"mo|mon|mth|month",
    "month or minute": r"mm|mn",
    "week": r"wk|week",
    "day": r"dd?|d[ay]|day",
    "day of year": r"doy|ddd|[jy]day|julian.?day|day.?of.?year",
    "hour": r"hh?|hr|hour|hhmm|hrmn",
    "minute": r"mi|min|minute",
    "second": r"ss|sec|second",
}
_NEXT = {
    **{"": "year", "year": "month", "month": "day", "hour": "minute", "minute": "second"},
    **dict.fromkeys(["day", "day of year", "date"], "hour"),
}
_RANGES = {
    **{"year": (0, 9999), "quarter": (1, 4), "month": (1, 12), "day": (1, 367)},
    **{"day of year": (1, 367), "hour": (0, 240000), "minute": (0, 60), "second": (0, 60)},
}
_SEASONS = "DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ".split()  # noqa: SIM905
_MICROSECONDS = {"day": 86_400e6, "hour": 3600e6, "minute": 60e6, "second": 1e6}
# Numbers that may be dates, though not so surely as 20191231 is.
_DOUBTFUL = "%Y%j %y%m%d %d%m%y %m%d%y %y%m%d%H %d%m%Y %m%d%Y %Y%j%H %Y.%m %G%V"


def read_times(columns: Sequence[Column], decimal: str, request: Request) -> tuple[pd.Index, Scale]:
    """Floats or dates, with NaN or NaT where a cell is empty."""
    times = _numbers_or_moments(columns, decimal, request)
    if isinstance(times, Moments):
        return times.index(columns[0], request.zone)
    return pd.Index(times, copy=False), columns[0].scale or Scale()


def _numbers_or_moments(
    columns: Sequence[Column], decimal: str, request: Request
) -> Array | Moments:
    first, form = columns[0], request.time_format
    if form == "number" or request.months:
        return _rounded(first, decimal)
    if form:
        return read_formatted(columns, form)
    if len(columns) > 1:
        return _from_parts(_by_role(columns), decimal, request.day_first)
    if not _holds_numbers(first):
        return dates.read_dates(first, request.day_first)
    numbers = _rounded(first, decimal)
    if (moments := _from_digits(first, numbers)) is not None:
        if np.nanmax(numbers) < 1e6 and re.search(r"week|wk", plain(first.name)):
            raise first.error(
                0, 'are these weeks or months? Set `time_format` to "%G%V" or to "%Y%m".'
            )
        return moments
    _warn_if_dates(first)
    return numbers


def part_named(name: str) -> str | None:
    """The part of a date that a column of this name usually holds."""
    word = plain(name).lstrip("#% ")
    return next((part for part, pattern in _NAMES.items() if re.fullmatch(pattern, word)), None)


def _holds_numbers(column: Column) -> bool:
    if not column.is_text:
        return not pa.types.is_timestamp(column.cells.type)
    sample = column.sample()
    return 2 * sum(map(is_number, sample)) >= len(sample)


def _rounded(column: Column, decimal: str) -> Array:
    """To 15 digits, so that 0.1 + 0.2 is 0.3."""
    numbers = read_numbers(replace(column, cells=widened(column.cells)), decimal)
    rows = np.flatnonzero(numbers != np.rint(numbers))
    places = 14 - np.floor(np.log10(np.abs(numbers[rows])))
    exact = (places >= 0) & (places <= 22)  # these powers of ten have no rounding error
    rows, scale = rows[exact], 10.0 ** places[exact]
    numbers[rows] = np.rint(numbers[rows] * scale) / scale
    return numbers


def _from_digits(column: Column, numbers: Array) -> Moments | None:
    """Dates, if all are like 201912, 20191231.5 or 201912312359. As numbers they would jump."""
    known = ~np.isnan(numbers)
    if not known.any() or np.nanmin(numbers) < 160001 or np.nanmax(numbers) >= 1e14:
        return None
    whole = np.where(known, numbers, numbers[np.argmax(known)]).astype(np.int64)
    digits = np.searchsorted(10 ** np.arange(15), whole, side="right")
    fraction = np.where(known, numbers - whole, np.nan)
    if (digits % 2).any() or (digits[fraction > 0] != 8).any():
        return None
    full = whole * 10 ** (14 - digits) + np.where(digits == 6, 10**6, 0)
    year, month, day = full // 10**10, full // 10**8 % 100, full // 10**6 % 100
    if ((year < 1600) | (year > 2299) | (month < 1) | (month > 12) | (day < 1) | (day > 31)).any():
        return None
    hours = _hours(column, full % 10**6) + 24 * fraction
    return _on_day(column, year, month, day) + _span(hours, "hour")


def _warn_if_dates(column: Column) -> None:
    texts = [re.sub(r"\.0$", "", text) for text in column.sample()]
    width = max(map(len, texts), default=0)

    def fits(form: str) -> bool:
        if format_width(form) not in (width, None):
            return False
        try:  # a week is a date only together with a day of the week
            found = {t: datetime.datetime.strptime(f"{t:0>{width}} 1", f"{form} %u") for t in texts}
        except ValueError:
            return False
        years = {date.year for date in found.values()}
        return len(years) > ("." in form) and all(
            1600 <= date.year < 2300 and date.strftime(form) == text.zfill(width)
            for text, date in found.items()
        )

    if forms := list(filter(fits, _DOUBTFUL.split())):
        _log.warning(
            "%s: the times in %r, such as %s, are taken as plain numbers. If they are dates, set "
            "`time_format` to %s; if not, to number.",
            *(column.path, column.name, texts[0], " or ".join(f'"{form}"' for form in forms)),
        )


def _by_role(columns: Sequence[Column]) -> dict[str, Column]:
    """What each column holds: as its cells or its name show, or else the next smaller part."""
    found: dict[str, Column] = {}
    role: str | None = ""
    for column in columns:
        cell = next(iter(column.sample()), "0")
        if _holds_numbers(column):
            named = "date" if re.fullmatch(r"\d{8}(\.0)?", cell) else part_named(column.name)
            role = named or _NEXT.get(role or "")
        elif dates.is_clock(cell):
            role = "clock" if cell[0].isdigit() else "zone"
        else:
            role = "month" if _month(cell) else "date"
        if role == "month or minute":
            role = "minute" if found.keys() & {"month", "hour", "date"} else "month"
        if role is None or role == "week" or role in found:
            raise column.error(
                0,
                "which part of the time is this? List `time` as year, month, day, hour, minute and "
                'second, or set `time_format`, such as "%Y %j" or "%G %V".',
            )
        found[role] = column
    days = found.keys() & {"year", "quarter", "month", "day", "day of year"}
    if (days if "date" in found else "year" not in days) or {"clock", "hour"} <= found.keys():
        raise columns[0].error(
            0, "`time` needs either a date or a year, and each part once. Or set `time_format`."
        )
    return found


def _from_parts(parts: dict[str, Column], decimal: str, day_first: bool | None) -> Moments:
    clock = dates.NO_SPAN
    if "hour" in parts:
        hours = _part(parts, "hour", decimal)
        if (largest := np.nanmax(hours, initial=0)) >= 100:
            hours = _hours(parts["hour"], hours * (100 if largest <= 2400 else 1))
        parts["hour"].refuse(hours > 24, "{} is no hour. Correct it, or set `time_format`.")
        clock += _span(hours, "hour")
    for role in parts.keys() & {"minute", "second"}:
        clock += _span(_part(parts, role, decimal), role)
    for role in ("clock", "zone"):
        if role in parts:
            clock += dates.read_clocks(parts[role])
    if "date" not in parts:
        return _from_calendar(parts, decimal) + clock
    if _holds_numbers(parts["date"]):
        return read_formatted([parts["date"]], "%Y%m%d") + clock
    return dates.read_dates(parts["date"], day_first, clock)


def _from_calendar(parts: dict[str, Column], decimal: str) -> Moments:
    year = _part(parts, "year", decimal)
    if not (year >= 100).any():
        year = dates.with_century(year)
        dates.check_centuries(parts["year"], year, np.isfinite(year))
    month = None
    if "month" in parts:
        named = not _holds_numbers(parts["month"])
        month = _months(parts["month"]) if named else _part(parts, "month", decimal)
    elif "quarter" in parts:
        month = 3 * _part(parts, "quarter", decimal) - 2
    if "day of year" in parts:
        return _on_day(parts["day of year"], year, None, _part(parts, "day of year", decimal))
    if "day" in parts:
        return _on_day(parts["day"], year, month, _part(parts, "day", decimal))
    return _on_day(parts["year"], year, month, np.ones(1))


def _part(parts: dict[str, Column], role: str, decimal: str) -> Array:
    values, (low, high) = read_numbers(parts[role], decimal), _RANGES[role]
    fractional = (values % 1 > 0) & (role in ("year", "quarter", "month"))
    parts[role].refuse(
        (values < low) | (values > high) | fractional,
        f"{{}} is no {role}. List `time` from the year down, or set `time_format`, such as "
        '"%Y %j" for a day of the year.',
    )
    return values


def _hours(column: Column, clock: np.ndarray) -> Array:
    """18.5 from 183000."""
    minutes, seconds = clock // 100 % 100, clock % 100
    hours = clock // 10**4 + minutes / 60 + seconds / 3600
    column.refuse(
        (minutes > 59) | (seconds > 60) | (hours > 24),
        "{} has no valid time of day. Correct it, or set `time_format`.",
    )
    return hours


def _on_day(column: Column, year: np.ndarray, month: np.ndarray | None, day: np.ndarray) -> Moments:
    """Without a month, the day is that of the year."""
    if month is None:
        start = (year - 1970).astype("datetime64[Y]")
    else:
        start = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    moments = Moments(start.astype("datetime64[us]")) + _span(day - 1, "day")
    column.refuse(moments.local >= start + 1, "{} is not a date in that month and year.")
    return moments


def _span(count: np.ndarray, unit: str) -> Moments:
    return Moments(np.round(count * _MICROSECONDS[unit]).astype("timedelta64[us]"))


def _month(text: str) -> int | None:
    """A season of three months stands for its middle one."""
    return _SEASONS.index(text.upper()) + 1 if text.upper() in _SEASONS else month_number(text)


def _months(column: Column) -> Array:
    texts, codes = column.distinct()
    months = np.array([np.nan if is_missing(text) else _month(text) or 0 for text in texts])[codes]
    column.refuse(months == 0, "{} is not a month. Correct it, or set `time_format`.")
    return months
