"""The effects of all the fitted constants on the members of one pass."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from enkfit.likelihood.bounds import continued
from enkfit.likelihood.surrogate.kalman import Coefficients
from enkfit.likelihood.surrogate.regression import Linearisation
from enkfit.likelihood.surrogate.sensitivity import (
    Sensitivity,
    central,
    far_factor,
    forward,
    relative_size,
)
from enkfit.numerics.arrays import Array, ratio

FINER = 30  # a one-sided difference needs a step so many times shorter than a central one


@dataclass(frozen=True, eq=False)
class Survey:
    """What central differences showed of each coordinate. It serves later passes nearby.

    Attributes:
        origins: The value at which it was surveyed.
        steps: Over which its effect was measured.
        spans: How far it can move before its effect on the model curves.
        is_affine: Whether the constants together enter the model to first order only.
    """

    origins: Array
    steps: Array
    spans: Array
    is_affine: bool


class Effects:
    """Given an `earlier` survey, a constant that is still within its span takes a single run.

    Attributes:
        each: By the constants' order.
    """

    def __init__(self, linear: Linearisation, point: Array, earlier: Survey | None) -> None:
        self._linear, self._point, self._unknowns = linear, point, linear.filter.unknowns
        size, constants = len(point), self._unknowns.fitted_constants
        origins, steps, spans = point.copy(), np.zeros(size), np.full(size, np.inf)
        self.each: list[Sensitivity] = []
        for i in constants:
            if earlier and (found := self._again(i, earlier)):
                origins[i], steps[i] = earlier.origins[i], earlier.steps[i]
            else:
                scale = abs(point[i]) or self._unknowns.units[i]
                found = central(partial(self._shifted, i), linear.outputs, scale, linear.rounding)
                steps[i] = found.step
            spans[i] = found.span
            self.each.append(found)
        is_affine = not earlier and bool(np.isinf(spans).all()) and not self._multiply(steps)
        self.survey = Survey(origins, steps, spans, is_affine)

    def curvature(self, score: Coefficients) -> Array:
        """What their second-order effects add to the Hessian, given its slope in the system."""
        constants, base, survey = self._unknowns.fitted_constants, self._linear.outputs, self.survey
        far = far_factor(self._linear.rounding)
        steps = np.diag(np.minimum(far * survey.steps, survey.spans / FINER))

        def second_difference(step: Array) -> float:
            up, down = self._sweep(step), self._sweep(-step)
            if up is None or down is None:
                return np.nan
            return sum(map(np.vdot, score, self._linear.slopes(base, up + down - 2 * base)))

        found = np.zeros_like(steps)
        for i in constants:
            found[i, i] = second_difference(steps[i]) if np.isfinite(survey.spans[i]) else 0.0
        for i, j in combinations(constants, 2):
            both = second_difference(steps[i] + steps[j])
            found[i, j] = found[j, i] = (both - found[i, i] - found[j, j]) / 2
        # A failed run would spoil the whole term. It is zero on average, so it can be left out.
        if np.isnan(found).any():
            return np.zeros_like(found)
        return ratio(found, np.outer(steps.diagonal(), steps.diagonal()))

    def _again(self, i: int, earlier: Survey) -> Sensitivity | None:
        if not abs(self._point[i] - earlier.origins[i]) < 2 * earlier.spans[i]:
            return None
        step = earlier.steps[i] / FINER
        step = step if self._point[i] + step <= self._unknowns.high[i] else -step
        linear, span = self._linear, earlier.spans[i]
        return forward(partial(self._shifted, i), linear.outputs, step, span, linear.rounding)

    def _multiply(self, steps: Array) -> bool:
        """Whether constants that are each straight have a joint effect that is not."""
        if len(self.each) < 2:
            return False
        outputs, rounding = self._linear.outputs, self._linear.rounding
        far = far_factor(rounding)
        if (joint := self._sweep(far * steps)) is None:
            return True
        straight = outputs + far * sum(each.step * each.change for each in self.each)
        return not relative_size(joint - straight, joint, outputs) < len(self.each) * far * rounding

    def _shifted(self, i: int, shift: float) -> Array | None:
        return self._sweep(shift * (np.arange(len(self._point)) == i))

    def _sweep(self, shift: Array) -> Array | None:
        def within_bounds(point: Array) -> Array | None:
            constants = self._unknowns.constants(point)
            return self._linear.sweep(replace(self._linear.statistics, constants=constants))

        return continued(within_bounds, self._unknowns, self._point + shift)
