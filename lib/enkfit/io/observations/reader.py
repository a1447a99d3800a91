"""Observations from a file, as a table of numbers in order of time."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from enkfit.errors import InputError
from enkfit.io.observations import across, hints
from enkfit.io.observations.arrange import Arrangement, Labels, arrange, arrange_untimed, timed_rows
from enkfit.io.observations.choice import Choice
from enkfit.io.observations.formats import open_table
from enkfit.io.observations.months import monthly
from enkfit.io.observations.names import find_columns
from enkfit.io.observations.numbers import decimal_mark, read_numbers
from enkfit.io.observations.request import Request
from enkfit.io.observations.scale import Scale
from enkfit.io.observations.selection import matching, respelt
from enkfit.io.observations.table import Column, Rows, Table
from enkfit.io.observations.times import read_times
from enkfit.numerics.arrays import Array

__all__ = ["find_columns", "read_observations"]

Name = str | int
Values = float | str | Sequence[float | str]


def read_observations(
    path: str | os.PathLike[str],
    *,
    time: Name | Sequence[Name] | None = None,
    columns: Sequence[Name] | None = None,
    time_format: str | None = None,
    fill_value: Values | Mapping[str, Values] | None = None,
    header: int | None = None,
    where: Mapping[str, Values] | None = None,
    pivot: str | None = None,
    months: bool = False,
    series: str | None = None,
    rows: int | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, whitespace-separated text, xlsx, Parquet or NetCDF, compressed or not.

    The result has a row for each time and a float column for each name in `columns` (by default,
    every column that no option names), with NaN where a value is missing. Its index holds the
    sorted times, as floats or dates; without `time` it numbers the rows.

    - `time`: a column, or several such as `["YY", "MM", "DD"]`. `time_format` is like `"%Y%j"`.
    - `fill_value`: numbers or words that mean missing, for all columns or as `{column: values}`.
    - `header`: the line that holds the names, from 1, or False. A position can stand for a name.
    - `where`: keeps the rows with these values, as `{"station": "A"}`.
    - `pivot`: gives a column for each value in this one.
    - `months`: reads a table of years by months as one series.
    - `series`: the column that labels independent records, and the index's first level.
    - `rows`: keeps only the first so many, by time.

    A table with a column for each date or year needs no `time`.

    The other options settle what a file leaves open. Where one is needed and not given, the
    InputError names it, with the file, line and column.
    """
    return read_with_scale(Request.of(**locals()))[0]


def read_with_scale(request: Request) -> tuple[pd.DataFrame, Scale]:
    with open_table(request) as table:
        first, *others = across.readings(table, request)
        try:
            return _read(table, request, is_across=first)
        except InputError as error:
            if not others:
                raise
            refusal = error
    with suppress(InputError), open_table(request) as table:
        return _read(table, request, is_across=others[0])
    raise refusal


def _read(table: Table, request: Request, *, is_across: bool) -> tuple[pd.DataFrame, Scale]:
    if is_across:
        table, request = across.lengthened(table, request)
    request.check_time()
    choice = Choice(table, request)
    hints.warn_of_layout(table, request, choice.keys, choice.observed)
    frame, scale = _frame(choice, *choice.load())
    across.warn_if_variables(table, request)
    hints.warn_of_fills(frame, request)
    return frame, scale


def _frame(
    choice: Choice, columns: dict[int, Column], decimal: str | None
) -> tuple[pd.DataFrame, Scale]:
    request = choice.request
    columns = _selected(choice, columns)
    used = [columns[k] for k in (*choice.observed, *choice.time)]
    decimal = decimal or decimal_mark(used, choice.table.separator)
    times, scale = None, Scale()
    if choice.time:
        clock = [columns[k] for k in choice.time]
        times, scale = read_times(clock, decimal, request)
        if not any(":" in part.text(0) for part in clock):
            hints.warn_of_unused_hours(choice.table, request, choice.keys, times)
        if request.months:
            clock[0].refuse(np.asarray((times % 1 > 0) | (abs(times) > 9999)), "{} is not a year.")
        if (rows := timed_rows(times, clock[0], used[: len(choice.observed)])) is not None:
            columns, times = _take(columns, rows), times[rows]
    observed = [columns[k] for k in choice.observed]
    if not len(observed[0]):
        raise InputError(f"{request.path} has no rows of data.")
    records = None if choice.series is None else Labels.of(columns[choice.series])
    sites = None
    if choice.pivot is not None:
        sites = Labels.of(columns[choice.pivot]).in_order(choice.where.get(choice.pivot, []))
    if times is None:
        order = arrange_untimed(len(observed[0]), records)
    else:
        order = arrange(times, [columns[k] for k in choice.time], observed, records, sites)

    index = order.index[: request.rows]
    values = _values(choice, observed, decimal, order, sites, len(index))
    if request.months:
        index = monthly(index)
        values = values.transpose(1, 2, 0).reshape(1, -1, len(index))
    frame = pd.DataFrame(values.reshape(-1, len(index)).T, index, copy=False)
    frame = choice.named(frame, sites.names if sites else None)
    name = request.time[0] if len(request.time) == 1 and not request.months else "time"
    name_of_times = name if request.timed else None
    frame.index.names = [request.series, name_of_times] if records else [name_of_times]
    return frame.iloc[: request.rows], scale


def _selected(choice: Choice, columns: dict[int, Column]) -> dict[int, Column]:
    """The rows that `where` keeps, with one spelling for each label."""
    for k in dict.fromkeys([*choice.where, *choice.labels]):
        if values := choice.where.get(k, []):
            rows = np.sort(matching(columns[k], values, loosely=True))
            hints.warn_of_unlabelled(columns[k], rows, [columns[each] for each in choice.observed])
            columns = _take(columns, rows)
        clock = [columns[each] for each in choice.time]
        columns[k] = respelt(columns[k], clock, [*values, *choice.request.columns])
        if values:
            columns = _take(columns, np.sort(matching(columns[k], values)))
    return columns


def _values(
    choice: Choice,
    observed: Sequence[Column],
    decimal: str,
    order: Arrangement,
    sites: Labels | None,
    count: int,
) -> Array:
    """The first `count` rows, as (columns, sites, rows). No other cell is converted."""
    source, target = order.source, order.target
    if source is None and count < len(observed[0]):
        source = np.arange(count)
    values = np.full((len(observed), len(sites.names) if sites else 1, count), np.nan)
    places: tuple[int | Rows, slice | Rows] = (0, slice(None))
    if source is not None:
        target = np.arange(len(source)) if target is None else target
        source, target = source[target < count], target[target < count]
        # In the file's order, so that the first fault is the one reported.
        by_line = np.argsort(source, kind="stable")
        source, target = source[by_line], target[by_line]
        places = (sites.codes[source] if sites else 0, target)
    for block, k, column in zip(values, choice.observed, observed, strict=True):
        if source is not None and len(source) < len(column):
            column = column.take(source)
        block[places] = read_numbers(column, decimal, choice.fills(k))
    return values


def _take(columns: dict[int, Column], rows: Rows) -> dict[int, Column]:
    return {k: column.take(rows) for k, column in columns.items()}
