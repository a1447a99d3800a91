"""Tables with a row for each year and a column for each month."""

import logging

import numpy as np
import pandas as pd

from enkfit.errors import InputError
from enkfit.io.observations.cells import month_number
from enkfit.io.observations.names import Names
from enkfit.io.observations.request import Request
from enkfit.io.observations.table import Table
from enkfit.io.observations.times import part_named

_log = logging.getLogger(__name__)


def named_months(table: Table) -> list[int]:
    """The columns from January to December, if the header names or numbers each of them once."""
    for number in (month_number, lambda name: int(name) if name.isdecimal() else None):
        numbers = list(map(number, table.names))
        if table.headed and all(numbers.count(month) == 1 for month in range(1, 13)):
            return [numbers.index(month) for month in range(1, 13)]
    return []


def find_year(table: Table, names: Names, request: Request, labels: list[int]) -> int:
    if request.time:  # some tables repeat the year at the end of the row
        return (names.matches(request.time[0]) or names.find(request.time[0]))[0]
    free = [k for k in range(len(table.names)) if k not in labels]
    return next((k for k in free if part_named(table.names[k]) == "year"), free[0])


def find_months(table: Table, names: Names, request: Request, year: int) -> list[int]:
    if len(request.columns) == 12:
        return list(map(names.one, request.columns))
    if found := named_months(table):
        return found
    if len(table.names) < year + 13:
        raise InputError(
            f"{request.path}: `months` needs twelve columns after that of the years, "
            f"{table.names[year]!r}, but there are {len(table.names) - year - 1}."
        )
    if table.headed or len(table.names) > year + 14:
        _log.warning(
            "%s: the columns %r to %r are taken as January to December. To choose others, list "
            "them in `columns`.",
            *(request.path, table.names[year + 1], table.names[year + 12]),
        )
    return list(range(year + 1, year + 13))


def monthly(years: pd.Index) -> pd.Index:
    """The first day of each month. The years may be the last level of several."""
    repeated = years.repeat(12)
    counts = 12 * (repeated.get_level_values(-1).to_numpy() - 1970) + np.arange(len(repeated)) % 12
    days = pd.DatetimeIndex(counts.astype("datetime64[M]").astype("datetime64[us]"))
    if years.nlevels == 1:
        return days
    return pd.MultiIndex.from_arrays([repeated.get_level_values(0), days])
