"""What a fit returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from enkfit.assimilation.states import Assimilation, estimate_states
from enkfit.estimators.checkpoint import Journal
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import Status
from enkfit.fitting.resolved import ResolvedProblem
from enkfit.fitting.summary import format_summary, record_facts
from enkfit.inference.estimates import Z_95, Estimate, Profile, index_of, profile
from enkfit.inference.summit import Summit
from enkfit.numerics.arrays import Array, Matrix
from enkfit.numerics.linalg import one_blas_thread
from enkfit.statespace.problem import Problem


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


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The best iterate of a search. Printing it gives the summary.

    Attributes:
        loglik: With the 2π term.
        status: `converged`, `max_passes`, `stalled`, `one_pass` or `nothing_to_estimate`.
        passes: Filter runs spent on the search, not on error bars.
        model_runs: Runs of the model over the record in all: passes, settings and error bars.
        Q, R: Q is that of the state, per interval. With localization, they are sparse arrays.
        Q_se, R_se: NaN where an estimated entry has no standard error, or the whole is fixed.
        estimates: Each estimated number.
        trace: Columns with a row for each pass, holding the values at which it ran.
        notes: What a reader of the estimates should know.
        problem: The problem, with the estimates as its first guesses, and the interval, time
            origin and prior that the fit used. Assimilating the same data with it gives `loglik`.
    """

    loglik: float
    status: str
    message: str
    passes: int
    model_runs: int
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
    _resolved: ResolvedProblem = field(compare=False)

    @property
    def converged(self) -> bool:
        return self.status in (Status.CONVERGED, Status.NOTHING_TO_ESTIMATE)

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(np.log(self.n_observations)) * self.n_parameters - 2 * self.loglik

    def summary(self) -> str:
        facts = {
            "Method": self.method,
            "Log Likelihood": f"{self.loglik:.3f}",
            "Sampling": self.sampling,
            "AIC": f"{self.aic:.3f}",
            "Members": self.members,
            "BIC": f"{self.bic:.3f}",
            "No. Observations": self.n_observations,
            "No. Parameters": self.n_parameters,
            "Status": self.status,
            "Filter passes": self.passes,
            "Model runs in all": self.model_runs,
            **record_facts([self._resolved.series]),
        }
        return format_summary(facts, self.estimates, self._means(), self.message, self.notes)

    def _means(self) -> list[Estimate]:
        """The parameters that the filter estimates."""
        means = []
        for name, found in self.parameters.items():
            given, mean, se = self.problem.parameters[name], found.mean, found.mean_se
            if given.walk is not None or (given.sd > 0 and se is None):
                means.append(Estimate(name, mean, note="mean over time"))
            elif given.sd > 0 and se is not None:
                means.append(Estimate(name, mean, se, mean - Z_95 * se, mean + Z_95 * se))
        return means

    def assimilate(self) -> Assimilation:
        """The filtered and smoothed states at the estimates."""
        resolved = self._resolved
        return estimate_states(*resolved.rebuild(), smooth=True, run=resolved.take_run())

    def profile(self, name: str, values: Any = None) -> Profile:
        """The profile likelihood of one of `estimates`, by default across its 95% interval."""
        resolved = self._resolved
        index_of([each.name for each in self.estimates], name)
        objective = Objective(resolved.rebuild()[0], Journal(None, None), prior=resolved.prior)
        with one_blas_thread(), np.errstate(all="ignore"):
            point = objective.adopt(resolved.theta, resolved.run)
            return profile(Summit(objective, point), name, values)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return (
            f"<Fit by {self.method}: {self.status}, loglik {self.loglik:.3f}, {self.passes} passes>"
        )
