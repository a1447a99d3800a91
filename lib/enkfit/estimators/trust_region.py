"""The one maximiser: Fisher scoring in a trust region (Moré 1978; Nocedal and Wright, chapter 4).

Each step goes to the top of a local model, within the region and within a radius. The ratio of
the true gain to the predicted one decides whether the step is taken, and how the radius changes.
The search ends when the best step of any length predicts no more than the tolerance.

The local model is a quadratic: the slope, and Fisher's information with BFGS corrections. A
likelihood that has a surrogate may improve on its step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from enkfit.estimators.quadratic import LARGE_GAIN, Quadratic, Task, Trial
from enkfit.likelihood.interface import Likelihood, Springs
from enkfit.likelihood.region import Region, Step
from enkfit.numerics.arrays import Array, ratio

POOR, GOOD = 0.25, 0.75  # ratios at which the radius shrinks and grows
FACTOR = 4.0  # by which it shrinks when a step is refused
SMALLEST_GAIN = 1e-9  # nats


@dataclass(frozen=True, eq=False)
class Ascent:
    """The highest point that was reached, and the step that would come next."""

    point: Array
    value: float  # less the springs' energy
    next: Step
    curvature: Array  # as it was last corrected

    @property
    def predicted_gain(self) -> float:
        return self.next.gain


def maximise(
    likelihood: Likelihood,
    region: Region,
    start: Array,
    tolerance: float,
    *,
    springs: Springs | None = None,
    curvature: Array | None = None,
    most_steps: int = 200,
    until: Callable[[Array, float], bool] | None = None,
) -> Ascent:
    """Climb the likelihood, less the energy of the springs.

    Args:
        curvature: A guess of that at the start, which spares computing the information.
        until: Ends the climb at the first point and value of which it holds.
    """
    task = Task(likelihood, region, springs or Springs.slack(len(start)), tolerance)
    here, steps = Quadratic(task, start, task.value(start), curvature), 0
    radius = 1.0 if np.isfinite(here.metric.longest).any() else np.inf
    while steps < most_steps and not (until and until(here.point, here.value)):
        if not (np.inf > here.best.gain > task.least_gain):
            break
        trial, steps = here.trial(here.damping_for(radius), radius), steps + 1
        if not trial.predicted > (least := max(task.least_gain / FACTOR**2, SMALLEST_GAIN)):
            if trial.planned > least and trial.length:  # the surrogate has refused it
                radius = trial.length / FACTOR
            elif here.is_fresh and (here.was_refused or not here.secants):
                break
            else:
                here = here.refreshed()
            continue
        tried = here.after(trial)
        mended = _corrected(here, trial, tried)
        there = mended if mended and mended.value > tried.value else tried
        if (gain := there.value - here.value) > GOOD * trial.predicted:
            radius = max(radius, 2 * trial.length)
        elif not gain > 0:  # a step of many orders of magnitude loses half of them
            radius = min(trial.length / FACTOR, trial.length**0.5)
        elif gain < POOR * min(trial.predicted, LARGE_GAIN):
            radius = trial.length / 2 or radius
        if gain > 0:
            here = there
        elif here.best.gain <= likelihood.slope_error or not radius > 0:
            break
        elif not (mended and here.is_fresh):  # a ridge that curves tells nothing of the top
            here = here.refused(trial, tried)
    return Ascent(here.point, here.value, here.best, here.curvature)


def _corrected(here: Quadratic, trial: Trial, there: Quadratic) -> Quadratic | None:
    """The second-order correction of a trial (Fletcher 1982), if it seems to need one.

    A straight step leaves a ridge that curves. A step from there, damped so much that it cannot
    go along the ridge, climbs back onto it.
    """
    shortfall = min(trial.predicted, LARGE_GAIN) - (there.value - here.value)
    if not max((1 - GOOD) * trial.predicted, here.task.likelihood.slope_error) < shortfall < np.inf:
        return None
    damping = ratio(2 * FACTOR * shortfall, trial.length**2).item()
    back = there.trial(damping, trial.length)
    is_short = FACTOR * here.length(back.move) < trial.length  # or it may be to another hill
    if not (is_short and back.predicted > shortfall / 2):
        return None
    if not there.value + back.predicted > here.value:
        return there
    return there.after(back).refreshed()
