"""How a line of text falls into cells: at semicolons, tabs, bars, commas or runs of spaces."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from enkfit.errors import InputError
from enkfit.io.observations.cells import is_date, is_missing, is_number, is_value
from enkfit.io.observations.layout import Head, Row
from enkfit.io.observations.request import Request

SEPARATORS = ";\t|, "
SPREADSHEET_ERROR = r"N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!"
COMMENT = re.compile(rf"\s*(#(?!{SPREADSHEET_ERROR})|%|//)+(?i: *(data_)?(columns|fields):)?")
# In a table of fixed widths, a minus sign may take up the only space between two numbers.
# So may the stars that fill a field.
_WORD = r'"[^"]*"|(?:-?\d*\.\d+|\d{4})(?=(?:-\d*\.\d+)+(?!\S))|-?[\d.]+(?=\*{4})|\*{4,}(?=-?\d)|\S+'
_WORDS = {
    False: re.compile(_WORD),
    True: re.compile(rf"\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?|{_WORD}"),
}
Line = tuple[int, str]


@dataclass(frozen=True)
class Splitter:
    path: Path
    separator: str | None  # None for a single column
    whole_dates: bool = True  # a date and its time of day are one cell, despite the space

    def row(self, number: int, line: str) -> Row:
        comment = COMMENT.match(line)
        text = line[comment.end() if comment else 0 :].rstrip("\n")
        if not text.strip() and (self.separator != "\t" or "\t" not in text):
            return Row(number, [], bool(comment))
        if self.separator is None:
            return Row(number, [text.strip().strip('"').strip()], bool(comment))
        if self.separator == " ":
            words = list(_WORDS[self.whole_dates].finditer(text))
            shift = len(comment[0]) if comment and not comment[0].endswith(":") else 0
            cells = [word[0].strip('",' if comment else '"').strip() for word in words]
            spans = [(word.start() + shift, word.end() + shift) for word in words]
            return Row(number, cells, bool(comment), spans)
        try:
            cells = next(csv.reader([text], delimiter=self.separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{self.path}, line {number}: {error}. Is this a table?") from None
        return Row(number, [cell.strip() for cell in cells], bool(comment))

    def rows(self, lines: Sequence[Line]) -> list[Row]:
        return [self.row(number, line) for number, line in lines]


def find_splitter(lines: Sequence[Line], request: Request) -> tuple[Splitter, Head]:
    """The separator that shows the wanted names, or else the most numbers and dates."""

    def tried(separator: str | None, whole_dates: bool = True) -> tuple[Splitter, Head]:
        splitter = Splitter(request.path, separator, whole_dates)
        return splitter, Head(splitter.rows(lines), request)

    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0][1])):
        lines = lines[1:]
        return tried(declared[1])
    content = [line for line in lines if line[1].strip() and not COMMENT.match(line[1])]
    numeric = [line for line in content if is_numeric(line[1])]
    content = numeric if 4 * len(numeric) >= len(content) else content
    content = content[len(content) // 2 :]
    bare = [re.sub(r'"[^"]*"', "", line).strip(" \n") for _, line in content]
    present = [s for s in SEPARATORS if 2 * sum(s in line for line in bare) >= len(bare)]
    if "\t" in present and " " not in present:
        present.append(" ")
    marks = [separator for separator in present if separator != " "]

    def merit(candidate: tuple[Splitter, Head]) -> tuple[bool, float, bool]:
        splitter, head = candidate
        if splitter.separator is None and marks:
            # Only a lone name above them makes rows such as 1,5 a column with decimal commas.
            header = head.header
            if not header or header.comment or any(mark in header.names[0] for mark in marks):
                return False, -1.0, False
        cells = [c for row in splitter.rows(content) for c in row.cells if not is_missing(c)]
        share = sum(map(is_value, cells)) / max(len(cells), 1)
        return head.has_wanted_names and head.header_fits, share, head.header_fits

    best = max(map(tried, [*present, None]), key=merit)
    if best[0].separator == " " and not best[1].header_fits:
        apart = tried(" ", whole_dates=False)
        if apart[1].header_fits or _counts_clock_apart(best[0].rows(content[-1:]), request):
            return apart
    return best


def _counts_clock_apart(rows: Sequence[Row], request: Request) -> bool:
    """Whether `time: [1, 2]` would add a measurement to a date that has its time of day."""
    return any(
        request.time[:2] == [str(k), str(k + 1)] and " " in str(date) and is_date(date)
        for row in rows
        for k, (date, after) in enumerate(pairwise(row.cells), 1)
        if is_number(after) or request.is_missing(after)
    )


def is_numeric(line: str) -> bool:
    """Whether the line looks more like data than like prose."""
    start = line[:200]
    return 2 * sum(map(str.isdigit, start)) > sum(map(str.isalpha, start))
