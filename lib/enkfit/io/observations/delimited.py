"""Text tables. The first lines show the layout, and Arrow then cuts the rest a block at a time."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from enkfit.errors import InputError
from enkfit.io.observations.across import times_across
from enkfit.io.observations.body import FOOTER_ROWS, Body, Piece
from enkfit.io.observations.layout import Layout, Row
from enkfit.io.observations.request import Request
from enkfit.io.observations.splitting import (
    COMMENT,
    SEPARATORS,
    SPREADSHEET_ERROR,
    Line,
    Splitter,
    find_splitter,
    is_numeric,
)
from enkfit.io.observations.table import Rows, Table, edge_bytes
from enkfit.io.text import text_blocks

_log = logging.getLogger(__name__)

_HEAD_LINES = 2000  # at most, not counting comments
_HEAD_ROWS = 100  # of numbers, which are enough to show the layout
_HEAD_CHARACTERS = 50_000  # likewise, if the rows are long
_BATCH_LINES, _BATCH_BYTES = 4000, 2**24
_CELL_LINES = 5  # that a quoted cell may go on for: a stray quote must not swallow data
_EMPTY = rf'^[\s"{SEPARATORS}]*$'


@dataclass(frozen=True)
class _Lines:
    texts: pa.Array  # each with its line end
    numbers: np.ndarray

    @classmethod
    def of(cls, content: bytes, first: int) -> "_Lines":
        ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")) + 1
        lines = cls(_strings(content, ends), np.arange(first, first + len(ends), dtype=np.uint32))
        if b'"' not in content:
            return lines
        odd = np.flatnonzero(np.asarray(pc.count_substring(lines.texts, '"')) % 2)
        ending, done = np.ones(len(ends), bool), -1
        for one, other in pairwise(odd.tolist()):
            text = lines.texts[one].as_py()
            opens = re.search(rf'(^|[{SEPARATORS}])"[^"]*$', text) and not COMMENT.match(text)
            if opens and done < one and other - one <= _CELL_LINES:
                ending[one:other], done = False, other
        return cls(_strings(content, ends[ending]), lines.numbers[np.roll(ending, 1)])

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, part: slice) -> "_Lines":
        return _Lines(self.texts[part], self.numbers[part])

    def __iter__(self) -> Iterator[Line]:
        return zip(self.numbers.tolist(), (text.as_py() for text in self.texts), strict=True)

    def __bytes__(self) -> bytes:
        _, offsets, content = self.texts.buffers()
        bounds = np.frombuffer(offsets, np.int32, len(self) + 1, 4 * self.texts.offset)
        return bytes(content[bounds[0] : bounds[-1]])

    def where(self, kept: np.ndarray) -> "_Lines":
        return self if kept.all() else _Lines(self.texts.filter(pa.array(kept)), self.numbers[kept])

    def match(self, pattern: str) -> np.ndarray:
        return np.asarray(pc.match_substring_regex(self.texts, pattern))

    def filled_length(self) -> int:
        """The length without the empty rows at the end, of which a spreadsheet may write many."""
        if not self or not self[-1:].match(_EMPTY)[0]:
            return len(self)
        return int(np.flatnonzero(~self.match(_EMPTY)).max(initial=-1)) + 1


def text_table(file: IO[bytes], request: Request) -> Table:
    blocks = text_blocks(request.path, file, request.encoding, request.wanted)
    # A table of months is short, and its rows are judged together.
    batches = _batches(blocks, held=10**9 if request.months else FOOTER_ROWS)
    seen, head = _head(batches, request.header or 0)
    splitter, found = find_splitter(head, request)
    layout = found.layout("line")
    if splitter.separator == "," and request.decimal != ".":
        _check_commas(splitter.rows(head), layout)
    above = [text for number, text in head if number < layout.first and re.search(r"[^\W\d]", text)]
    return _Text(layout, splitter, chain(seen, batches), above).table()


def _check_commas(rows: Sequence[Row], layout: Layout) -> None:
    """Decimal commas without quotes cut each number in two, so that cells outnumber the names."""
    data = [row.names for row in rows if row.line >= layout.first and not row.comment]
    above = [row for row in rows if row.line < layout.first and row.cells[1:]]
    headers = [layout.header] if layout.header else above[-1:]
    wide = any(2 * sum(len(row) > len(top.cells) for row in data) > len(data) for top in headers)
    stated = layout.request.decimal == ","
    halved = any(re.search(r"(^|,)-?\d+,\d+(,|$)", ",".join(row)) for row in data)
    whole = not any(re.fullmatch(r"-?\d+[.,]\d+", cell) for row in data for cell in row)
    if halved and whole and (wide or stated):
        doubt = (
            f"{layout.request.path} may have decimal commas, which cannot be told from the commas "
            "between its cells. If so, export it with semicolons; if not, set `decimal` to '.'."
        )
        if wide and stated:
            raise InputError(doubt)
        _log.warning("%s", doubt)


class _Text(Body):
    def __init__(
        self,
        layout: Layout,
        splitter: Splitter,
        batches: Iterable[tuple[_Lines, bool]],
        above: Sequence[str],
    ) -> None:
        super().__init__(layout, splitter.separator)
        self._splitter, self._batches = splitter, batches
        self._above = pa.array(above, pa.string())  # long tables repeat their header

    def pieces(self, positions: Sequence[int]) -> Iterator[Piece]:
        request = self.layout.request
        left = None if request.timed or times_across(self.layout.names) else request.leading_rows
        for lines, last in self._batches:
            self._check_hidden(lines)
            lines = lines[int(np.searchsorted(lines.numbers, self.layout.first)) :]
            lines = lines.where(~np.asarray(pc.is_in(lines.texts, self._above)))
            if last:
                backwards = chain.from_iterable(lines[k : k + 1] for k in range(len(lines))[::-1])
                end = self.last_line(self._splitter.row(*line) for line in backwards)
                lines = lines.where(lines.numbers <= end)
            if lines := self._data(lines)[:left]:
                cells = None if request.months else self._cut_at_once(lines, positions)
                if cells is None:
                    yield self.cut(self._splitter.rows(list(lines)), positions)
                else:
                    yield cells, lines.numbers
            if left is not None and not (left := left - len(lines)):
                return

    def _check_hidden(self, lines: _Lines) -> None:
        """Look for rows of data in comments, and between two stray quotes."""
        content = bytes(lines) if lines else b""
        if b"#" in content or b"%" in content or b"//" in content:
            marked = lines.where(lines.match(r"^\s*(#|%|//)"))
            self.warn_of_marked(
                row for line in marked if (row := self._splitter.row(*line)).comment
            )
        for number, text in lines.where(np.diff(lines.numbers, append=0) != 1):
            rows = self._splitter.rows(list(enumerate(text.replace('"', "").split("\n"))))
            if number >= self.layout.first and sum(map(self.is_full, rows)) > 1:
                _log.warning(
                    "%s: a quote runs on into lines that look like data, and makes one row of "
                    "them. To read each, remove the quotes.",
                    self.layout.place(number),
                )

    def _data(self, lines: _Lines) -> _Lines:
        """Without comments and blank lines."""
        if (edge_bytes(lines.texts)[0] >= ord("0")).all():  # the marks and spaces come before it
            return lines
        skipped = lines.match(r"^\s*(#|%|//|$)")
        if not skipped.any():
            return lines
        skipped = skipped & ~lines.match(rf"^\s*#({SPREADSHEET_ERROR})")
        if self.separator == "\t":
            skipped &= ~lines.match(r"^ *\t\s*$")
        lone = len(self.layout.names) == 1 and not self.layout.request.timed
        if lone and (blank := lines.match(r"^\s*$")).any():
            raise InputError(
                f"{self.layout.place(lines.numbers[np.argmax(blank)])}: in a single column without "
                "times, a blank line may or may not be a missing value. Write NA there, or remove "
                "the line."
            )
        return lines.where(~skipped)

    def _cut_at_once(self, lines: _Lines, positions: Sequence[int]) -> list[pa.Array] | None:
        """The cells, if every line has the usual number and nothing lies beyond the header."""
        width = self.layout.width
        if width < self.cells_needed(positions):
            return None
        surplus = range(len(self.layout.names), width)
        present = sorted({k for k in positions if k < width} | set(surplus))
        cells: list[pa.Array] | None
        if self.separator is None:
            cells = [_trimmed(lines.texts, quoted=True)]
        elif self.separator == " ":
            cells = _words(lines, self._splitter, width, present)
        else:
            cells = _fields(lines, self.separator, width, present)
        if cells is None:
            return None
        found = dict(zip(present, cells, strict=True))
        if any(pc.not_equal(found[k], "").true_count for k in surplus):
            return None
        return [found[k] if k < width else pa.repeat("", len(lines)) for k in positions]


def _batches(blocks: Iterable[str], held: int) -> Iterator[tuple[_Lines, bool]]:
    """The lines in batches. The last is marked, and has the `held` lines that may be a footer."""
    rest = _Lines.of(b"", 1)
    for block in _enlarged(blocks):
        lines = _Lines.of(b"".join([bytes(rest), *block]), rest.numbers[0] if rest else 1)
        count = max(lines.filled_length() - held, 0)
        rest = lines[count:]
        yield lines[:count], False
    yield rest[: rest.filled_length()], True


def _enlarged(blocks: Iterable[str]) -> Iterator[list[bytes]]:
    """Several blocks together where lines are long, since each column of a batch has its cost."""
    together: list[bytes] = []
    for block in blocks:
        together.append((block if block.endswith("\n") else block + "\n").encode())
        line = len(block) - block.rfind("\n", 0, -1)
        if sum(map(len, together)) >= min(_BATCH_LINES * line, _BATCH_BYTES):
            yield together
            together = []
    yield together


def _head(
    batches: Iterator[tuple[_Lines, bool]], header: int
) -> tuple[list[tuple[_Lines, bool]], list[Line]]:
    """Enough lines to show the layout, and the batches that were taken to find them."""
    seen, head = [], []
    lines = rows = characters = 0
    for batch in batches:
        seen.append(batch)
        for number, text in batch[0]:
            head.append((number, text))
            if number > header and text.strip() and not COMMENT.match(text):
                lines += 1
                if is_numeric(text):
                    rows, characters = rows + 1, characters + len(text)
            long = rows >= 8 and characters >= _HEAD_CHARACTERS
            if long or rows >= _HEAD_ROWS or lines >= _HEAD_LINES:
                return seen, head
    return seen, head


def _fields(
    lines: _Lines, separator: str, width: int, positions: Sequence[int]
) -> list[pa.Array] | None:
    content, names = bytes(lines), [str(k) for k in positions]
    quoted = b'"' in content
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(
                use_threads=False,
                block_size=len(content) + 1,
                column_names=[str(k) for k in range(width)],
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=quoted),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, include_columns=names, column_types=dict.fromkeys(names, "string")
            ),
        )
    except ValueError:
        return None
    # Arrow knows a quote only at the very start of a cell.
    if len(table) != len(lines) or (quoted and f'{separator} "'.encode() in content):
        return None
    cells = [table[name].chunk(0) for name in names]
    spaces = {b" ", b"\t"} - {separator.encode()}
    padded = any(space in content for space in spaces) or not content.isascii()
    return list(map(_trimmed, cells)) if padded else cells


def _words(
    lines: _Lines, splitter: Splitter, width: int, positions: Sequence[int]
) -> list[pa.Array] | None:
    """The cells between spaces, if every line has its words as the first one has."""
    quoted = b'"' in bytes(lines)
    if quoted and lines.match(r'(^|\s)"[^"\s]*\s').any():
        return None
    counts = [len(cell.split()) or 1 for cell in splitter.row(*next(iter(lines))).names]
    words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines.texts))
    if len(counts) != width or (np.asarray(words.value_lengths()) != sum(counts)).any():
        return None
    starts, flat = np.cumsum([0, *counts]), words.flatten()
    steps = np.arange(len(lines)) * starts[-1]
    cells = []
    for k in positions:
        parts = [flat.take(steps + word) for word in range(starts[k], starts[k + 1])]
        if parts[1:] and pc.match_substring(parts[1], ":").false_count:
            return None
        cells.append(pc.binary_join_element_wise(*parts, " ") if parts[1:] else parts[0])
    return [_trimmed(column, quoted=True) for column in cells] if quoted else cells


def _trimmed(cells: pa.Array, *, quoted: bool = False) -> pa.Array:
    if any(((edge <= ord(" ")) | (edge > 127)).any() for edge in edge_bytes(cells)):
        cells = pc.utf8_trim_whitespace(cells)
    return pc.utf8_trim_whitespace(pc.utf8_trim(cells, '"')) if quoted else cells


def _strings(content: bytes, ends: Rows) -> pa.Array:
    """The pieces of `content` up to each end, without a copy."""
    offsets = np.concatenate([[0], ends]).astype(np.int32)
    return pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(content))
