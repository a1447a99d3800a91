"""What a fit returns."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from enkfit.assimilation.states import Assimilation, estimate_states
from enkfit.errors import InputError
from enkfit.estimators.checkpoint import Journal
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import Method, Status
from enkfit.estimators.passes import Progress
from enkfit.estimators.starts import Maximum
from enkfit.fitting.bootstrap import Bootstrap, bootstrap
from enkfit.fitting.forecast import Forecast, forecast
from enkfit.fitting.resolved import ResolvedProblem
from enkfit.fitting.summary import format_summary, record_facts
from enkfit.inference.curvature import Curvature
from enkfit.inference.estimates import Estimate, Profile, index_of, profile
from enkfit.inference.intervals import Intervals
from enkfit.models.parallel.spreading import spread
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array, Matrix
from enkfit.numerics.linalg import one_blas_thread
from enkfit.statespace.parameter import has_level
from enkfit.statespace.problem import Localization, Problem

FORMAT = 2  # of a pickled Fit; `__setstate__` brings each earlier one up to date


@dataclass(frozen=True)
class ParameterFit:
    """None marks what a parameter does not have, and a standard error that does not exist.

    For a vector or a matrix, `mean` and `mean_se` are arrays, with NaN for no standard error.
    """

    mean: Any  # a fitted constant's estimate, or else the smoothed mean over time and sites
    mean_se: Any = None  # for a constant, whether fitted or tracked by the filter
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
        passes: The points that the search tried, each by a run of the filter.
        model_runs: Runs of the model over the record in all, also for the error bars.
        Q, R: Q is that of the state, per interval. With localization, they are sparse arrays.
            Of a function, each is its mean over the record.
        Q_se, R_se: NaN where an estimated entry has no standard error, or the whole is fixed.
        estimates: Each estimated number.
        trace: Columns with a row for each filter run, holding the values at which it ran.
        notes: What a reader of the estimates should know.
        problem: The problem, with the estimates as its first guesses, and the clock, columns
            and prior that the fit used. Assimilating the same data with it gives `loglik`.
        bounds_acted: For each bounded variable, and each bounded parameter that the filter
            tracks, the share of the members' values that had to be clipped.
        maxima: With `starts`, the distinct maxima that were found, highest first.
        likelihood: `surrogate` if the linear surrogate's slopes judged the estimates, and
            `ensemble` if the filter's own did. `loglik` is the filter's in either case.
        own_passes: How many of the passes `em` or `nr` made before `gradient` checked them.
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
    bounds_acted: dict[str, float] = field(default_factory=dict)
    maxima: tuple[Maximum, ...] = ()
    _carried: dict[str, tuple[Estimate, ...]] = field(default_factory=dict)
    _initial: tuple[Estimate, ...] = ()
    likelihood: str = "ensemble"
    own_passes: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (stored := state.get("_format", 1)) > FORMAT:
            raise InputError(
                f"This Fit was stored in format {stored}, and this enkfit reads up to format "
                f"{FORMAT}. Upgrade enkfit."
            )
        vars(self).update(state)
        if stored < 2:  # its notes are mere text, and its problem knows nothing of its data
            advice = Note(Topic.BOOTSTRAP)
            vars(self)["notes"] = tuple(advice if each == advice else each for each in self.notes)
            self.problem._set(**self._resolved.settled(self.problem))

    @property
    def converged(self) -> bool:
        return self.status in (Status.CONVERGED, Status.NOTHING_TO_ESTIMATE)

    @property
    def localization(self) -> Localization | None:
        """As it was used: of several half-widths, it has the one that was chosen."""
        return self._resolved.options.localization

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self._loglik_at_estimates

    @property
    def bic(self) -> float:
        return (
            float(np.log(self.n_observations)) * self.n_parameters - 2 * self._loglik_at_estimates
        )

    @cached_property
    def _loglik_at_estimates(self) -> float:
        """`loglik` of `online` sums terms at the estimates of their time, so this takes a pass."""
        if self.method != Method.ONLINE:
            return self.loglik
        filter, statistics = self._resolved.rebuild(keeps_ensembles=False)
        with one_blas_thread(), np.errstate(all="ignore"):
            return filter.run(statistics).loglik

    def summary(self) -> str:
        is_online = self.method == Method.ONLINE
        facts = {
            "Method": self.method,
            "Log-likelihood": f"{self.loglik:.3f}",
            "Sampling": self.sampling,
            **({} if is_online else {"AIC": f"{self.aic:.3f}"}),
            "Members": self.members,
            **({} if is_online else {"BIC": f"{self.bic:.3f}"}),
            "Observed values": self.n_observations,
            "Numbers estimated": self.n_parameters,
            "Status": self.status,
            "Filter runs": self.passes,
            "Model runs in all": self.model_runs,
            **record_facts([self._resolved.series]),
            **({"Half-width": f"{self.localization.half_width:g}"} if self.localization else {}),
            **({"Distinct maxima": len(self.maxima)} if self.maxima else {}),
        }
        return format_summary(facts, self.estimates, self._means(), self.message, self.notes)

    def _means(self) -> list[Estimate]:
        """The parameters whose means the filter estimates, and the initial state."""
        known = [name for name in self._carried if has_level(self.problem.parameters[name])]
        return [*(each for name in known for each in self._carried[name]), *self._initial]

    def assimilate(self) -> Assimilation:
        """The filtered and smoothed states at the estimates."""
        resolved = self._resolved
        return estimate_states(*resolved.rebuild(), smooth=True, run=resolved.held.take())

    def forecast(self, cycles: int, *, inputs: Any = None) -> Forecast:
        """Predict the observations of the next `cycles` intervals, after each record's last row.

        Args:
            inputs: Their future values, by time or with a row for each cycle. By default they
                come from the later rows of the inputs that the fit was given.
        """
        return forecast(self._resolved, cycles, inputs)

    def bootstrap(
        self,
        twins: int,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        checkpoint: str | Path | None = None,
        progress: Progress | None = None,
    ) -> Bootstrap:
        """Correct the estimates for the filter's bias, by refitting so many simulated records.

        It costs about that many fits. Workers fit whole twins, and change no result. The names of
        its checkpoint files begin with `checkpoint`, which may be that of the fit.

        Raises:
            Diverged: Nearly all of the twins failed.
        """
        found = self._resolved, self.estimates, self._carried
        with spread(workers, executor), one_blas_thread(), np.errstate(all="ignore"):
            return bootstrap(
                *found, twins, status=self.status, checkpoint=checkpoint, progress=progress
            )

    def profile(self, name: str, values: Any = None) -> Profile:
        """The profile likelihood of one of `estimates`, by default across its 95% interval."""
        resolved = self._resolved
        index_of([each.name for each in self.estimates], name)
        objective = Objective(resolved.rebuild()[0], Journal(None, None))
        with one_blas_thread(), np.errstate(all="ignore"):
            point = objective.adopt(resolved.theta, resolved.held.run)
            return profile(Intervals(Curvature(objective, point), may_move=False), name, values)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        runs = f"{self.passes} filter runs"
        return f"<Fit by {self.method}: {self.status}, loglik {self.loglik:.3f}, {runs}>"
