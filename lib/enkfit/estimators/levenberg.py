"""The way toward the top when several settings bend: Fisher scoring with Levenberg's damping.

Rates, capacities and gains multiply one another, so their valleys are curved and narrow, and a
stand-in that is linear in them holds only for a short way. In their logarithms the valleys are
nearly straight. So here the stand-in gives only a slope and an information, from one run of the
model for each setting. The search that follows confirms the top.
"""

from collections import deque
from dataclasses import replace
from itertools import pairwise

import numpy as np

from enkfit.estimators.checkpoint import Record
from enkfit.estimators.objective import Objective, Point
from enkfit.estimators.region import Region
from enkfit.estimators.scoring import QUADRATIC_WITHIN, Evaluation, updated
from enkfit.estimators.stand_in import StandIn
from enkfit.numerics.arrays import Array, ratio

LONGEST = 1.0  # step, as a share of each coordinate's size: a factor of e in a logarithm
FIRST_DAMPING = 0.1  # times the slope's length
EASING = 0.1  # the least by which the damping is multiplied after a step
REMEMBERED = 4  # points
MOST_REFUSALS = 4  # in a row
SCALE_LIKE = 3.0  # a setting that bends within this many times its value acts as a scale
FINER = 30  # a one-sided difference needs a shorter step than a central one


def approach(objective: Objective, here: Point, tolerance: float) -> Point:
    unknowns, region = objective.unknowns, Region.of(objective.unknowns)
    found = objective.consult(here, _first_survey)
    is_log, reaches, steps = found["is_log"], found["reaches"], found["steps"] / FINER
    origin, damping, refusals = unknowns.natural(here.theta), 0.0, 0
    gain = steepness = 0.0
    recent: deque[Evaluation] = deque(maxlen=REMEMBERED)  # in the logarithms
    while refusals < MOST_REFUSALS:
        point, slope = unknowns.natural(here.theta), found["slope"]
        if not refusals:
            if recent and here.loglik > recent[-1].value + QUADRATIC_WITHIN:
                recent.clear()
            rates = np.where(is_log, point, 1.0)
            place = np.where(is_log, np.log(np.abs(point)), point)
            recent.append(Evaluation(place, here.loglik, slope * rates))
            information = _corrected(found["fisher"], recent, rates)
        sizes = np.maximum(np.abs(point), np.sqrt(ratio(1, information.diagonal())))
        sizes = np.where(is_log, np.abs(point), np.minimum(sizes, reaches))
        allowed = _within_a_step(region, point, sizes, is_log)
        if not tolerance < allowed.best_step(point, slope, found["fisher"]).gain < np.inf:
            break
        before, steepness = steepness, float(np.linalg.norm(slope * sizes))
        if gain > objective.filter.series.count:  # far out, the slope falls by orders of magnitude
            damping *= min(1.0, steepness / before)
        damping = damping or FIRST_DAMPING * steepness
        damped = information + np.diag(damping * ratio(1, sizes**2))
        move = allowed.best_step(point, slope, damped).move
        promised = slope @ move - move @ information @ move / 2
        moved = np.where(is_log, point * np.exp(ratio(move, point) * is_log), point + move)
        trial = objective.visit(unknowns.theta_at(moved))
        if (gain := trial.loglik - here.loglik) > 0:
            # Nielsen's (1999) rule, which eases the damping smoothly as the promises come true.
            damping *= max(EASING, 1 - (2 * gain / promised - 1) ** 3)
            here, refusals = trial, 0
            found = objective.consult(here, _survey, steps * np.where(is_log, moved / origin, 1))
        else:
            refusals += 1
            damping *= 4**refusals
    return here


def _corrected(fisher: Array, recent: deque[Evaluation], rates: Array) -> Array:
    """The information, bent to agree with how the slope changed over the last steps."""
    curvature = fisher * rates * rates[:, None]
    for before, after in pairwise(recent):
        curvature = updated(curvature, before, after)
    return curvature / rates / rates[:, None]


def _survey(stand_in: StandIn) -> Record:
    return {"slope": stand_in.anchor.gradient, "fisher": stand_in.anchor_information}


def _first_survey(stand_in: StandIn) -> Record:
    unknowns, point, reaches = stand_in.unknowns, stand_in.anchor.point, stand_in.reaches
    is_log = (point != 0) & ((unknowns.low >= 0) | (reaches < SCALE_LIKE * np.abs(point)))
    return _survey(stand_in) | {"is_log": is_log, "reaches": reaches, "steps": stand_in.steps}


def _within_a_step(region: Region, point: Array, sizes: Array, is_log: np.ndarray) -> Region:
    """For a logarithm, the bounds are those of the straight step that ends on its own."""
    low, high = (
        np.where(is_log, point + point * np.log(ratio(bound, point).clip(0)), bound)
        for bound in (region.low, region.high)
    )
    return replace(region, low=low, high=high).within(point, LONGEST * sizes).holding(sizes == 0)
