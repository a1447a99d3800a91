"""The safeguard for a model so nonlinear that its stand-in's slope is not the likelihood's.

The slope is then taken from the filter itself, by passes a standard error to either side along
each direction of the stand-in's information. Steps that long see past most of the roughness, and
show how much there is.
"""

import numpy as np

from enkfit.estimators.checkpoint import Record
from enkfit.estimators.convergence import NEAR, Check
from enkfit.estimators.objective import Objective, Point, Stop
from enkfit.estimators.options import Status
from enkfit.estimators.region import Region, even_axes
from enkfit.estimators.stand_in import StandIn
from enkfit.numerics.arrays import Array

LENGTHS = (1.0, 0.5, 0.25)  # standard errors; the first that stays in the region is taken
FURTHER = (2.0, 0.4, 3.0, 1.5)  # standard errors, tried before a rough top is given up on
SHARES = (1.0, 0.5)  # of the scoring step that are tried


def climb(objective: Objective, here: Point, check: Check) -> Stop:
    unknowns = objective.unknowns
    region = Region.of(unknowns)
    while True:
        point, first = unknowns.natural(here.theta), objective.passes
        information = objective.consult(here, _information)["information"]
        axes = even_axes(information, region.free)
        slopes, bends = np.reshape([_probe(objective, region, here, a) for a in axes.T], (-1, 2)).T
        step = region.best_step(point, information @ axes @ slopes, information)
        for share in SHARES if step.gain > NEAR else ():
            objective.visit(unknowns.theta_at(point + share * step.move))
        roughness = float(np.abs(bends - 1).max(initial=0)) / 2
        verdict = check.rough(step.gain, roughness)
        # A bump is no reason to stop while the slope under it may still rise.
        for length in FURTHER if verdict.status is Status.STALLED else ():
            if _highest(objective, here, first) is here:
                for axis in axes.T:
                    _probe(objective, region, here, length * axis)
        if (best := _highest(objective, here, first)) is here:
            return verdict
        here = best


def _highest(objective: Objective, here: Point, first: int) -> Point:
    best = max(objective.points[first:], key=lambda each: each.loglik, default=here)
    return best if best.loglik > here.loglik + NEAR else here


def _information(stand_in: StandIn) -> Record:
    return {"information": stand_in.anchor_information}


def _probe(objective: Objective, region: Region, here: Point, axis: Array) -> tuple[float, float]:
    """The slope and curvature along an axis. With one side alone, the curvature is taken as 1."""
    point, sides = objective.unknowns.natural(here.theta), []
    for sign in (1, -1):
        shift = next((sign * a for a in LENGTHS if region.contains(point + sign * a * axis)), None)
        if shift is not None:
            loglik = objective.visit(objective.unknowns.theta_at(point + shift * axis)).loglik
            sides += [(shift, (loglik - here.loglik) / shift)] if np.isfinite(loglik) else []
    if not sides:
        return 0.0, 1.0
    (ahead, rise), (behind, fall) = sides[0], sides[-1]
    bend = 2 * (fall - rise) / (ahead - behind) if len(sides) == 2 else 1.0
    return rise + bend * ahead / 2, bend
