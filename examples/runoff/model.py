"""A catchment as one store of water, in mm, which drains faster the fuller it is."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def outflow(store: Array, p: Any) -> Array:
    """In mm a day. The power would be NaN for a store below zero, which its bound rules out."""
    return p.base + p.drainage * store * (store / 50) ** 0.5


def tendency(x: Array, t: float, p: Any) -> Array:
    return p.share * p.rain + p.base - outflow(x, p)


def observe(x: Array, t: float, p: Any) -> Array:
    return outflow(x, p)


def Q(t: float, dt: float, p: Any) -> float:
    """A rain gauge sees one point of the catchment, so wet days bring the most doubt."""
    return dt * (0.05**2 + (p.rain_error * p.rain) ** 2)
