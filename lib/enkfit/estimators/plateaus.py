"""Telling a first guess that is far out from a direction that the data do not see.

Both have no slope to speak of: a rate so large that its effect has died away, a factor whose
partner is zero, a walk too small to survive rounding. Trials at other orders of magnitude decide.
"""

from collections.abc import Iterator

import numpy as np

from enkfit.estimators.checkpoint import Record
from enkfit.estimators.convergence import FINEST, NEAR
from enkfit.estimators.objective import Objective, Point
from enkfit.estimators.region import FLAT, Region, flat_coordinates
from enkfit.estimators.scoring import ascend
from enkfit.estimators.stand_in import StandIn
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.quantities import Kind

SETTING_FACTORS = [
    10.0 ** (sign * power) for power in (0.3, 1, 2, 4, 6, 8, 10, 12) for sign in (1, -1)
]
SD_FACTORS = [1e6, 1e12]
BENDS_WITHIN = 0.03  # standard errors: a setting whose effect bends sooner has no usable slope
LEAST_BEND = 0.01  # of the likelihood along a setting, as a share of its information
SPIKE = 2.0  # nats that the first rows lose to either side
SPIKE_DISTANCES = 3.0 ** np.arange(16)  # in standard errors
SPIKE_CLEARANCE = 4.0  # standard errors, beyond which its pull is slight


def find(stand_in: StandIn, information: Array) -> np.ndarray:
    unknowns, own = stand_in.unknowns, information.diagonal()
    if not np.isfinite(information).all():
        return np.full(len(own), False)
    kinds = [each.kind for each in unknowns.quantities]
    is_noise = np.isin(kinds, [Kind.MODEL_NOISE, Kind.WALK, Kind.AMPLITUDE]) & unknowns.is_positive
    plateau = is_noise & unknowns.is_free & (own == 0)
    flat = flat_coordinates(information, unknowns.is_free) & (not stand_in.is_affine)
    for i in unknowns.settings:
        bends = not stand_in.reaches[i] * np.sqrt(own[i]) > BENDS_WITHIN
        plateau[i] = flat[i] or bends or _is_overstated(stand_in, i, own[i] ** -0.5)
    return plateau


def _is_overstated(stand_in: StandIn, i: int, error: float) -> bool:
    """The information expects states that an explosive model predicts, and that never came."""
    anchor = stand_in.anchor
    move = error * (np.arange(len(anchor.point)) == i)
    sides = [stand_in.evaluate(anchor.point + sign * move).value for sign in (1, -1)]
    return 2 * anchor.value - sum(sides) < LEAST_BEND


def on_spike(stand_in: StandIn, information: Array) -> Array:
    """The standard errors of the settings that only the prior's width holds; zero for others.

    The first rows pay for a wide prior, unless the model hides part of the initial state from
    them. So the likelihood has a narrow spike wherever the settings make it do that.
    """
    point, found = stand_in.anchor.point, np.zeros(len(information))
    width = stand_in.first_width(point)
    if not (stand_in.unknowns.settings and width and np.isfinite(information).all()):
        return found
    units = np.sqrt(ratio(1, information.diagonal()))
    scaled = information * units * units[:, None]
    covariance = np.linalg.pinv(scaled, rtol=FLAT, hermitian=True) * units * units[:, None]
    errors = np.sqrt(covariance.diagonal().clip(0))
    for i in stand_in.unknowns.settings:
        moving = stand_in.shifts | (np.arange(len(point)) == i)  # an intercept follows its slope
        move = ratio(covariance[i], errors[i]) * moving
        found[i] = errors[i] * _spike_reach(stand_in, width, move)
    return found


def _spike_reach(stand_in: StandIn, width: float, error: Array) -> float:
    """Out to how many standard errors the first rows lose on both sides, and the others do not.

    That can be thousands, since a spike's own curvature may pass for information.
    """
    anchor, reach = stand_in.anchor, 0.0
    for times in SPIKE_DISTANCES:
        sides = [anchor.point + sign * times * error for sign in (1, -1)]
        values, widths = np.transpose(
            [(stand_in.evaluate(side).value, stand_in.first_width(side)) for side in sides]
        )
        if times > 1 and not np.mean(values + widths) > anchor.value + width - SPIKE:
            break
        if widths.min() > width + SPIKE:
            reach = times
    return reach


def leave(objective: Objective, here: Point, plateau: np.ndarray) -> Point | None:
    """A point off the plateau from which to go on, if there is one."""
    unknowns, found = objective.unknowns, here
    for i in np.flatnonzero(plateau).tolist():
        if i in unknowns.settings:
            tops = [(found.loglik, found)]
            for trial in _trials(objective, found, i, SETTING_FACTORS):
                tops.append((top_at(objective, trial) - NEAR, trial))
            found = max(tops, key=lambda pair: pair[0])[1]
        else:  # once a variance has any effect at all, its slope is exact
            trials = _trials(objective, found, i, SD_FACTORS)
            found = next((t for t in trials if abs(t.loglik - found.loglik) > FINEST), found)
    return None if found is here else found


def beside_spike(objective: Objective, here: Point, errors: Array) -> Iterator[Point]:
    """Starts on either side of a spike, and the first guesses of the settings that led to it."""
    i, start = int(np.flatnonzero(errors)[0]), objective.unknowns.start
    for value in (
        here.theta[i] + SPIKE_CLEARANCE * errors[i],
        here.theta[i] - SPIKE_CLEARANCE * errors[i],
        start[i],
    ):
        theta = np.where(np.arange(len(start)) == i, value, here.theta)
        if np.isfinite((trial := objective.visit(theta)).loglik):
            yield trial


def _trials(objective: Objective, here: Point, i: int, factors: list[float]) -> Iterator[Point]:
    unknowns = objective.unknowns
    values = np.multiply(factors, here.theta[i] or unknowns.units[i])
    for value in dict.fromkeys(values.clip(unknowns.low[i], unknowns.high[i]).tolist()):
        theta = here.theta.copy()
        theta[i] = value
        if np.isfinite((trial := objective.visit(theta)).loglik):
            yield trial


def top_at(objective: Objective, point: Point) -> float:
    """The log-likelihood that a pass would reach, with all refitted but the settings that bend."""

    def ask(stand_in: StandIn) -> Record:
        if not stand_in.is_exact:
            return {"top": point.loglik}
        region = Region.of(stand_in.unknowns).holding(np.isfinite(stand_in.reaches))
        information = stand_in.anchor_information
        ascent = ascend(stand_in, region, stand_in.anchor, information, NEAR / 10, confirm=False)
        return {"top": ascent.top.value}

    return objective.consult(point, ask)["top"]
