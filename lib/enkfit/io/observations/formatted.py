"""Dates by the codes of `strptime`. pandas reads most, and Python those that it cannot."""

import datetime
import logging
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from enkfit.io.observations import dates
from enkfit.io.observations.dates import Moment, Moments
from enkfit.io.observations.table import Column

_log = logging.getLogger(__name__)

_WIDTHS = {"Y": 4, "G": 4, "j": 3, **dict.fromkeys("ymdHIMSUVW", 2)}


def read_formatted(columns: Sequence[Column], form: str) -> Moments:
    """Several columns are read as if joined by spaces."""
    forms = form.split() if len(form.split()) == len(columns) else [""] * len(columns)
    texts = pc.binary_join_element_wise(*map(_padded, columns, forms), " ")
    missing = np.any([column.missing() for column in columns], axis=0)
    joined = replace(columns[0], cells=pc.if_else(missing, "", texts))
    complaint = f"does not fit the `time_format` {form!r}."
    if "%V" in form and re.search("%[GYy]", form) and not re.search("%[auwAdj]", form):
        # The number of the week is carried as a day of the year.
        numbered = _read(joined, form.replace("%G", "%Y").replace("%V", "%j"), complaint)
        return _weeks(joined, numbered)
    return _read(joined, form, complaint)


def format_width(form: str) -> int | None:
    """The number of digits, if the format is nothing but digits."""
    codes = re.findall("%(.)", form)
    only = codes and len(form) == 2 * len(codes) and set(codes) <= set(_WIDTHS)
    return sum(_WIDTHS[code] for code in codes) if only else None


def _read(column: Column, form: str, complaint: str) -> Moments:
    # A week is a date only together with a day of the week.
    monday = " 1" if re.search("%[UVW]", form) and not re.search("%[auwA]", form) else ""
    full = re.sub("%Z( ?%z)?", "%z", form) + (" %u" if monday else "")
    stamps = np.full(len(column), np.datetime64("NaT", "us"))
    if not re.search("%[UVWzZ]", form):
        try:
            found = pd.to_datetime(column.cells.to_pandas(), format=form, errors="coerce")
        except (ValueError, re.error) as error:
            raise column.error(0, f"`time_format` {form!r} is not valid: {error}.") from None
        if "%j" in form:  # day 366 of a common year passes for 1 January, so look again
            found = found.mask(found.dt.day_of_year == 1)
        stamps = found.to_numpy().astype("datetime64[us]")

    def parse(text: str) -> Moment:
        text = dates.with_offsets(text) if "%Z" in form else text
        for pattern, days in ((full, 0), (full.replace("%H", "24"), 1)):
            try:
                date = datetime.datetime.strptime(text + monday, pattern)
            except (ValueError, re.error):
                continue
            # Python lets a day or a week that the year lacks run on into the next.
            year = date.isocalendar().year if "%G" in form else date.year
            if re.search("%[jV].*%[GyY]|%[GyY].*%[jV]", form) and f"{year % 100:02}" not in text:
                break
            return date.replace(tzinfo=None) + datetime.timedelta(days), date.utcoffset()
        raise ValueError(complaint)

    rows = np.flatnonzero(np.isnat(stamps) & ~column.missing())
    ahead = np.full(len(column), np.timedelta64("NaT", "us"))
    if len(rows):
        others = column.take(rows)
        rest = dates.read_each(others, *others.distinct(), parse, "datetime64[us]")
        stamps[rows], ahead[rows] = rest.local, rest.ahead
    dates.check_centuries(column, dates.years_of(stamps), np.full(len(column), "%y" in form))
    return Moments(stamps, ahead)


def _weeks(column: Column, numbered: Moments) -> Moments:
    """The first day of each week. Week 1 holds 4 January, and in the US it starts on Sunday."""
    years = numbered.local.astype("datetime64[Y]")
    weeks = numbered.local.astype("datetime64[D]") - years
    readings, lacking = {}, {}
    for system, first_day in (("ISO", "Mon"), ("US", "Sun")):
        start = np.busday_offset(years.astype("datetime64[D]") + 3, 0, "preceding", first_day)
        lacking[system] = start + 7 * weeks + 3 >= years + 1
        if not lacking[system].any():
            readings[system] = Moments(numbered.local - years + start + 6 * weeks, numbered.ahead)
    if "ISO" in readings and dates.most_regular(readings) != "US":
        return readings["ISO"]
    if "US" not in readings:
        column.refuse(lacking["ISO"], "{} is past the last ISO week of its year. Correct it.")
    _log.warning(
        "%s: the years with a week 53 are those of US (MMWR) weeks, so weeks start on Sunday. If "
        "they are ISO weeks, give a week 53 to just the years that have one.",
        column.path,
    )
    return readings["US"]


def _padded(column: Column, form: str) -> pa.ChunkedArray:
    """The cells as text. Digits that were kept as a number get their leading zeros back."""
    cells = column.cells
    if not column.is_text:
        texts, codes = column.distinct()
        cells = pa.chunked_array([pa.array(texts, pa.string()).take(codes)])
    if width := format_width(form):
        return pc.utf8_lpad(pc.replace_substring_regex(cells, r"\.0*$", ""), width, "0")
    return cells
