"""A local level: nothing moves it but the model noise."""

from typing import Any

import numpy as np


def step(x: np.ndarray, t: float, dt: float, p: Any) -> np.ndarray:
    return x
