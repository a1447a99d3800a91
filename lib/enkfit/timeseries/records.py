"""From what a user passes as data to a `Series`: checked, on one clock, and cut into cycles."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices
from enkfit.timeseries.clock import Clock, CountedInterval
from enkfit.timeseries.cycles import Cycles, usual_gap
from enkfit.timeseries.inputs import Inputs, read_inputs, rows_at
from enkfit.timeseries.series import Series
from enkfit.timeseries.tables import (
    are_dates,
    as_stamps,
    index_parts,
    is_pandas,
    numbers,
    rows_by_record,
    stamp_text,
)
from enkfit.timeseries.timeline import cycles_of_record, in_succession

Records = dict[Any, Indices]
FIRST_ROW, LOG = "first_row", "log"


class Conventions(Protocol):
    """The fields of a `Problem` that say how its data are to be read."""

    @property
    def interval(self) -> float | str | None: ...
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
    times, interval, words = _on_clock(stamps, records, problem.interval, clock, lead)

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
    )
    if (inputs := read_inputs(data.inputs)) is None:
        return series
    if stamps is None and inputs.stamps is not None:
        raise InputError("The inputs have times, but the observations none; give them to both.")
    return _with_inputs(series, inputs)


def data_of(series: Series, rows: slice) -> Data:
    """Some rows of a series, as they could have been passed."""
    observations: Any = series.raw[rows]
    if series.columns is not None:
        import pandas as pd

        observations = pd.DataFrame(observations, columns=list(series.columns))
    variances, labels = (None if a is None else a[rows] for a in (series.variances, series.labels))
    return Data(observations, series.stamps[rows], variances, series.given_inputs, labels)


def input_times(series: Series, inputs: Inputs) -> Array:
    """The times of the inputs' rows, on the model's clock."""
    if are_dates(inputs.stamps) != are_dates(series.stamps):
        raise InputError("Only one of the inputs and the observations has dates; give both dates.")
    if series.dates is None:
        return inputs.stamps
    from enkfit.timeseries.dates import count_beside

    return count_beside(inputs.stamps, series.dates, series.times, series.words)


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


def _on_clock(
    stamps: Any, records: Records, interval: float | str | None, clock: Clock | None, lead: int
) -> tuple[Array, float, CountedInterval | None]:
    """Each row's time, the interval, and the words for it if it counts dates."""
    if stamps is not None:
        _check_order(stamps, records)
    times, words = stamps, interval if isinstance(interval, CountedInterval) else None
    if are_dates(stamps):
        from enkfit.timeseries.dates import count_on  # loads pandas

        if clock and not (clock.anchor or clock.first_row):
            raise InputError(
                "The earlier fit had no dates, so these cannot follow it; give numbers."
            )
        anchor = clock.anchor if clock else None
        times, words = count_on(stamps, interval, anchor, list(records.values()))
    if are_dates(stamps) or words:
        interval = 1.0
    if isinstance(interval, str):
        raise InputError(f"The interval {interval!r} needs dates as times; give it as a number.")
    if times is None:
        interval, times = interval or 1.0, np.empty(sum(map(len, records.values())))
        origin, first = (clock.origin, lead) if clock else (0.0, 1)
        for rows in records.values():
            times[rows] = origin + interval * (first + np.arange(len(rows)))
    if clock and lead and times[0] <= clock.origin:
        raise InputError(
            f"The earlier fit ended at time {clock.origin:g}, but these observations begin at "
            f"{times[0]:g}; give only later ones."
        )
    return times, float(interval or usual_gap([times[rows] for rows in records.values()])), words


def _check_order(stamps: Any, records: Records) -> None:
    for rows in records.values():
        if (backward := np.flatnonzero(stamps[rows[1:]] <= stamps[rows[:-1]])).size:
            before, row = rows[backward[0] :][:2]
            raise InputError(
                f"Row {row + 1} has time {stamp_text(stamps[row])}, not after "
                f"{stamp_text(stamps[before])}. Sort the rows, and merge any that share a time; "
                "or tell independent records apart with `series`."
            )


def _with_inputs(series: Series, inputs: Inputs) -> Series:
    if inputs.stamps is None:
        inputs = inputs.at(series.stamps, series.records, "rows of observations")
    times, ends = input_times(series, inputs), series.starts + series.shares * series.interval
    # The row to which each cycle leads. A restart reads the inputs of the first.
    ahead = series.rows[series.rows >= 0][np.cumsum(series.rows >= 0) - (series.rows >= 0)]
    ends = np.where((series.rows >= 0) | series.restarts, series.times[ahead], ends)
    found, unused, begin, row_ends = [], 0, 0, series.ends
    for label, own in series.records.items():
        cycles = np.arange(begin, begin := row_ends[own[-1]] + 1)

        def complaint(k: int, cycles: Indices = cycles) -> str:
            row, on_row = ahead[cycles[k]], ends[cycles[k]] == series.times[ahead[cycles[k]]]
            return (
                f"The inputs have no row {'for' if on_row else 'for a cycle in the gap before'} "
                f"row {row + 1} of the observations (time {stamp_text(series.stamps[row])}). The "
                f"model needs them at the end of every interval ({series.interval_text}): add "
                "the rows that are absent, with the observations left empty."
            )

        rows, between = rows_at(inputs, times, label, ends[cycles], series.interval, complaint)
        found.append(rows)
        unused += between
    by_cycle = inputs.read(np.concatenate(found))
    return replace(
        series, inputs=by_cycle, input_names=inputs.names, given_inputs=inputs, unused_inputs=unused
    )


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
    names = list(getattr(observations, "columns", ()))
    same_names = len(set(names)) == len(names) and set(names) == set(
        getattr(variances, "columns", ())
    )
    return variances[names] if names and same_names else variances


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
