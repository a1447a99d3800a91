"""Searching and differencing within the bounds of the constants."""

from collections.abc import Callable

import numpy as np

from enkfit.numerics.arrays import Array
from enkfit.statespace.unknowns import Unknowns


def continued(
    function: Callable[[Array], Array | None], unknowns: Unknowns, theta: Array
) -> Array | None:
    """The function, or beyond a bound its parabola from inside; None if it fails.

    So central differences serve on a bound too, and the model never runs outside it.
    """
    edge = unknowns.confined(theta)
    if not (inward := edge - theta).any():
        return function(theta)
    if not np.array_equal(unknowns.confined(edge + 2 * inward), edge + 2 * inward):
        return None
    at, near, far = (function(edge + steps * inward) for steps in range(3))
    return None if at is None or near is None or far is None else 3 * (at - near) + far


def reflected(unknowns: Unknowns, theta: Array) -> Array:
    """θ folded back into the bounds, for a search that knows of none."""
    low, high = unknowns.low, unknowns.high
    folded = low + (high - low) - np.abs((theta - low) % (2 * (high - low)) - (high - low))
    mirrored = 2 * unknowns.confined(theta) - theta
    inside = (low <= theta) & (theta <= high)
    return np.where(inside, theta, np.where(np.isfinite(high - low), folded, mirrored))


def shortened(unknowns: Unknowns, theta: Array, step: Array) -> Array:
    """The step, ended on the first bound that it meets."""
    allowed = unknowns.confined(theta + step) - theta
    meets = (theta + step < unknowns.low) | (theta + step > unknowns.high)
    return step * (allowed[meets] / step[meets]).min(initial=1.0)


def is_blocked(unknowns: Unknowns, theta: Array, step: Array) -> np.ndarray:
    """Which coordinates are on a bound that the step would cross at once."""
    room = np.where(step > 0, unknowns.high - theta, theta - unknowns.low)
    return room < 1e-9 * np.abs(step)
