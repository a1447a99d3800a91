"""The one filter: for each cycle, run the model, add noise, and analyse.

How the last two are done is the business of a scheme, dense or localized.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import ClassVar, Protocol

import numpy as np

from enkfit.assimilation import noise
from enkfit.assimilation.blow_ups import explain_blow_up
from enkfit.assimilation.inflation import inflate_and_rotate
from enkfit.assimilation.logarithm import Logarithm
from enkfit.assimilation.moments import Moments
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.score import Score
from enkfit.assimilation.tally import Tally
from enkfit.covariance.structures import Varying
from enkfit.errors import Diverged
from enkfit.notes import Note
from enkfit.numerics.arrays import Array, Matrix
from enkfit.numerics.linalg import OVERFLOW, first_wild_member
from enkfit.numerics.randomness import Stream, generator
from enkfit.numerics.roots import anomalies_of
from enkfit.statespace.dynamics import Advancing, Dynamics
from enkfit.statespace.model import Model
from enkfit.statespace.problem import Problem
from enkfit.statespace.schedule import Schedule
from enkfit.statespace.statistics import Prior, Statistics
from enkfit.statespace.unknowns import Unknowns
from enkfit.timeseries.timeline import Cycle

BLOW_UP = 1e9  # times the problem's own scale, and times the typical member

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
    A localized analysis leaves the latter out, as NaN.
    """

    schedule: Schedule
    y: Array  # (cycles, observed), with NaN where missing
    variances: Array  # like y: the diagonal of R, plus any known variances
    logliks: Array  # (cycles,)
    propagated: Array  # before the noise; the augmented state alone
    forecast: Array
    analysis: Array  # one longer: it begins with the initial ensemble
    last: Array  # (augmented, members) the final analysis
    mean: Array  # (augmented,) the analyses' mean over time
    tally: Tally

    @property
    def statistics(self) -> Statistics:
        return self.schedule.statistics

    @property
    def cycles(self) -> range:
        return self.schedule.cycles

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

    def law(self, after: int) -> Prior:
        """The smoothed distribution after so many cycles."""


class Scheme(ABC):
    """The noise, the analysis and the smoother of one problem.

    Attributes:
        sparse: Whether matrices of the state's size are kept sparse.
        level: How far the noise is corrected, from `noise.RANDOM` to `noise.EXACT`.
        spans_state: Whether the forecast covariance can have full rank, as the score needs.
        exact_score: Whether the score gives EM's expectations, with no sampling error of note.
        is_linear: Whether a matrix takes the state to the predicted observations.
    """

    sparse: ClassVar[bool]
    level: int
    spans_state: bool
    exact_score: bool

    def __init__(self, unknowns: Unknowns, options: FilterOptions) -> None:
        self.options, self.size = options, unknowns.layout.size
        problem, variables = unknowns.problem, unknowns.layout.variables
        self.rank = unknowns.statistics(unknowns.start).noise_root.shape[1]
        self.rank += variables * isinstance(problem.model_noise, Varying)
        # A localized analysis needs a matrix, so there bounds leave the predictions as they are.
        clips = unknowns.layout.is_bounded[:variables].any() and not self.sparse
        self.is_linear = not (callable(problem.observe) or problem.transform or clips)
        self.first_observed = 0 if problem.observe is None and self.is_linear else self.size

    @property
    def exact_moments(self) -> bool:
        """Whether the noise adds exactly Q to the ensemble's covariance."""
        return self.level >= noise.MATCHED

    @staticmethod
    def working_numbers(problem: Problem, size: int, observed: int, members: int) -> int:
        """How many numbers the smoother keeps for each cycle, besides the ensembles."""
        return 0

    @abstractmethod
    def level_for(self, variables: int, rank: int) -> int:
        """How far draws of this rank are corrected, beside so many rows with a spread."""

    def first_draws(self, root: Matrix, draws: Array) -> Array:
        """What a prior's root is to multiply, from standard normal draws (rank, members)."""
        return noise.corrected(draws, draws[:0], self.level_for(0, len(draws)))

    def forecaster(self, filter: "Filter", statistics: Statistics) -> Advancing:
        """What takes the analysis to the next forecast, before its noise."""
        return filter.dynamics(statistics)

    @abstractmethod
    def add_noise(
        self, propagated: Array, root: Matrix, draws: Array, level: int, out: Array
    ) -> None:
        """Write the perturbed ensemble (augmented, members) to `out`."""

    @abstractmethod
    def analyse(
        self,
        propagated: Array,
        root: Matrix,
        forecast: Array,
        observed: "Observed",
        predict: "Predict",
        out: Array,
    ) -> float:
        """Write the analysis to `out` and return the log-likelihood, or NaN if D is singular."""

    @abstractmethod
    def smoother(self, filter: "Filter", run: Run) -> Smoother: ...

    @abstractmethod
    def notes(self) -> list[Note]:
        """What a reader should know about the limits of this ensemble."""


# One cycle's y, with NaN where missing; the diagonal of its R; and the rest of R, or (0, 0).
Observed = tuple[Array, Array, Array]
# One cycle's predictions, for an augmented ensemble of any number of members.
Predict = Callable[[Array], Array]


class Filter:
    """A model and a scheme, ready to run for any statistics."""

    def __init__(self, model: Model, scheme: Scheme) -> None:
        unknowns, series = model.unknowns, model.series
        self.model, self.unknowns, self.series, self.scheme = model, unknowns, series, scheme
        self.problem, self.size, self.options = unknowns.problem, scheme.size, scheme.options
        self.observed = series.values.shape[1]
        self.observed_rows = slice(scheme.first_observed, scheme.first_observed + self.observed)
        self.rows = max(self.size, self.observed_rows.stop)
        self._draws = noise.Draws((), 0, 0, 0)
        self._logarithm = Logarithm.of(unknowns, series)
        start = unknowns.statistics(unknowns.start)
        spreads = [start.prior.mean, start.prior.root, start.noise_root]
        sizes = [abs(each).max() for each in spreads if each.size]
        largest = max(*sizes, np.nanmax(series.raw), -np.nanmin(series.raw))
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
        schedule = self.schedule(statistics, cycles)
        step, adjust = self._stepper(schedule, stream), self._adjustment(stream, cycles)
        y, (variances, covariances) = self.series.observed_in(cycles), schedule.errors()
        variances = variances + self.series.known_in(cycles)
        logliks, total = np.empty(len(cycles)), np.zeros(analysis.shape[1:])
        layout, tally = self.unknowns.layout, self.tally(statistics)

        before, moved, noisy, after = analysis[0], propagated[0], forecast[0], analysis[1]
        rows = zip(y, variances, covariances, strict=True)
        for k, (cycle, observed) in enumerate(zip(cycles, rows, strict=True)):
            if keep:
                moved, noisy, after = propagated[k], forecast[k], analysis[k + 1]
            logliks[k], before = step(cycle, before, observed, moved, noisy, after), after
            if adjust and not np.isnan(y[k]).all():
                adjust(after)
            if size > layout.variables:  # only parameters' means are reported
                total += after
            if tally.counts:
                tally.add(noisy)

        logliks += self.series.jacobian(cycles)
        if self.series.given is not None:
            logliks[self.series.given[cycles.start : cycles.stop]] = 0.0
        last, mean = after[:size].copy(), total[:size].mean(axis=1) / len(cycles)
        ensembles = propagated, forecast, analysis
        return Run(schedule, y, variances, logliks, *ensembles, last, mean, tally)

    def _stepper(self, schedule: Schedule, stream: int) -> Callable[..., float]:
        """One cycle, which fills the three ensembles given to it and returns its likelihood."""
        scheme, series, size, limit = self.scheme, self.series, self.size, self._limit
        dynamics, draws = scheme.forecaster(self, schedule.statistics), self._draws_of(stream)
        predictor = self.predictor(schedule.statistics)

        def step(
            k: int, before: Array, observed: Observed, moved: Array, noisy: Array, after: Array
        ) -> float:
            if restarts := k in schedule.restarts:
                schedule.advance(dynamics, k, before, moved)
            else:  # the same, less a call in every cycle
                dynamics.advance(before, series.cycle(k), moved)
            if first_wild_member(moved, limit) >= 0 and (wild := _astray(moved, limit)) >= 0:
                where = self._where(k, wild)
                raise Diverged(
                    explain_blow_up(self.unknowns, schedule, where, k, before, moved, wild)
                )
            root = schedule.root(k)
            if restarts:
                rank, rng = root.shape[1], generator(self.options.seed, Stream.RESTART, stream, k)
                fresh = rng.standard_normal((rank, self.options.members))
                scheme.add_noise(moved, root, fresh, scheme.level_for(size, rank), noisy)
            else:
                scheme.add_noise(moved, root, draws.at(k), scheme.level, noisy)
            predict = partial(predictor, k)
            if scheme.first_observed:
                noisy[size:] = predict(noisy)
                if (wild := first_wild_member(noisy, OVERFLOW)) >= 0:
                    raise Diverged(NOT_OBSERVABLE.format(self._where(k, wild)))
            loglik = scheme.analyse(moved, root, noisy, observed, predict, after)
            if not math.isfinite(loglik):
                raise Diverged(NO_ROOM.format(self._where(k)))
            return loglik

        return step

    def smoother(self, run: Run) -> Smoother:
        return self.scheme.smoother(self, run)

    def schedule(self, statistics: Statistics, cycles: range | None = None) -> Schedule:
        cycles = range(len(self.series.rows)) if cycles is None else cycles
        return Schedule(self.unknowns, self.series, statistics, cycles)

    def tally(self, statistics: Statistics) -> Tally:
        layout, columns = self.unknowns.layout, self.series.columns
        return Tally(layout, statistics.constants, self._logarithm, self.observed_rows, columns)

    def dynamics(self, statistics: Statistics, members: int | None = None) -> Dynamics:
        """Every call of the model during a fit goes through this."""
        values = statistics.constants, statistics.memory
        members, inputs = members or self.options.members, self.series.input_names
        return Dynamics(self.problem, self.unknowns.layout, *values, members, inputs)

    def predict(self, dynamics: Dynamics, ensemble: Array, cycle: Cycle) -> Array:
        """What the analysis compares with the observations: H(x), or its logarithm."""
        if self.scheme.is_linear:
            x = ensemble[: self.unknowns.layout.variables]
            return x if self.problem.observe is None else self.problem.observe @ x
        predicted = dynamics.observe(ensemble, cycle, self.observed)
        return predicted if self._logarithm is None else self._logarithm(predicted)

    def predictor(self, statistics: Statistics) -> Callable[[int, Array], Array]:
        """As `predict`, given the cycle's number and an ensemble of any number of members."""
        dynamics = cache(partial(self.dynamics, statistics))
        return lambda k, x: self.predict(dynamics(x.shape[1]), x, self.series.cycle(k))

    def _where(self, k: int, member: int | None = None) -> str:
        series = self.series
        where = f"cycle {k + 1} (time {series.cycle(k).end:g})"
        if len(series.records) > 1:
            where += f" in series {list(series.records)[series.restarts[1 : k + 1].sum()]!r}"
        return where if member is None else f"{where}, member {member + 1}"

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
        """A tracked constant is drawn within its bounds.

        A member beyond one would look like any other there, so the data could not bring it back.
        """
        prior, rng = statistics.prior, generator(self.options.seed, Stream.INITIAL, stream)
        draws = rng.standard_normal((prior.root.shape[1], self.options.members))
        drawn = prior.mean[:, None] + prior.root @ self.scheme.first_draws(prior.root, draws)
        return drawn.clip(*self._first_bounds)

    def prior_as_drawn(self, run: Run) -> Prior:
        """That of a run, or the moments of its first members if a bound has moved any."""
        members = run.analysis[0, : self.size]
        if not (members == self._first_bounds).any():
            return run.statistics.prior
        return Prior(*anomalies_of(members))

    @cached_property
    def _first_bounds(self) -> Array:
        """(2, augmented, 1). A prior that goes on from another fit is an analysis, and is left."""
        layout, bounds = self.unknowns.layout, np.full((2, self.size), [[-np.inf], [np.inf]])
        if not (self.series.clock.continues or self.problem.estimate_initial):
            level, anomaly = layout.sources.T
            alone = (level >= 0) & (anomaly < 0)
            of_parameters = np.array([layout.low, layout.high])[:, layout.variables :]
            bounds[:, level[alone]] = of_parameters[:, alone]
        return bounds[:, :, None]

    def _draws_of(self, stream: int) -> noise.Draws:
        seed = (self.options.seed, Stream.NOISE, stream)
        if self._draws.seed != seed:
            shape = self.scheme.rank, self.options.members, len(self.series.rows)
            self._draws = noise.Draws(seed, *shape)
        return self._draws

    def _adjustment(self, stream: int, cycles: range) -> Callable[[Array], None] | None:
        options = self.options
        if options.inflation == 1 and not options.rotate:
            return None
        rng = generator(options.seed, Stream.ROTATION, stream, cycles.start)
        return partial(
            inflate_and_rotate, inflation=options.inflation, rng=rng if options.rotate else None
        )


def _astray(ensemble: Array, limit: float) -> int:
    """A member far beyond the rest, or −1. Growth that they all share is no blow-up."""
    typical = np.median(np.nan_to_num(np.abs(ensemble).max(axis=0), posinf=0))
    return first_wild_member(ensemble, min(max(limit, BLOW_UP * typical), OVERFLOW))
