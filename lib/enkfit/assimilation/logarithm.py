"""The logarithm of predicted observations, which an ensemble may carry to zero and below."""

from dataclasses import dataclass

import numpy as np

from enkfit.errors import ModelError
from enkfit.numerics.arrays import Array
from enkfit.statespace.dynamics import observed_near_prior
from enkfit.statespace.unknowns import Unknowns
from enkfit.timeseries.series import Series

FLOOR = 0.1  # of a column's least value: far enough down that no good prediction is lower


@dataclass(frozen=True, eq=False)
class Logarithm:
    """A prediction at or under its column's threshold counts as that column's floor."""

    floors: Array  # (observed, 1)
    thresholds: Array

    @staticmethod
    def of(unknowns: Unknowns, series: Series) -> "Logarithm | None":
        """Where H is positive even at a state of zero, as exp is, its small values are sound.

        Any other H is cut off at the floor, or else each member that came near zero would put
        a spike in the likelihood.
        """
        problem = unknowns.problem
        if problem.transform is None:
            return None
        least = np.fmin.reduce(series.raw)
        floors = FLOOR * np.where(np.isnan(least), np.nanmin(least), least)[:, None]
        to_zero = np.tile(-unknowns.layout.initial_mean[:, None], 2)
        try:
            stays_positive = observed_near_prior(problem, unknowns.layout, series, to_zero) > 0
        except ModelError:
            return Logarithm(floors, floors)
        return Logarithm(floors, floors * ~stays_positive[:, :1])

    def __call__(self, predicted: Array) -> Array:
        return np.log(np.where(predicted <= self.thresholds, self.floors, predicted))
