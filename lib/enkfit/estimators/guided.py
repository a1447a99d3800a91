"""The filter's likelihood, guided by surrogates.

Its value is a pass of the filter. The slope and the information are those of that pass's
surrogate, and the next trial is that surrogate's top, so the model runs only to renew it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from enkfit.estimators.checkpoint import Record
from enkfit.estimators.convergence import APPROXIMATE_SLOPE, EXACT_FIT, NEAR, noiseless_sd
from enkfit.estimators.objective import Objective
from enkfit.estimators.passes import Halted
from enkfit.estimators.quadratic import LARGE_GAIN
from enkfit.estimators.trust_region import maximise
from enkfit.likelihood.interface import Likelihood, Metric, Springs
from enkfit.likelihood.region import Region
from enkfit.likelihood.surrogate.surrogate import Surrogate
from enkfit.numerics.arrays import Array
from enkfit.statespace.unknowns import Unknowns

TRUSTED = 0.02  # the share of a forecast's variance that a surrogate may leave unexplained
STEEPEST_FALL = 3.0  # beyond that, the most by which a variance is divided in a pass
MISFIT = 0.1  # nats an observation, to be gained by the constants alone, at which they go first
CLOSE = 2.0  # nats
SCALE_LIKE = 5.0  # a positive constant whose span is above its value over this acts as a scale
RESCALING = 100.0  # the factor by which a first guess of a covariance is tried


@dataclass(frozen=True, eq=False)
class Expansion:
    """What the surrogate of a pass says of its own anchor."""

    slope: Array
    information: Array
    spans: Array
    is_linear: bool
    is_affine: bool
    nonlinearity: float
    misleads: bool
    mismatch: float
    has_wide_prior: bool  # which is asked only at the start of a climb
    first_width: float  # what the objective's first cycles pay for the width of their predictions


class GuidedLikelihood(Likelihood):
    """If `conditional`, it leaves out the terms of the objective's first cycles."""

    shares_work = True

    def __init__(
        self, objective: Objective, tolerance: float, *, conditional: bool = False
    ) -> None:
        self.objective, self.unknowns, self._tolerance = objective, objective.unknowns, tolerance
        self._is_conditional = conditional
        self._given = objective.first_cycles if conditional else objective.filter.series.given
        self._expansions: dict[bytes, Expansion] = {}
        self._noiseless: set[bytes] = set()
        self._settled: dict[bytes, tuple[Array, float]] = {}  # the pass beside each, and its value
        self._may_settle, self._can_settle = True, False

    def value(self, point: Array) -> float:
        if (key := point.tobytes()) in self._settled:
            return self._settled[key][1]
        found = self.objective.at(point)
        if key in self._noiseless and found is self.objective.best:
            raise Halted(EXACT_FIT)
        return found.loglik - (found.first_terms if self._is_conditional else 0.0)

    def settled(self, point: Array, region: Region, springs: Springs) -> Array:
        """Variable projection (Golub and Pereyra 1973): refit the constants that enter straight.

        Their ridge with one that curves can be far too narrow for any straight step to follow.
        """
        if not (self._may_settle and self._can_settle and np.isfinite(value := self.value(point))):
            return point
        found = self.expansion(point)
        alone = region.holding(np.isfinite(found.spans) | ~self.unknowns.is_constant)
        curvature = found.information + np.diag(springs.stiffness)
        step = alone.best_step(point, found.slope + springs.force(point), curvature)
        if not (found.is_linear and self._tolerance < step.gain < np.inf):
            return point
        other = point + step.move

        def ask(surrogate: Surrogate) -> Record:
            given = surrogate.conditioned(self._given)
            return {"gain": -given.value(point) + given.value(other)}

        gain = self._consult(point, ask)["gain"]
        if not gain > springs.energy(other) - springs.energy(point):
            return point
        self._settled[other.tobytes()] = point, value + gain
        return other

    def confirmed(self, point: Array) -> Array:
        """The same point, if a pass there has the value that was expected of it.

        If it has not, the pass beside which it was settled, from which none will be again.
        """
        if (settled := self._settled.pop(point.tobytes(), None)) is None:
            return point
        if abs(self.value(point) - settled[1]) < NEAR:
            return point
        del self._expansions[point.tobytes()]
        self._may_settle = False
        return settled[0]

    def _consult(self, point: Array, ask: Callable[[Surrogate], Record]) -> Record:
        anchor = self._settled.get(point.tobytes(), (point,))[0]
        return self.objective.consult(self.objective.at(anchor), ask)

    def slope(self, point: Array) -> Array:
        return self.expansion(point).slope

    def information(self, point: Array) -> Array:
        return self.expansion(point).information

    def expansion(self, point: Array) -> Expansion:
        if (key := point.tobytes()) not in self._expansions:
            record = self._consult(point, partial(self._expand, point))
            self._expansions[key] = found = Expansion(**record)
            is_straight = np.isinf(found.spans[self.unknowns.fitted_constants])
            self._can_settle = found.is_linear and 0 < is_straight.sum() < len(is_straight)
            self.noise = 0.0 if found.is_linear else NEAR
            self.slope_error = 0.0 if found.is_linear else APPROXIMATE_SLOPE
            if not found.is_linear and self.unknowns.fitted_constants:
                self.slope_error = LARGE_GAIN  # from which differences of the filter take over
        return self._expansions[key]

    def metric(self, point: Array, information: Array) -> Metric:
        found, relative = self.expansion(point), Metric.relative(point, information)
        if found.is_linear and found.is_affine:
            return relative
        metric = curved_metric(self.unknowns, point, relative.scales, found.spans)
        if not found.is_linear:
            return metric
        # Only the constants can mislead the surrogate of a linear model.
        return replace(metric, scales=np.where(self.unknowns.is_constant, metric.scales, np.inf))

    def improved(
        self, point: Array, move: Array, gain: float, region: Region, springs: Springs
    ) -> tuple[Array, float]:
        """A constant that curves keeps its move, and the rest are refitted on the surrogate."""
        found = self.expansion(point)
        is_curved = np.isfinite(found.spans)
        if not (region := region.holding(is_curved)).free.any() or not np.isfinite(move).all():
            return move, gain
        if found.nonlinearity > TRUSTED:
            # Its residual stays as the spread shrinks, so it would send a variance to zero at once.
            least = np.where(self.unknowns.is_positive, point / STEEPEST_FALL, region.low)
            region = replace(region, low=np.maximum(region.low, least))
        starts = [point, point + move * is_curved, point + move] if is_curved.any() else [point]
        ask = partial(self._top, starts, region, springs)
        record = self._consult(point, ask)
        better, heights = record["top"] - point, record["heights"]
        if record["is_noiseless"]:
            self._noiseless.add((point + better).tobytes())
        # Near the top the quadratic has learnt of curves which the surrogate lacks.
        if is_curved.any() and abs(heights[-2] - heights[0] - gain) < CLOSE:
            return better, gain + heights[-1] - heights[-2]
        return better, float(np.nan_to_num(heights[-1] - heights[0]))

    def gain_left(self, point: Array, region: Region) -> float:
        """By a climb on the surrogate, which learns of curvature that the information lacks."""
        region = region.within(point, self.metric(point, self.information(point)).longest)

        def ask(surrogate: Surrogate) -> Record:
            base, ascent = surrogate.value(point), maximise(surrogate, region, point, NEAR / 100)
            return {"gain": ascent.value - base + ascent.predicted_gain}

        return self._consult(point, ask)["gain"]

    def _expand(self, point: Array, surrogate: Surrogate) -> Record:
        given, is_first = surrogate.conditioned(self._given), not self._expansions
        return {
            "slope": given.slope(point),
            "information": given.information(point),
            "spans": given.survey.spans,
            "is_linear": given.is_linear,
            "is_affine": given.survey.is_affine,
            "nonlinearity": given.linearisation.nonlinearity,
            "misleads": misleads(given),
            "mismatch": given.mismatch,
            "has_wide_prior": is_first and given.has_wide_prior,
            "first_width": given.width(self.objective.first_cycles),
        }

    def _top(
        self, starts: list[Array], region: Region, springs: Springs, surrogate: Surrogate
    ) -> Record:
        """The first of the `starts` is the anchor. Also gives the values there and at the top."""
        surrogate, series = surrogate.conditioned(self._given), surrogate.filter.series
        anchor, found, floor = starts[0], self.expansion(starts[0]), noiseless_sd(series)
        heights, large = list(map(surrogate.value, starts)), MISFIT * series.count
        choices = list(zip(starts, heights, strict=True))[1:] or [(anchor, 0.0)]
        top = max(choices, key=lambda each: each[1] - springs.energy(each[0]))[0]

        def is_noiseless(point: Array, value: float = 0.0) -> bool:
            return bool((surrogate.sharpest(point) < floor).any())

        def climb(within: Region, start: Array, tolerance: float) -> Array:
            known = found.information if start is anchor else None
            options: dict[str, Any] = {
                "springs": springs,
                "curvature": known,
                "until": is_noiseless,
            }
            return maximise(surrogate, within, start, tolerance, **options).point

        def climb_alone(chosen: np.ndarray, start: Array) -> Array:
            alone = region.holding(~chosen)
            is_far = alone.best_step(anchor, found.slope, found.information).gain > large
            return climb(alone, start, large) if is_far else start

        # Fit the mean's parameters first, so that the variances do not absorb their bias.
        top = climb_alone(surrogate.shifts, top)
        top = _rescaled(surrogate, region, top) if self.objective.passes == 1 else top
        top = climb_alone(self.unknowns.is_constant, top)
        top = climb(region, top, max(self._tolerance, self.noise) / 10)
        heights.append(surrogate.value(top))
        return {"top": top, "heights": np.array(heights), "is_noiseless": is_noiseless(top)}


def misleads(surrogate: Surrogate) -> bool:
    """Whether the slopes of a surrogate that is not the model are too rough to end a search."""
    is_curved = surrogate.linearisation.nonlinearity > TRUSTED
    return bool(surrogate.unknowns.fitted_constants) or is_curved or not surrogate.has_sound_slopes


def curved_metric(unknowns: Unknowns, point: Array, sizes: Array, spans: Array) -> Metric:
    """Rates, capacities and gains multiply, so their ridges are nearly straight in logarithms.

    Any other constant moves by no more than two of the `spans` within which its effect is straight.
    """
    is_log = (unknowns.low >= 0) & (SCALE_LIKE * spans > point) & (sizes < np.inf)
    scales = np.where(is_log, np.maximum(point, np.minimum(sizes, spans)), np.minimum(sizes, spans))
    longest = np.where(is_log, scales, 2 * spans)
    return Metric(np.where(scales > 0, scales, np.inf), longest, is_log)


def _rescaled(surrogate: Surrogate, region: Region, point: Array) -> Array:
    """The first guesses of the covariances, together and then each, at the data's magnitude."""
    blocks = [np.r_[block.at] for block in surrogate.unknowns.free_blocks]
    value, reference = surrogate.value(point), region.holding(surrogate.unknowns.outside_blocks)
    for at in [np.concatenate(blocks), *blocks] if len(blocks) > 1 else blocks:
        factor = RESCALING ** np.sign(surrogate.slope(point)[at] @ point[at])
        while True:
            trial = point.copy()
            trial[at] *= factor
            if not (reference.contains(trial) and (new := surrogate.value(trial)) > value + CLOSE):
                break
            point, value = trial, new
    return point
