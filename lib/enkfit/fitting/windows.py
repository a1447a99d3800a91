"""Successive K-windows (Pulido et al. 2017, §2.1 and §2.3).

Each window starts from the last analysis and the estimates of the one before, so its
likelihood is conditional on all earlier observations, and the windows' log-likelihoods add up.
"""

from dataclasses import dataclass, fields, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from enkfit.errors import Diverged, InputError
from enkfit.estimators.checkpoint import beside
from enkfit.estimators.passes import Progress, labelled
from enkfit.fitting.fit import fit
from enkfit.fitting.result import Fit
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import check_count
from enkfit.statespace.problem import Problem
from enkfit.timeseries.records import Data, data_of, make_series
from enkfit.timeseries.series import Series


@dataclass(frozen=True)
class Window:
    rows: slice
    fit: Fit


def fit_windows(
    problem: Problem,
    observations: Any,
    *,
    length: int,
    checkpoint: Path | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> tuple[Window, ...]:
    """Fit `length` rows at a time. `options` are those of `fit`.

    Each window keeps a checkpoint of its own, named by `checkpoint` and its number.
    """
    check_count(length, "The window", least=1)
    problem, series = on_one_clock(problem, data_among(observations, options))
    if len(series.records) > 1:
        raise InputError("Windows follow one another in one record. Drop `window` or `series`.")
    spans = _cut(series.values, length)
    windows: list[Window] = []
    for number, rows in enumerate(spans, start=1):
        label = f"window {number} of {len(spans)}"
        try:
            result = fit(
                problem,
                **rows_of(series, rows),
                after=windows[-1].fit if windows else None,
                checkpoint=beside(checkpoint, str(number)),
                progress=labelled(progress, label),
                **options,
            )
        except Diverged as error:
            raise Diverged(f"In {label}, from row {rows.start + 1}: {error}") from error
        windows.append(Window(rows, replace(result, notes=(*result.notes, *series.doubts))))
    return tuple(windows)


def on_one_clock(problem: Problem, data: Data) -> tuple[Problem, Series]:
    """Settle the interval and the origin on the whole record, so that its parts agree on them."""
    series = make_series(problem, data)
    return replace(problem, interval=series.stated_interval, _anchor=series.anchor), series


def rows_of(series: Series, rows: slice) -> dict[str, Any]:
    """Some rows, as the data arguments of `fit` and `assimilate`."""
    return vars(data_of(series, rows))


def data_among(observations: Any, options: dict[str, Any]) -> Data:
    """Take the arguments that go row by row out of `options`."""
    return Data(observations, *(options.pop(each.name, None) for each in fields(Data)[1:]))


def _cut(values: Array, length: int) -> list[slice]:
    """A window with no values, or a last one under half the length, joins its neighbour."""
    starts = [
        start
        for start in range(0, len(values), length)
        if np.isfinite(values[start : start + length]).any() and 2 * (len(values) - start) >= length
    ]
    return [slice(*ends) for ends in pairwise([0, *starts[1:], len(values)])]
