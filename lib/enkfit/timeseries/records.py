"""From what a user passes as data to a `Series`: checked, on one clock, and cut into cycles."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from enkfit.errors import InputError
from enkfit.labels import are_crossed, match, misplaced, quoted, respellings
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array
from enkfit.timeseries.clock import Clock, counts_rows
from enkfit.timeseries.cycle_inputs import with_inputs
from enkfit.timeseries.cycles import Cycles
from enkfit.timeseries.inputs import read_inputs
from enkfit.timeseries.row_times import Timing, row_times
from enkfit.timeseries.series import Series
from enkfit.timeseries.tables import (
    Records,
    are_dates,
    as_stamps,
    index_parts,
    is_pandas,
    numbers,
    rows_by_record,
)
from enkfit.timeseries.timeline import cycles_of_record, in_succession

FIRST_ROW, LOG = "first_row", "log"


class Conventions(Timing, Protocol):
    """The fields of a `Problem` that say how its data are to be read."""

    @property
    def _inputs(self) -> tuple[str, ...]: ...
    @property
    def initial(self) -> object: ...
    @property
    def initial_at(self) -> str | None: ...
    @property
    def transform(self) -> str | None: ...


@dataclass(frozen=True)
class Data:
    """The arguments of `fit` and `assimilate` that go row by row."""

    observations: Any
    times: Any = None
    variances: Any = None
    inputs: Any = None
    series: Any = None


def make_series(problem: Conventions, data: Data, clock: Clock | None = None) -> Series:
    """Check the data and cut their gaps into cycles, on `clock` if it is given."""
    raw = numbers(data.observations, "The observations")
    if np.isnan(raw).all():
        raise InputError("The observations hold no value at all; check the data.")
    stamps, records = _stamps_and_records(data, len(raw))
    if clock and clock.first_row:
        is_same = len(records) == 1 and (stamps is None or stamps[0] in clock.first_row)
        clock = clock if is_same else None
    if clock and len(records) > 1:
        raise InputError("Independent series cannot follow an earlier fit; fit them on their own.")
    continues = bool(clock and clock.continues)
    lead = 0 if problem.initial_at == FIRST_ROW and not continues else 1  # intervals before row 1
    times, interval, words = row_times(problem, stamps, records, clock, lead)

    parts: list[Cycles] = []
    restarts = []
    for rows in records.values():
        origin = clock.origin if clock and lead else float(times[rows[0]] - lead * interval)
        restart = bool(parts) or (problem.initial is not None and not continues)
        part = cycles_of_record(times[rows], origin, interval, restarts=restart)
        parts.append(part._replace(rows=np.where(part.rows >= 0, rows[part.rows], -1)))
        restarts.append(np.arange(len(part.rows)) < restart)
    cycles, columns = in_succession(parts), getattr(data.observations, "columns", None)
    series = Series(
        **cycles._asdict(),
        interval=interval,
        restarts=np.concatenate(restarts),
        inputs=np.empty((len(cycles.rows), 0)),
        input_names=(),
        raw=raw,
        values=_logarithms(raw) if problem.transform == LOG else raw,
        is_log=problem.transform == LOG,
        variances=_known_variances(_in_step_with(data.observations, data.variances), raw),
        columns=None if columns is None else tuple(map(str, columns)),
        times=times,
        records=records,
        clock=clock or Clock(float(cycles.starts[0])),
        dates=stamps if are_dates(stamps) else None,
        words=words,
        given_times=stamps if counts_rows(words) and not are_dates(stamps) else None,
    )
    series = replace(series, doubts=_doubts(problem, series))
    inputs = read_inputs(data.inputs, problem._inputs)
    return series if inputs is None else with_inputs(series, inputs, has_times=stamps is not None)


def data_of(series: Series, rows: slice) -> Data:
    """Some rows of a series, as they could have been passed."""
    observations: Any = series.raw[rows]
    if series.columns is not None:
        import pandas as pd

        observations = pd.DataFrame(observations, columns=list(series.columns))
    variances, labels = (None if a is None else a[rows] for a in (series.variances, series.labels))
    return Data(observations, series.stamps[rows], variances, series.given_inputs, labels)


def _stamps_and_records(data: Data, count: int) -> tuple[Any, Records]:
    labels, times = data.series, data.times
    has_labels = is_pandas(data.observations) and data.observations.index.nlevels > 1
    if times is None or (labels is None and has_labels):
        own_labels, own_times = index_parts(data.observations, "the observations")
        labels = own_labels if labels is None else labels
        times = own_times if times is None else times
    stamps = None if times is None else as_stamps(times, "the observations")
    if stamps is not None and stamps.shape != (count,):
        raise InputError(f"There are {count} rows of observations, but {stamps.size} times.")
    return stamps, rows_by_record(labels, count)


def _doubts(problem: Conventions, series: Series) -> tuple[Note, ...]:
    notes = [Note(Topic.RECORDS_ALIKE, labels=quoted(g)) for g in respellings(series.records)[:1]]
    if series.dates is not None and not isinstance(problem.interval, str):
        from enkfit.timeseries.dates import skips_weekends

        if skips_weekends(series.dates, series.words):
            notes.append(Note(Topic.WEEKDAYS_ONLY))
    return tuple(notes)


def _logarithms(values: Array) -> Array:
    if (bad := np.argwhere(values <= 0)).size:
        row, column = bad[0]
        raise InputError(
            f"The observation in row {row + 1}, column {column + 1} is {values[row, column]:g}, "
            f"which has no logarithm ({len(bad):,} such in all). Mark such values as missing, or "
            "drop `transform: log`."
        )
    return np.log(values)


def _in_step_with(observations: Any, variances: Any) -> Any:
    """Where both carry labels, those decide which variance belongs to which observation."""
    if not (is_pandas(observations) and is_pandas(variances)):
        return variances
    if not observations.index.equals(variances.index):
        raise InputError(
            "The known variances have another index than the observations; align them."
        )
    names, own = (list(getattr(table, "columns", ())) for table in (observations, variances))
    places = match(names, own)
    if names == own or len(names) != len(own):
        return variances
    if len(set(places) - {None}) == len(names):
        return variances.iloc[:, places]
    if misplaced(places) is not None or are_crossed(own, names):
        raise InputError(
            f"The known variances have the columns {quoted(own)}, and the observations "
            f"{quoted(names)}. Name them all alike, or put them in the same order."
        )
    return variances


def _known_variances(variances: Any, values: Array) -> Array | None:
    if variances is None:
        return None
    table = numbers(variances, "The known variances")
    if table.shape != values.shape:
        raise InputError(
            f"The known variances have shape {table.shape}, but the observations {values.shape}; "
            "give one for each observation."
        )
    if (bad := np.argwhere(np.isfinite(values) & ~(table >= 0))).size:
        row, column = bad[0] + 1
        raise InputError(
            f"The known variance in row {row}, column {column} is negative or missing, though "
            "there is an observation; give one of 0 or more."
        )
    return np.where(np.isfinite(values), table, 0.0)
