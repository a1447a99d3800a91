"""The numbers in a column. Arrow converts them, and Python sees only the cells that it cannot."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from enkfit.io.observations.cells import NUMBER, Cell, is_date, is_missing, is_number, to_number
from enkfit.io.observations.table import Column, missing_texts
from enkfit.numerics.arrays import Array

_PLAIN = r"^-?\d+(\.\d+)?([eE][+-]?\d+)?$"


def decimal_mark(columns: Sequence[Column], separator: str | None) -> str:
    """The decimal mark of a file: what its first telling number shows."""
    # Semicolons go with decimal commas.
    customary, other = ",." if separator == ";" else ".,"
    doubts = []
    for column in columns:
        start = 0
        for chunk in column.cells.chunks if column.is_text else ():
            if _may_hold(chunk, b".") or _may_hold(chunk, b","):
                point, comma = (_matches(chunk, NUMBER[mark]) for mark in ".,")
                if (point != comma).any():
                    return "." if point[np.argmax(point != comma)] else ","
                if point.any() and (marked := point & _matches(chunk, f"[{other}]")).any():
                    doubts.append((column, start + int(np.argmax(marked))))
            start += len(chunk)
    for column, row in doubts:  # all that is left is of the form 1,234 or 1.234
        raise column.error(
            row,
            f"{column.text(row)!r} could have a decimal mark or a thousands separator. "
            "Set `decimal` to '.' or ','.",
        )
    return customary


def read_numbers(column: Column, decimal: str, fills: Sequence[Cell] = ()) -> Array:
    """The column's numbers, with NaN where one is missing or among the `fills`."""
    values = np.empty(len(column))
    if column.is_text:
        words, start = [fill for fill in fills if isinstance(fill, str)], 0
        for chunk in column.cells.chunks:
            values[start : start + len(chunk)] = _convert(column, start, chunk, decimal, words)
            start += len(chunk)
    elif pa.types.is_timestamp(column.cells.type):
        raise _not_a_number(column, 0, decimal)
    else:
        values[:] = column.cells.to_numpy()
    for fill in fills:
        number = to_number(fill, decimal) if to_number(fill) is None else to_number(fill)
        if number is not None:
            with np.errstate(over="ignore"):  # binary files often hold it in single precision
                values[(values == number) | (values == float(np.float32(number)))] = np.nan
    column.refuse(np.isinf(values), "the value is infinite. Correct it, or add it to `fill_value`.")
    return values


def _convert(
    column: Column, start: int, chunk: pa.Array, decimal: str, words: Sequence[str]
) -> Array:
    texts = _masked(chunk, missing_texts(chunk, words))
    if decimal == ",":  # a point then separates thousands, and must not pass
        texts = pc.replace_substring(pc.replace_substring(texts, ".", "_"), ",", ".")
    try:
        return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        texts = pc.replace_substring(texts, "D", "e")
    odd = ~np.asarray(pc.match_substring_regex(texts, _PLAIN).fill_null(True))
    values = np.array(_masked(texts, odd | np.asarray(texts.is_null())).cast(pa.float64()))
    rows = np.flatnonzero(odd)
    lowered = {word.lower() for word in words}
    for row, cell in zip(rows, chunk.take(rows).to_pylist(), strict=True):
        if not is_missing(cell) and cell.lower() not in lowered:
            if (number := to_number(cell, decimal)) is None:
                raise _not_a_number(column, start + int(row), decimal)
            values[row] = number
    return values


def _masked(texts: pa.Array, missing: np.ndarray) -> pa.Array:
    """With nulls where they are `missing`, and without a copy of the characters."""
    present = np.packbits(
        np.concatenate([np.zeros(texts.offset, bool), ~missing]), bitorder="little"
    )
    buffers = [pa.py_buffer(present), *texts.buffers()[1:]]
    return pa.Array.from_buffers(texts.type, len(texts), buffers, offset=texts.offset)


def _not_a_number(column: Column, row: int, decimal: str) -> Exception:
    cell = column.text(row)[:40]
    if is_number(cell):
        return column.error(
            row, f"{cell!r} does not use the file's decimal mark, {decimal!r}. Correct it."
        )
    if is_date(cell):
        advice = "If it is a time, set `time`; or choose other `columns`."
    elif any(map(is_number, column.sample())):
        advice = "Correct it, or if it marks a missing value, add it to `fill_value`."
    else:
        advice = (
            "List the observed `columns`. If this one labels the rows, name it in `where`, "
            "`pivot` or `series`; if the word marks a missing value, in `fill_value`."
        )
    return column.error(row, f"{cell!r} is not a number. {advice}")


def _may_hold(chunk: pa.Array, mark: bytes) -> bool:
    """A look at the raw characters, which spares whole numbers and dates a search by pattern."""
    return len(chunk) > 0 and mark in bytes(chunk.buffers()[2] or b"")


def _matches(chunk: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(chunk, pattern))
