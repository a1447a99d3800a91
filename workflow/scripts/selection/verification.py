"""How a model is verified outside the filter: by its climate, and by its forecasts."""

import numpy as np

from enkfit import InputError
from enkfit.inference.diagnostics import crps


def autocorrelation(series: np.ndarray, lags: int) -> np.ndarray:
    """At lags 0 to `lags`, of a series (cycles, ...) whose further axes are pooled."""
    if lags >= len(series):
        raise InputError(
            f"A run of {len(series)} cycles has no autocorrelation at lag {lags}. Lower "
            "selection.autocorrelation.lags, or lengthen the runs."
        )
    centred = np.ascontiguousarray(series - series.mean())
    products = [np.vdot(centred[lag:], centred[: len(centred) - lag]) for lag in range(lags + 1)]
    return np.array(products) / products[0]


def forecast_scores(forecasts: np.ndarray, truth: np.ndarray) -> dict[str, np.ndarray]:
    """At each lead, of `forecasts` (leads, sites, starts, members) of (leads, sites, starts).

    The spread is scaled for the ensemble's size, so that a reliable forecast's equals its RMSE.
    """
    members, cases = forecasts.shape[-1], (1, 2)
    variance = forecasts.var(axis=-1, ddof=1).mean(axis=cases) * (1 + 1 / members)
    return {
        "rmse": np.sqrt(((forecasts.mean(axis=-1) - truth) ** 2).mean(axis=cases)),
        "spread": np.sqrt(variance),
        "crps": crps(forecasts, truth).mean(axis=cases),
    }
