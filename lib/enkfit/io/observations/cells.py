"""Columns of cells as a file holds them, and the numbers in them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from enkfit.errors import InputError

Cell = str | float  # binary formats give numbers as numbers, and dates as ISO text

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none"}
_SPELLINGS = str.maketrans({"\u2212": "-", "\u200b": None, "\u200e": None, "d": "e", "D": "e"})
_GROUPS = "'\u2019\u00a0\u202f\u2009 "


def _number_pattern(decimal: str, other: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{other}{_GROUPS}]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
# Nearly every cell is of this form, which is several times quicker to read.
_PLAIN = {mark: re.compile(rf"-?\d+([{mark}]\d+)?([eE][+-]?\d+)?", re.ASCII) for mark in ".,"}
_TO_PYTHON = {
    ".": str.maketrans("", "", "," + _GROUPS),
    ",": str.maketrans(",", ".", "." + _GROUPS),
}


@dataclass(frozen=True)
class Column:
    path: Path
    name: str
    cells: Sequence[Cell]
    lines: Sequence[int]
    line_word: str = "line"
    named: bool = True  # False: the header has a gap here, and `name` is the position

    def error(self, row: int, complaint: str) -> InputError:
        place = f"{self.path}, {self.line_word} {self.lines[row]}, column {self.name!r}"
        return InputError(f"{place}: {complaint}")


def is_missing(cell: Cell) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else math.isnan(cell)


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_PLAIN["."].fullmatch(cell) or _possible_marks(cell))


def decimal_mark(columns: Sequence[Column], separator: str | None) -> str:
    """The decimal mark of a file: what its first telling number shows."""
    doubtful: dict[str, tuple[Column, int]] = {}
    for column in columns:
        for row, cell in enumerate(column.cells):
            if isinstance(cell, str) and ("," in cell or "." in cell):
                marks = _possible_marks(cell)
                if len(marks) == 1:
                    return marks[0]
                if marks:
                    doubtful.setdefault("," if "," in cell else ".", (column, row))
    # All that is left is of the form 1,234 or 1.234. Semicolons go with decimal commas.
    customary = "," if separator == ";" else "."
    for mark, (column, row) in doubtful.items():
        if mark != customary:
            raise column.error(
                row,
                f"{column.cells[row]!r} could have a decimal mark or a thousands separator. "
                "Set `decimal` to '.' or ','.",
            )
    return customary


def read_numbers(column: Column, decimal: str, fill_value: float | None) -> NDArray[np.float64]:
    """The column's numbers, with NaN where one is missing."""
    values = np.empty(len(column.cells))
    for row, cell in enumerate(column.cells):
        if not isinstance(cell, str):
            values[row] = cell
        elif _PLAIN[decimal].fullmatch(cell):
            values[row] = float(cell.replace(",", "."))
        elif is_missing(cell):
            values[row] = np.nan
        elif _NUMBER[decimal].fullmatch(text := cell.translate(_SPELLINGS)):
            values[row] = float(text.translate(_TO_PYTHON[decimal]))
        elif is_number(cell):
            raise column.error(
                row, f"{cell!r} does not use the file's decimal mark, {decimal!r}. Correct it."
            )
        else:
            raise column.error(
                row,
                f"{cell[:40]!r} is not a number. Correct it, empty the cell if the value is "
                "missing, or choose other columns with `time` and `columns`.",
            )
    if fill_value is not None:
        # Binary files often hold the fill value in single precision.
        values[(values == fill_value) | (values == float(np.float32(fill_value)))] = np.nan
    if np.isinf(values).any():
        raise column.error(
            int(np.argmax(np.isinf(values))), "the value is infinite. Correct it, or remove it."
        )
    return values


def _possible_marks(cell: str) -> list[str]:
    text = cell.translate(_SPELLINGS)
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
