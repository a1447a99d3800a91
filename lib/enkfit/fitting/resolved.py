"""A problem as a fit really used it: with its interval, its time origin and its prior."""

from dataclasses import dataclass

import numpy as np

from enkfit.assimilation.filter import Filter
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.setup import make_filter
from enkfit.numerics.arrays import Array
from enkfit.statespace.problem import Problem
from enkfit.statespace.quantities import Quantity
from enkfit.statespace.series import Series
from enkfit.statespace.statistics import Prior, Statistics


@dataclass(frozen=True, eq=False)
class ResolvedProblem:
    """Plain data from which the filter can be built again, and run at the estimates."""

    problem: Problem  # with every first guess filled in
    series: Series
    options: FilterOptions
    quantities: list[Quantity]
    theta: Array
    prior: Prior | None  # None where the problem's own was used
    last_ensemble: Array | None

    def rebuild(self) -> tuple[Filter, Statistics]:
        filter = make_filter(self.problem, self.series, self.options)
        return filter, filter.unknowns.statistics(self.theta, self.prior)

    def continuation(self) -> tuple[float, Prior]:
        """The time and the moments of the last analysis."""
        ensemble = self.last_ensemble
        if ensemble is None:
            filter, statistics = self.rebuild()
            ensemble = filter.run(statistics).last
        mean = ensemble.mean(axis=1)
        root = (ensemble - mean[:, None]) / np.sqrt(ensemble.shape[1] - 1)
        if len(root) < root.shape[1]:  # exact sampling needs a root narrower than the ensemble
            root = root @ np.linalg.qr(root.T).Q
        return float(self.series.times[-1]), Prior(mean, root)
