"""The time column: numbers, or dates in the spellings that people use."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd
from dateutil import parser

from enkfit.io.observations.cells import Column, is_missing, is_number, read_numbers

_COMPACT = re.compile(r"(1[6-9]|2[0-2])\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(\d\d){0,3})?")
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)(.*)")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- ]?(\d{4})", re.IGNORECASE)
_DEFAULTS = (datetime.datetime(2004, 1, 1), datetime.datetime(2008, 8, 1))
_FULL_YEAR = re.compile(r"\d{4}")


def read_times(column: Column, decimal: str, day_first: bool | None) -> pd.Index:
    """Floats or dates, with NaN or NaT where a cell is empty."""
    texts = {
        row: cell if isinstance(cell, str) else f"{cell:.15g}"
        for row, cell in enumerate(column.cells)
        if not is_missing(cell)
    }
    if texts and all(_COMPACT.fullmatch(text) for text in texts.values()):
        # As numbers, 20191231 and 20200101 would be 8,870 apart.
        texts = {row: _expand(text) for row, text in texts.items()}
    elif 2 * sum(map(is_number, texts.values())) >= len(texts):
        numbers = read_numbers(column, decimal, None)
        return pd.Index([float(f"{value:.15g}") for value in numbers], name=column.name)
    if day_first is None:
        day_first = _infer_day_first(column, texts)
    dates = {row: _parse(column, row, text, day_first) for row, text in texts.items()}
    _check_centuries(column, texts, dates)
    dates = _without_zones(column, dates)
    stamps = np.array([dates.get(row) for row in range(len(column.cells))], dtype="datetime64[us]")
    index = pd.DatetimeIndex(stamps, name=column.name)
    # Spreadsheets keep dates as fractions of a day, which turns 01:00 into 00:59:59.999997.
    rounded = index.round("s")
    near = abs(index - rounded).max() <= pd.Timedelta(milliseconds=1)
    return rounded if near and rounded.nunique() == index.nunique() else index


def _expand(digits: str) -> str:
    return f"{digits[:4]}-{digits[4:6]}-{digits[6:8] or '01'}T{digits[8:].ljust(6, '0')}"


def _infer_day_first(column: Column, texts: dict[int, str]) -> bool:
    pairs = {
        row: (int(match[1]), int(match[3]))
        for row, text in texts.items()
        if (match := _DAY_AND_MONTH.fullmatch(text))
    }
    for first, second in pairs.values():
        if max(first, second) > 12:
            return first > 12
    for row, (first, second) in pairs.items():
        if first != second:
            raise column.error(
                row,
                f"{texts[row]!r} could have the day or the month first, and no other row tells. "
                "Set `day_first` to true or false.",
            )
    return False


def _parse(column: Column, row: int, text: str, day_first: bool) -> datetime.datetime:
    order = ""
    if match := _DAY_AND_MONTH.fullmatch(text):
        # Put in order here, because dateutil swaps day and month when it suits a single date.
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        year = match[4] if len(match[4]) == 4 else _with_century(int(match[4]))
        text = f"{year}-{month:0>2}-{day:0>2}{match[5]}"
        order = f" with the {'day' if day_first else 'month'} first"
        if int(month) > 12:
            text = ""
    elif match := _QUARTER.fullmatch(text):
        text = f"{match[1] or match[4]}-{3 * int(match[2] or match[3]) - 2:02}-01"
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        pass
    try:
        with warnings.catch_warnings(action="error"):  # an unknown time zone is only a warning
            # Two defaults show whether the text gave its own year and month.
            one, other = (parser.parse(text, default=default) for default in _DEFAULTS)
        if one == other and not re.match(r"\d{4}\D(1[3-9]|[2-9]\d)\D", text):
            short = not _FULL_YEAR.search(text)
            return one.replace(year=int(_with_century(one.year % 100))) if short else one
    except (ValueError, OverflowError, Warning):
        pass
    raise column.error(
        row, f"{column.cells[row]!r} is not a date{order}. Write it like 2020-01-31 18:00."
    )


def _with_century(year: int) -> str:
    return str(year + (1900 if year >= 69 else 2000))


def _check_centuries(
    column: Column, texts: dict[int, str], dates: dict[int, datetime.datetime]
) -> None:
    """Two-digit years that straddle 1968 and 1969 would be put a century apart."""
    years = {row: dates[row].year for row, text in texts.items() if not _FULL_YEAR.search(text)}
    if years and max(years.values()) - min(years.values()) > 70:
        row = max(years, key=years.__getitem__)
        raise column.error(row, f"the century of {texts[row]!r} is unclear. Write years in full.")


def _without_zones(
    column: Column, dates: dict[int, datetime.datetime]
) -> dict[int, datetime.datetime]:
    """Times with a zone become UTC, unless all are midnights and so stand for calendar days."""
    naive = [row for row, date in dates.items() if date.tzinfo is None]
    if len(naive) == len(dates):
        return dates
    if naive:
        raise column.error(naive[0], "this time has no zone, but others do. Give one to all.")
    if any(date.time() != datetime.time() for date in dates.values()):
        dates = {row: date.astimezone(datetime.UTC) for row, date in dates.items()}
    return {row: date.replace(tzinfo=None) for row, date in dates.items()}
