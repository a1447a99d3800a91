"""Dates and times of day, in the spellings that people use.

Arrow reads ISO dates. Any others are split into a day and a time of day, of which a long record
has few that differ, and Python reads each of those once.
"""

import datetime
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from enkfit.io.observations.cells import is_missing
from enkfit.io.observations.table import Column
from enkfit.numerics.arrays import Array

_ZONES = {
    **dict.fromkeys(["Z", "UT", "UTC", "GMT", "WET"], 0),
    **{"WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "HST": -10, "AKST": -9, "AKDT": -8},
    **{"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4},
}
_ZONE = rf"({'|'.join(_ZONES)})? ?(?:([+-])(\d\d?):?(\d\d)?)?"
_CLOCK = rf"(?:(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([AP])\.?M\.?)? ?)?{_ZONE}"
_DAY_AND_CLOCK = (
    r"^(?P<day>.*?\d)(?:,? +|[T_])(?P<clock>\d\d?:\d\d[\d:.,]*[ A-Za-z.]*(?:[+-][\d:]+)?)$"
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)(.*)")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- ]?(\d{4})", re.IGNORECASE)
_DEFAULTS = (datetime.datetime(2004, 1, 1), datetime.datetime(2008, 8, 1))
_FULL_YEAR = re.compile(r"\d{4}")
_WIDTHS = {"Y": 4, "G": 4, "j": 3, **dict.fromkeys("ymdHIMSUVW", 2)}
_ADVICE = "Write it like 2020-01-31 18:00, or set `time_format`."
Moment = tuple[datetime.datetime | datetime.timedelta, datetime.timedelta | None]


@dataclass(frozen=True)
class Moments:
    """Readings of a clock, or spans to add to them, and how far that clock is ahead of UTC."""

    local: np.ndarray  # in microseconds; NaT where missing
    ahead: np.ndarray | None = None  # NaT where no zone is given

    def __add__(self, other: "Moments") -> "Moments":
        if self.ahead is None or other.ahead is None:
            ahead = other.ahead if self.ahead is None else self.ahead
        else:
            ahead = np.where(np.isnat(other.ahead), self.ahead, other.ahead)
        return Moments(self.local + other.local, ahead)

    def index(self, column: Column) -> pd.DatetimeIndex:
        """Times with a zone become UTC, unless all are midnights and so stand for calendar days."""
        stamps, known = self.local, ~np.isnat(self.local)
        if self.ahead is not None and not np.isnat(self.ahead[known]).all():
            naive = known & np.isnat(self.ahead)
            column.refuse(naive, "this time has no zone, but others do. Give one to all.")
            if (stamps != stamps.astype("datetime64[D]"))[known].any():
                stamps = stamps - self.ahead
        index = pd.DatetimeIndex(stamps, copy=False)
        if not (stamps.view(np.int64) % 1_000_000).any(where=known):
            return index
        # Spreadsheets keep dates as fractions of a day, which turns 01:00 into 00:59:59.999997.
        rounded = index.round("s")
        near = abs(index - rounded).max() <= pd.Timedelta(milliseconds=1)
        return rounded if near and rounded.nunique() == index.nunique() else index


def read_dates(column: Column, day_first: bool | None) -> Moments:
    if not column.is_text:
        stamps = pd.DatetimeIndex(column.cells.to_pandas()).as_unit("us")
        local = stamps.tz_localize(None).to_numpy()
        return Moments(local, stamps.tz and local - stamps.tz_convert(None).to_numpy())
    if (moments := _iso(column)) is not None:
        return moments
    parts = pc.extract_regex(column.cells, _DAY_AND_CLOCK)
    days = replace(column, cells=pc.coalesce(pc.struct_field(parts, "day"), column.cells))
    clocks = replace(column, cells=pc.struct_field(parts, "clock").fill_null("00:00"))
    texts, codes = days.distinct()
    if day_first is None:
        day_first = _infer_day_first(column, texts, codes)

    def day(text: str) -> Moment:
        date = _parse(text, day_first)
        return date.replace(tzinfo=None), date.utcoffset()

    moments = _each(column, texts, codes, day, "datetime64[us]")
    short = np.array([not _FULL_YEAR.search(text) for text in texts])[codes]
    check_centuries(column, _years(moments.local), short)
    return moments + _each(column, *clocks.distinct(), _clock, "timedelta64[us]")


def read_clocks(column: Column) -> Moments:
    """Times of day, zones, or both."""
    return _each(column, *column.distinct(), _clock, "timedelta64[us]")


def is_clock(text: str) -> bool:
    """Whether this is a time of day or a zone."""
    return bool(re.fullmatch(_CLOCK, text.upper()))


def read_formatted(columns: Sequence[Column], form: str) -> Moments:
    """Dates by the codes of `strptime`. Several columns are read as if joined by spaces."""
    forms = form.split() if len(form.split()) == len(columns) else [""] * len(columns)
    texts = pc.binary_join_element_wise(*map(_padded, columns, forms), " ")
    missing = np.any([column.missing() for column in columns], axis=0)
    joined = replace(columns[0], cells=pc.if_else(missing, "", texts))
    # A week is a date only together with a day of the week.
    monday = " 1" if re.search("%[UVW]", form) and not re.search("%[auwA]", form) else ""
    full = form + (" %u" if monday else "")
    stamps = np.full(len(joined), np.datetime64("NaT", "us"))
    if not monday and not re.search("%[zZ]", form):
        try:
            dates = pd.to_datetime(joined.cells.to_pandas(), format=form, errors="coerce")
        except (ValueError, re.error) as error:
            raise joined.error(0, f"`time_format` {form!r} is not valid: {error}.") from None
        if "%j" in form:  # day 366 of a common year passes for 1 January, so look again
            dates = dates.mask(dates.dt.day_of_year == 1)
        stamps = dates.to_numpy().astype("datetime64[us]")

    def parse(text: str) -> Moment:
        for pattern, days in ((full, 0), (full.replace("%H", "24"), 1)):
            try:
                date = datetime.datetime.strptime(text + monday, pattern)
            except (ValueError, re.error):
                continue
            if "%j" in form and re.search("%[yY]", form) and f"{date:%y}" not in text:
                break
            return date.replace(tzinfo=None) + datetime.timedelta(days), date.utcoffset()
        raise ValueError(f"does not fit the `time_format` {form!r}.")

    rows = np.flatnonzero(np.isnat(stamps) & ~missing)
    ahead = np.full(len(joined), np.timedelta64("NaT", "us"))
    if len(rows):
        others = joined.take(rows)
        rest = _each(others, *others.distinct(), parse, "datetime64[us]")
        stamps[rows], ahead[rows] = rest.local, rest.ahead
    check_centuries(joined, _years(stamps), np.full(len(joined), "%y" in form))
    return Moments(stamps, ahead)


def format_width(form: str) -> int | None:
    """The number of digits, if the format is nothing but digits."""
    codes = re.findall("%(.)", form)
    only = codes and len(form) == 2 * len(codes) and set(codes) <= set(_WIDTHS)
    return sum(_WIDTHS[code] for code in codes) if only else None


def with_century(year: Array) -> Array:
    return year + np.where(year >= 69, 1900, 2000)


def check_centuries(column: Column, years: Array, short: np.ndarray) -> None:
    """Two-digit years that straddle 1968 and 1969 would be put a century apart."""
    short = short & np.isfinite(years)
    if short.any() and np.ptp(years[short]) > 70:
        latest = short & (years == years[short].max())
        column.refuse(latest, "the century of {} is unclear. Write years in full.")


def _years(stamps: np.ndarray) -> Array:
    return np.where(np.isnat(stamps), np.nan, stamps.astype("datetime64[Y]").astype(int) + 1970)


def _iso(column: Column) -> Moments | None:
    start = column.cells[:50]
    # Midnights with a zone may be calendar days, which shows only in the local time.
    midnights = pc.all(pc.match_substring_regex(start, r"[T ]00:00(:00[.0]*)?[Z+-]|^\D*$")).as_py()
    missing = column.missing()
    cells = pc.if_else(missing, None, column.cells) if missing.any() else column.cells
    for zone in (None,) if midnights else (None, "UTC"):
        try:
            cells[:50].cast(pa.timestamp("us", zone))  # to fail on every row takes long
            return Moments(cells.cast(pa.timestamp("us", zone)).to_numpy())
        except pa.ArrowInvalid:
            continue
    return None


def _each(
    column: Column,
    texts: Sequence[str],
    codes: np.ndarray,
    parse: Callable[[str], Moment],
    kind: str,
) -> Moments:
    """Parse the different `texts`, and give each row the result that its code points to."""
    found: list[Moment | tuple[None, None]] = []
    for k, text in enumerate(texts):
        try:
            found.append((None, None) if is_missing(text) else parse(text))
        except ValueError as error:
            column.refuse(codes == k, f"{{}} {error}")
    local, ahead = zip(*found, strict=True)
    return Moments(np.array(local, kind)[codes], np.array(ahead, "timedelta64[us]")[codes])


def _padded(column: Column, form: str) -> pa.ChunkedArray:
    """The cells as text. Digits that were kept as a number get their leading zeros back."""
    cells = column.cells
    if not column.is_text:
        texts, codes = column.distinct()
        cells = pa.chunked_array([pa.array(texts, pa.string()).take(codes)])
    if width := format_width(form):
        return pc.utf8_lpad(pc.replace_substring_regex(cells, r"\.0*$", ""), width, "0")
    return cells


def _clock(text: str) -> Moment:
    match = re.fullmatch(_CLOCK, text.upper())
    if not match:
        raise ValueError(f"has no time of day and zone that enkfit knows. {_ADVICE}")
    hour, minute, second, half, name, sign, zone_hours, zone_minutes = match.groups()
    hours, minutes, seconds = (
        int(hour or 0),
        int(minute or 0),
        float((second or "0").replace(",", ".")),
    )
    span = datetime.timedelta(
        hours=hours % 12 + 12 * (half == "P") if half else hours, minutes=minutes, seconds=seconds
    )
    if (
        minutes > 59
        or seconds >= 61
        or span > datetime.timedelta(1)
        or (half == "A" and hours > 12)
    ):
        raise ValueError("is not a time of day. Correct it.")
    shift = datetime.timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    ahead = datetime.timedelta(hours=_ZONES.get(name, 0)) + (-shift if sign == "-" else shift)
    return span, ahead if name or sign else None


def _infer_day_first(column: Column, texts: Sequence[str], codes: np.ndarray) -> bool:
    matches = map(_DAY_AND_MONTH.fullmatch, texts)
    pairs = np.array([(int(match[1]), int(match[3])) if match else (0, 0) for match in matches])
    if len(telling := pairs[pairs.max(axis=1) > 12]):
        return bool(telling[0, 0] > 12)
    column.refuse(
        (pairs[:, 0] != pairs[:, 1])[codes],
        "{} could have the day or the month first, and no other row tells. "
        "Set `day_first` to true or false.",
    )
    return False


def _parse(text: str, day_first: bool) -> datetime.datetime:
    order = ""
    if match := _DAY_AND_MONTH.fullmatch(text):
        # Put in order here, because dateutil swaps day and month when it suits a single date.
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        year = match[4] if len(match[4]) == 4 else with_century(np.array(int(match[4])))
        text = f"{year}-{month:0>2}-{day:0>2}{match[5]}" if int(month) <= 12 else ""
        order = f" with the {'day' if day_first else 'month'} first"
    elif match := _QUARTER.fullmatch(text):
        text = f"{match[1] or match[4]}-{3 * int(match[2] or match[3]) - 2:02}-01"
    elif re.fullmatch(r"\d{4}[-/M]\d\d", text):
        text = f"{text[:4]}-{text[5:]}-01"
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        pass
    # dateutil reads GMT+1 as POSIX does, an hour behind; everyone else means an hour ahead.
    text = re.sub(r"(GMT|UTC) ?(?=[+-]\d)", "", text)
    try:
        with warnings.catch_warnings(action="error"):  # an unknown time zone is only a warning
            # Two defaults show whether the text gave its own year and month.
            one, other = (parser.parse(text, default=default) for default in _DEFAULTS)
        if one == other and not re.match(r"\d{4}\D(1[3-9]|[2-9]\d)\D", text):
            if _FULL_YEAR.search(text):
                return one
            return one.replace(year=int(with_century(np.array(one.year % 100))))
    except (ValueError, OverflowError, Warning):
        pass
    if is_clock(text) and text:
        raise ValueError("is not a date. List the column of dates before it: `time: [Date, Time]`.")
    raise ValueError(f"is not a date{order}. {_ADVICE}")
