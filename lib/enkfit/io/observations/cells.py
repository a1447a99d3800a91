"""What a single cell holds: nothing, a number, a date or a word."""

import datetime
import math
import re
from functools import lru_cache
from numbers import Number
from typing import Any

import pandas as pd

Cell = str | float  # binary formats give numbers as numbers

MISSING = ("", "NA", "N/A", "n.a.", "#N/A", "<NA>", "NaN", "-NaN", "NaT", "null", "None")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_MISSING = {word.lower() for word in MISSING}
_UNSEEN = "\u200b\u200e"
_GROUPS = "'\u2019\u00a0\u202f\u2009 "
_SPELLINGS = {"\u2212": "-", "d": "e", "D": "e", ",": "."} | dict.fromkeys(_UNSEEN + _GROUPS)
_TO_PYTHON = {
    ".": str.maketrans(_SPELLINGS | {",": None}),
    ",": str.maketrans(_SPELLINGS | {".": None}),
}


def _number_pattern(decimal: str, other: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{other}{_GROUPS}]\d{{3}})+)"
    size = rf"({whole}([{decimal}]\d*)?|[{decimal}]\d+)"
    sign = "[+\u2212-]?"
    return rf"^[{_UNSEEN}]*{sign}{size}([eEdD]{sign}\d+)?[{_UNSEEN}]*$"


# By decimal mark. Arrow matches these too, so they keep to the syntax that both know.
NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_NUMBER = {mark: re.compile(pattern, re.ASCII) for mark, pattern in NUMBER.items()}
_MONTH = f"({'|'.join(MONTHS)})[a-z]*"
_CLOCK = r"\d\d?:\d\d[\d:.]*( ?[ap]m)?( ?[a-z]{1,4})?( ?[+-][\d:]+)?"
_DATE = re.compile(
    rf"(\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|(\d\d?[- ]?)?{_MONTH}[- ]?(\d\d?,? )?\d+)([t _]{_CLOCK})?"
    rf"|\d{{1,4}}[-/]\d\d?|\d\d?/\d{{4}}|\d{{4}}-?q\d|q\d[- ]\d{{4}}|{_CLOCK}",
    re.IGNORECASE,
)


def is_missing(cell: Cell) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else math.isnan(cell)


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(form.match(cell) for form in _NUMBER.values())


def is_date(cell: Cell) -> bool:
    """Whether the cell looks like a date or a time of day."""
    return isinstance(cell, str) and bool(_DATE.fullmatch(cell))


@lru_cache(maxsize=2**16)  # each candidate for a separator or a header asks again
def is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(cell)


def is_year(cell: Cell) -> bool:
    return bool(re.fullmatch(r"(1[6-9]|2[01])\d\d", spell(cell)))


def to_number(cell: Cell, decimal: str = ".") -> float | None:
    if not isinstance(cell, str):
        return cell
    return float(cell.translate(_TO_PYTHON[decimal])) if _NUMBER[decimal].match(cell) else None


def to_cell(value: Any) -> Cell:
    """Any Python value as a cell. Dates become ISO text."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Number) and not isinstance(value, bool | complex):
        number = float(value)  # type: ignore[arg-type]
        # A long identifier would lose its last digits.
        return str(value) if isinstance(value, int) and abs(number) >= 1e15 else number
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def spell(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def month_number(name: str) -> int | None:
    """From 1, for a month's English name or the start of it."""
    names = "january february march april may june july august september october november december"
    word = name.lower().rstrip(".")
    found = (k for k, full in enumerate(names.split(), 1) if word[2:] and full.startswith(word))
    return next(found, None)
