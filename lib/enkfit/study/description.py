"""A fit as plain values, for its JSON and its tables."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from enkfit.fitting.bootstrap import Bootstrap
from enkfit.fitting.forecast import Forecast
from enkfit.fitting.result import Fit
from enkfit.fitting.windows import Window
from enkfit.inference.estimates import Estimate
from enkfit.numerics.arrays import Matrix, is_sparse
from enkfit.timeseries.series import Series

LARGEST_FULL_MATRIX = 1000
ESTIMATE_FIELDS = ["name", "value", "se", "low", "high", "note", "interval"]


def all_estimates(fit: Fit) -> list[Estimate]:
    """What the search found, the parameters that the filter carries, and the initial state."""
    carried = (each for entries in fit._carried.values() for each in entries)
    return [*fit.estimates, *map(_as_mean, carried), *fit._initial]


def estimate_records(estimates: Sequence[Estimate]) -> list[dict[str, Any]]:
    return [
        {field: getattr(each, field) for field in ESTIMATE_FIELDS} | {"note": each.note or ""}
        for each in estimates
    ]


def corrected_estimates(bootstrap: Bootstrap, fit: Fit) -> list[Estimate]:
    """Named as in `all_estimates`."""
    searched = len(fit.estimates)
    return [*bootstrap.estimates[:searched], *map(_as_mean, bootstrap.estimates[searched:])]


def _as_mean(estimate: Estimate) -> Estimate:
    return replace(estimate, name=f"{estimate.name}.mean")


def describe_bootstrap(bootstrap: Bootstrap, fit: Fit) -> dict[str, Any]:
    return {
        "Q": _matrix(bootstrap.Q, 0.0),
        "R": _matrix(bootstrap.R, 0.0),
        "estimates": estimate_records(corrected_estimates(bootstrap, fit)),
        **{key: getattr(bootstrap, key) for key in ("twins", "failed", "notes")},
    }


def describe_forecast(forecast: Forecast) -> dict[str, Any]:
    bands = {key: getattr(forecast, key) for key in ("mean", "sd", "low", "high")}
    series = {} if forecast.series is None else {"series": forecast.series}
    return {"times": [_plain_time(time) for time in forecast.times], **series, **bands}


def _plain_time(time: Any) -> Any:
    return time.isoformat() if isinstance(time, pd.Timestamp) else time


def series_of(windows: Sequence[Window]) -> list[Series]:
    return [window.fit._resolved.series for window in windows]


def what_was_read(windows: Sequence[Window]) -> dict[str, Any]:
    parts = series_of(windows)
    ends = parts[0].stamps.min(), parts[-1].stamps.max()
    return {
        "rows": sum(len(part.values) for part in parts),
        "missing": sum(part.missing for part in parts),
        "span": [_plain_time(end) for end in ends],
    }


def describe(fit: Fit) -> dict[str, Any]:
    return {
        "loglik": fit.loglik,
        "likelihood": fit.likelihood,
        "given_rows": fit._resolved.series.given_rows,
        "converged": fit.converged,
        "status": fit.status,
        "passes": fit.passes,
        "model_runs": fit.model_runs,
        "Q": _matrix(fit.Q, 0.0),
        "R": _matrix(fit.R, 0.0),
        "Q_se": _matrix(fit.Q_se, np.nan),
        "R_se": _matrix(fit.R_se, np.nan),
        "parameters": {name: asdict(parameter) for name, parameter in fit.parameters.items()},
        "interval": fit.problem.interval,
        "estimates": estimate_records(all_estimates(fit)),
        "half_width": fit.localization and fit.localization.half_width,
        "bounds_acted": fit.bounds_acted,
        "maxima": [asdict(maximum) for maximum in fit.maxima],
    }


def _matrix(matrix: Matrix, absent: float) -> Any:
    if not is_sparse(matrix):
        return matrix
    entries = matrix.tocoo()
    if matrix.shape[0] > LARGEST_FULL_MATRIX:
        return {"shape": matrix.shape, "row": entries.row, "col": entries.col, "data": entries.data}
    full = np.full(matrix.shape, absent)
    full[entries.row, entries.col] = entries.data
    return full
