"""The localized filter's bias, its correction and its reach, against their targets."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from support.targets import Row, target

MOST_BIAS = 3  # per cent, once corrected
LEAST_COVERAGE = 85  # per cent of the data sets, for 95% intervals: 17 in 20
MOST_ERROR = 5  # per cent of a coefficient: less than the error of any first guess
GRID_ERROR, GRID_SECONDS, GRID_MB = 10, 600, 4000  # per cent, before any correction


def _error(rows: pd.DataFrame, column: str) -> pd.Series:
    return 100 * (rows[column] / rows.truth - 1)


def corrected(rings: pd.DataFrame) -> Iterator[Row]:
    for _, rows in rings.groupby(["size", "band", "truth"], sort=False):
        first, count = rows.iloc[0], len(rows)
        label = f"bootstrap, {first['size']} variables, band {first.band} of {first.truth:g}"
        limits = () if first.band else (-MOST_BIAS, MOST_BIAS)
        yield target(f"{label}: % bias before", _error(rows, "uncorrected").mean())
        yield target(f"{label}: % bias after", _error(rows, "value").mean(), *limits)
        if count > 1:
            yield target(f"{label}: standard error of that", _error(rows, "value").sem())
            covered = 100 * rows.truth.between(rows.low, rows.high).mean()
            yield target(f"{label}: % of {count} intervals that cover", covered, LEAST_COVERAGE)
        yield target(f"{label}: twins that failed", rows.failed.sum())


def coefficients(tracks: pd.DataFrame) -> Iterator[Row]:
    for _, rows in tracks.groupby(["case", "name"], sort=False):
        first, errors = rows.iloc[0], rows["mean"] - rows.truth
        label, rms = f"shared {first['name']}, {first.case}", np.sqrt(np.mean(errors**2))
        yield target(f"{label}: rms error, %", 100 * rms / abs(rows.truth.mean()), high=MOST_ERROR)
        yield target(f"{label}: rms error over the stated sd", rms / np.sqrt(np.mean(rows.sd**2)))
        if first.true_walk:
            yield target(f"{label}: % error of its σ", 100 * (first.walk / first.true_walk - 1))


def grid(fits: pd.DataFrame) -> Iterator[Row]:
    small, large = fits.iloc[0], fits.iloc[-1]
    label = f"grid of {large.side} × {large.side}"
    yield target(f"{label}: % error of Q", _error(fits, "value").iloc[-1], -GRID_ERROR, GRID_ERROR)
    yield target(f"{label}: seconds on {large.threads} threads", large.seconds, high=GRID_SECONDS)
    yield target(f"{label}: peak MB", large.peak_mb, high=GRID_MB)
    growth = large.cpu_seconds / large.passes / (small.cpu_seconds / small.passes)
    yield target(f"{label}: CPU time of a filter run over that at {small.side}", growth)
