"""Where the header and the data lie among the rows of a text file or a worksheet."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from enkfit.errors import InputError
from enkfit.io.observations.cells import Cell, Column, is_missing, is_number
from enkfit.io.text import plain

_log = logging.getLogger(__name__)

SAMPLE_ROWS = 200
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCK = r"([t ]\d\d?:[\d:.]+( ?([ap]m|z|utc|[+-][\d:]+))?)?"
_DATE = re.compile(
    rf"\d{{1,4}}[-/.]\d\d?([-/.]\d{{1,4}}{_CLOCK})?|\d\d?/\d{{4}}|\d{{4}}-?q\d"
    rf"|(\d\d?[- ])?{_MONTH}[- ](\d\d?,? )?\d+{_CLOCK}",
    re.IGNORECASE,
)
_SPOILT = re.compile(r"^(#|\W+$|[+-]?inf(inity)?$|\W*\d)|\d[.,]\d+$", re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    line: int
    cells: Sequence[Cell]  # none at all on a blank line
    comment: bool = False

    @property
    def empty(self) -> bool:
        return all(cell == "" for cell in self.cells)

    @property
    def names(self) -> list[str]:
        return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in self.cells]


def is_value(cell: Cell) -> bool:
    return is_number(cell) or bool(_DATE.fullmatch(str(cell)))


def find_header(rows: Sequence[Row], wanted: Sequence[str]) -> Row | None:
    """The row that names the columns: by the `wanted` names, or else by its look."""
    filled = [row for row in rows if not row.empty]
    body = [row for row in filled if not row.comment][-SAMPLE_ROWS:]
    if not body:
        return None
    width = len(body[-1].cells) if len(body) < 4 else _usual_width(body)
    numeric = _numeric_positions(body, width)
    start = next((k for k, row in enumerate(filled) if _is_data(row, numeric, width)), len(filled))
    above = filled[:start]
    if names := {plain(name) for name in wanted}:
        # Names may be numbers, such as those of stations, so the first data row is a candidate.
        positions = {str(k + 1) for k in range(width)}
        for row in reversed(above if names <= positions else filled[: start + 1]):
            if names <= {plain(name) for name in row.names}:
                return row
    fitting = [row for row in above if len(row.cells) >= width or _spans(row, numeric)]
    for pool in ([row for row in fitting if not row.comment], fitting):
        worded = [row for row in pool if _is_worded(row, numeric)]
        mixed = [row for row in pool if not row.comment and _spans(row, numeric)]
        # Under another candidate, "about 3" or "#DIV/0!" is a spoilt value and not a name.
        while len(worded) > 1 and any(map(_SPOILT.search, worded[-1].names)):
            worded.pop()
        if worded or mixed:
            return worded[-1] if worded else mixed[0]
    if start + 1 < len(filled) and _numbers_the_columns(filled[start], body):
        return filled[start]
    return None


def to_columns(
    path: Path, rows: Sequence[Row], wanted: Sequence[str], *, timed: bool, line_word: str
) -> list[Column]:
    """Cut the rows under the header into columns. Without times, an empty row holds its place."""
    header = find_header(rows, wanted)
    body = [row for row in rows if not row.comment and (not header or row.line > header.line)]
    while body and body[-1].empty:
        body.pop()
    while body and not body[0].cells:
        body.pop(0)
    if not body:
        raise InputError(f"{path} has no rows of data.")
    if header is None:
        _log.warning(
            "%s has no header: the data start at %s %d, and the columns are named 1, 2, ...",
            *(path, line_word, body[0].line),
        )
    elif not wanted and any(_could_be_header(row, header) for row in rows):
        _log.warning("%s: %s %d is taken as the header.", path, line_word, header.line)
    names = header.names if header else [""] * _usual_width(body)
    if not timed and len(names) == 1 and (blank := [row for row in body if not row.cells]):
        raise InputError(
            f"{path}, {line_word} {blank[0].line}: in a single column without times, a blank line "
            "may or may not be a missing value. Write NA there, or remove the line."
        )
    body = [row for row in body if row.cells and not (timed and row.empty)]
    if timed and len(body) > 1 and _gives_units(body[0]):
        # With neither a time nor a number it cannot be an observation.
        _log.warning("%s, %s %d: skipped as a row of units.", path, line_word, body.pop(0).line)
    needed = max((k + 1 for k, name in enumerate(names) if name), default=len(names))
    for row in body:
        surplus = any(cell != "" for cell in row.cells[len(names) :])
        if surplus or (len(row.cells) < needed and not row.empty):
            raise InputError(
                f"{path}, {line_word} {row.line}: expected {needed} cells but found "
                f"{len(row.cells)}. Write NA for a missing value, quote text that holds the "
                "separator, and start a remark with #."
            )
    lines = [row.line for row in body]
    columns = []
    for k, name in enumerate(names):
        cells = [row.cells[k] if k < len(row.cells) else "" for row in body]
        if name or not header or not all(map(is_missing, cells)):
            named = bool(name) or not header
            columns.append(Column(path, name or str(k + 1), cells, lines, line_word, named))
    return columns


def _usual_width(rows: Sequence[Row]) -> int:
    widths = [len(row.cells) for row in reversed(rows) if row.cells]
    return max(dict.fromkeys(widths), key=widths.count)


def _numeric_positions(rows: Sequence[Row], width: int) -> list[int]:
    """The columns that hold numbers or dates, judged on the lower rows to keep clear of titles."""
    lower = [row for row in rows[len(rows) // 2 :] if len(row.cells) == width]
    return [k for k in range(width) if any(is_value(row.cells[k]) for row in lower)]


def _is_data(row: Row, numeric: Sequence[int], width: int) -> bool:
    if row.comment or len(row.cells) <= max(numeric, default=width):
        return False
    cells = [row.cells[k] for k in numeric if not is_missing(row.cells[k])]
    return bool(cells) and all(map(is_value, cells))


def _spans(row: Row, numeric: Sequence[int]) -> bool:
    """Whether the row has something over each numeric column but the first, an index perhaps."""
    return all(k < len(row.cells) and row.cells[k] != "" for k in numeric if k)


def _is_worded(row: Row, numeric: Sequence[int]) -> bool:
    cells = [row.cells[k] for k in numeric if k < len(row.cells)] or row.cells
    return (
        _spans(row, numeric) and not any(map(is_value, cells)) and not all(map(is_missing, cells))
    )


def _could_be_header(row: Row, header: Row) -> bool:
    """Whether the row lies directly above the header, and is as wide."""
    width = sum(map(bool, row.names)) if row.line == header.line - 1 and not row.comment else 0
    return width >= len(header.cells)


def _gives_units(row: Row) -> bool:
    return not all(map(is_missing, row.cells)) and not any(
        is_value(name) or name[:1].isdigit() for name in row.names
    )


def _numbers_the_columns(row: Row, body: Sequence[Row]) -> bool:
    """Whether the row is the header 0, 1, 2, ... that pandas writes above unnamed decimals."""
    names = [name for name in row.names if name]
    below = (name for other in body if other is not row for name in other.names)
    return (
        all(isinstance(cell, str) for cell in row.cells)
        and names == [str(k) for k in range(len(names))]
        and any("." in name for name in below)
        and not any(name.isdigit() for name in body[-1].names[-len(names) :])
    )
