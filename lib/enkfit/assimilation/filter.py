"""The one filter: for each cycle, run the model, add noise, and analyse.

How the last two are done is the business of a scheme, dense or localized.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Protocol

import numpy as np

from enkfit.assimilation import noise
from enkfit.assimilation.inflation import inflate_and_rotate
from enkfit.assimilation.moments import Moments
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.score import Score
from enkfit.errors import Diverged
from enkfit.numerics.arrays import Array, Matrix
from enkfit.numerics.linalg import OVERFLOW, first_wild_member
from enkfit.statespace.dynamics import Dynamics
from enkfit.statespace.problem import Problem
from enkfit.statespace.series import Series
from enkfit.statespace.statistics import Prior, Statistics
from enkfit.statespace.unknowns import Unknowns

BLOW_UP = 1e9  # times the problem's own scale, and times the typical member

BLEW_UP = (
    "The ensemble blew up at {}: it is not finite, or far beyond the other members. Check "
    "the model, shorten its time step, or lower the first guesses of the noise."
)
NOT_OBSERVABLE = (
    "observe gave a value that is not finite at {}. Make it defined for every state that the "
    "ensemble can reach."
)
NO_ROOM = (
    "The observations at {} have no likelihood: neither the ensemble nor R leaves room for an "
    "error in them. Give Q or R a variance above zero."
)


@dataclass(frozen=True, eq=False)
class Run:
    """A pass of the filter. Ensembles are (cycles, rows, members), if they were kept.

    Their rows are the augmented state and, unless H is the identity, the predicted observations.
    """

    statistics: Statistics
    cycles: range
    logliks: Array  # (cycles,)
    propagated: Array  # before the noise; the augmented state alone
    forecast: Array
    analysis: Array  # one longer: it begins with the initial ensemble
    last: Array  # (augmented, members) the final analysis
    mean: Array  # (augmented,) the analyses' mean over time

    @property
    def loglik(self) -> float:
        return float(self.logliks.sum())


class Smoother(Protocol):
    """What a backward sweep over a run gives."""

    def score(self) -> Score: ...

    def states(self) -> tuple[Moments, Moments]:
        """The state with the parameters' values, and H(x), at the end of each cycle."""

    def time_mean(self) -> Array:
        """(augmented,) the smoothed state's mean over time."""

    def initial(self) -> Prior:
        """The smoothed distribution at the initial time."""


class Scheme(ABC):
    """The noise, the analysis and the smoother of one problem.

    Attributes:
        sparse: Whether matrices of the state's size are kept sparse.
        level: How far the noise is corrected, from `noise.RANDOM` to `noise.EXACT`.
        spans_state: Whether the forecast covariance can have full rank, as the score needs.
        exact_score: Whether the score gives EM's expectations, with no sampling error of note.
    """

    sparse: ClassVar[bool]
    level: int
    spans_state: bool
    exact_score: bool

    def __init__(self, unknowns: Unknowns, options: FilterOptions) -> None:
        self.options, self.size = options, unknowns.layout.size
        self.rank = unknowns.statistics(unknowns.start).noise_root.shape[1]
        self.first_observed = 0 if unknowns.problem.observe is None else self.size

    @property
    def exact_moments(self) -> bool:
        """Whether the noise adds exactly Q to the ensemble's covariance."""
        return self.level >= noise.MATCHED

    @staticmethod
    def working_numbers(problem: Problem, size: int, observed: int, members: int) -> int:
        """How many numbers the smoother keeps for each cycle, besides the ensembles."""
        return 0

    @abstractmethod
    def prior_level(self, rank: int) -> int:
        """How far the draws of the initial ensemble are corrected."""

    @abstractmethod
    def add_noise(self, propagated: Array, root: Matrix, draws: Array, out: Array) -> None:
        """Write the perturbed ensemble (augmented, members) to `out`."""

    @abstractmethod
    def analyse(
        self, propagated: Array, root: Matrix, forecast: Array, observed: "Observed", out: Array
    ) -> float:
        """Write the analysis to `out` and return the log-likelihood, or NaN if D is singular."""

    @abstractmethod
    def smoother(self, filter: "Filter", run: Run) -> Smoother: ...

    @abstractmethod
    def notes(self) -> list[str]:
        """What a reader should know about the limits of this ensemble."""


# One cycle's y, with NaN where missing; the diagonal of its R; and the rest of R, or (0, 0).
Observed = tuple[Array, Array, Array]


class Filter:
    """A problem, its observations and a scheme, ready to run for any statistics."""

    def __init__(self, unknowns: Unknowns, series: Series, scheme: Scheme) -> None:
        self.unknowns, self.series, self.scheme = unknowns, series, scheme
        self.problem, self.size, self.options = unknowns.problem, scheme.size, scheme.options
        self.observed = series.values.shape[1]
        self.observed_rows = slice(scheme.first_observed, scheme.first_observed + self.observed)
        self.rows = max(self.size, self.observed_rows.stop)
        self._draws = noise.Draws((), 0, 0, 0)
        start = unknowns.statistics(unknowns.start)
        spreads = [start.prior.mean, start.prior.root, start.noise_root]
        sizes = [abs(each).max() for each in spreads if each.size]
        largest = max(*sizes, np.nanmax(series.values), -np.nanmin(series.values))
        self._limit = BLOW_UP * (float(largest) or 1.0)

    def run(
        self,
        statistics: Statistics,
        *,
        keep: bool = False,
        stream: int = 0,
        cycles: range | None = None,
        ensemble: Array | None = None,
    ) -> Run:
        """Filter the observations. Passes with the same `stream` share their random numbers."""
        cycles, size = range(len(self.series.rows)) if cycles is None else cycles, self.size
        propagated, forecast, analysis = self._storage(len(cycles) if keep else 1)
        analysis[0, :size] = (
            self.initial_ensemble(statistics, stream) if ensemble is None else ensemble
        )
        step, adjust = self._stepper(statistics, stream), self._adjustment(stream, cycles)
        y, variances = self.observations(statistics, cycles)
        logliks, total = np.empty(len(cycles)), np.zeros(analysis.shape[1:])

        before, moved, noisy, after = analysis[0], propagated[0], forecast[0], analysis[1]
        for k, cycle in enumerate(cycles):
            if keep:
                moved, noisy, after = propagated[k], forecast[k], analysis[k + 1]
            observed = y[k], variances[k], statistics.error_covariances
            logliks[k], before = step(cycle, before, observed, moved, noisy, after), after
            if adjust and not np.isnan(y[k]).all():
                adjust(after)
            if size > self.unknowns.layout.variables:  # only parameters' means are reported
                total += after

        last, mean = after[:size].copy(), total[:size].mean(axis=1) / len(cycles)
        return Run(statistics, cycles, logliks, propagated, forecast, analysis, last, mean)

    def _stepper(self, statistics: Statistics, stream: int) -> Callable[..., float]:
        """One cycle, which fills the three ensembles given to it and returns its likelihood."""
        scheme, series, size, limit = self.scheme, self.series, self.size, self._limit
        dynamics, draws = self.dynamics(statistics), self._draws_of(stream)

        def step(
            cycle: int, before: Array, observed: Observed, moved: Array, noisy: Array, after: Array
        ) -> float:
            t, share = series.starts.item(cycle), series.shares.item(cycle)
            dt, root = share * series.interval, statistics.noise_root_over(share)
            dynamics.advance(before, t, dt, share, moved)
            if first_wild_member(moved, limit) >= 0 and (wild := _astray(moved, limit)) >= 0:
                raise _diverged(BLEW_UP, cycle, t + dt, wild)
            scheme.add_noise(moved, root, draws.at(cycle), noisy)
            if scheme.first_observed:
                noisy[size:] = dynamics.observe(noisy, t + dt, self.observed)
                if (wild := first_wild_member(noisy, OVERFLOW)) >= 0:
                    raise _diverged(NOT_OBSERVABLE, cycle, t + dt, wild)
            if not math.isfinite(loglik := scheme.analyse(moved, root, noisy, observed, after)):
                raise _diverged(NO_ROOM, cycle, t + dt)
            return loglik

        return step

    def smoother(self, run: Run) -> Smoother:
        return self.scheme.smoother(self, run)

    def dynamics(self, statistics: Statistics, members: int | None = None) -> Dynamics:
        """Every call of the model during a fit goes through this."""
        layout, members = self.unknowns.layout, members or self.options.members
        return Dynamics(self.problem, layout, statistics.constants, statistics.memory, members)

    def observations(self, statistics: Statistics, cycles: range) -> tuple[Array, Array]:
        """Each cycle's observations and their error variances, both (cycles, observed)."""
        y = self.series.by_cycle(self.series.values, cycles, np.nan)
        variances = np.tile(statistics.error_variances, (len(cycles), 1))
        if self.series.variances is not None:
            variances += self.series.by_cycle(self.series.variances, cycles, 0.0)
        return y, variances

    def _storage(self, depth: int) -> tuple[Array, Array, Array]:
        """Cut from one allocation, which the next pass gets back without page faults."""
        shapes = (depth, self.size), (depth, self.rows), (depth + 1, self.rows)
        ends, members = np.cumsum([a * b for a, b in shapes]), self.options.members
        parts = np.split(np.empty((ends[-1], members)), ends[:-1])
        propagated, forecast, analysis = (
            part.reshape(*shape, members) for part, shape in zip(parts, shapes, strict=True)
        )
        analysis[0] = 0.0  # nothing is observed at the initial time
        return propagated, forecast, analysis

    def initial_ensemble(self, statistics: Statistics, stream: int) -> Array:
        prior, members = statistics.prior, self.options.members
        rank = prior.root.shape[1]
        draws = np.random.default_rng([self.options.seed, 0, stream]).standard_normal(
            (rank, members)
        )
        spread = noise.corrected(draws, np.empty((0, members)), self.scheme.prior_level(rank))
        return prior.mean[:, None] + prior.root @ spread

    def _draws_of(self, stream: int) -> noise.Draws:
        seed = (self.options.seed, 1, stream)
        if self._draws.seed != seed:
            shape = self.scheme.rank, self.options.members, len(self.series.rows)
            self._draws = noise.Draws(seed, *shape)
        return self._draws

    def _adjustment(self, stream: int, cycles: range) -> Callable[[Array], None] | None:
        options = self.options
        if options.inflation == 1 and not options.rotate:
            return None
        rng = np.random.default_rng([options.seed, 2, stream, cycles.start])
        return partial(
            inflate_and_rotate, inflation=options.inflation, rng=rng if options.rotate else None
        )


def _astray(ensemble: Array, limit: float) -> int:
    """A member far beyond the rest, or −1. Growth that they all share is no blow-up."""
    typical = np.median(np.nan_to_num(np.abs(ensemble).max(axis=0), posinf=0))
    return first_wild_member(ensemble, min(max(limit, BLOW_UP * typical), OVERFLOW))


def _diverged(message: str, cycle: int, t: float, member: int | None = None) -> Diverged:
    where = f"cycle {cycle + 1} (time {t:g})"
    return Diverged(message.format(where if member is None else f"{where}, member {member + 1}"))
