"""What every format is opened as: named columns, whose cells are loaded only on demand."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from enkfit.errors import InputError
from enkfit.io.observations.cells import MISSING, Cell, is_missing, spell, to_cell
from enkfit.io.observations.scale import Scale

Rows = NDArray[np.intp]
_MISSING = sorted({form for word in MISSING for form in (word, word.lower(), word.upper())})


@dataclass(frozen=True)
class Column:
    path: Path
    name: str
    cells: pa.ChunkedArray  # of text, numbers or timestamps
    lines: NDArray[np.integer]
    line_word: str = "line"
    scale: Scale | None = None  # if they are times, and the file says what those count

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self.cells.type)

    def text(self, row: int) -> str:
        return _texts(self.cells.slice(row, 1))[0]

    def take(self, rows: Rows) -> "Column":
        return replace(self, cells=self.cells.take(rows), lines=self.lines[rows])

    def sample(self) -> list[str]:
        """Some cells from the start and some from all over, without the missing ones."""
        rows = {*range(min(len(self), 50)), *range(0, len(self), len(self) // 100 + 1)}
        return [text for row in sorted(rows) if not is_missing(text := self.text(row))]

    def distinct(self) -> tuple[list[str], Rows]:
        """The different cells in order of appearance, and which of them each row holds."""
        different = pc.unique(self.cells)
        return _texts(different), pc.index_in(self.cells, different).to_numpy().astype(np.intp)

    def missing(self) -> NDArray[np.bool_]:
        if self.is_text:
            return np.concatenate([np.zeros(0, bool), *map(missing_texts, self.cells.chunks)])
        return pc.is_null(self.cells, nan_is_null=True).to_numpy()

    def error(self, row: int, complaint: str) -> InputError:
        place = f"{self.path}, {self.line_word} {self.lines[row]}, column {self.name!r}"
        return InputError(f"{place}: {complaint}")

    def refuse(self, faulty: NDArray[np.bool_], complaint: str) -> None:
        """Raise for the first faulty row, if any. `{}` in the complaint stands for its cell."""
        if faulty.any():
            row = int(np.argmax(faulty))
            raise self.error(row, complaint.replace("{}", repr(self.text(row)[:40]), 1))


@dataclass(frozen=True)
class Table:
    names: Sequence[str]
    load: Callable[[Sequence[int]], Iterable[list[Column]]]  # by position, some rows at a time
    nameless: Collection[int] = ()  # gaps in the header, named by their position
    optional: Collection[int] = ()  # observed only if asked for
    dated: Collection[int] = ()  # those whose cells look like times
    worded: Collection[int] = ()  # those whose cells are text
    selected: Collection[str] = ()  # the keys of `where` that have been applied already
    headed: bool = True
    separator: str | None = None
    footer_fill: Callable[[], list[Cell]] = list  # known once the cells are loaded


def edge_bytes(texts: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last byte of each text, or "0" for none. They rule out most searches."""
    _, offsets, content = texts.buffers()
    if not len(texts) or not content:
        return (np.full(len(texts), ord("0"), np.uint8),) * 2
    bounds = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    letters, empty = np.frombuffer(content, np.uint8), bounds[:-1] == bounds[1:]
    first, last = letters.take(bounds[:-1], mode="clip"), letters.take(bounds[1:] - 1, mode="clip")
    first[empty] = last[empty] = ord("0")
    return first, last


def missing_texts(texts: pa.Array, words: Sequence[str] = ()) -> NDArray[np.bool_]:
    """Which are the usual spellings of a missing value, or `words` that end in no digit."""
    missing = np.asarray(pc.binary_length(texts)) == 0
    _, last = edge_bytes(texts)
    if len(rows := np.flatnonzero((last < ord("0")) | (last > ord("9")))):
        missing[rows] = pc.is_in(texts.take(rows), pa.array([*_MISSING, *words]))
    return missing


def widened(cells: pa.Array) -> pa.Array:
    """Single precision by its shortest spelling: 0.05, and not 0.050000000745."""
    return cells.cast(pa.string()).cast(pa.float64()) if cells.type == pa.float32() else cells


def to_array(cells: Sequence[Cell]) -> pa.Array:
    """Numbers if all that is there are numbers, and text otherwise."""
    numbers = [cell for cell in cells if not isinstance(cell, str)]
    if numbers and all(is_missing(cell) for cell in cells if isinstance(cell, str)):
        return pa.array([None if isinstance(cell, str) else cell for cell in cells], pa.float64())
    return pa.array([c if isinstance(c, str) else _without_mark(c) for c in cells], pa.string())


@contextmanager
def damage_reported(path: Path, kind: str) -> Iterator[None]:
    """To go around a library's own reading, and nothing else."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise a dozen types for a damaged file
        raise InputError(f"{path} is truncated, damaged or not {kind} ({error}).") from None


def _without_mark(number: float) -> str:
    """1.25 as 125e-2, which is right whichever decimal mark the text around it has."""
    if number.is_integer() or not np.isfinite(number):
        return f"{number:.0f}"
    sign, digits, exponent = Decimal(repr(number)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def _texts(cells: pa.Array) -> list[str]:
    return [spell(to_cell(value)) for value in widened(cells).to_pylist()]
