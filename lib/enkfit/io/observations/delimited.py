"""Text tables, separated by semicolons, tabs, bars, commas or runs of spaces."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from enkfit.errors import InputError
from enkfit.io.observations.cells import is_missing
from enkfit.io.observations.layout import SAMPLE_ROWS, Row, find_header, is_value

_SEPARATORS = (";", "\t", "|", ",", " ")
_COMMENT = re.compile(r"\s*(#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)|%|//)+")
# A date and its time of day are one cell, although a space lies between them.
_WORD = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?|\S+)')


def split_rows(path: Path, text: str, wanted: Sequence[str]) -> tuple[list[Row], str | None]:
    """The rows of a table, and its separator (None for a single column)."""
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        return _split(path, ["", *lines[1:]], declared[1]), declared[1]
    separator = _find_separator(path, lines, wanted)
    return _split(path, lines, separator), separator


def _find_separator(path: Path, lines: Sequence[str], wanted: Sequence[str]) -> str | None:
    """The separator that gives the most numbers and dates, under a header of the same width."""
    sample = [*lines[: 5 * SAMPLE_ROWS], *lines[5 * SAMPLE_ROWS :][-SAMPLE_ROWS:]]
    content = [line for line in sample if line.strip() and not _COMMENT.match(line)]
    lower = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in content[len(content) // 2 :]]
    present = [s for s in _SEPARATORS if 2 * sum(s in line for line in lower) >= len(lower)]
    if "\t" in present and " " not in present:
        present.append(" ")
    marks = [separator for separator in present if separator != " "]

    def merit(separator: str | None) -> tuple[float, bool]:
        rows = _split(path, sample, separator)
        body = [row for row in rows if not row.empty and not row.comment]
        body = body[len(body) // 2 :]
        cells = [cell for row in body for cell in row.cells if not is_missing(cell)]
        share = sum(map(is_value, cells)) / max(len(cells), 1)
        header = find_header(rows, wanted)
        # Only a lone name above them makes rows such as 1,5 a column with decimal commas.
        lone = header and not header.comment and not any(s in header.names[0] for s in marks)
        if separator is None and marks and not lone:
            return -1.0, False
        return share, bool(header and all(len(header.cells) == len(row.cells) for row in body))

    return max([*present, None], key=merit)


def _split(path: Path, lines: Sequence[str], separator: str | None) -> list[Row]:
    rows = []
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        comment = _COMMENT.match(line)
        if comment:
            line = line[comment.end() :]
        elif separator and re.search(rf'(^|[{separator}])"[^"]*$', line) and line.count('"') % 2:
            line += _rest_of_quoted_cell(lines, number)
            for _ in range(line.count("\n")):
                next(numbered)
        try:
            rows.append(Row(number, _cells(line, separator), bool(comment)))
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}. Is this a table?") from None
    return rows


def _rest_of_quoted_cell(lines: Sequence[str], start: int) -> str:
    """The next few lines if a quoted cell ends in them. A stray quote must not swallow data."""
    for count, line in enumerate(lines[start : start + 5], start=1):
        if line.count('"') % 2:
            return "\n" + "\n".join(lines[start : start + count])
    return ""


def _cells(line: str, separator: str | None) -> list[str]:
    if not line.strip() and (separator != "\t" or "\t" not in line):
        return []
    if separator is None:
        return [line.strip().strip('"').strip()]
    if separator == " ":
        return [(quoted or bare).strip() for quoted, bare in _WORD.findall(line)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]
