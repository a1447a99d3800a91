"""Where the header lies among the first rows of a text file or a worksheet, and the data start."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile

from enkfit.errors import InputError
from enkfit.io.observations.across import times_across
from enkfit.io.observations.cells import (
    Cell,
    is_date,
    is_missing,
    is_number,
    is_value,
    is_year,
    spell,
)
from enkfit.io.observations.names import holds
from enkfit.io.observations.request import Request

_log = logging.getLogger(__name__)

_SPOILT = re.compile(r"^(#|\W+$|[+-]?inf(inity)?$|\W*\d)|\d[.,]\d+$", re.IGNORECASE)
# Units, a logger's processing, the widths and types of RDB, and a ruled line.
_UNIT = re.compile(
    r"[(\[].*[)\]]|°.*|%|[a-zA-Zµμ]{1,4}[\d^]*(/| (?=\w+-\d))[\w^/ -]{1,8}|\d+[sdn]|[-=_]{2,}"
    r"|(?i:deg(rees?)?[ _]?([cfkt]|north|east|true)?|utc|hpa|kpa|mb|mbar|psu|pp[mbt]|volts|meters)"
    r"|yr|mo|dy|hr|mn|sec|[mck]m|ft|nmi|kg|mV|TS|RN|Avg|Smp|Tot"
)
_SMALL_UNIT = re.compile(r"1e-\d")


@dataclass(frozen=True)
class Row:
    line: int
    cells: Sequence[Cell]  # none at all on a blank line
    comment: bool = False
    spans: Sequence[tuple[int, int]] = ()  # where each cell stands, if spaces separate them

    @property
    def empty(self) -> bool:
        return all(cell == "" for cell in self.cells)

    @property
    def names(self) -> list[str]:
        return list(map(spell, self.cells))


@dataclass(frozen=True)
class Layout:
    request: Request
    line_word: str
    header: Row | None
    names: Sequence[str]  # as in the header, with its gaps
    first: int  # the line of the first row of data
    width: int  # of most rows
    numeric: Sequence[int]  # the columns of numbers or dates
    dated: Sequence[int]
    spaced: bool

    def place(self, line: int) -> str:
        return f"{self.request.path}, {self.line_word} {line}"


class Head:
    """The first rows of a table, and what they show of it."""

    def __init__(self, rows: Sequence[Row], request: Request) -> None:
        self._rows, self._request = rows, request
        self._filled = [row for row in rows if not row.empty]
        body = [r for r in self._filled if not r.comment and r.line > (request.header or 0)]
        self.width = _usual_width(body)
        body = [row for row in body if len(row.cells) == self.width]
        body = [row for row in body if any(map(is_value, row.cells))] or body
        self._lower = body[len(body) // 2 :]  # clear of any titles
        self._numeric = [k for k in range(self.width) if _has_values(k, self._lower, body)]
        data = (k for k, row in enumerate(self._filled) if self._is_data(row))
        self._start = next(data, len(self._filled))

    @cached_property
    def header(self) -> Row | None:
        """The row that names the columns: as given, by the wanted names, or else by its look."""
        if self._request.header is not None:
            return next((row for row in self._filled if row.line == self._request.header), None)
        found = (self._header_by_names() or self._header_by_look()) if self._lower else None
        # A long table repeats its header.
        return found and next(row for row in self._filled if row.cells == found.cells)

    @property
    def header_fits(self) -> bool:
        return self.header is not None and len(self.header.cells) == self.width

    @property
    def has_wanted_names(self) -> bool:
        wanted = [name for name in self._request.wanted if not name.isdecimal()]
        return bool(wanted and self.header and holds(self.header.names, wanted))

    def layout(self, line_word: str) -> Layout:
        """Settle where the data start, and warn of all that is passed over or in doubt."""
        request, header = self._request, self.header
        path = request.path
        if request.header and header is None:
            raise InputError(
                f"{path}: `header` is {request.header}, but that {line_word} is empty."
            )
        rows = [r for r in self._rows if r.cells and not r.comment]
        rows = [row for row in rows if header is None or row.line > header.line]
        filled = [row for row in rows if not row.empty]
        skipped = [*takewhile(self._continues_header, filled)] if header else self._preamble(filled)
        # Empty rows hold their place in time, unless more of the header follows them.
        rows = [row for row in rows if not skipped or row.line > skipped[-1].line]
        if not rows:
            marked = any(row.comment for row in self._filled[-1:])
            advice = " If a label starts like a comment, quote it." if marked else ""
            raise InputError(f"{path} has no rows of data.{advice}")
        if header is None and (skipped or request.header is None):
            _log.warning(
                "%s has no header: the data start at %s %d, and the columns are named 1, 2, ...%s",
                *(path, line_word, rows[0].line),
                " If a line above names them, set `header`." if rows[0].line > 1 else "",
            )
        elif header and skipped:
            _log.warning(
                "%s, %s: skipped as units or more of the header.",
                *(path, span(line_word, skipped[0].line, skipped[-1].line)),
            )
        if header and request.header is None and self._is_doubtful(header):
            _log.warning(
                "%s: %s %d is taken as the header. Set `header` to choose another.",
                *(path, line_word, header.line),
            )
        names = header.names if header else [""] * self.width
        spaced = any(row.spans for row in self._lower)
        return Layout(
            *(request, line_word, header, names, rows[0].line, self.width),
            *(self._numeric, self._dated(len(names)), spaced),
        )

    def _header_by_names(self) -> Row | None:
        wanted = set(self._request.wanted)
        positions = {str(k + 1) for k in range(self.width)}
        rows = self._filled[: self._start][::-1]
        if not wanted <= positions and not any(map(self._holds_times, rows[:1])):
            # Names may be numbers, such as those of stations, and a title may look like data.
            below = [row for row in self._filled[self._start :] if not self._is_data(row)]
            rows = [*rows, *self._filled[self._start : self._start + 1], *below]
        rows = [row for row in rows if not row.comment or self._sits_over_columns(row)]
        for names in (wanted, wanted - positions):
            for row in rows if names else ():
                if holds(row.names, names):
                    return row
        return None

    def _header_by_look(self) -> Row | None:
        above = self._filled[: self._start]
        fitting = [
            row for row in above if not row.comment and self._covers(row) and self._is_heading(row)
        ]
        worded = [row for row in fitting if self._is_worded(row)]
        if worded or fitting:
            header = self._without_units(worded) or fitting[0]
            prose = header.spans and len(header.cells) > self.width
            return None if prose else header
        # Any of a long run of comments might have as many words as there are columns.
        comments = []
        for row in reversed(above):
            if row.comment and self._sits_over_columns(row) and self._is_worded(row):
                comments.append(row)
            elif row.comment and re.search(r"\w", "".join(row.names)) and not _gives_units(row):
                break
        if comments:
            return self._without_units(comments[::-1])
        rows = self._filled[self._start :]
        if rows[1:] and _numbers_the_columns(rows[0], rows[1:]):
            return rows[0]
        return next(filter(self._holds_times, [*above[-1:], *rows[:1]]), None)

    def _holds_times(self, row: Row) -> bool:
        """Whether it has times where the rows below have numbers. Years also need a label."""
        times = list(times_across(row.names).values())
        if not times or len(self._filled) < 2 or any(map(str.isdecimal, self._request.wanted)):
            return False
        alone = not any(times_across(other.names) for other in self._lower if other is not row)
        return alone and (is_date(times[0]) or len(self._numeric) < self.width)

    def _without_units(self, rows: list[Row]) -> Row | None:
        """The last candidate, unless it gives units, or spoilt values such as "about 3"."""
        while len(rows) > 1 and (
            _gives_units_of(rows[-2], rows[-1])
            or any(map(_SPOILT.search, rows[-1].names))
            or all(map(self._request.is_missing, rows[-1].cells))
        ):
            rows = rows[:-1]
        return rows[-1] if rows else None

    def _sits_over_columns(self, comment: Row) -> bool:
        """Whether there is a word for each column, and no column under a gap left on purpose."""
        if len(comment.cells) < self.width or any(comment.cells[self.width :]):
            return False
        words, columns = comment.spans, self._lower[0].spans
        if not words or len(columns) < 2:
            return True
        if words[0][0] > 3 and words[0][0] >= columns[1][0]:
            return False
        gaps = [(left[1], right[0]) for left, right in pairwise(words) if right[0] - left[1] > 3]
        bare = any(low <= start and end <= high for low, high in gaps for start, end in columns)
        return not bare or not any(
            _overlap(word, other) and not _overlap(word, own)
            for word, own in zip(words, columns, strict=True)
            for other in columns
        )

    def _figures(self, row: Row) -> list[Cell]:
        """What the row has in the columns of numbers and dates."""
        cells = (row.cells[k] for k in self._numeric if k < len(row.cells))
        return [cell for cell in cells if not is_missing(cell)]

    def _is_data(self, row: Row) -> bool:
        if row.comment or len(row.cells) <= max(self._numeric, default=self.width):
            return False
        return bool(figures := self._figures(row)) and all(map(is_value, figures))

    def _covers(self, row: Row) -> bool:
        """Whether it has something over each numeric column but the first, an index perhaps."""
        return all(k < len(row.cells) and row.cells[k] != "" for k in self._numeric if k)

    def _is_heading(self, row: Row) -> bool:
        """Unlike "2001 MM 3.5", which is data with a mark for a missing value."""
        figures = self._figures(row) or [cell for cell in row.cells if not is_missing(cell)]
        if not figures:
            return False
        words = [cell for cell in figures if not is_value(cell)]
        return not is_value(figures[0]) or 2 * len(set(words)) > len(figures)

    def _is_worded(self, row: Row) -> bool:
        cells = [row.cells[k] for k in self._numeric if k < len(row.cells)] or row.cells
        return (
            self._covers(row) and not any(map(is_value, cells)) and not all(map(is_missing, cells))
        )

    def _continues_header(self, row: Row) -> bool:
        """Whether the row gives units or the like. A faulty row of data must not pass for that."""
        figures = [spell(c) for c in self._figures(row) if not self._request.is_missing(c)]
        words = [cell for cell in figures if not is_value(cell)]
        values = [cell for cell in figures if is_value(cell)]
        first = row.names[0]
        if first[:1].isdigit() and not _UNIT.fullmatch(first) and not _SMALL_UNIT.fullmatch(first):
            return False
        if not figures:
            return first == "" and _gives_units(row)
        if not values:
            timeless = self._request.timed and len(self._numeric) > 1
            sound = len(row.cells) != self.width or not all(map(_SPOILT.search, words))
            return timeless or sound or _gives_units(row)
        over_dates = [row.names[k] for k in self._dated(len(row.cells))]
        if any(word in over_dates and not re.search(r"\d", word) for word in words):
            return True
        # The unit of a pure number is 1 or 1e-3.
        if all(map(_SMALL_UNIT.fullmatch, values)):
            unlabelled = first == "" and 0 not in self._numeric and self._lower[0].cells[0] != ""
            return unlabelled or not all(map(_SPOILT.search, words))
        named = any(map(_UNIT.fullmatch, words)) or (self._request.timed and figures[0] in words)
        return named and all(cell == "1" or _SMALL_UNIT.fullmatch(cell) for cell in values)

    def _preamble(self, rows: Sequence[Row]) -> list[Row]:
        """The titles of a file without a header, with any small tables that lie between them."""
        end = titles = 0
        for k, row in enumerate(rows if rows and self._is_title(rows[0]) else (), 1):
            if self._is_title(row):
                titles += 1
                announces = row.names[0].endswith(":") or row.names[-1].endswith(":")
                end = k if end == k - 1 or (announces and 2 * titles > k) else end
        return list(rows[:end])

    def _is_title(self, row: Row) -> bool:
        if len(row.cells) == 2 and self.width >= 13:  # the years that a table of months spans
            return all(map(is_year, row.cells)) or not is_value(row.cells[0])
        cells = [cell for cell in row.cells if not self._request.is_missing(cell)]
        if len(row.cells) != self.width:
            return 2 * sum(map(is_value, cells)) <= len(cells) and not is_value(row.cells[0])
        figures = [cell for cell in self._figures(row) if not self._request.is_missing(cell)]
        return bool(figures) and not is_value(figures[0]) and self._is_heading(row)

    def _is_doubtful(self, header: Row) -> bool:
        """Whether what looks like data lies above it, or a row as wide and no name to go by."""
        if any(row.line < header.line for row in self._filled[self._start :]):
            return True
        return not self._request.wanted and any(
            row.line == header.line - 1 and sum(map(bool, row.names)) >= len(header.cells)
            for row in self._filled
            if not row.comment
        )

    def _dated(self, width: int) -> list[int]:
        """The columns of dates, and a first column of years that has no name to tell by."""
        found = [
            k
            for k in self._numeric
            if any(is_date(row.cells[k]) for row in self._lower)
            and not any(is_number(row.cells[k]) for row in self._lower)
        ]
        if self.header is None and self.width > 1:
            starts = [row.names[0] for row in self._lower if is_value(row.cells[0])]
            ordered = starts in (sorted(starts), sorted(starts, reverse=True))
            if 0 not in found and starts and ordered and all(is_year(s[:4]) for s in starts):
                found.insert(0, 0)
        return [k for k in found if k < width]


def span(line_word: str, first: int, last: int) -> str:
    return f"{line_word} {first}" if first == last else f"{line_word}s {first} to {last}"


def _usual_width(rows: Sequence[Row]) -> int:
    """The width of the rows that hold the most values, or else of the last."""
    values: Counter[int] = Counter()
    for row in reversed(rows):
        values[len(row.cells)] += sum(is_value(c) or is_missing(c) for c in row.cells)
    return max(values, key=values.__getitem__, default=0)


def _has_values(column: int, lower: Sequence[Row], rows: Sequence[Row]) -> bool:
    """Judged on the lower rows, unless they are silent."""
    silent = all(is_missing(row.cells[column]) for row in lower)
    return any(is_value(row.cells[column]) for row in (rows if silent else lower))


def _overlap(one: tuple[int, int], other: tuple[int, int]) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _gives_units(row: Row) -> bool:
    names = [name for name in row.names if name]
    units = sum(bool(_UNIT.fullmatch(name)) for name in names)
    # A single letter may be a unit or a name, so it counts for neither.
    return units > 0 and 2 * units >= sum(len(name) > 1 for name in names)


def _gives_units_of(names: Row, row: Row) -> bool:
    """A lone "ft" or "u/v" under a title is more likely a name."""
    paired = names.line == row.line - 1 and len(names.cells) >= len(row.cells) > 1
    bracketed = row.names[0].startswith(("(", "["))
    return (paired or bracketed) and _gives_units(row)


def _numbers_the_columns(row: Row, below: Sequence[Row]) -> bool:
    """Whether the row is the header 0, 1, 2, ... that pandas writes above unnamed decimals."""
    names = [name for name in row.names if name]
    below = [other for other in below if not other.comment]
    return (
        all(isinstance(cell, str) for cell in row.cells)
        and names == [str(k) for k in range(len(names))]
        and any("." in name for other in below for name in other.names)
        and not any(name.isdigit() for name in below[-1].names[-len(names) :])
    )
