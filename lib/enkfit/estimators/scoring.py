"""Fisher scoring: the climb to the top of a smooth surface, within a region.

Each step is the best one for the whole information matrix. Near the top, where the true curvature
can differ from the expected, BFGS updates correct the matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from enkfit.estimators.region import BARRIER, Region, Step
from enkfit.numerics.arrays import Array

MOST_STEPS = 200
QUADRATIC_WITHIN = 2.0  # nats of the top; further out the information changes with every step
MOST_UPDATES = 8  # by BFGS, before the information is computed again
MOST_HALVINGS, CORRECTED = 30, 3  # of a step; the first few may be followed by a correction
NO_RISE = 1e-9  # nats
SUFFICIENT = 1e-3  # the share of the promised rise that a step must deliver


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A surface at a point in natural coordinates. The value is −∞ where it does not exist."""

    point: Array
    value: float
    gradient: Array


class Surface(Protocol):
    """A log-likelihood in natural coordinates."""

    def evaluate(self, point: Array) -> Evaluation: ...

    def information(self, point: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Ascent:
    """The highest point that was evaluated, and the step that would come next."""

    top: Evaluation
    next: Step


def ascend(
    surface: Surface,
    region: Region,
    here: Evaluation,
    curvature: Array,
    tolerance: float,
    *,
    confirm: bool,
    most_steps: int = MOST_STEPS,
    until: Callable[[Evaluation], bool] | None = None,
) -> Ascent:
    """Climb until a step promises no more than `tolerance`.

    Args:
        curvature: The information at `here`.
        confirm: Believe that promise only from the information at the last point.
    """
    updates, barrier = 0, max(BARRIER, tolerance / 1000)
    for _ in range(most_steps):
        step = region.best_step(here.point, here.gradient, curvature, barrier)
        arrived = step.gain <= tolerance
        if (arrived and not confirm) or (until and until(here)):
            break
        there = None if arrived else _line_search(surface, region, here, step)
        if there is None:
            if not updates:
                break
            curvature, updates = surface.information(here.point), 0
            continue
        is_near = max(step.gain, there.value - here.value) < QUADRATIC_WITHIN
        if not is_near or updates >= MOST_UPDATES:
            curvature, updates = surface.information(there.point), 0
        if is_near:
            curvature, updates = updated(curvature, here, there), updates + 1
        here = there
    else:
        step = region.best_step(here.point, here.gradient, curvature, barrier)
    return Ascent(here, step)


def _line_search(
    surface: Surface, region: Region, here: Evaluation, step: Step
) -> Evaluation | None:
    """A higher point along the step. The region is convex, so all of them are inside."""
    rise, share = here.gradient @ step.move, 1.0
    for halvings in range(MOST_HALVINGS if 0 < rise < np.inf else 0):
        there = surface.evaluate(here.point + share * step.move)
        # Far from the top a quadratic promises much more than there is to gain.
        if there.value > here.value + (enough := SUFFICIENT * min(share * rise, 1.0)):
            return there
        if share * rise < NO_RISE:
            break
        if halvings < CORRECTED and there.value > -np.inf:  # it may have left a ridge that curves
            back = region.best_step(there.point, there.gradient, surface.information(there.point))
            if (mended := surface.evaluate(there.point + back.move)).value > here.value + enough:
                return mended
        # A variance sent to zero may belong just short of it, by orders of magnitude.
        peak = share * rise / (2 * (share * rise + here.value - there.value))
        share *= (
            0.9 if not halvings and rise > 10 else float(np.clip(np.nan_to_num(peak), 0.1, 0.5))
        )
    return None


def updated(curvature: Array, here: Evaluation, there: Evaluation) -> Array:
    """The BFGS update, with Powell's damping, which keeps the matrix positive."""
    move, fall = there.point - here.point, here.gradient - there.gradient
    expected = curvature @ move
    fall = np.where(curvature.diagonal() > 0, fall, 0.0)
    before, now = move @ expected, move @ fall
    if not before > 0:
        return curvature
    if now < 0.2 * before:
        share = 0.8 * before / (before - now)
        fall, now = share * fall + (1 - share) * expected, 0.2 * before
    return curvature + np.outer(fall, fall / now) - np.outer(expected, expected / before)
