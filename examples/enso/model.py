"""The recharge oscillator of El Niño: T is Niño 3.4, h the warm water volume, and t is in months.

    dT/dt = (R0 + Rc cos ωt + Rs sin ωt + c h) T + F1 h + (1 + B T) gust
    dh/dt = −F2 T − ε h + transport

`gust` and `transport` are red noise, and Q adds white noise. Rc, Rs, c and B are zero in a study
that leaves them out.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def tendency(x: Array, t: float, p: Any) -> Array:
    T, h = x
    Rc, Rs, c, B = (getattr(p, name, 0.0) for name in ("Rc", "Rs", "c", "B"))
    angle = 2 * np.pi * (t - 1) / 12  # the first row, a January, is at t = 1
    growth = p.R0 + Rc * np.cos(angle) + Rs * np.sin(angle) + c * h
    warming = growth * T + p.F1 * h + (1 + B * T) * p.gust
    return np.array([warming, p.transport - p.F2 * T - p.epsilon * h])
