"""A damped pendulum, seen by a camera that gives the position of its bob."""

from typing import Any

import numpy as np


def tendency(x: np.ndarray, t: float, p: Any) -> np.ndarray:
    angle, speed = x
    return np.array([speed, -p.gravity * np.sin(angle) - 0.2 * speed])


def observe(x: np.ndarray, t: float, p: Any) -> np.ndarray:
    return np.array([np.sin(x[0]), -np.cos(x[0])])
