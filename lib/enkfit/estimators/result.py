"""What a fit returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from enkfit.arrays import Array, Matrix
from enkfit.assimilation.filter import Filter
from enkfit.assimilation.linalg import one_blas_thread
from enkfit.assimilation.states import Assimilation, estimate_states
from enkfit.estimators.checkpoint import Journal
from enkfit.estimators.likelihood import Likelihood
from enkfit.estimators.profile import Profile, profile
from enkfit.estimators.summary import summarise
from enkfit.estimators.uncertainty import Estimate
from enkfit.problem import Problem
from enkfit.unknowns import Prior


@dataclass(frozen=True)
class ParameterFit:
    """None marks what a parameter does not have, and a standard error that does not exist."""

    mean: float  # a setting's estimate, or else the smoothed mean over time and sites
    mean_se: float | None = None  # for a setting, or a constant that the filter estimates
    walk: float | None = None
    walk_se: float | None = None
    amplitude: float | None = None
    amplitude_se: float | None = None
    memory: float | None = None
    memory_se: float | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """What it takes to run the filter again at the estimates."""

    filter: Filter
    theta: Array
    prior: Prior | None
    last_ensemble: Array | None = None

    def continuation(self) -> tuple[float, Prior]:
        """The time and the moments of the last analysis."""
        ensemble = self.last_ensemble
        if ensemble is None:
            ensemble = self.filter.run(self.filter.unknowns.statistics(self.theta, self.prior)).last
        mean = ensemble.mean(axis=1)
        root = (ensemble - mean[:, None]) / np.sqrt(ensemble.shape[1] - 1)
        if len(root) < root.shape[1]:  # exact sampling needs a root narrower than the ensemble
            root = root @ np.linalg.qr(root.T).Q
        return float(self.filter.series.times[-1]), Prior(mean, root)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The best iterate of a search. Printing it gives the summary.

    Attributes:
        loglik: With the 2π term.
        status: `converged`, `max_passes`, `stalled`, `one_pass` or `nothing_to_estimate`.
        passes: Filter runs spent on the search, not on error bars.
        Q, R: Q is that of the state, per interval. With localization, they are sparse arrays.
        Q_se, R_se: NaN where an estimated entry has no standard error, or the whole is fixed.
        estimates: Each estimated number.
        trace: Columns with a row for each pass, holding the values at which it ran.
        notes: What a reader of the estimates should know.
        problem: The problem, with the estimates as its first guesses.
    """

    loglik: float
    status: str
    message: str
    passes: int
    Q: Matrix
    R: Matrix
    Q_se: Matrix
    R_se: Matrix
    parameters: dict[str, ParameterFit]
    estimates: tuple[Estimate, ...]
    trace: dict[str, Array]
    notes: tuple[str, ...]
    problem: Problem
    method: str
    sampling: str
    members: int
    seed: int
    n_parameters: int
    n_observations: int
    _solution: Solution = field(compare=False)

    @property
    def converged(self) -> bool:
        return self.status in ("converged", "nothing_to_estimate")

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(np.log(self.n_observations)) * self.n_parameters - 2 * self.loglik

    def summary(self) -> str:
        return summarise(self)

    def assimilate(self) -> Assimilation:
        """The filtered and smoothed states at the estimates."""
        filter, solution = self._solution.filter, self._solution
        statistics = filter.unknowns.statistics(solution.theta, solution.prior)
        return estimate_states(filter, statistics, smooth=True)

    def profile(self, name: str, values: Any = None) -> Profile:
        """The profile likelihood of one of `estimates`, by default across its 95% interval."""
        solution = self._solution
        likelihood = Likelihood(solution.filter, Journal(None, None), prior=solution.prior)
        with one_blas_thread(), np.errstate(all="ignore"):
            return profile(likelihood, solution.theta, name, values)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return (
            f"<Fit by {self.method}: {self.status}, loglik {self.loglik:.3f}, {self.passes} passes>"
        )
