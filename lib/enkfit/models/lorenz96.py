"""The one-scale Lorenz-96 model with a polynomial parameterization (Pulido et al. 2017, §3.1).

dX(n)/dt = X(n−1) [X(n+1) − X(n−2)] − X(n) + G(X(n)),    G(X) = a0 + a1 X + a2 X² + …
"""

import re
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.models.integrator import RK4
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import check_count, check_number

LARGEST_COMPILED = 40  # a larger state fills NumPy's vectors well enough by itself


class Lorenz96(RK4):
    """Parameters named a0, a1, … are the coefficients of G. Without an a0, it is `forcing`."""

    def __init__(self, size: int = 8, *, forcing: float = 8.0, dt: float = 0.001) -> None:
        check_count(size, "The size of Lorenz-96", least=4)
        check_number(forcing, "The forcing")
        super().__init__(self._tendency, dt=dt, compiled=size <= LARGEST_COMPILED)
        self.size, self.forcing = size, forcing

    def parameterization(self, x: Array, p: Any = None) -> Array:
        """G(x), with the shape of x."""
        return np.zeros_like(x) + _polynomial(self._coefficients(p), x)

    def _tendency(self, x: Array, t: float, p: Any) -> Array:
        coefficients = self._coefficients(p)
        coefficients[1] = coefficients.get(1, 0.0) - 1  # the damping, −X
        ring = np.concatenate([x[-2:], x, x[:1]])
        return ring[1:-2] * (ring[3:] - ring[:-3]) + _polynomial(coefficients, x)

    def _coefficients(self, p: Any) -> dict[int, Any]:
        coefficients = {0: self.forcing}
        for name, value in ({} if p is None else vars(p)).items():
            if re.fullmatch(r"a\d+", name):
                coefficients[int(name[1:])] = value
            elif name in ("forcing", "F"):
                raise InputError(f"Lorenz-96 reads its forcing from a0; rename {name} to that.")
        return coefficients


def _polynomial(coefficients: dict[int, Any], x: Array) -> Any:
    total = coefficients[max(coefficients)]
    for power in reversed(range(max(coefficients))):
        total = total * x + coefficients.get(power, 0.0)
    return total
