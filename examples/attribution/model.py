"""A temperature anomaly that relaxes, over five years, towards a forcing that may grow."""

from typing import Any

import numpy as np


def step(x: np.ndarray, t: float, dt: float, p: Any) -> np.ndarray:
    forced = p.trend * (t - 1940)
    return forced + (x - forced) * np.exp(-dt / 5)
