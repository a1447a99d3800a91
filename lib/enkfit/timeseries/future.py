"""A series with empty rows after the end of each record, for a forecast."""

from dataclasses import replace
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.checks import check_count
from enkfit.timeseries.clock import counts_rows
from enkfit.timeseries.cycle_inputs import nearest, on_one_scale, reach
from enkfit.timeseries.cycles import usual_gap
from enkfit.timeseries.inputs import Inputs, read_inputs
from enkfit.timeseries.series import Series
from enkfit.timeseries.tables import stamp_text


def extended(series: Series, cycles: int, inputs: Any) -> tuple[Series, Any]:
    """The new cycles come after all the old ones, record by record. Also gives their stamps."""
    check_count(cycles, "The number of cycles to forecast", least=1)
    lasts = series.times[[rows[-1] for rows in series.records.values()]]
    edges = lasts[:, None] + series.interval * np.arange(cycles + 1)
    times = edges[:, 1:].ravel()
    inputs = read_inputs(inputs, series.input_names) or series.given_inputs
    first, *rest = stamps = _future_stamps(series, edges[:, 1:], inputs)
    rows, count = len(series.times) + np.arange(len(times)), len(times)
    empty = np.full((count, series.values.shape[1]), np.nan)
    additions = {
        "starts": edges[:, :-1].ravel(),
        "shares": np.ones(count),
        "rows": rows,
        "restarts": np.full(count, False),
        "inputs": _future_inputs(series, inputs, edges[:, 1:], stamps),
        "raw": empty,
        "values": empty,
        "times": times,
    }
    if series.given is not None:
        additions["given"] = np.full(count, False)
    if series.absent_inputs is not None:
        additions["absent_inputs"] = np.full(additions["inputs"].shape, False)
    if series.variances is not None:  # those to come are taken to be typical
        seen = np.isfinite(series.values).T
        pairs = zip(series.variances.T, seen, strict=True)
        typical = [np.median(known[at]) if at.any() else 0.0 for known, at in pairs]
        additions["variances"] = np.tile(typical, (count, 1))
    longer: dict[str, Any] = {
        name: np.concatenate([getattr(series, name), more]) for name, more in additions.items()
    }
    records = zip(series.records.items(), rows.reshape(-1, cycles), strict=True)
    longer["records"] = {label: np.r_[own, more] for (label, own), more in records}
    joined = np.concatenate(stamps) if series.dates is None else first.append(rest)
    return replace(series, **longer, dates=None, given_times=None), joined


def _future_stamps(series: Series, times: Array, inputs: Inputs | None) -> list[Any]:
    """For each record. `times` are (records, cycles)."""
    records, cycles, words = series.records.values(), times.shape[1], series.words
    if series.dates is None and series.given_times is None:
        return list(times)
    # Where each row is a cycle, only the inputs can tell when the next ones will be.
    if counts_rows(words) and inputs and inputs.stamps is not None and not series.unused_inputs:
        own = inputs.of(series.records)
        later = [
            _next_rows(series, inputs, *each, cycles) for each in zip(records, own, strict=True)
        ]
        return [inputs.stamps[rows] for rows in later]
    if series.dates is None:
        gap = usual_gap([series.stamps[rows] for rows in records])
        return [series.stamps[rows[-1]] + gap * np.arange(1, cycles + 1) for rows in records]
    from enkfit.timeseries.dates import dates_after, usual_words  # loads pandas

    step = usual_words(series.dates, list(records)) if counts_rows(words) else words
    return [dates_after(series.dates[rows], step, cycles) for rows in records]


def _next_rows(series: Series, inputs: Inputs, rows: Indices, own: Indices, count: int) -> Indices:
    past, times = on_one_scale(series, series.stamps)[rows], on_one_scale(series, inputs.stamps)
    later = own[times[own] > past[-1] + reach(series, past) / 2]
    if len(later) < count:
        raise InputError(
            f"The inputs have {len(later)} rows after time {stamp_text(series.stamps[rows[-1]])}, "
            f"and the forecast needs {count}. Give their future values, or forecast fewer cycles."
        )
    return later[np.argsort(times[later], kind="stable")][:count]


def _future_inputs(series: Series, inputs: Inputs | None, times: Array, stamps: list[Any]) -> Array:
    """`times` are (records, cycles)."""
    if inputs is None:
        return np.empty((times.size, 0))
    if (names := series.input_names) != inputs.names:
        raise InputError(
            f"The fit had the inputs {', '.join(names) or '(none)'}, but the forecast has "
            f"{', '.join(inputs.names)}. Give it the same ones."
        )
    found, cycles = [], times.shape[1]
    known = None if inputs.stamps is None else on_one_scale(series, inputs.stamps)
    records = zip(series.records, inputs.of(series.records), times, stamps, strict=True)
    for label, rows, wanted, when in records:
        if known is not None:
            wanted = on_one_scale(series, when) if counts_rows(series.words) else wanted
            rows, is_there, _ = nearest(rows, known, wanted, reach(series, wanted))
            if not is_there.all():
                k = int(np.argmin(is_there))
                raise InputError(
                    f"The inputs have no row at time {stamp_text(when[k])}, which cycle {k + 1} "
                    "of the forecast needs. Give their future values, or forecast fewer cycles."
                )
        elif len(rows) != cycles:
            raise InputError(
                f"A forecast of {cycles} cycles needs as many rows of future inputs, not "
                f"{len(rows)}{'' if label is None else f' for series {label!r}'}."
            )
        found.append(rows)
    return inputs.read(np.concatenate(found))
