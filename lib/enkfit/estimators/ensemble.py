"""The slope of the filter's own likelihood, for problems that have no surrogate.

The smoother's score gives it for covariances and memories, with a guess of each one's information.
Constants get central differences, along directions in which they are uncorrelated. The same passes
give their whole information, from the change in each innovation v and its variance d:

    I(i,j) = Σ [ ∂ᵢv ∂ⱼv / d + ∂ᵢd ∂ⱼd / 2d² ]
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.moments import moments_of
from enkfit.assimilation.score import Score, Slope
from enkfit.errors import Diverged
from enkfit.estimators.checkpoint import Record
from enkfit.estimators.convergence import APPROXIMATE_SLOPE, NEAR
from enkfit.estimators.objective import Objective
from enkfit.likelihood.bounds import continued
from enkfit.likelihood.interface import Likelihood
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.quantities import Kind
from enkfit.statespace.unknowns import Block, Unknowns

UNSEEN = 1e-24  # information about a relative change, which rounding error alone would give
FIRST_STEP = 0.05  # of a constant's size
STEP = 0.7  # standard errors; a much shorter one would measure the likelihood's roughness
MISMATCH = 5.0  # differences over steps that are out by more than this factor are taken again
MOST_TRIALS = 6
NARROWEST = 1e-10  # the least eigenvalue of the constants' information, scaled to a unit diagonal
GROWTH, LONGEST = 1e4, 1e15  # of a step that changes nothing, and as a multiple of the first guess


@dataclass(frozen=True, eq=False)
class Slopes:
    """A pass with its slope in θ, and in natural coordinates."""

    theta: Array
    loglik: float
    gradient: Array
    information: Array  # a guess of the diagonal; zero for constants
    natural_gradient: Array
    natural_information: Array
    spread: Array  # (constants, directions), whose square is the inverse of their information


class EnsembleLikelihood(Likelihood):
    """The filter's log-likelihood. A point costs a pass, and two more runs for each constant."""

    noise, slope_error, shares_work = NEAR, APPROXIMATE_SLOPE, True

    def __init__(self, objective: Objective) -> None:
        self.objective, self.unknowns = objective, objective.unknowns
        self._steps = np.diag(FIRST_STEP * self.unknowns.units[self.unknowns.fitted_constants])
        self._found: dict[bytes, Slopes | None] = {}

    def at(self, theta: Array) -> Slopes:
        objective, constants = self.objective, self.unknowns.fitted_constants

        def summarise(run: Run) -> Record:
            score = objective.filter.smoother(run).score()
            record = chain_rule(self.unknowns, theta, score, objective.prior is None)
            if self._given_alone:  # whose likelihood a conditional one lacks
                alone, cycles = self._given_alone
                score = alone.smoother(alone.run(run.statistics, keep=True, cycles=cycles)).score()
                part = chain_rule(self.unknowns, theta, score, objective.prior is None)
                record |= {key: record[key] - part[key] for key in ("gradient", "natural_gradient")}
            return record

        record = objective.evaluate(theta, summarise)
        keys = "gradient", "information", "natural_gradient", "natural_information"
        slopes = {key: record.get(key, np.zeros_like(theta)) for key in keys}
        spread = np.zeros_like(self._steps)
        if constants and record["loglik"] > -np.inf:
            found = objective.recall(theta, lambda: self._differences(theta, record["loglik"]))
            slopes["gradient"][constants] = slopes["natural_gradient"][constants] = found[
                "gradient"
            ]
            self._steps, spread = found["steps"], found["spread"]
        return Slopes(theta, record["loglik"], **slopes, spread=spread)

    @cached_property
    def _given_alone(self) -> tuple[Filter, range] | None:
        """A filter that sees only the rows that are given, and the cycles up to the last."""
        filter = self.objective.filter
        if not (series := filter.series).given_rows:
            return None
        assert series.given is not None
        values = np.where(series.given[series.ends, None], series.values, np.nan)
        alone = replace(filter.model, series=replace(series, values=values, given=None))
        return Filter(alone, filter.scheme), range(np.flatnonzero(series.given)[-1] + 1)

    def value(self, point: Array) -> float:
        slopes = self._slopes(point)
        return -np.inf if slopes is None else slopes.loglik

    def slope(self, point: Array) -> Array:
        slopes = self._slopes(point)
        return np.zeros_like(point) if slopes is None else slopes.natural_gradient

    def _slopes(self, point: Array) -> Slopes | None:
        if (key := point.tobytes()) not in self._found:
            try:
                self._found[key] = self.at(self.unknowns.theta_at(point))
            except Diverged:
                self._found[key] = None
        return self._found[key]

    def information(self, point: Array) -> Array:
        if (slopes := self._slopes(point)) is None:
            return np.full((len(point), len(point)), np.nan)
        information, spread = np.diag(slopes.natural_information), slopes.spread
        sizes = np.linalg.norm(spread, axis=1)
        root = ratio(np.linalg.pinv(ratio(spread, sizes[:, None])), sizes)
        information[np.ix_(self.unknowns.fitted_constants, self.unknowns.fitted_constants)] = (
            root.T @ root
        )
        return information

    def _differences(self, theta: Array, loglik: float) -> Record:
        steps, count, runs = self._steps, len(self._steps), 0
        gradient, spread = np.zeros(count), np.zeros((count, count))
        for _ in range(MOST_TRIALS):
            pairs = [(self._shifted(theta, step), self._shifted(theta, -step)) for step in steps.T]
            runs += 2 * count
            if any(failed := [None in pair for pair in pairs]):
                steps = steps / np.where(failed, 10, 1)
                continue
            compared = [_compare(up, down, loglik) for up, down in pairs if up and down]
            rises, bends, changes = zip(*compared, strict=True)
            back = np.linalg.inv(steps)
            gradient, design = np.array(rises) @ back, np.array(changes).T @ back
            spread, wanted = self._whitened(design.T @ design, steps)
            factors = np.linalg.svd(back @ wanted, compute_uv=False)
            if factors.max() < MISMATCH and max(bends) < MISMATCH:
                steps = steps if factors.min() < 1 else wanted  # never shorter than they need be
                break
            steps = wanted
        else:
            if not spread.any() and any(failed):
                raise Diverged(
                    "The filter fails at the slightest change of the fitted constants. Try other "
                    "first guesses, or give them bounds within which the model works."
                )
        return {"gradient": gradient, "spread": spread, "steps": steps, "runs": runs}

    def _whitened(self, information: Array, steps: Array) -> tuple[Array, Array]:
        """The spread, in which what is not seen has none; and the next steps."""
        seen, units = (
            information.diagonal() > 0,
            self.unknowns.units[self.unknowns.fitted_constants],
        )
        scales = information.diagonal()[seen] ** -0.5
        curvatures, axes = np.linalg.eigh(information[seen][:, seen] * scales * scales[:, None])
        wanted = np.diag(np.minimum(GROWTH * np.abs(steps).max(axis=1), LONGEST * units))
        wanted[np.ix_(seen, seen)] = (
            STEP * scales[:, None] * axes / curvatures.clip(NARROWEST) ** 0.5
        )
        usable = seen.copy()
        usable[seen] = curvatures > NARROWEST
        return wanted * usable / STEP, wanted

    def _shifted(self, theta: Array, shift: Array) -> tuple[float, Array, Array] | None:
        """The log-likelihood, and each prediction's mean and variance, with the constants moved."""
        moved = theta.copy()
        moved[self.unknowns.fitted_constants] += shift
        if (found := continued(self._predictions, self.unknowns, moved)) is None:
            return None
        means, variances = found[1:].reshape(2, -1)
        return (found[0], means, variances) if (variances >= 0).all() else None

    def _predictions(self, theta: Array) -> Array | None:
        """The same three things, in one row."""
        filter = self.objective.filter
        if (run := self.objective.try_theta(theta, keep=True)) is None:
            return None
        predicted, seen = moments_of(run.forecast[:, filter.observed_rows]), ~np.isnan(run.y)
        if filter.series.given is not None:
            seen[filter.series.given] = False
        return np.r_[run.loglik, predicted.mean[seen], (predicted.sd**2 + run.variances)[seen]]


def _compare(up: tuple, down: tuple, loglik: float) -> tuple[float, float, Array]:
    """The likelihood's rise and bend over a step, and the predictions' standardised change."""
    variances = up[2] + down[2]
    changes = (up[1] - down[1]) / np.sqrt(2 * variances), (up[2] - down[2]) / variances / np.sqrt(2)
    return (up[0] - down[0]) / 2, abs(2 * loglik - up[0] - down[0]), np.concatenate(changes)


def block_slope(block: Block, score: Score) -> Slope:
    """The part of a score that concerns one block."""
    if block.kind is Kind.OBSERVATION_NOISE:
        return score.errors
    rows, noise = block.rows, score.noise
    return Slope(noise.score[rows][:, rows], noise.precision[rows], noise.count)


def chain_rule(unknowns: Unknowns, theta: Array, score: Score, stationary_start: bool) -> Record:
    """Carry the score to θ and to the natural coordinates. Entries for constants stay zero."""
    gradient, information, natural, natural_information = slopes = np.zeros((4, len(theta)))
    for block in unknowns.free_blocks:
        factor, at, slope = block.factor, block.at, block_slope(block, score)
        renewal = unknowns.renewal(theta, block)
        matrix, precision = renewal * slope.score, renewal * slope.precision
        if block.kind is Kind.AMPLITUDE:
            matrix = matrix.diagonal() + stationary_start * score.prior[block.rows]
        gradient[at] = factor.gradient(theta[at], matrix, unknowns.sparse)
        information[at] = 2 * factor.information(theta[at], precision)
        natural[at], natural_information[at] = factor.slope(matrix, precision)
        sizes = np.maximum(factor.units(theta[at]), unknowns.units[at])
        slopes[:, at] *= information[at] * sizes**2 >= UNSEEN
        if block.kind is Kind.AMPLITUDE and (i := unknowns.memories.get(block.owner)) is not None:
            natural[i] = score.memory[block.rows].sum()
            # A memory acts much as the amplitude does, by the power at low frequencies.
            natural_information[i] = (theta[at.start] / renewal) ** 2 * information[at.start]
            rate = 2 * theta[i] / (1 + theta[i] ** 2) ** 2  # of the memory with θ
            gradient[i], information[i] = rate * natural[i], rate**2 * natural_information[i]
    return {
        "gradient": gradient,
        "information": information,
        "natural_gradient": natural,
        "natural_information": natural_information,
        "mean": score.mean,
    }
