"""Observations from a file, as a table of numbers in order of time."""

import difflib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from enkfit.errors import InputError
from enkfit.io.observations.binary import netcdf_columns, parquet_columns, workbook_rows
from enkfit.io.observations.cells import Column, decimal_mark, read_numbers
from enkfit.io.observations.delimited import split_rows
from enkfit.io.observations.layout import to_columns
from enkfit.io.observations.times import read_times
from enkfit.io.text import plain, read_bytes, read_text

_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_SAME_TIME = 1e-9  # as a share of the typical gap


def read_observations(
    path: str | os.PathLike[str],
    *,
    time: str | None = None,
    columns: Sequence[str] | None = None,
    fill_value: float | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    series: str | None = None,
    rows: int | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, whitespace-separated text, xlsx, Parquet or NetCDF.

    The result has a row for each time and a float column for each name in `columns` (by default,
    every column but `time`), with NaN where a value is missing or equals `fill_value`. Its index
    holds the sorted times, as floats or dates; without `time` it numbers the rows.

    The other options settle what a file leaves open. Where one is needed and not given, the
    InputError names it, with the file, line and column.
    """
    path = Path(path)
    if decimal not in (None, ".", ","):
        raise InputError(f"`decimal` must be '.' or ',', not {decimal!r}.")
    time = None if time is None else str(time)
    asked = [columns] if isinstance(columns, str) else list(map(str, columns or ()))
    wanted = [name for name in (time, series, *asked) if name is not None]
    available, separator = _read_columns(path, time, wanted, encoding, sheet)
    clock = None if time is None else available[find_columns(path, _names(available), time)[0]]
    labels = None
    if series is not None:
        labels = available.pop(find_columns(path, _names(available), series)[0])
    chosen = _choose(path, available, asked, clock)
    decimal = decimal or decimal_mark([*chosen, clock] if clock else chosen, separator)
    values = np.column_stack([read_numbers(column, decimal, fill_value) for column in chosen])
    frame = pd.DataFrame(values, columns=_labels(chosen, asked))
    if clock is not None:
        frame.index = read_times(clock, decimal, day_first).rename(time)
    if labels is not None:
        frame = _by_record(frame, labels, clock).rename_axis([series, time])
    elif clock is not None:
        frame = _in_order(frame, clock)
    if frame.empty:
        raise InputError(f"{path} has no rows of data.")
    return frame.iloc[:rows]


def find_columns(path: Path, names: Sequence[str], name: str) -> list[int]:
    """The position of a column, or the positions of all of an array's: `u[0]`, `u[1]`, ..."""
    if names.count(name) == 1:
        return [names.index(name)]
    found = [k for k, other in enumerate(names) if plain(other) == plain(name)]
    if len(found) > 1:
        raise InputError(f"{path} has {len(found)} columns named {name!r}. Rename all but one.")
    found = found or [k for k, other in enumerate(names) if _is_site_of(other, name)]
    if not found:
        close = difflib.get_close_matches(name, names, n=1)
        shown = ", ".join(repr(other[:40]) for other in names[:12])
        raise InputError(
            f"{path} has no column {name!r}. Its columns are {shown}"
            + (", ..." if len(names) > 12 else ".")
            + (f" Did you mean {close[0]!r}?" if close else "")
        )
    return found


def _is_site_of(column: str, array: str) -> bool:
    stem, _, site = plain(column).partition("[")
    return stem == plain(array) and site.removesuffix("]").replace(",", "").isdigit()


def _names(columns: Sequence[Column]) -> list[str]:
    return [column.name for column in columns]


def _read_columns(
    path: Path, time: str | None, wanted: Sequence[str], encoding: str | None, sheet: str | None
) -> tuple[list[Column], str | None]:
    """Tell the format by the first bytes, since an extension often lies."""
    start = read_bytes(path)[:4]
    timed = time is not None
    if start == b"PK\x03\x04":
        rows = workbook_rows(path, wanted, sheet)
        return to_columns(path, rows, wanted, timed=timed, line_word="row"), None
    if start == b"PAR1":
        return parquet_columns(path, time), None
    if start in _NETCDF_MARKS:
        return netcdf_columns(path, time, wanted), None
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or encrypted workbook. Save it as plain xlsx or CSV.")
    if start.startswith(b"\x1f\x8b"):
        raise InputError(f"{path} is compressed. Unpack it first.")
    rows, separator = split_rows(path, read_text(path, encoding=encoding, expected=wanted), wanted)
    return to_columns(path, rows, wanted, timed=timed, line_word="line"), separator


def _choose(
    path: Path, available: list[Column], asked: Sequence[str], clock: Column | None
) -> list[Column]:
    names = _names(available)
    if asked:
        chosen = [available[k] for name in asked for k in find_columns(path, names, name)]
    else:
        chosen = [column for column in available if column is not clock]
        if chosen and chosen[0] is available[0] and _numbers_the_rows(chosen[0]):
            del chosen[0]
        for column in chosen:
            if not column.named:
                raise column.error(0, "the column has no name. Name it, or list the `columns`.")
    if not chosen:
        raise InputError(f"{path} has no column of observations.")
    seen = set()
    for name in _names([*chosen, clock] if clock else chosen):
        if name in seen:
            raise InputError(f"{path}: the column {name!r} occurs twice. Each needs its own name.")
        seen.add(name)
    return chosen


def _numbers_the_rows(column: Column) -> bool:
    """Whether this is the nameless index that pandas and R put first."""
    return not column.named and all(
        cell.isdigit() if isinstance(cell, str) else cell.is_integer() for cell in column.cells
    )


def _labels(chosen: Sequence[Column], asked: Sequence[str]) -> list[str]:
    """Columns take the caller's spelling, so that the case of a header changes nothing."""
    spelling = {plain(name): name for name in asked}
    exact = set(asked)
    return [name if name in exact else spelling.get(plain(name), name) for name in _names(chosen)]


def _by_record(frame: pd.DataFrame, labels: Column, clock: Column | None) -> pd.DataFrame:
    texts = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in labels.cells]
    if "" in texts:
        raise labels.error(texts.index(""), "the row has no label. Give it one.")
    whole = all(text.isdecimal() and text == str(int(text)) for text in texts)
    records = {}
    for text in dict.fromkeys(texts):
        rows = [row for row, other in enumerate(texts) if other == text]
        record = frame.iloc[rows].reset_index(drop=True)
        if clock is not None:
            cells, lines = [clock.cells[k] for k in rows], [clock.lines[k] for k in rows]
            record = _in_order(frame.iloc[rows], replace(clock, cells=cells, lines=lines))
        records[int(text) if whole else text] = record
    return pd.concat(records)


def _in_order(frame: pd.DataFrame, clock: Column) -> pd.DataFrame:
    timeless = np.asarray(frame.index.isna())
    if (orphans := timeless & frame.notna().any(axis=1).to_numpy()).any():
        raise clock.error(int(np.argmax(orphans)), "the row has values but no time. Give it one.")
    rows = np.flatnonzero(~timeless)
    rows = rows[np.argsort(frame.index[rows], kind="stable")]
    gaps = np.diff(frame.index[rows].to_numpy()).astype(float)
    if gaps.size and (repeated := gaps <= _SAME_TIME * np.median(gaps)).any():
        k = int(np.argmax(repeated))
        first, second = sorted(rows[k : k + 2])
        raise clock.error(
            second,
            f"the time {clock.cells[second]!r} is also on {clock.line_word} {clock.lines[first]}. "
            "Merge the two rows, or put repeated measurements in columns of their own.",
        )
    return frame.iloc[rows]
