"""Observations as the filter meets them: an array, and the cycles that lead to its rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from enkfit.notes import Note
from enkfit.numerics.arrays import Array, Indices
from enkfit.timeseries.clock import Anchor, Clock, CountedInterval, counts_rows
from enkfit.timeseries.inputs import Inputs
from enkfit.timeseries.tables import stamp_text
from enkfit.timeseries.timeline import Timeline


@dataclass(frozen=True, eq=False, kw_only=True)
class Series(Timeline):
    raw: Array  # (rows, observed); NaN where missing
    values: Array  # the same, or their logarithms
    is_log: bool
    variances: Array | None  # known error variances, like values
    columns: tuple[str, ...] | None  # their names, if they came with any
    times: Array  # (rows,)
    records: dict[Any, Indices]  # the rows of each independent record; None labels a lone one
    remainders: Indices  # the cycles that are not a whole interval, even allowing for jitter
    clock: Clock  # at the initial state of the first record
    dates: Any  # a DatetimeIndex, if the times count dates
    words: CountedInterval | None  # what an interval of 1 then stands for
    given_inputs: Inputs | None = None  # all their rows, of which later ones serve a forecast
    unused_inputs: int = 0  # rows that fall between the ends of cycles
    given: np.ndarray | None = None  # (cycles,) those on which the likelihood is conditional
    diffuse_sds: Array | None = None  # (variables,) of the prior that stands for a diffuse one
    stays_diffuse: bool = False  # whether part of that prior's width outlasts the data
    given_times: Array | None = None  # the numbers that the rows came with, if the times count rows
    doubts: tuple[Note, ...] = ()  # about what its labels and times mean

    @property
    def stated_interval(self) -> float | str:
        """The interval, as `Problem` takes it."""
        return self.words or self.interval

    @property
    def interval_text(self) -> str:
        return self.words or f"{self.interval:.6g}"

    @property
    def stamps(self) -> Any:
        """The dates or times that the rows came with, or else those that they were given."""
        return next(each for each in (self.dates, self.given_times, self.times) if each is not None)

    def _row_text(self, row: int) -> str:
        return f"row {row + 1} of the observations (time {stamp_text(self.stamps[row])})"

    @property
    def labels(self) -> Array | None:
        """(rows,) the record of each, if they were told apart."""
        if None in self.records:
            return None
        labels = np.empty(len(self.times), dtype=object)
        for label, rows in self.records.items():
            labels[rows] = [label] * len(rows)
        return labels

    @property
    def start(self) -> Clock:
        """The clock on which these same rows are read again."""
        return replace(self.clock, first_row=(self.stamps[0], float(self.times[0])))

    @property
    def end(self) -> Clock:
        """The clock on which later rows follow."""
        last = float(self.times[-1])
        anchor = self.clock.anchor if self.stamps is self.times else (self.stamps[-1], last)
        return Clock(last, anchor, continues=True)

    @property
    def anchor(self) -> Anchor | None:
        """The earliest date and its time, which put any other dates on the same clock."""
        if self.dates is None or self.words is None or counts_rows(self.words):
            return None
        first = self.dates.argmin()
        return self.dates[first], float(self.times[first])

    @property
    def count(self) -> int:
        return int(np.isfinite(self.values).sum())

    @property
    def spreads(self) -> Array:
        """(observed,) the sd of each column's values; zero if it has none."""
        return np.ma.masked_invalid(self.values).std(axis=0).filled(0.0)

    @property
    def given_rows(self) -> int:
        """Over all records, those with values on which the likelihood is conditional."""
        return 0 if self.given is None else int(self.given.sum())

    @property
    def counted(self) -> int:
        """The values whose density the likelihood is."""
        if self.given is None:
            return self.count
        return int(np.isfinite(self.observed_in(range(len(self.rows)))[~self.given]).sum())

    @property
    def missing(self) -> int:
        return self.values.size - self.count

    def first_rows(self, count: Any) -> np.ndarray:
        """(cycles,) those that end on the first `count` rows of each record that have a value."""
        chosen, ends = np.full(len(self.rows), False), self.ends
        counts = np.broadcast_to(count, len(self.records))
        for rows, most in zip(self.records.values(), counts, strict=True):
            chosen[ends[rows[np.isfinite(self.values[rows]).any(axis=1)][:most]]] = True
        return chosen

    def observed_in(self, cycles: range) -> Array:
        """(cycles, observed), with NaN where missing."""
        return self._by_cycle(self.values, cycles, np.nan)

    def known_in(self, cycles: range) -> Array | float:
        """The known variances, likewise."""
        return 0.0 if self.variances is None else self._by_cycle(self.variances, cycles, 0.0)

    def jacobian(self, cycles: range) -> Array | float:
        """What turns each cycle's log-likelihood of the values into that of the raw ones."""
        if not self.is_log:
            return 0.0
        return -np.nansum(self.observed_in(cycles), axis=1)

    @property
    def total_jacobian(self) -> float:
        return float(np.sum(self.jacobian(range(len(self.rows)))))

    def _by_cycle(self, by_row: Array, cycles: range, fill: float) -> Array:
        rows = self.rows[cycles.start : cycles.stop]
        return np.where(rows[:, None] >= 0, by_row[rows], fill)
