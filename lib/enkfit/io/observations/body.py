"""The rows under the header: where they end, and how they are cut into columns one by one."""

import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from enkfit.errors import InputError
from enkfit.io.observations.cells import Cell, is_number, is_value, is_year, spell
from enkfit.io.observations.layout import Layout, Row, span
from enkfit.io.observations.table import Column, Rows, Table, to_array

_log = logging.getLogger(__name__)

FOOTER_ROWS = 200
_TOTALS = re.compile(r"(grand )?totals?|sum|mean|average|avg", re.IGNORECASE)
Piece = tuple[list[pa.Array], Rows]  # some rows of the chosen columns, and their lines


class Body(ABC):
    """A table with a known layout. Subclasses supply its rows."""

    def __init__(self, layout: Layout, separator: str | None = None) -> None:
        self.layout, self.separator = layout, separator
        self._footer: list[Row] = []
        self._marked = False

    @abstractmethod
    def pieces(self, positions: Sequence[int]) -> Iterable[Piece]: ...

    def table(self) -> Table:
        layout = self.layout
        names = [name or str(k + 1) for k, name in enumerate(layout.names)]

        def load(positions: Sequence[int]) -> Iterator[list[Column]]:
            for cells, lines in self.pieces(positions):
                yield [
                    Column(
                        layout.request.path,
                        names[k],
                        pa.chunked_array([each]),
                        lines,
                        layout.line_word,
                    )
                    for k, each in zip(positions, cells, strict=True)
                ]

        return Table(
            names,
            load,
            nameless={k for k, name in enumerate(layout.names) if layout.header and not name},
            dated=layout.dated,
            worded=set(range(layout.width)) - set(layout.numeric),
            headed=layout.header is not None,
            separator=self.separator,
            footer_fill=self._footer_fill,
        )

    def last_line(self, backwards: Iterable[Row]) -> int:
        """Where the data end, given the rows from the last one up. A footer is warned of."""
        last, after = self.layout.first - 1, list[Row]()
        for row in backwards:
            if self._is_record(row):
                last = row.line
                break
            after.append(row)
        else:  # with no plain row in sight, there is no telling a footer from faulty data
            return max((row.line for row in after if not row.empty), default=last)
        apart = False
        for row in reversed(after):
            if row.empty or row.comment:
                apart = True
            elif self._footer or self._is_remark(row, apart):
                self._footer.append(row)
            else:
                last, apart = row.line, False
        if self._footer:
            lines = span(self.layout.line_word, self._footer[0].line, self._footer[-1].line)
            start = " ".join(self._footer[0].names).strip()[:40]
            _log.warning(
                "%s, %s: skipped as a footer (%r).", self.layout.request.path, lines, start
            )
        return last

    def warn_of_marked(self, comments: Iterable[Row]) -> None:
        """Of the first comment under the header that is a full row of data."""
        header = self.layout.header.line if self.layout.header else 0
        for row in () if self._marked else comments:
            if row.line > header and self.is_full(row):
                self._marked = True
                _log.warning(
                    "%s: rows such as this look like data, but start with a comment's mark and are "
                    "skipped. To read them, remove the mark, or in a text file quote the label.",
                    self.layout.place(row.line),
                )
                return

    def is_full(self, row: Row) -> bool:
        figures = self._figures(row)
        return bool(figures and all(map(is_value, figures)) and len(row.cells) >= self.layout.width)

    def cut(self, rows: Sequence[Row], positions: Sequence[int]) -> Piece:
        """The slow way, which allows for ragged rows and can say which is at fault."""
        layout = self.layout
        rows = [row for row in rows if row.cells and not row.comment]
        if layout.request.months:
            rows = self._whole_years(rows)
        needed = self.cells_needed(positions)
        for row in rows:
            surplus = any(cell != "" for cell in row.cells[len(layout.names) :])
            if surplus or (len(row.cells) < needed and not row.empty):
                raise self._misfit(row, needed)
        cells = [[row.cells[k] if k < len(row.cells) else "" for row in rows] for k in positions]
        return list(map(to_array, cells)), np.array([row.line for row in rows], dtype=np.intp)

    def cells_needed(self, positions: Sequence[int]) -> int:
        layout = self.layout
        named = max(
            (k + 1 for k, name in enumerate(layout.names) if name), default=len(layout.names)
        )
        # Loggers name columns for events, and end most rows before them.
        unused = not layout.spaced and max(positions) < layout.width
        return min(named, layout.width) if unused else named

    def _misfit(self, row: Row, needed: int) -> InputError:
        layout = self.layout
        advice = ""
        if layout.header and layout.width != len(layout.names):
            advice = (
                f" If {layout.line_word} {layout.header.line} does not name the columns one by "
                "one, set `header` to the right line, or to false."
            )
        elif layout.width >= 13 and is_year(row.cells[0]) and not layout.request.months:
            advice = " For a table of years by months, set `months: true`."
        elif layout.spaced:
            advice = " If the columns have fixed widths, convert the file with pandas.read_fwf."
        return InputError(
            f"{layout.place(row.line)}: expected {needed} cells but found {len(row.cells)}. Write "
            "NA for a missing value, quote text that holds the separator, and start a remark "
            f"with #.{advice}"
        )

    def _whole_years(self, rows: list[Row]) -> list[Row]:
        """A table of months without its lines of coverage, and with the running year filled up."""
        layout = self.layout
        values, coverage = rows[0::2], rows[1::2]
        if len(values) == len(coverage) > 0 and all(
            one.cells[0] == other.cells[0] and (len(one.cells), len(other.cells)) == (14, 13)
            for one, other in zip(values, coverage, strict=True)
        ):
            _log.warning("%s: each year's second line is skipped as coverage.", layout.request.path)
            rows = values
        if rows and (short := len(layout.names) - len(rows[-1].cells)) > 0:
            _log.warning("%s: the year is taken to end early.", layout.place(rows[-1].line))
            rows = [*rows[:-1], Row(rows[-1].line, [*rows[-1].cells, *[""] * short])]
        return rows

    def _footer_fill(self) -> list[Cell]:
        """NOAA's tables of months give their mark for a missing value on the next line."""
        cells = [cell for row in self._footer[:1] for cell in row.cells if cell != ""]
        return cells if len(cells) == 1 and is_number(cells[0]) and not is_year(cells[0]) else []

    def _figures(self, row: Row) -> list[Cell] | None:
        """What the row has in the columns of numbers and dates, if it has the table's width."""
        layout = self.layout
        widest = max(layout.width, len(layout.names))
        if len(row.cells) <= max(layout.numeric, default=0) or any(row.cells[widest:]):
            return None
        return [row.cells[k] for k in layout.numeric if not layout.request.is_missing(row.cells[k])]

    def _is_record(self, row: Row) -> bool:
        figures = None if row.comment or row.empty else self._figures(row)
        if figures == []:
            return not spell(row.cells[0]).endswith(":")
        return figures is not None and is_value(figures[0])

    def _is_remark(self, row: Row, apart: bool) -> bool:
        """As against a faulty row of data, which must be refused and not dropped."""
        cells = [spell(cell) for cell in row.cells if not self.layout.request.is_missing(cell)]
        if not cells:
            return False
        if re.match(r"\D+:", cells[0]) or (len(row.cells) == 1 and self.layout.width > 2):
            return True
        # With a column of times, a row of totals is refused there. Without, it would pass as data.
        request = self.layout.request
        if _TOTALS.fullmatch(cells[0]) and (request.months or not request.time):
            return True
        if 2 * sum(map(is_value, cells)) > len(cells):
            return apart and not is_value(cells[0])
        figures = self._figures(row)
        if apart or figures is None:
            return True
        prose = any(re.search(r"[^\W\d]{3}|[-=_]{3}", cell) for cell in cells)
        return prose and self.layout.width > 1 and not any(map(is_number, figures))
