"""The numbers in a column. Arrow converts them, and Python sees only the cells that it cannot."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from enkfit.io.observations.cells import NUMBER, Cell, is_date, is_missing, is_number, to_number
from enkfit.io.observations.table import Column, missing_texts
from enkfit.numerics.arrays import Array

_PLAIN = r"^-?\d+(\.\d+)?([eE][+-]?\d+)?$"


def shown_mark(columns: Sequence[Column]) -> str | None:
    """The decimal mark that the first telling number shows, if there is one."""
    for _, _, chunk in _marked_chunks(columns):
        for part in (chunk[:100], chunk):  # it is nearly always among the first
            point, comma = (_matches(part, NUMBER[mark]) for mark in ".,")
            if (point != comma).any():
                return "." if point[np.argmax(point != comma)] else ","
    return None


def decimal_mark(columns: Sequence[Column], separator: str | None) -> str:
    if mark := shown_mark(columns):
        return mark
    # All that is left is of the form 1,234 or 1.234. Semicolons go with decimal commas.
    customary, other = (",", ".") if separator == ";" else (".", ",")
    for column, start, chunk in _marked_chunks(columns):
        if (doubtful := _matches(chunk, NUMBER["."]) & _matches(chunk, f"[{other}]")).any():
            row = start + int(np.argmax(doubtful))
            raise column.error(
                row,
                f"{column.text(row)!r} could have a decimal mark or a thousands separator. "
                "Set `decimal` to '.' or ','.",
            )
    return customary


def read_numbers(column: Column, decimal: str, fills: Sequence[Cell] = ()) -> Array:
    """The column's numbers, with NaN where one is missing or among the `fills`."""
    if pa.types.is_timestamp(column.cells.type):
        raise _not_a_number(column, 0, decimal)
    values, start = np.empty(len(column)), 0
    words = [fill for fill in fills if isinstance(fill, str)]
    for chunk in column.cells.chunks:
        values[start : start + len(chunk)] = (
            _convert(column, start, chunk, decimal, words) if column.is_text else np.asarray(chunk)
        )
        start += len(chunk)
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


def _marked_chunks(columns: Sequence[Column]) -> Iterator[tuple[Column, int, pa.Array]]:
    """The runs of text that have a point or a comma, each with its column and first row."""
    for column in columns:
        start = 0
        for chunk in column.cells.chunks if column.is_text else ():
            letters = bytes(chunk.buffers()[2] or b"")
            if b"." in letters or b"," in letters:
                yield column, start, chunk
            start += len(chunk)


def _matches(chunk: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(chunk, pattern))
