"""Dates and times of day, in the spellings that people use.

Arrow reads ISO dates. Any others are split into a day and a time of day, of which a long record
has few that differ, and Python reads each of those once.
"""

import datetime
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from enkfit.errors import InputError
from enkfit.io.observations.cells import is_missing
from enkfit.io.observations.scale import Scale, Zone
from enkfit.io.observations.table import Column
from enkfit.numerics.arrays import Array
from enkfit.timeseries.calendar import follow_wall_clock, is_monthly

_log = logging.getLogger(__name__)

_ZONES = {
    **dict.fromkeys(["Z", "UT", "UTC", "GMT", "WET"], 0),
    **{"WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "HST": -10, "AKST": -9, "AKDT": -8},
    **{"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4},
}
_ZONE = rf"({'|'.join(_ZONES)})? ?(?:([+-])(\d\d?):?(\d\d)?)?"
_NAMED_ZONE = re.compile(rf"(?i)(?<![A-Z])({'|'.join(_ZONES)})(?![A-Z])( ?[+-]\d\d?:?(\d\d)?)?")
_CLOCK = rf"(?:(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([AP])\.?M\.?)? ?)?{_ZONE}"
_DAY_AND_CLOCK = (
    r"^(?P<day>.*?\d)(?:,? +|[T_])(?P<clock>\d\d?:\d\d[\d:.,]*[ A-Za-z.]*(?:[+-][\d:]+)?)$"
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)(.*)")
_SHORT_YEAR = re.compile(r"^(\d\d)([-/. ]|(?!\d))(\d\d?|[A-Za-z]{3,})\2(\d\d?)(?!\d)")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- ]?(\d{4})", re.IGNORECASE)
_DEFAULTS = (datetime.datetime(2004, 1, 1), datetime.datetime(2008, 8, 1))
_FULL_YEAR = re.compile(r"\d{4}")
_ADVICE = "Write it like 2020-01-31 or 2020-01-31 18:00+01:00, or set `time_format`."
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

    def index(self, column: Column, zone: Zone | None) -> tuple[pd.DatetimeIndex, Scale]:
        """By default times with a zone become UTC, unless all are midnights."""
        stamps, known, scale = self.local, ~np.isnat(self.local), Scale()
        if self.ahead is not None and not np.isnat(self.ahead[known]).all():
            naive = known & np.isnat(self.ahead)
            column.refuse(naive, "this time has no zone, but others do. Give one to all.")
            scale = _zoned(stamps[known], self.ahead[known])
            if zone == "UTC" or not (zone or scale.are_midnights):
                stamps = stamps - self.ahead
        index = pd.DatetimeIndex(stamps, copy=False)
        if not (stamps.view(np.int64) % 1_000_000).any(where=known):
            return index, scale
        # Spreadsheets keep dates as fractions of a day, which turns 01:00 into 00:59:59.999997.
        rounded = index.round("s")
        near = abs(index - rounded).max() <= pd.Timedelta(milliseconds=1)
        return rounded if near and rounded.nunique() == index.nunique() else index, scale


NO_SPAN = Moments(np.zeros(1, "timedelta64[us]"))


def _zoned(local: np.ndarray, ahead: np.ndarray) -> Scale:
    offsets = frozenset((pd.unique(ahead) // np.timedelta64(1, "m")).tolist())
    days, utc = local.astype("datetime64[D]"), local - ahead
    keep_their_hour = (
        0 < max(offsets) - min(offsets) <= 60
        and len(pd.unique(days)) == len(pd.unique(utc))
        and follow_wall_clock([(pd.DatetimeIndex(local), pd.DatetimeIndex(utc))])
    )
    return Scale(
        offsets=offsets,
        are_midnights=bool((local == days).all()),
        differ_in_day=bool((utc.astype(days.dtype) != days).any()),
        keep_their_hour=keep_their_hour,
    )


def read_dates(column: Column, day_first: bool | None, clock: Moments = NO_SPAN) -> Moments:
    """`clock` is the time of day, where other columns hold it."""
    if not column.is_text:
        stamps = pd.DatetimeIndex(column.cells.to_pandas()).as_unit("us")
        local = stamps.tz_localize(None).to_numpy()
        return Moments(local, stamps.tz and local - stamps.tz_convert(None).to_numpy()) + clock
    if (moments := _iso(column)) is not None:
        return moments if clock is NO_SPAN else moments + clock
    parts = pc.extract_regex(column.cells, _DAY_AND_CLOCK)
    days = replace(column, cells=pc.coalesce(pc.struct_field(parts, "day"), column.cells))
    clocks = replace(column, cells=pc.struct_field(parts, "clock").fill_null("00:00"))
    texts, codes = days.distinct()
    _refuse_spans(column, [text for text in texts if not is_missing(text)])
    clock = read_clocks(clocks) + clock

    def read(order: str) -> Moments:
        moments = read_each(column, texts, codes, lambda text: _day(text, order), "datetime64[us]")
        short = np.array([not _FULL_YEAR.search(text) for text in texts])[codes]
        check_centuries(column, years_of(moments.local), short)
        return moments + clock

    if day_first is not None:
        return read("day" if day_first else "month")
    return _in_likeliest_order(column, texts, codes, read)


def read_clocks(column: Column) -> Moments:
    """Times of day, zones, or both."""
    return read_each(column, *column.distinct(), parse_clock, "timedelta64[us]")


def is_clock(text: str) -> bool:
    """Whether this is a time of day or a zone."""
    return bool(re.fullmatch(_CLOCK, text.upper()))


def with_offsets(text: str) -> str:
    """Zone names as offsets. Python would go by the machine's zone, and take GMT+1 for -01:00."""

    def offset(zone: re.Match[str]) -> str:
        ahead = parse_clock(zone[0])[1] or datetime.timedelta()
        return f"{datetime.time(tzinfo=datetime.timezone(ahead)):%z}"

    return _NAMED_ZONE.sub(offset, text)


def most_regular(readings: Mapping[str, Moments]) -> str | None:
    """The only reading whose steps are all alike, or else one where far more of them are."""
    shares = {name: _regular_share(moments.local) for name, moments in readings.items()}
    best = max(shares.values(), default=0)
    rivals = [name for name in shares if shares[name] >= (1 if best == 1 else best / 2)]
    return rivals[0] if best > 0.5 and len(rivals) == 1 else None


def with_century(year: Array) -> Array:
    return year + np.where(year >= 69, 1900, 2000)


def check_centuries(column: Column, years: Array, short: np.ndarray) -> None:
    """Two-digit years that straddle 1968 and 1969 would be put a century apart."""
    short = short & np.isfinite(years)
    if short.any() and np.ptp(years[short]) > 70:
        latest = short & (years == years[short].max())
        column.refuse(latest, "the century of {} is unclear. Write years in full.")


def years_of(stamps: np.ndarray) -> Array:
    return np.where(np.isnat(stamps), np.nan, stamps.astype("datetime64[Y]").astype(int) + 1970)


def _iso(column: Column) -> Moments | None:
    missing = column.missing()
    cells = pc.if_else(missing, None, column.cells) if missing.any() else column.cells
    for zone in (None, "UTC"):
        try:
            cells[:50].cast(pa.timestamp("us", zone))  # to fail on every row takes long
            stamps = cells.cast(pa.timestamp("us", zone)).to_numpy()
        except pa.ArrowInvalid:
            continue
        if zone is None:
            return Moments(stamps)
        ends = replace(column, cells=pc.utf8_slice_codeunits(cells, -len("+00:00")))
        zones = read_each(ends, *ends.distinct(), _final_zone, "timedelta64[us]")
        return Moments(stamps + zones.ahead, zones.ahead)
    return None


def _final_zone(text: str) -> Moment:
    return parse_clock(re.findall(r"Z$|[+-][\d:]+$", text)[0])


def read_each(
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


def parse_clock(text: str) -> Moment:
    match = re.fullmatch(_CLOCK, text.upper())
    if not match:
        raise ValueError(f"has no time of day and zone that enkfit knows. {_ADVICE}")
    hour, minute, second, half, name, sign, zone_hours, zone_minutes = match.groups()
    hours, minutes, seconds = (float((n or "0").replace(",", ".")) for n in (hour, minute, second))
    span = datetime.timedelta(
        hours=hours % 12 + 12 * (half == "P") if half else hours, minutes=minutes, seconds=seconds
    )
    if (
        minutes > 59
        or seconds >= 61
        or span.total_seconds() > 86400
        or (half == "A" and hours > 12)
    ):
        raise ValueError("is not a time of day. Correct it.")
    shift = datetime.timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    ahead = datetime.timedelta(hours=_ZONES.get(name, 0)) + (-shift if sign == "-" else shift)
    return span, ahead if name or sign else None


def _regular_share(stamps: np.ndarray) -> float:
    """How much of the whole span passes in steps of the usual length."""
    stamps = np.unique(stamps[~np.isnat(stamps)])
    if len(stamps) < 2:
        return 1
    monthly = is_monthly(pd.DatetimeIndex(stamps), spread=0)
    steps = np.diff(stamps.astype("datetime64[M]") if monthly else stamps).astype(float)
    usual = np.median(steps)
    slack = 0 if monthly else min(usual / 20, 3600e6)  # a logger's clock wanders
    return 1 - steps[abs(steps - usual) > slack].sum() / steps.sum()


def _in_likeliest_order(
    column: Column, texts: Sequence[str], codes: np.ndarray, read: Callable[[str], Moments]
) -> Moments:
    """With the day, the month or the year first. The year is last unless the steps speak for it."""
    matches = map(_DAY_AND_MONTH.fullmatch, texts)
    pairs = np.array([(int(match[1]), int(match[3])) if match else (0, 0) for match in matches])
    swappable = pairs[:, 0] != pairs[:, 1]
    orders = ["day", "month"] if swappable.any() else ["day"]
    if len(telling := pairs[pairs.max(axis=1) > 12]):
        orders = ["day" if telling[0, 0] > 12 else "month"]
    short = all(_SHORT_YEAR.match(text) or is_missing(text) for text in texts)
    readings = {}
    for order in [*orders, "year"] if short else orders:
        with suppress(InputError):
            readings[order] = read(order)
    if list(readings) == orders[:1]:
        return readings[orders[0]]
    best = most_regular(readings)
    if best is None and "month" in readings and "day" in readings:
        column.refuse(
            swappable[codes],
            "{} could have the day or the month first, and no other row tells. Set `day_first` to "
            f"true or false{', or `time_format` if the year is first' if short else ''}.",
        )
    moments = readings[best] if best else read(orders[0])
    row = int(np.argmin(np.isnat(moments.local)))
    if {"day", "month"} <= readings.keys() and best in orders and _regular_share(moments.local) < 1:
        _log.warning(
            "%s: dates such as %r are read with the %s first, which gives the more regular steps. "
            "To be sure, set `day_first`.",
            *(column.path, column.text(int(np.argmax(swappable[codes]))), best),
        )
    if "year" in readings and best not in orders:
        _log.warning(
            "%s: %r is read as %s, but its year could be first or last. If it is last, set "
            "`day_first`; if it is first, a `time_format` that starts with %%y.",
            *(column.path, column.text(row), moments.local[row].astype("datetime64[D]")),
        )
    return moments


def _refuse_spans(column: Column, texts: Sequence[str]) -> None:
    """Financial years such as 2001-02 and 2002-03 would pass for months, 13 apart."""
    spans = (re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", text) for text in texts)
    if texts[1:] and all(span and int(span[2]) == (int(span[1]) + 1) % 100 for span in spans):
        raise column.error(
            0,
            f"is {texts[0]!r} a month, or a year that runs into the next? Write such a year as one "
            f'number. For months, set `time_format` to "%Y{texts[0][4]}%m".',
        )


def _day(text: str, order: str) -> Moment:
    if order == "year":
        text, order = _SHORT_YEAR.sub(r"\4\2\3\2\1", text), "day"
    date = _parse(text, order == "day")
    return date.replace(tzinfo=None), date.utcoffset()


def _known_offset(zone: str | None, offset: int | None) -> Any:
    """dateutil would only warn of a zone that it does not know, and then ignore it."""
    if zone and offset is None:
        raise ValueError(zone)
    return offset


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
    try:
        # Two defaults show whether the text gave its own year and month.
        one, other = (
            parser.parse(with_offsets(text), default=default, tzinfos=_known_offset)
            for default in _DEFAULTS
        )
        if one == other and not re.match(r"\d{4}\D(1[3-9]|[2-9]\d)\D", text):
            if _FULL_YEAR.search(text):
                return one
            return one.replace(year=int(with_century(np.array(one.year % 100))))
    except (ValueError, OverflowError):
        pass
    if is_clock(text) and text:
        raise ValueError("is not a date. List the column of dates before it: `time: [Date, Time]`.")
    raise ValueError(f"is not a date{order}. {_ADVICE}")
