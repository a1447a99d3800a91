"""The one filter: for each cycle, run the model, add noise, and analyse."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from enkfit.arrays import Array, Matrix
from enkfit.assimilation import noise
from enkfit.assimilation.etkf import analyse, analyse_many, inflate_and_rotate
from enkfit.assimilation.linalg import first_wild_member
from enkfit.assimilation.options import Options
from enkfit.augmentation import Dynamics
from enkfit.errors import Diverged
from enkfit.series import Series
from enkfit.unknowns import Statistics, Unknowns

BLOW_UP = 1e9  # times the problem's own scale

BLEW_UP = (
    "The ensemble blew up at {}: it is not finite, or far beyond the scale of the problem. Check "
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


class Filter:
    """A problem, its observations and the filter's options, ready to run for any statistics."""

    def __init__(self, unknowns: Unknowns, series: Series, options: Options) -> None:
        self.unknowns, self.series, self.options = unknowns, series, options
        self.problem, self.size = unknowns.problem, unknowns.layout.size
        self.observed = series.values.shape[1]
        self.first_observed = 0 if self.problem.observe is None else self.size
        self.rows = max(self.size, self.first_observed + self.observed)
        self.local = None
        if options.localization is not None:
            from enkfit.assimilation.letkf import LocalAnalysis

            self.local = LocalAnalysis(unknowns, options.localization)
        start = unknowns.statistics(unknowns.start)
        self.rank = start.noise_root.shape[1]
        self.level = self._level(self.size if self.rank else 0, self.rank)
        self._draws = noise.Draws((), 0, 0, 0)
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
        series, size, first, members = (
            self.series,
            self.size,
            self.first_observed,
            self.options.members,
        )
        cycles = range(len(series.rows)) if cycles is None else cycles
        if ensemble is None:
            ensemble = self.initial_ensemble(statistics, stream)
        propagated, forecast, analysis = self._storage(len(cycles) if keep else 1)
        analysis[0, :size] = ensemble
        dynamics, draws = self.dynamics(statistics), self._draws_of(stream)
        add_noise = self._noise_adder()
        update = analyse_many if self.observed > members else analyse
        adjust = self._adjustment(stream, cycles)
        decays = bool((statistics.memory < 1).any())
        y, variances = self.observations(statistics, cycles)
        covariances = statistics.error_covariances
        window = slice(cycles.start, cycles.stop)
        starts, shares = series.starts[window].tolist(), series.shares[window].tolist()
        logliks, total = np.empty(len(cycles)), np.zeros((self.rows, members))

        current, moved, noisy, result = analysis[0], propagated[0], forecast[0], analysis[1]
        for k, (cycle, t, share) in enumerate(zip(cycles, starts, shares, strict=True)):
            if keep:
                moved, noisy, result = propagated[k], forecast[k], analysis[k + 1]
            dt, root = share * series.interval, self.noise_root(statistics, share)
            dynamics.advance(current, t, dt, moved)
            if decays:
                moved *= statistics.memory[:, None] ** share
            if (
                wild := add_noise(moved, root, draws.at(cycle), self.level, self._limit, noisy)
            ) >= 0:
                raise _diverged(BLEW_UP, cycle, t + dt, wild)
            if first:
                noisy[first:] = dynamics.observe(noisy, t + dt, self.observed)
                if (wild := first_wild_member(noisy, 1e150)) >= 0:
                    raise _diverged(NOT_OBSERVABLE, cycle, t + dt, wild)
            if self.local:
                loglik = self.local.analyse(moved, root, noisy, first, y[k], variances[k], result)
            else:
                loglik = update(noisy, first, y[k], variances[k], covariances, result)
            if not math.isfinite(loglik):
                raise _diverged(NO_ROOM, cycle, t + dt)
            if adjust and not np.isnan(y[k]).all():
                adjust(result)
            logliks[k], current = loglik, result
            if size > self.unknowns.layout.variables:  # only parameters' means are reported
                total += current

        last, mean = current[:size].copy(), total[:size].mean(axis=1) / len(cycles)
        return Run(statistics, cycles, logliks, propagated, forecast, analysis, last, mean)

    @property
    def spans_state(self) -> bool:
        """Whether the forecast covariance can have full rank, which the score relies on."""
        return bool(self.local) or self.options.members > self.size

    def dynamics(self, statistics: Statistics) -> Dynamics:
        layout = self.unknowns.layout
        return Dynamics(self.problem, layout, statistics.constants, self.options.members)

    def observations(self, statistics: Statistics, cycles: range) -> tuple[Array, Array]:
        """Each cycle's observations and their error variances, both (cycles, observed)."""
        y = self.series.by_cycle(self.series.values, cycles, np.nan)
        variances = np.tile(statistics.error_variances, (len(cycles), 1))
        if self.series.variances is not None:
            variances += self.series.by_cycle(self.series.variances, cycles, 0.0)
        return y, variances

    def noise_root(self, statistics: Statistics, share: float) -> Matrix:
        """The root of the noise in a cycle that lasts `share` of an interval."""
        if share == 1:
            return statistics.noise_root
        return statistics.noise_root * statistics.noise_scale(np.array([share])).T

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

    def _noise_adder(self) -> Callable[..., int]:
        if self.local:
            return noise.add_sparse_noise
        return noise.add_matched_noise if self.level == noise.MATCHED else noise.add_noise

    def _level(self, variables: int, rank: int) -> int:
        if self.options.sampling == "random":
            return noise.RANDOM
        return (
            noise.CENTRED if self.local else noise.attainable(self.options.members, variables, rank)
        )

    def initial_ensemble(self, statistics: Statistics, stream: int) -> Array:
        prior, members = statistics.prior, self.options.members
        rank = prior.root.shape[1]
        draws = np.random.default_rng([self.options.seed, 0, stream]).standard_normal(
            (rank, members)
        )
        spread = noise.corrected(draws, np.empty((0, members)), self._level(0, rank))
        return prior.mean[:, None] + prior.root @ spread

    def _draws_of(self, stream: int) -> noise.Draws:
        seed = (self.options.seed, 1, stream)
        if self._draws.seed != seed:
            self._draws = noise.Draws(seed, self.rank, self.options.members, len(self.series.rows))
        return self._draws

    def _adjustment(self, stream: int, cycles: range) -> Callable[[Array], None] | None:
        options = self.options
        if options.inflation == 1 and not options.rotate:
            return None
        rng = np.random.default_rng([options.seed, 2, stream, cycles.start])
        return partial(
            inflate_and_rotate, inflation=options.inflation, rng=rng if options.rotate else None
        )


def _diverged(message: str, cycle: int, t: float, member: int | None = None) -> Diverged:
    where = f"cycle {cycle + 1} (time {t:g})"
    return Diverged(message.format(where if member is None else f"{where}, member {member + 1}"))
