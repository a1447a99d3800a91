"""The options of one reading, checked and brought into one form."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

from enkfit.errors import InputError
from enkfit.io.observations.cells import Cell, is_missing, to_cell
from enkfit.io.observations.scale import Zone


@dataclass(frozen=True)
class Request:
    path: Path
    time: list[str]
    columns: list[str]
    fills: dict[str | None, list[Cell]]  # under None, those of every column
    where: dict[str, list[Cell]]
    header: int | None  # 0: the file has none
    pivot: str | None
    series: str | None
    time_format: str | None = None
    months: bool = False
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    rows: int | None = None
    zone: Zone | None = None  # by default UTC, unless all the dates are midnights

    @classmethod
    def of(cls, path: str | os.PathLike[str], **options: Any) -> "Request":
        """From the arguments of `read_observations`."""
        fills, where = options.pop("fill_value", None), options.pop("where", None)
        fills = fills if isinstance(fills, Mapping) else {None: fills}
        for key in ("time", "columns"):
            options[key] = list(map(str, listed(options.get(key))))
        for key in ("pivot", "series"):
            options[key] = None if options.get(key) is None else str(options[key])
        return cls(
            Path(path),
            fills=_cells_by_column("fill_value", fills),
            where=_cells_by_column("where", {} if where is None else where),
            header=_header_line(options.pop("header", None)),
            **options,
        )

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"`decimal` must be '.' or ',', not {self.decimal!r}.")
        if self.rows is not None and not _is_count(self.rows):
            raise InputError(f"`rows` must be a whole number from 1, not {self.rows!r}.")
        if not all(self.where.values()):
            raise InputError("`where` needs at least one value for each of its columns.")
        if self.time_format == "number" and len(self.time) > 1:
            raise InputError("`time_format: number` needs a single column in `time`.")
        if self.months and (len(self.time) > 1 or len(self.columns) not in (0, 1, 12)):
            raise InputError(
                "With `months`, `time` is the one column of years, and `columns` is a name for "
                "the series or the twelve columns of the months. Both may be left out."
            )

    def check_time(self) -> None:
        """Once it is known that the header does not hold the times."""
        if self.time_format and not self.time:
            raise InputError("`time_format` needs `time`, the column that it describes.")
        if self.pivot and not self.timed:
            raise InputError("`pivot` needs `time`, to tell which rows belong together.")

    @property
    def timed(self) -> bool:
        return bool(self.time) or self.months

    @property
    def labels(self) -> list[str]:
        """The columns that say what a row belongs to."""
        return [name for name in (self.series, self.pivot, *self.where) if name is not None]

    @property
    def wanted(self) -> list[str]:
        """The names that must be in the file. Other `columns` may name what is made of it."""
        made = self.pivot or (self.months and len(self.columns) == 1)
        return [*self.time, *self.labels, *([] if made else self.columns)]

    @property
    def leading_rows(self) -> int | None:
        """How many of the file's rows are enough, if they are in order of time."""
        return None if self.labels or self.months else self.rows

    def is_missing(self, cell: Cell) -> bool:
        return is_missing(cell) or str(cell).lower() in self._fill_words

    @cached_property
    def _fill_words(self) -> set[str]:
        return {str(fill).lower() for fills in self.fills.values() for fill in fills}


def listed(value: Any) -> list[Any]:
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return [] if value is None else [value]


def _cells_by_column(option: str, value: Any) -> dict[Any, list[Cell]]:
    if not isinstance(value, Mapping):
        raise InputError(f"`{option}` takes columns and their values, like {{'station': 'A'}}.")
    found = {name if name is None else str(name): listed(each) for name, each in value.items()}
    for entries in found.values():
        if any(listed(entry) != [entry] for entry in entries):
            raise InputError(f"`{option}` takes numbers and words, not {entries!r}.")
    return {name: list(map(to_cell, entries)) for name, entries in found.items()}


def _header_line(header: Any) -> int | None:
    if header is not None and header is not False and not _is_count(header):
        raise InputError(f"`header` is the number of a line, from 1, or false; not {header!r}.")
    return None if header is None else int(header)


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1
