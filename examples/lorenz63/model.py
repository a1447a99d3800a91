"""The Lorenz-63 equations, for an ensemble of shape (3, members)."""

from typing import Any

import numpy as np


def tendency(state: np.ndarray, t: float, p: Any) -> np.ndarray:
    x, y, z = state
    return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])
