"""Tables with a column for each time. They are read as the long table that holds the same."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from enkfit.io.observations.cells import is_date, is_value
from enkfit.io.observations.names import Names
from enkfit.io.observations.request import Request
from enkfit.io.observations.table import Column, Table

_log = logging.getLogger(__name__)

# R writes X1990, the FAO Y1990, and the World Bank 1990 [YR1990].
_ORNAMENT = re.compile(r"^(?:[XYF]|(?i:yr|year)[ _]?)(?=\d)| \[YR\w+\]$")
_YEAR = r"(1[6-9]|2[01])\d\d"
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
    return found if len(times) >= 3 and (dates or numbers) else {}


def lengthened(table: Table, request: Request) -> tuple[Table, Request]:
    """The long table and how to read it, or both unchanged if the times are not in the header."""
    times = times_across(["" if k in table.nameless else n for k, n in enumerate(table.names)])
    if not times or request.months or table.dated or request.time[1:]:
        return table, request
    others = [k for k in range(len(table.names)) if k not in times]
    labels = [k for k in others if k in table.worded]
    names = Names(request.path, table.names)
    if any(
        name.isdecimal() or set(names.matches(name)) - set(labels)
        for name in (*request.time, *([] if request.pivot else request.columns))
    ):
        return table, request
    if not (labels or request.labels or is_date(times[min(times)])):
        _log.warning(  # 2001, 2002 and 2003 may as well be the numbers of stations
            "%s: columns such as %r are read as variables. If they are times, say what a row "
            "belongs to in `where`, `pivot` or `series`.",
            request.path,
            table.names[min(times)],
        )
        return table, request
    if labels and not request.labels:
        request = replace(request, pivot=table.names[labels[0]])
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
