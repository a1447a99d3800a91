"""A series with empty rows after the end of each record, for a forecast."""

from dataclasses import replace
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import check_count
from enkfit.timeseries.inputs import read_inputs, rows_at
from enkfit.timeseries.records import input_times
from enkfit.timeseries.series import Series
from enkfit.timeseries.tables import stamp_text


def extended(series: Series, cycles: int, inputs: Any) -> tuple[Series, Any]:
    """The new cycles come after all the old ones, record by record. Also gives their stamps."""
    check_count(cycles, "The number of cycles to forecast", least=1)
    lasts = series.times[[rows[-1] for rows in series.records.values()]]
    edges = lasts[:, None] + series.interval * np.arange(cycles + 1)
    times = stamps = edges[:, 1:].ravel()
    if series.dates is not None:
        from enkfit.timeseries.dates import dates_after  # loads pandas

        first, *rest = (
            dates_after(series.dates[rows], series.words, cycles)
            for rows in series.records.values()
        )
        stamps = first.append(rest)  # type: ignore[assignment]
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
    return replace(series, **longer, dates=None), stamps


def _future_inputs(series: Series, given: Any, times: Array, stamps: Any) -> Array:
    """`times` are (records, cycles)."""
    inputs, names = read_inputs(given) or series.given_inputs, series.input_names
    if inputs is None:
        return np.empty((times.size, 0))
    if set(inputs.names) != set(names):
        raise InputError(
            f"The fit had the inputs {', '.join(names) or '(none)'}, but the forecast has "
            f"{', '.join(inputs.names)}. Give it the same ones."
        )
    found, cycles = [], times.shape[1]
    for number, label in enumerate(series.records):
        if inputs.stamps is None:
            rows = inputs.records.get(label, inputs.records.get(None, np.arange(0)))
            if len(rows) != cycles:
                raise InputError(
                    f"A forecast of {cycles} cycles needs as many rows of future inputs, not "
                    f"{len(rows)}{'' if label is None else f' for series {label!r}'}."
                )
        else:

            def complaint(k: int, first: int = number * cycles) -> str:
                return (
                    f"The inputs have no row at time {stamp_text(stamps[first + k])}, which cycle "
                    f"{k + 1} of the forecast needs. Give their future values, or forecast fewer "
                    "cycles."
                )

            known = input_times(series, inputs)
            rows = rows_at(inputs, known, label, times[number], series.interval, complaint)[0]
        found.append(rows)
    return inputs.read(np.concatenate(found))[:, [inputs.names.index(name) for name in names]]
