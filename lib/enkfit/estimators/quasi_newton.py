"""L-BFGS on the filter's own likelihood, for problems that have no surrogate.

Each step starts afresh from the information that the same pass gives. No matrix of the unknowns'
size is formed. The score is approximate: close to the top it can point uphill where the likelihood
falls, which no library's line search expects.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from enkfit.estimators.convergence import APPROXIMATE_SLOPE, FINEST, NEAR, Stop, judge
from enkfit.estimators.ensemble import EnsembleLikelihood, Slopes
from enkfit.estimators.objective import Objective
from enkfit.likelihood.bounds import is_blocked, shortened
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.unknowns import Block, Unknowns

MOST_PAIRS = 30
DRIFT = 1.7  # a step over which the information changes more says nothing about the top
GROWTH = 3.5  # the most by which an sd changes in a step
SETTLED = 100  # times the tolerance: after a larger gain, the predicted one is not yet reliable
OVERSHOT = 0.2  # a step that reverses this share of the slope has passed the top
MOST_BACKTRACKS, SHORTENING = 8, (0.2, 0.5)
BIAS_AN_OBSERVATION = 1e-3  # nats
TRIAL_FACTOR, MOST_POWER = 1.4, 2  # a trial scales an sd by up to that power of this factor

Pairs = deque[tuple[Array, Array]]  # steps, and the fall of the gradient over each


def climb(objective: Objective, theta: Array, tolerance: float) -> Stop:
    surface, unknowns = EnsembleLikelihood(objective), objective.unknowns
    tolerance = max(tolerance, FINEST)
    pairs: Pairs = deque(maxlen=MOST_PAIRS)
    here, gain = surface.at(theta), 0.0
    while True:
        step, predicted = propose(unknowns, here, pairs)
        if predicted <= tolerance and (gain <= SETTLED * tolerance or predicted == 0):
            return judge(predicted, tolerance, tolerance)
        is_doubtful = predicted > APPROXIMATE_SLOPE
        there = _line_search(surface, here, step, patient=predicted > _bias(objective))
        if there is not None:
            _remember(pairs, unknowns, here, there)
            gain, here = there.loglik - here.loglik, there
        elif pairs and predicted > _bias(objective):
            pairs.clear()
        else:
            left = _left_by_trials(objective, here.gradient * step) if is_doubtful else predicted
            left = predicted if predicted > _bias(objective) else left
            return judge(left, tolerance, APPROXIMATE_SLOPE, objective.failure)


def _bias(objective: Objective) -> float:
    """The gain that the score's own error may predict. Within it, trials decide the verdict."""
    return max(APPROXIMATE_SLOPE, BIAS_AN_OBSERVATION * objective.filter.series.count)


def propose(unknowns: Unknowns, here: Slopes, pairs: Pairs) -> tuple[Array, float]:
    """The next step, and the nats that are left to gain."""
    low, high = _reach(unknowns, here.theta)
    scoring = _scoring(unknowns, here, here.gradient)
    while (blocked := is_blocked(unknowns, here.theta, scoring)[unknowns.fitted_constants]).any():
        here, pairs = _holding(here, blocked), deque()
        scoring = _scoring(unknowns, here, here.gradient)
    step = _two_loop(unknowns, here, pairs)
    if pairs:  # shortened whole, since its direction may follow a ridge
        step /= max(1.0, ratio(np.abs(step), np.maximum(high, -low) * (high > 0)).max())
    step = np.clip(step, low, high)
    if here.gradient @ step <= 0 or is_blocked(unknowns, here.theta, step).any():
        step = np.clip(
            scoring, low, high
        )  # as clipping has turned it downhill, or a bound stops it
    predicted = float(max(here.gradient @ step, here.gradient @ scoring)) / 2
    return shortened(unknowns, here.theta, step), predicted


def _holding(here: Slopes, constants: np.ndarray) -> Slopes:
    """The same slopes, with a spread that cannot move those constants."""
    held = np.linalg.qr(here.spread[constants].T).Q
    spread = here.spread - here.spread @ held @ held.T
    return replace(here, spread=spread * ~constants[:, None])


def _curvature(unknowns: Unknowns, here: Slopes) -> Array:
    """The information, raised where a step on it would carry an sd past zero."""
    return np.maximum(here.information, -ratio(here.gradient, here.theta) * unknowns.is_positive)


def _scoring(unknowns: Unknowns, here: Slopes, gradient: Array) -> Array:
    step = ratio(gradient, _curvature(unknowns, here))
    step[unknowns.fitted_constants] = here.spread @ (
        gradient[unknowns.fitted_constants] @ here.spread
    )
    return step


def _reach(unknowns: Unknowns, theta: Array) -> tuple[Array, Array]:
    """The bounds of a step. Constants have none, which would cut across their ridges."""
    high = np.maximum(unknowns.units, np.abs(theta)) / 2
    high[unknowns.fitted_constants] = np.inf
    for block in unknowns.free_blocks:
        high[block.at] = (GROWTH - 1) * block.factor.units(theta[block.at])
    shrunk, is_pivot = theta / GROWTH - theta, unknowns.is_positive
    low = np.where(is_pivot & (theta > 0), shrunk, -high)
    return low, np.where(is_pivot & (theta < 0), shrunk, high)


def _two_loop(unknowns: Unknowns, here: Slopes, pairs: Pairs) -> Array:
    """The L-BFGS step (Nocedal 1980)."""
    weights, gradient = [], here.gradient
    for change, fall in reversed(pairs):
        weights.append(change @ gradient / (change @ fall))
        gradient = gradient - weights[-1] * fall
    step = _scoring(unknowns, here, gradient)
    for (change, fall), weight in zip(pairs, reversed(weights), strict=True):
        step += (weight - fall @ step / (change @ fall)) * change
    return step


def _remember(pairs: Pairs, unknowns: Unknowns, here: Slopes, there: Slopes) -> None:
    change, fall = there.theta - here.theta, here.gradient - there.gradient
    before, after = (change**2 @ _curvature(unknowns, each) for each in (here, there))
    if not before / DRIFT <= after <= before * DRIFT:
        pairs.clear()
    elif change @ fall > 0:
        pairs.append((change, fall))


def _line_search(
    surface: EnsembleLikelihood, here: Slopes, step: Array, *, patient: bool
) -> Slopes | None:
    """A higher point along the step, if the score and the likelihood agree that there is one."""
    for _ in range(MOST_BACKTRACKS):
        there = surface.at(here.theta + step)
        if there.loglik > here.loglik:
            return there
        before, after = here.gradient @ step, there.gradient @ step
        if there.loglik > -np.inf and after > -OVERSHOT * before and not patient:
            return None
        step = step * np.clip(before / (2 * (before + here.loglik - there.loglik)), *SHORTENING)
    return None


def _left_by_trials(objective: Objective, gains: Array) -> float:
    """The score is wrong here, so the likelihood's own values take over, a covariance at a time.

    `gains` is what the failed step predicted along each coordinate. That stands for the fitted
    constants, whose slopes are true differences. Returns the gain that may be left.
    """
    unknowns, last = objective.unknowns, np.inf
    blocks = sorted(unknowns.free_blocks, key=lambda block: -gains[block.at].sum())
    while last > APPROXIMATE_SLOPE:
        last = sum(_rescale(objective, block) for block in blocks)
    return max(last, float(gains[unknowns.fitted_constants].sum()) / 2)


def _rescale(objective: Objective, block: Block) -> float:
    """Try a covariance larger, smaller, and at the top of the parabola that those trials give.

    Returns the gain.
    """
    best = objective.best

    def rise(power: float) -> float:
        theta = best.theta.copy()
        theta[block.at] *= TRIAL_FACTOR**power
        return objective.value(theta) - best.loglik

    up, down = rise(1), rise(-1)
    if np.isfinite(up + down):
        slope, bend = (up - down) / 2, -(up + down)
        power = slope / bend if abs(slope) < MOST_POWER * bend else np.sign(slope) * MOST_POWER
        if slope * power / 2 > NEAR:
            rise(power)
    return objective.best.loglik - best.loglik
