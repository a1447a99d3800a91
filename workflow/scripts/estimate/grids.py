"""Grids as the config describes them."""

import numpy as np


def points(grid: dict[str, float]) -> list[float]:
    """Evenly spaced values, rounded so that a table shows 0.3 and not 0.30000000000000004."""
    values = np.linspace(grid["low"], grid["high"], int(grid["points"]))
    return [float(f"{value:.12g}") for value in values]
