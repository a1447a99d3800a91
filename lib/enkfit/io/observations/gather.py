"""Whole columns from a table's pieces.

Text takes three times the room of its numbers, so observed cells are converted as they arrive.
Those with a fault stay text: their rows may yet be left out, and if not, the fault is reported.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from enkfit.errors import InputError
from enkfit.io.observations.cells import Cell
from enkfit.io.observations.numbers import read_numbers, shown_mark
from enkfit.io.observations.table import Column


def gather(
    pieces: Iterable[list[Column]], fills: Mapping[int, Sequence[Cell]], decimal: str | None
) -> tuple[list[Column], str | None]:
    """The columns, and the decimal mark if it is known by now. `fills` has the observed ones."""
    sound, kept = dict(fills), []
    for columns in pieces:
        decimal = decimal or shown_mark([columns[k] for k in sound])
        for k in list(sound):
            if decimal and columns[k].is_text:
                try:
                    values = read_numbers(columns[k], decimal, sound[k])
                except InputError:
                    del sound[k]
                else:
                    columns[k] = replace(columns[k], cells=pa.chunked_array([values]))
        if len(columns[0]):
            kept.append(columns)
    if len(kept) < 2:
        return kept[0] if kept else [], decimal
    lines = np.concatenate([columns[0].lines for columns in kept])
    return [
        replace(parts[0], cells=_joined(parts, decimal or "."), lines=lines)
        for parts in zip(*kept, strict=True)
    ], decimal


def _joined(parts: Sequence[Column], decimal: str) -> pa.ChunkedArray:
    chunks = [chunk for part in parts for chunk in part.cells.chunks]
    if any(part.is_text for part in parts):
        chunks = [
            pc.replace_substring(chunk.cast(pa.string()), ".", decimal)
            if pa.types.is_floating(chunk.type)
            else chunk
            for chunk in chunks
        ]
    return pa.chunked_array(chunks)
