"""Quasi-Newton ascent on the smoother's score: L-BFGS, started afresh at each step from the
Fisher information that the same smoother pass gives.

For a nonlinear model the score is approximate. Close to the top it can point uphill where the
likelihood falls, which no library's line search expects: that is where the search ends.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from enkfit.estimators.objective import Evaluation, Objective, Stop
from enkfit.estimators.options import SearchOptions, Status
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.unknowns import Unknowns

TOLERANCE = 1e-4
MAX_PASSES = 500
MEMORY = 30
DRIFT = 1.7  # a step over which the information changes more says nothing about the top
GROWTH = 3.5
FURTHEST = 1e4  # times its first guess: the most that the noise of a parameter may grow

Pairs = deque[tuple[Array, Array]]  # steps, and the fall of the gradient over each


def search(objective: Objective, options: SearchOptions) -> Stop:
    start, tolerance = objective.unknowns.start, options.tolerance_or(TOLERANCE)
    return climb(objective, objective.differentiate, objective.differentiate(start), tolerance)[1]


def climb(
    objective: Objective,
    evaluate: Callable[[Array], Evaluation],
    here: Evaluation,
    tolerance: float,
) -> tuple[Evaluation, Stop]:
    """Maximise the function that `evaluate` evaluates, from `here`."""
    unknowns = objective.unknowns
    # What the score's own error may be worth: it grows with the data, as the likelihood does.
    negligible = max(1.0, 1e-3 * objective.filter.series.count)
    pairs: Pairs = deque(maxlen=MEMORY)
    gain = np.inf
    while True:
        curvature, (low, high) = here.curvature(unknowns), _reach(unknowns, here.theta)
        scoring = ratio(here.gradient, curvature)
        step = _two_loop(here.gradient, pairs, curvature)
        if pairs:  # shortened whole, since its direction may follow a ridge
            step /= max(1.0, ratio(np.abs(step), np.maximum(high, -low) * (high > 0)).max())
        step = np.clip(step, low, high)
        if here.gradient @ step <= 0:  # clipping has turned it downhill
            step = np.clip(scoring, low, high)
        promised = float(max(here.gradient @ step, here.gradient @ scoring)) / 2
        if promised <= tolerance and (gain <= 100 * tolerance or promised == 0):
            return here, Stop(
                Status.CONVERGED, f"The score promises less than {tolerance:g} nats more."
            )
        there = _line_search(evaluate, here, step, patient=promised > negligible)
        if there is not None:
            change, fall = there.theta - here.theta, here.gradient - there.gradient
            drift = ratio(change**2 @ there.curvature(unknowns), change**2 @ curvature)
            if not 1 / DRIFT < drift < DRIFT:
                pairs.clear()
            elif change @ fall > 0:
                pairs.append((change, fall))
            gain, here = there.loglik - here.loglik, there
        elif promised <= negligible:
            return here, Stop(
                Status.CONVERGED,
                f"The likelihood no longer rises along the score, which promises only "
                f"{promised:.2g} nats more.",
            )
        elif pairs:
            pairs.clear()
        else:
            return here, Stop(
                Status.STALLED,
                f"The score promises {promised:.3g} nats more, but the likelihood does not rise "
                "along it. Try other first guesses, more members, or the method nr.",
            )


def _reach(unknowns: Unknowns, theta: Array) -> tuple[Array, Array]:
    """The bounds of a step: no standard deviation changes by more than a factor of GROWTH."""
    high = np.maximum(unknowns.units, np.abs(theta)) / 2  # for memories and settings
    for block in unknowns.free_blocks:
        high[block.at] = (GROWTH - 1) * block.factor.units(theta[block.at])
        if block.of_parameter:  # noise that the model ignores would drift upward for ever
            room = FURTHEST * unknowns.start[block.at] - np.abs(theta[block.at])
            high[block.at] = np.clip(room, 0, high[block.at])
    shrunk, is_pivot = theta / GROWTH - theta, unknowns.is_positive
    return np.where(is_pivot & (theta > 0), shrunk, -high), np.where(
        is_pivot & (theta < 0), shrunk, high
    )


def _two_loop(gradient: Array, pairs: Pairs, curvature: Array) -> Array:
    """The L-BFGS step (Nocedal 1980)."""
    weights = []
    for change, fall in reversed(pairs):
        weights.append(change @ gradient / (change @ fall))
        gradient = gradient - weights[-1] * fall
    step = ratio(gradient, curvature)
    for (change, fall), weight in zip(pairs, reversed(weights), strict=True):
        step += (weight - fall @ step / (change @ fall)) * change
    return step


def _line_search(
    evaluate: Callable[[Array], Evaluation], here: Evaluation, step: Array, *, patient: bool
) -> Evaluation | None:
    """A higher point along the step, if the score and the likelihood agree that there is one."""
    for _ in range(8):
        there = evaluate(here.theta + step)
        if there.loglik > here.loglik:
            return there
        before, after = here.gradient @ step, there.gradient @ step
        if there.loglik > -np.inf and after > -0.2 * before and not patient:
            return None  # by the score, this step did not overshoot
        step = step * np.clip(before / (2 * (before + here.loglik - there.loglik)), 0.2, 0.5)
    return None
