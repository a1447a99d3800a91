"""The recharge oscillator of El Niño: T is Niño 3.4, h the warm water volume, and t is in months.

    dT/dt = (R0 + Rc cos ωt + Rs sin ωt) T + F1 h + (1 + B T) sigma gust
    dh/dt = −F2 T − ε h + transport

`gust` and `transport` are noise. Whatever a study leaves out is zero, but sigma, which is then 1.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def tendency(x: Array, t: float, p: Any) -> Array:
    T, h = x
    Rc, Rs, B, transport = (getattr(p, name, 0.0) for name in ("Rc", "Rs", "B", "transport"))
    angle = 2 * np.pi * (t - 1) / 12  # the first row, a January, is at t = 1
    growth = p.R0 + Rc * np.cos(angle) + Rs * np.sin(angle)
    wind = (1 + B * T) * getattr(p, "sigma", 1.0) * p.gust
    return np.array([growth * T + p.F1 * h + wind, transport - p.F2 * T - p.epsilon * h])
