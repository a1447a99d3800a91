"""Which of a table's columns play which part, and what the observed ones are called."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence

import pandas as pd

from enkfit.errors import InputError
from enkfit.io.observations.cells import Cell, spell
from enkfit.io.observations.gather import gather
from enkfit.io.observations.months import find_months, find_year
from enkfit.io.observations.names import Names, listing
from enkfit.io.observations.request import Request
from enkfit.io.observations.table import Column, Table

_log = logging.getLogger(__name__)


class Choice:
    """Columns are known by their positions in the table."""

    def __init__(self, table: Table, request: Request) -> None:
        self.table, self.request = table, request
        self._names = names = Names(request.path, table.names, headed=table.headed)
        self.series = None if request.series is None else names.one(request.series)
        self.pivot = None if request.pivot is None else names.one(request.pivot)
        self.where = {
            names.one(name): values
            for name, values in request.where.items()
            if name not in table.selected
        }
        self.labels = [k for k in (self.series, self.pivot, *self.where) if k is not None]
        if request.months:
            self.time = [find_year(table, names, request, self.labels)]
        else:
            self.time = list(map(names.one, request.time))
        self.keys = [*self.time, *self.labels]
        self._spellings: dict[int, str] = {}
        self.observed = self._observed()
        self._fills = self._fills_by_position()

    def load(self) -> tuple[dict[int, Column], str | None]:
        """The columns in use, and the decimal mark if they have shown it.

        Columns without a name drop out of the observed ones, if they hold no observations.
        """
        positions = list(dict.fromkeys([*self.keys, *self.observed]))
        fills = {k: self.fills(each) for k, each in enumerate(positions) if each not in self.keys}
        self._check_observed()
        loaded, decimal = gather(self.table.load(positions), fills, self.request.decimal)
        if not loaded:
            raise InputError(f"{self.request.path} has no rows of data.")
        columns = dict(zip(positions, loaded, strict=True))
        if self.request.months and (marks := self.table.footer_fill()):
            _log.warning(
                "%s: the footer's %s is taken as missing.", self.request.path, spell(marks[0])
            )
            self._fills[None] += marks
        for k in self.table.nameless if not self.request.months else ():
            if k in self.observed and k not in self._spellings:
                if not columns[k].missing().all() and not (k == 0 and _numbers_rows(columns[k])):
                    raise columns[k].error(
                        0, "the column has no name. Name it, or list the `columns`."
                    )
                self.observed.remove(k)
        self._check_observed()
        return columns, decimal

    def fills(self, position: int) -> list[Cell]:
        return [*self._fills[None], *self._fills[position]]

    def named(self, frame: pd.DataFrame, sites: Sequence[str] | None) -> pd.DataFrame:
        """The frame with its columns named. It has one for each observed column and site."""
        request = self.request
        names = [self._spellings.get(k, self.table.names[k]) for k in self.observed]
        if request.months:
            names = request.columns if len(request.columns) == 1 else ["value"]
        if sites is None:
            return frame.set_axis(names, axis="columns")
        full = [f"{name}[{site}]" for name in names for site in sites]
        frame = frame.set_axis(full if names[1:] else sites, axis="columns")
        if request.months or set(request.columns) <= set(names):
            return frame
        by_site, by_both = Names(request.path, list(frame)), Names(request.path, full)
        return frame.iloc[
            :, [k for name in request.columns for k in by_both.matches(name) or by_site.find(name)]
        ]

    def _observed(self) -> list[int]:
        table, request, names = self.table, self.request, self._names
        if request.months:
            return find_months(table, names, request, self.time[0])
        asked = request.columns
        if request.pivot:  # `columns` may then name its values, alone or as in "flow[A]"
            stems = [name if names.matches(name) else name.partition("[")[0] for name in asked]
            # Stations have numbers too, so one is a position only where a name would not do.
            counts = Counter(table.names)
            needed = {str(k + 1) for k, name in enumerate(table.names) if counts[name] > 1}
            asked = [name for name in dict.fromkeys(stems) if names.matches(name) or name in needed]
        chosen = []
        for name in asked:
            chosen += (found := names.find(name))
            # Columns take the caller's spelling, so that the case of a header changes nothing.
            if len(found) == 1 and not table.names[found[0]].lower().startswith(f"{name}[".lower()):
                self._spellings[found[0]] = name
                if names.is_shortened(name):
                    _log.warning(
                        "%s: %r is taken to mean %r.", request.path, name, table.names[found[0]]
                    )
        if not asked:
            unobserved = {*self.keys, *table.optional}
            chosen = [k for k in range(len(table.names)) if k not in unobserved]
        self._check_distinct([*chosen, *self.time])
        return chosen

    def _check_observed(self) -> None:
        if not self.observed:
            raise InputError(
                f"{self.request.path} has no column of observations. Its columns are "
                f"{listing(self.table.names)}."
            )

    def _check_distinct(self, positions: Sequence[int]) -> None:
        names = {k: self._spellings.get(k, self.table.names[k]) for k in positions}
        for name, count in Counter(names[k] for k in positions).items():
            if count > 1:
                places = [k + 1 for k in names if names[k] == name]
                raise InputError(
                    f"{self.request.path}: the column {name!r} occurs twice. "
                    + (
                        f"List the `columns`, and give these by position: {listing(places)}."
                        if places[1:]
                        else "Name it only once in `time` and `columns`."
                    )
                )

    def _fills_by_position(self) -> dict[int | None, list[Cell]]:
        fills: dict[int | None, list[Cell]] = defaultdict(list)
        fills[None] += self.request.fills.get(None, [])
        for name, values in self.request.fills.items():
            if name is None:
                continue
            found = self._names.matches(name)
            # One place of an array need not be among those that are read.
            if not found and not ("[" in name and self._names.matches(name.partition("[")[0])):
                found = self._names.find(name)
            for k in found:
                fills[k] += values
        return fills


def _numbers_rows(column: Column) -> bool:
    """Whether this is the index that pandas and R put first."""
    return all(map(str.isdigit, column.sample()))
