"""The sheets of an xlsx workbook, which are laid out like text."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import IO, Any

from openpyxl import load_workbook

from enkfit.errors import InputError
from enkfit.io.observations.body import Body, Piece
from enkfit.io.observations.cells import to_cell
from enkfit.io.observations.layout import Head, Layout, Row
from enkfit.io.observations.names import holds, listing
from enkfit.io.observations.request import Request
from enkfit.io.observations.selection import meant
from enkfit.io.observations.table import Table, damage_reported
from enkfit.numerics.threads import ignoring_warnings

_HEAD_ROWS = 300


def workbook_table(file: IO[bytes], request: Request) -> Table:
    with (
        damage_reported(request.path, "an xlsx workbook"),
        ignoring_warnings(),
    ):
        book = _Book(file)
        rows = _block(list(book.rows(_title(book, request))))
    head = Head(rows[: (request.header or 0) + _HEAD_ROWS], request)
    return _Sheet(head.layout("row"), rows).table()


class _Book:
    """Read as a stream, which passes over the cells that were only ever given a style."""

    def __init__(self, file: IO[bytes]) -> None:
        self._values, self._formulas = (
            load_workbook(file, read_only=True, data_only=saved) for saved in (True, False)
        )
        self.titles = [page.title for page in self._values.worksheets]

    def rows(self, title: str) -> Iterator[Row]:
        """Those that hold anything."""
        saved = enumerate(_cells(self._values[title]), start=1)  # advanced only for a formula
        for number, sources in enumerate(_cells(self._formulas[title]), start=1):
            if not sources:
                continue
            values = sources
            if any(source.data_type == "f" for source in sources):
                values = next(row for other, row in saved if other == number)
            # A formula that no spreadsheet has worked out yet must not pass for an empty cell.
            cells = [
                to_cell((source if value.value is None and value.data_type == "n" else value).value)
                for value, source in zip(values, sources, strict=True)
            ]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                remark = values[0].data_type == "s" and str(cells[0]).startswith("#")
                yield Row(number, cells, comment=remark and cells[0] != "#N/A")


class _Sheet(Body):
    def __init__(self, layout: Layout, rows: Sequence[Row]) -> None:
        super().__init__(layout)
        self._rows = rows

    def pieces(self, positions: Sequence[int]) -> Iterator[Piece]:
        self.warn_of_marked(row for row in self._rows if row.comment)
        first = self.layout.first
        above = [row.cells for row in self._rows[: first - 1] if not row.empty]
        above = [cells for cells in above if any(c and isinstance(c, str) for c in cells)]
        rows = [row for row in self._rows[first - 1 :] if row.cells not in above]
        last = self.last_line(reversed(rows))
        yield self.cut([row for row in rows if row.line <= last], positions)


def _title(book: _Book, request: Request) -> str:
    """That of the named sheet, or of the only one that could be meant."""
    if request.sheet is not None:
        chosen = [book.titles[k] for k in meant(book.titles, request.sheet)]
    else:
        count = (request.header or 0) + _HEAD_ROWS
        heads = {title: list(islice(book.rows(title), count)) for title in book.titles}
        filled = [title for title, rows in heads.items() if rows]
        if not filled:
            raise InputError(f"{request.path} has no rows of data.")
        chosen = [title for title in filled if _holds(heads[title], request)] or filled
    if len(chosen) != 1:
        raise InputError(f"{request.path}: set `sheet` to one of {listing(book.titles)}.")
    return chosen[0]


def _holds(rows: Sequence[Row], request: Request) -> bool:
    header = Head(_padded(rows), request).header
    return holds(header.names if header else [], request.wanted)


def _cells(page: Any) -> Iterator[Sequence[Any]]:
    page.reset_dimensions()  # the stated size is often wrong, and may be a million rows
    return page.iter_rows()


def _padded(rows: Sequence[Row]) -> list[Row]:
    width = max((len(row.cells) for row in rows), default=0)
    return [replace(row, cells=[*row.cells, *[""] * (width - len(row.cells))]) for row in rows]


def _block(rows: Sequence[Row]) -> list[Row]:
    """Every row from the sheet's first, all of one width."""
    found = {row.line: row for row in _padded(rows)}
    blank = [""] * max((len(row.cells) for row in rows), default=0)
    return [found.get(line) or Row(line, blank) for line in range(1, max(found, default=0) + 1)]
