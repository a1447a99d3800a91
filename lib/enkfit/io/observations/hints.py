"""Warnings for a file that can be read as asked, but was probably meant otherwise."""

import logging
import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from enkfit.io.observations.arrange import empty_rows
from enkfit.io.observations.months import named_months
from enkfit.io.observations.request import Request
from enkfit.io.observations.table import Column, Rows, Table
from enkfit.io.observations.times import part_named
from enkfit.labels import plain
from enkfit.numerics.fills import suspected_fills

_log = logging.getLogger(__name__)

_TIME = re.compile(
    r"(decimal|dec|valid|obs|local|utc)?[ _.]?(date|time|year|date[ _./-]?time|time[ _]?stamp)"
    r"([ _]?(utc|gmt|local|start|end|decimal)|[ ,]*[(\[,].*)?"
)


def warn_of_layout(
    table: Table, request: Request, used: Collection[int], observed: Collection[int]
) -> None:
    """Of months that are taken for variables, and of times that are ignored or observed."""
    if request.months:
        return
    months = named_months(table)
    if not table.headed and 0 in table.dated and len(table.names) in (13, 14):
        months = list(range(1, 13))
    if months and set(months) <= set(observed):
        _log.warning(
            "%s looks like a table of years by months, but is read as twelve variables. For one "
            "monthly series, set `months: true`.",
            request.path,
        )
    unused = [k for k in _like_times(table) if k not in used]
    if not request.time and unused:
        _log.warning(
            "%s: rows are taken as one interval apart, in file order, but %s. Set `time: %s`.",
            *(request.path, _look_like_a_time(table, unused), _as_option(table, unused)),
        )
    elif not request.columns and (taken := [k for k in unused if k in observed]):
        _log.warning(
            "%s: among the observations, %s. Complete `time`, or list the `columns`.",
            *(request.path, _look_like_a_time(table, taken)),
        )


def warn_of_unused_hours(
    table: Table, request: Request, used: Collection[int], times: pd.Index
) -> None:
    names = {k: table.names[k] for k in _like_times(table) if k not in used}
    hours = [k for k, name in names.items() if part_named(name) == "hour" or plain(name) == "time"]
    if hours and isinstance(times, pd.DatetimeIndex) and times.dropna().is_normalized:
        _log.warning(
            "%s: the times are whole days, but %s. To use it, add it to the list in `time`.",
            *(request.path, _look_like_a_time(table, hours[:1])),
        )


def warn_of_unlabelled(labels: Column, kept: Rows, observed: Sequence[Column]) -> None:
    """A spreadsheet's merged cells give a label to the first row of a group only."""
    below = np.setdiff1d(kept[kept + 1 < len(labels)] + 1, kept, assume_unique=True)
    below = below[labels.take(below).missing()]
    if len(below := below[~empty_rows([column.take(below) for column in observed])]):
        advice = "`where` leaves out rows that have no label, such as this. Give each row its own."
        _log.warning("%s", labels.error(below[0], advice))


def warn_of_fills(frame: pd.DataFrame, request: Request) -> None:
    found = {
        name: fills
        for name, values in zip(frame.columns, frame.to_numpy().T, strict=True)
        if (fills := suspected_fills(values))
    }
    if found:
        shown = [f"{' and '.join(f'{v:.10g}' for v in found[name])} in {name!r}" for name in found]
        _log.warning(
            "%s: %s may mark missing values, but %s read as data. If so, set `fill_value`.",
            *(
                request.path,
                ", ".join(shown[:8]),
                "are" if sum(map(len, found.values())) > 1 else "is",
            ),
        )


def _like_times(table: Table) -> list[int]:
    """Names such as "min" and "mm" count only beside a year or a date."""
    parts = {k: part for k, name in enumerate(table.names) if (part := part_named(name))}
    sure = {k for k, name in enumerate(table.names) if _TIME.fullmatch(plain(name))}
    sure |= {*table.dated, *(k for k, part in parts.items() if part in ("year", "day of year"))}
    if table.names and table.names[0].lower() in ("day", "month", "week", "hour", "seconds"):
        sure.add(0)
    if table.names and table.names[0] == "t":
        sure.add(0)
    for step in (1, -1):
        for k in sorted(parts)[::step]:
            small = parts[k] in ("minute", "second") and k - 1 not in parts
            if k - step in sure and not small:
                sure.add(k)
    return sorted(sure)


def _look_like_a_time(table: Table, positions: Sequence[int]) -> str:
    names = ", ".join(repr(table.names[k]) for k in positions[:8])
    return (
        f"the columns {names} look like a time" if positions[1:] else f"{names} looks like a time"
    )


def _as_option(table: Table, positions: Sequence[int]) -> str:
    names = [table.names[k] for k in positions]
    parts = [name for name in names if part_named(name)]
    if len(parts) > 1 and "year" in map(part_named, parts):
        names = parts
    elif len(names) != 2 or plain(names[1]) != "time":
        names = [next((table.names[k] for k in positions if k in table.dated), names[0])]
    names = [name if re.fullmatch(r"[\w ./-]+", name) else f'"{name}"' for name in names]
    return f"[{', '.join(names)}]" if names[1:] else names[0]
