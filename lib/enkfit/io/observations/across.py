"""Tables with a column for each time. They are read as the long table that holds the same."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from enkfit.io.observations.cells import is_date, is_value
from enkfit.io.observations.names import Names, listing
from enkfit.io.observations.request import Request
from enkfit.io.observations.table import Column, Table

_log = logging.getLogger(__name__)

FEWEST = 3  # times in a header

# R writes X1990, the FAO Y1990, and the World Bank 1990 [YR1990].
_ORNAMENT = re.compile(r"^(?:[XYF]|(?i:yr|year)[ _]?)(?=\d)| \[YR\w+\]$")
_YEAR = r"(1[5-9]|2[01])\d\d"
_DIGITS = re.compile(rf"{_YEAR}(M?[01]\d([0-3]\d)?|-?W\d\d)?")
_HAS_YEAR = re.compile(rf"{_YEAR}|\d[-/.]\w+[-/.]\d|^[A-Za-z]{{3}}[- ]\d\d$")  # unlike 10-20 cm


def times_across(names: Sequence[str]) -> dict[int, str]:
    """The times in a header, by position. There are none unless all its numbers are times."""
    texts = [_ORNAMENT.sub("", name) for name in names]
    found = {k: text for k, text in enumerate(texts) if is_value(text) or _DIGITS.fullmatch(text)}
    times = list(found.values())
    dates = all(is_date(text) and _HAS_YEAR.search(text) for text in times)
    ordered = times in (sorted(set(times)), sorted(set(times), reverse=True))
    numbers = ordered and all(map(_DIGITS.fullmatch, times))
    return found if len(times) >= FEWEST and (dates or numbers) else {}


def readings(table: Table, request: Request) -> list[bool]:
    """Whether to take the times from the header, for each reading to try in turn."""
    times, names = _times_of(table), Names(request.path, table.names)
    if request.months or table.dated or request.time[1:]:
        return [False]
    labels = {k for k in table.worded if k not in times}
    if any(
        name.isdecimal() or set(names.matches(name)) - labels
        for name in (*request.time, *([] if request.pivot else request.columns))
    ):
        return [False]
    if request.time and names.matches(request.time[0]):  # it may only be the name of the header
        return [False, True] if times else [False]
    if times and is_date(times[min(times)]):
        return [True]
    if times and (labels or request.labels):
        return [True, False]  # 2001, 2002 and 2003 may as well be the numbers of stations
    return [False]


def warn_if_variables(table: Table, request: Request) -> None:
    """Of a header that is read as it stands, though it may hold the times."""
    dated = [name for name in table.names if re.search(rf"(?<!\d){_YEAR}(?!\d)", name)]
    if len(dated) >= FEWEST and not (request.timed or request.columns):
        _log.warning(
            "%s: columns such as %r are read as variables. If they are, list the `columns`. If "
            "they are times, write them in order, like 2020 or 2020-03, and tell the rows apart "
            "with `where`, `pivot` or `series`.",
            request.path,
            dated[0],
        )


def _times_of(table: Table) -> dict[int, str]:
    return times_across(["" if k in table.nameless else n for k, n in enumerate(table.names)])


def lengthened(table: Table, request: Request) -> tuple[Table, Request]:
    """The long table that holds the same, and how to read it."""
    times = _times_of(table)
    others = [k for k in range(len(table.names)) if k not in times]
    labels = [k for k in others if k in table.worded]
    # A summary such as `Mean` holds no digit, and a time with a slip or a footnote's star does.
    strays = [
        table.names[k]
        for k in others
        if k not in table.nameless and re.search(r"\d" if k > min(times) else _YEAR, table.names[k])
    ]
    if strays:
        _log.warning(
            "%s: the columns %s are not read, as their names are not times like the others. If "
            "they should be, correct the header.",
            request.path,
            listing(strays),
        )
    if request.time and Names(request.path, table.names).matches(request.time[0]):
        _log.warning(
            "%s: the column %r holds no times that can be read, so those in the header are taken, "
            "such as %r. If that is right, leave `time` out; if not, write the times in full.",
            *(request.path, request.time[0], table.names[min(times)]),
        )
    if labels and not request.labels:
        request = replace(request, pivot=table.names[labels[0]])
        if not (request.time or request.columns or is_date(times[min(times)])):
            _log.warning(
                "%s: columns such as %r are read as times, and each row as a variable. If that is "
                "right, set `pivot` to %r; if not, list the `columns`.",
                *(request.path, table.names[min(times)], request.pivot),
            )
    value = request.columns[0] if len(request.columns) == 1 and not request.pivot else "value"
    time_name = "times" if "time" in table.names else "time"
    made = len(others), len(others) + 1

    def load(positions: Sequence[int]) -> Iterator[list[Column]]:
        kept = [k for k in positions if k not in made]
        for columns in table.load([*(others[k] for k in kept), *times]):
            for time, column in zip(times.values(), columns[len(kept) :], strict=True):
                cells = column.cells if column.is_text else column.cells.cast(pa.float64())
                clock = pa.chunked_array([pa.repeat(time, len(column))])
                found = dict(zip(kept, columns, strict=False))
                found[made[0]] = replace(column, name=time_name, cells=clock)
                found[made[1]] = replace(column, name=value, cells=cells)
                yield [found[k] for k in positions]

    long_names = [*(table.names[k] for k in others), time_name, value]
    long = Table(long_names, load, optional=range(len(others)), separator=table.separator)
    return long, replace(request, time=[time_name])
