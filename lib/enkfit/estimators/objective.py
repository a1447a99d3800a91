"""The log-likelihood as a function of θ: what every search calls, counts and records."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.score import Score, Slope
from enkfit.errors import Diverged
from enkfit.estimators.checkpoint import Journal, Record
from enkfit.estimators.options import Status
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.quantities import Kind
from enkfit.statespace.series import Series
from enkfit.statespace.statistics import Prior
from enkfit.statespace.unknowns import Block, Unknowns

Progress = Callable[[str, int, float], None]


@dataclass(frozen=True)
class Stop:
    """Why a search ended."""

    status: Status
    message: str
    estimate: "Point | None" = None  # unless it is the best point


class Halted(Exception):
    """A search is ended from outside its own loop."""

    def __init__(self, status: Status, message: str) -> None:
        self.stop = Stop(status, message)


@dataclass(frozen=True, eq=False)
class Point:
    """One evaluation. A trial that blew up has a log-likelihood of −∞."""

    theta: Array
    loglik: float
    mean: Array  # (augmented,) the state's mean over time
    prior: Prior | None = None
    cycle: int | None = None  # how far an online search had come
    last_ensemble: Array | None = None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """An evaluation with its slope."""

    theta: Array
    loglik: float
    gradient: Array
    information: Array  # a guess of the Hessian's diagonal, negated

    def curvature(self, unknowns: Unknowns) -> Array:
        """The information, raised where a step on it would carry an sd past zero."""
        towards_zero = -ratio(self.gradient, self.theta)
        return np.maximum(self.information, towards_zero * unknowns.is_positive)


class Objective:
    def __init__(
        self,
        filter: Filter,
        journal: Journal,
        *,
        prior: Prior | None,
        progress: Progress | None = None,
    ) -> None:
        self.filter, self.unknowns, self.journal = filter, filter.unknowns, journal
        self.prior, self.progress = prior, progress
        self.max_passes = self.ceiling = np.inf  # a search halts at either
        self.stage = "search"
        self.points: list[Point] = []
        self.steps = 0.05 * self.unknowns.units  # of the differences for settings

    @property
    def passes(self) -> int:
        return len(self.points)

    @property
    def best(self) -> Point:
        return max(self.points, key=lambda point: point.loglik)

    def evaluate(
        self,
        theta: Array,
        summarise: Callable[[Run], Record] | None = None,
        *,
        prior: Prior | None = None,
        stream: int = 0,
        trial: bool = True,
    ) -> Record:
        """One pass. A `trial` may blow up, unless it is the first; any other pass raises."""
        if self.passes >= self.max_passes:
            raise Halted(
                Status.MAX_PASSES,
                f"Not converged: the search used all {self.passes} passes. Raise max_passes, or "
                "start again from these estimates.",
            )

        def compute() -> Record:
            statistics = self.unknowns.statistics(theta, prior or self.prior)
            try:
                run = self.filter.run(statistics, keep=summarise is not None, stream=stream)
                return {"loglik": run.loglik, "mean": run.mean} | (
                    summarise(run) if summarise else {}
                )
            except Diverged:
                if not (trial and self.passes):
                    raise
                return {"loglik": -np.inf, "mean": np.full(self.filter.size, np.nan)}

        record = self.journal.recall(theta.tobytes() + str(self.passes).encode(), compute)
        self.points.append(Point(theta.copy(), record["loglik"], record["mean"], prior))
        if self.progress:
            self.progress(self.stage, self.passes, record["loglik"])
        if record["loglik"] > self.ceiling:
            raise Halted(
                Status.STALLED,
                "The model reproduces the observations exactly, so the likelihood grows without "
                "limit as the noise shrinks. Fix R at the precision of the measurements.",
            )
        return record

    def value(self, theta: Array) -> float:
        return self.evaluate(theta)["loglik"]

    def scored(self, theta: Array, about: Array) -> Evaluation:
        """One pass, for the slope in all but the settings, which get zeros.

        The chain rule from the covariances to θ is taken at `about`.
        """

        def summarise(run: Run) -> Record:
            score = self.filter.smoother(run).score()
            return slope_in_theta(self.unknowns, about, score, self.prior is None)

        record = self.evaluate(theta, summarise)
        slopes = (record.get(key, np.zeros_like(theta)) for key in ("gradient", "information"))
        return Evaluation(theta, record["loglik"], *slopes)

    def differentiate(self, theta: Array) -> Evaluation:
        """The whole slope at θ. Each setting costs two more passes."""
        here = self.scored(theta, theta)
        if here.loglik > -np.inf:
            for i in self.unknowns.settings.values():
                here.gradient[i], here.information[i] = self._difference(here, i)
        return here

    def _difference(self, here: Evaluation, i: int) -> tuple[float, float]:
        """Slope and curvature in θ[i], over a step that adapts to about its standard error.

        A much shorter step would measure the roughness of the ensemble's likelihood.
        """
        for _ in range(8):
            length = self.steps[i]
            step = length * np.eye(1, len(here.theta), i)[0]
            up, down = self.value(here.theta + step), self.value(here.theta - step)
            if np.isfinite(bend := abs(2 * here.loglik - up - down)):
                if not 0.2 < bend < 1.5:
                    factor = np.clip(np.sqrt(0.6 / max(bend, 1e-9)), 0.05, 3)
                    self.steps[i] = min(length * factor, 0.25 * self.unknowns.units[i])
                return (up - down) / (2 * length), bend / length**2
            self.steps[i] /= 10
        raise Diverged(f"The filter blows up at the slightest change of {self.unknowns.names[i]}.")


def exact_fit_ceiling(series: Series) -> float:
    """The log-likelihood of predictions so sharp that the data can hold no noise at all."""
    high, low = np.fmax.reduce(series.values), np.fmin.reduce(series.values)
    ranges = (high - low)[high > low]
    sharpest = 1e-10 * ranges.min() if ranges.size else 1e-5 * (np.nanmax(np.abs(high)) or 1.0)
    return -series.count * float(np.log(sharpest))


def block_slope(block: Block, score: Score) -> Slope:
    """The part of a score that concerns one block."""
    if block.kind is Kind.OBSERVATION_NOISE:
        return score.errors
    rows, noise = block.rows, score.noise
    return Slope(noise.score[rows][:, rows], noise.precision[rows], noise.count)


def slope_in_theta(
    unknowns: Unknowns, theta: Array, score: Score, stationary_start: bool
) -> Record:
    """Carry the score through the factors. Entries for settings stay zero."""
    gradient, information = np.zeros_like(theta), np.zeros_like(theta)
    for block in unknowns.free_blocks:
        factor, part, slope = block.factor, theta[block.at], block_slope(block, score)
        renewal = unknowns.renewal(theta, block)
        gradient[block.at] = renewal * factor.gradient(part, slope.score, unknowns.sparse)
        information[block.at] = 2 * factor.information(part, renewal * slope.precision)
        if stationary_start and block.kind is Kind.AMPLITUDE:
            gradient[block.at] += factor.gradient(part, score.prior[block.rows], False)
        # Noise that no observation sees still gets a slope, out of rounding error alone.
        sizes = np.maximum(factor.units(part), unknowns.units[block.at])
        unseen = information[block.at] * sizes**2 < 1e-24
        gradient[block.at][unseen] = information[block.at][unseen] = 0.0
        if block.kind is Kind.AMPLITUDE and (i := unknowns.memories.get(block.owner)) is not None:
            rate = 2 * theta[i] / (1 + theta[i] ** 2) ** 2  # of the memory with θ
            gradient[i] = rate * score.memory[block.rows].sum()
            # A memory acts much as the amplitude does, by the power at low frequencies.
            information[i] = (rate * part[0] / renewal) ** 2 * information[block.at.start]
    return {"gradient": gradient, "information": information, "mean": score.mean}
