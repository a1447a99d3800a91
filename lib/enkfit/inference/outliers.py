"""Outliers among standardised innovations.

A few spikes inflate the estimate of R until none of them looks large. So each innovation is
measured against the median size of all, which the spikes hardly change.
"""

import numpy as np
from scipy import special

from enkfit.numerics.arrays import Array, Indices

MAD_OF_NORMAL = 0.6745
MAD_EFFICIENCY = 0.37  # the median deviation is as good as the sd of this share of the values
ALONE, REPEATED = 6.0, 4.0  # the least sds for a single outlier, and for each of several
SEVERAL = 3
LOUDEST_ECHO = 2.0  # over its spike: a state that trusts the data follows all the way, with noise


def find_outliers(innovations: Array, level: float, *, trust_spread: bool) -> Indices:
    """The rows of a column's outliers. Normal values have any with a probability under `level`.

    With `trust_spread`, whatever is `ALONE` of the filter's own sds away counts too.
    """
    rows = np.flatnonzero(np.isfinite(innovations))[1:]  # the first one tests the prior
    z = innovations[rows]
    found = trust_spread & (np.abs(z) > ALONE)
    centred = z - np.median(z)
    if spread := np.median(np.abs(centred)) / MAD_OF_NORMAL:
        found |= _beyond_chance(np.abs(centred) / spread, level)
    return rows[_without_echoes(centred, np.flatnonzero(found))]


def _beyond_chance(sizes: Array, level: float) -> Array:
    count, freedom = len(sizes), MAD_EFFICIENCY * len(sizes)
    # The sizes share their divisor, so for several at once it is taken as low as it may well be.
    shrink = np.sqrt(special.chdtri(freedom, 1 - level / 4) / freedom)
    several = sizes > REPEATED
    ranked = np.sort(sizes[several])[::-1]
    chances = special.bdtrc(np.arange(len(ranked)), count, 2 * special.ndtr(-shrink * ranked))
    if (chances[SEVERAL - 1 :] < level / 4).any():
        return several
    return sizes > max(ALONE, -special.stdtrit(freedom, level / (4 * count)))


def _without_echoes(z: Array, found: Indices) -> list[int]:
    """A spike drags the state along, so the next rows miss on the other side."""
    kept: list[int] = []
    for before, k in zip(np.r_[-2, found], found, strict=False):
        if not (k == before + 1 and -LOUDEST_ECHO < z[k] / z[kept[-1]] < 0):
            kept.append(k)
    return kept
