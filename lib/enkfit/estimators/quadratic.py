"""The trust region's local model: a slope, and Fisher's information with BFGS corrections."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from enkfit.likelihood.interface import Likelihood, Metric, Springs
from enkfit.likelihood.region import BARRIER, Region, Step
from enkfit.numerics.arrays import Array, ratio

LARGE_GAIN = 10.0  # nats; far from the top a quadratic predicts much more than there is
QUADRATIC_WITHIN = 1.0  # nats of error, up to which a quadratic is corrected and not replaced
SECANTS = 4  # steps that the corrections remember
TURNED = 4.0  # the growth of the information along an earlier step, which shows that a ridge turns
NEARLY, MOST_DAMPINGS = (
    0.75,
    4,
)  # the radius over a damped step's length; the tries at that
TO_BOUNDARY = 0.9  # far from the top, a variance sent to zero may belong just short of it


@dataclass(frozen=True, eq=False)
class Task:
    likelihood: Likelihood
    region: Region
    springs: Springs
    tolerance: float

    @property
    def least_gain(self) -> float:
        return max(self.tolerance, self.likelihood.noise)

    def value(self, point: Array) -> float:
        return self.likelihood.value(point) - self.springs.energy(point)


@dataclass(frozen=True, eq=False)
class Trial:
    move: Array
    planned: float  # the gain of the quadratic's own move, in nats
    predicted: float
    length: float


class _Secant(NamedTuple):
    """A step, the slope's fall over it, and the information along it at its start."""

    move: Array
    fall: Array
    bend: float


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The quadratic at a point. Nothing is computed until it is needed."""

    task: Task
    point: Array
    value: float
    inherited: Array | None = None  # an earlier information, which still serves
    earlier: tuple[_Secant, ...] = ()
    arrival: _Secant | None = None  # the step that led here, with the slope at its start
    was_refused: bool = False  # whether a step from here has failed

    @property
    def is_fresh(self) -> bool:
        return self.inherited is None

    def refreshed(self) -> "Quadratic":
        return Quadratic(self.task, self.point, self.value)

    def refused(self, trial: Trial, tried: "Quadratic") -> "Quadratic":
        """With what a step that failed has shown of the curvature."""
        if not self.is_fresh:
            return self.refreshed()
        secants = self.secants
        if (lesson := tried.arrival) and trial.predicted > self.task.likelihood.slope_error:
            rates = np.where(self.metric.is_log, ratio(lesson.move, trial.move), 1.0)
            secants += (_Secant(trial.move, self.slope - tried.slope * rates, lesson.bend),)
        taught = Quadratic(self.task, self.point, self.value, None, secants, was_refused=True)
        vars(taught).update(slope=self.slope, information=self.information, metric=self.metric)
        return taught

    @cached_property
    def secants(self) -> tuple[_Secant, ...]:
        if not (last := self.arrival):
            return self.earlier
        return *self.earlier, last._replace(fall=last.fall - self.slope)

    @cached_property
    def slope(self) -> Array:
        if not np.isfinite(self.value):
            return np.full(len(self.point), np.nan)
        return self.task.likelihood.slope(self.point)

    @cached_property
    def information(self) -> Array:
        if self.inherited is not None:
            return self.inherited
        if not np.isfinite(self.value):
            return np.full((len(self.point),) * 2, np.nan)
        return self.task.likelihood.information(self.point)

    @cached_property
    def curvature(self) -> Array:
        curvature = self.information
        for move, fall, bend in self.secants:
            if move @ self.information @ move < TURNED * bend:
                curvature = bfgs_update(curvature, move, fall)
        return curvature

    @cached_property
    def metric(self) -> Metric:
        if not np.isfinite(self.value):
            return Metric.relative(self.point, np.eye(len(self.point)))
        metric = self.task.likelihood.metric(self.point, self.information)
        is_pulled = self.task.springs.stiffness > 0
        return replace(metric, is_log=metric.is_log & ~is_pulled)

    @cached_property
    def region(self) -> Region:
        """Where a step may go. For a logarithm, a bound is where the straight step would end."""
        region, scales, is_log = self.task.region, self.metric.scales, self.metric.is_log
        if is_log.any():
            shares = (np.array([region.low, region.high]) - self.point) / scales
            ends = self.point + scales * np.log1p(shares.clip(-1))
            low, high = np.where(is_log, ends, [region.low, region.high])
            region = replace(region, low=low, high=high)
        return region.within(self.point, self.metric.longest)

    @cached_property
    def best(self) -> Step:
        """The step of any length. Corrections talk its gain down only once a step has failed."""
        corrected = self._step(self.curvature)
        is_doubted = self.is_fresh and self.secants and not self.was_refused
        if corrected.gain > self.task.least_gain or not is_doubted:
            return corrected
        return max(corrected, self._step(self.information), key=lambda step: step.gain)

    def damping_for(self, radius: float) -> float:
        """Levenberg's damping, under which the step is about as long as the radius."""
        damping, move = 0.0, self.best.move
        for _ in range(MOST_DAMPINGS):
            if not (length := self.length(move)) > radius / NEARLY:
                break
            damping += self._pull @ move / length**2 * (length / radius - 1)
            move = self._step(self.curvature, damping).move
        return damping

    def trial(self, damping: float, radius: float) -> Trial:
        springs, scales = self.task.springs, self.metric.scales
        region = self.region.within(self.point, np.where(scales < np.inf, radius * scales, np.inf))
        is_free = radius == np.inf and not damping
        step = self.best if is_free else self._step(self.curvature, damping, region)
        is_rash = step.is_constrained and step.gain > LARGE_GAIN and not springs.stiffness.any()
        move = step.move * (TO_BOUNDARY if is_rash else 1)
        gain = float(self.slope @ move - move @ self.curvature @ move / 2)
        planned = gain + springs.energy(self.point) - springs.energy(self.point + move)
        pulled = springs.plus(Springs(damping / scales**2, self.point))
        move, gain = self.task.likelihood.improved(self.point, move, gain, region, pulled)
        gain += springs.energy(self.point) - springs.energy(self.point + move)
        return Trial(move, planned, gain, self.length(move))

    def after(self, trial: Trial) -> "Quadratic":
        task, scales, is_log = self.task, self.metric.scales, self.metric.is_log
        rates = np.where(is_log, np.exp(trial.move / scales), 1.0)
        point = self.point + trial.move
        if is_log.any():
            curved = (self.point + scales * (rates - 1)).clip(task.region.low, task.region.high)
            point = np.where(is_log, curved, point)
        point = task.likelihood.settled(point, task.region, task.springs)
        value = task.value(point)
        if not (error := abs(value - self.value - trial.predicted)) < QUADRATIC_WITHIN:
            return Quadratic(task, point, value)
        last = _Secant(trial.move, self.slope, trial.move @ self.information @ trial.move)
        *earlier, last = (
            _Secant(m * rates, f / rates, bend) for m, f, bend in (*self.secants, last)
        )
        if task.likelihood.shares_work or len(earlier) > 2 * SECANTS or 2 * error > trial.predicted:
            return Quadratic(task, point, value, None, tuple(earlier[1 - SECANTS :]), last)
        return Quadratic(task, point, value, self.information, tuple(earlier), last)

    @property
    def _pull(self) -> Array:
        return self.slope + self.task.springs.force(self.point)

    def _step(self, curvature: Array, damping: float = 0.0, region: Region | None = None) -> Step:
        extra = self.task.springs.stiffness + damping / self.metric.scales**2
        barrier = max(BARRIER, self.task.tolerance / 1000)
        region = region or self.region
        return region.best_step(self.point, self._pull, curvature + np.diag(extra), barrier)

    def length(self, move: Array) -> float:
        return float(np.linalg.norm(move / self.metric.scales))


def bfgs_update(curvature: Array, move: Array, fall: Array) -> Array:
    """Agree with the slope's fall over a move. Powell's damping keeps the matrix positive."""
    expected = curvature @ move
    fall = np.where(curvature.diagonal() > 0, fall, 0.0)
    before, now = move @ expected, move @ fall
    if not before > 0:
        return curvature
    if now < 0.2 * before:
        share = 0.8 * before / (before - now)
        fall, now = share * fall + (1 - share) * expected, 0.2 * before
    return curvature + np.outer(fall, fall / now) - np.outer(expected, expected / before)
