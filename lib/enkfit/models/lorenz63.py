"""The Lorenz-63 model (Lorenz 1963)."""

from typing import Any

import numpy as np

from enkfit.models.integrator import RK4
from enkfit.numerics.arrays import Array


class Lorenz63(RK4):
    """Parameters named sigma, rho and beta replace the classical 10, 28 and 8/3."""

    size = 3

    def __init__(self, *, dt: float = 0.01) -> None:
        super().__init__(_tendency, dt=dt, compiled=True)


def _tendency(state: Array, t: float, p: Any) -> Array:
    sigma, rho, beta = getattr(p, "sigma", 10), getattr(p, "rho", 28), getattr(p, "beta", 8 / 3)
    x, y, z = state
    return np.array([sigma * (y - x), x * (rho - z) - y, x * y - beta * z])
