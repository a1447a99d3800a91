"""Fitted constants that act by a power, as a standard deviation does, and have gone to zero.

The likelihood has no slope in such a constant there, whether or not a larger value would fit
better. So a search or a profile that is to move one must start it some way off zero.
"""

import numpy as np

from enkfit.likelihood.interface import Likelihood
from enkfit.likelihood.region import Region
from enkfit.numerics.arrays import Array
from enkfit.statespace.unknowns import Unknowns

NEGLIGIBLE = 0.05  # standard errors
RUNG, MOST_RUNGS = 3.0, 11  # the factor between the values that are tried, and their number


def have_vanished(unknowns: Unknowns, point: Array, spans: Array, information: Array) -> np.ndarray:
    """Their effect curves within their distance from zero, and the data cannot see that far."""
    is_unseen = spans * np.sqrt(information.diagonal()) < NEGLIGIBLE
    is_power = (2 * spans > np.abs(point)) | (point == 0)
    return unknowns.is_constant & (unknowns.low <= 0) & (unknowns.high > 0) & is_unseen & is_power


def felt_value(likelihood: Likelihood, region: Region, top: Array, i: int, guess: float) -> float:
    """About the least value of constant `i` that costs a nat, with the rest held. NaN if none."""
    least, trial = likelihood.value(top) - 1, top.copy()

    def is_felt(value: float) -> bool:
        trial[i] = value
        return not likelihood.value(trial.copy()) > least

    value = min(guess, region.high[i] / RUNG)
    goes_down = is_felt(value)
    for _ in range(MOST_RUNGS):
        following = value / RUNG if goes_down else value * RUNG
        if following > region.high[i]:
            return value
        if is_felt(following) != goes_down:
            return max(value, following)
        value = following
    return np.nan
