"""Means and standard deviations, of ensembles and of what the user calls the state."""

import math
from dataclasses import dataclass

import numpy as np

from enkfit.numerics.arrays import Array
from enkfit.numerics.linalg import centre

FAR = 40.0  # sds, beyond which a normal density is zero in double precision


@dataclass(frozen=True, eq=False)
class Moments:
    mean: Array  # (rows, variables)
    sd: Array


def moments_of(ensembles: Array) -> Moments:
    """Over the last axis."""
    mean, anomalies = centre(np.ascontiguousarray(ensembles).reshape(-1, ensembles.shape[-1]))
    sd = np.sqrt(np.vecdot(anomalies, anomalies))
    return Moments(mean.reshape(ensembles.shape[:-1]), sd.reshape(ensembles.shape[:-1]))


def censored(moments: Moments, low: Array, high: Array) -> Moments:
    """The moments of Gaussian variables after they are clipped to their bounds."""
    bounded = np.isfinite(low) | np.isfinite(high)
    if not bounded.any():
        return moments
    from scipy.special import ndtr

    mean, sd = moments.mean, moments.sd
    with np.errstate(all="ignore"):
        a, b = (np.nan_to_num((end - mean) / sd).clip(-FAR, FAR) for end in (low, high))
    below, above = ndtr(a), ndtr(-b)
    at_a, at_b = (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) for z in (a, b))
    first = a * below + at_a - at_b + b * above
    second = a**2 * below + b**2 * above + (1 - below - above) + a * at_a - b * at_b
    spread = sd * np.sqrt((second - first**2).clip(0))
    return Moments((mean + sd * first).clip(low, high), np.where(bounded, spread, sd))
