"""Means and standard deviations, of ensembles and of what the user calls the state."""

from dataclasses import dataclass

import numpy as np

from enkfit.numerics.arrays import Array
from enkfit.numerics.linalg import centre


@dataclass(frozen=True, eq=False)
class Moments:
    mean: Array  # (rows, variables)
    sd: Array


def moments_of(ensembles: Array) -> Moments:
    """Over the last axis."""
    mean, anomalies = centre(np.ascontiguousarray(ensembles).reshape(-1, ensembles.shape[-1]))
    sd = np.sqrt(np.vecdot(anomalies, anomalies))
    return Moments(mean.reshape(ensembles.shape[:-1]), sd.reshape(ensembles.shape[:-1]))
