"""Climbing to the nearest maximum of a function that takes many points at once.

Newton's method on differences. Each difference is taken along an axis of the last Hessian, over
a length measured on the function itself, so ridges and scales do not matter. A step ends where
the function first falls along its path, so the climb does not leap to another hill.
"""

from dataclasses import dataclass

import numpy as np

LENGTHS = 4.0 ** np.arange(-13, 1)  # tried along each axis, as shares of the point's own size
DIFFERENCE = 0.01  # of the length that bends the function by a nat: 1e-4 nats, far above rounding
DAMPINGS = 3.0 ** np.arange(20, -13, -1)
STRIDES = 2.0 ** np.arange(-7, 2)  # in those lengths
ROUNDING = 1e-8  # nats


@dataclass
class Summit:
    """`curvature` is minus the Hessian. A summit is not `reached` if the steps ran out."""

    point: np.ndarray
    height: float
    curvature: np.ndarray
    reached: bool


def climb(function, start, *, steps=60, tolerance=1e-6):
    point, axes = start, np.eye(len(start))
    for step in range(steps):
        sizes = np.maximum(np.abs(point), 1)
        basis = _scaled(function, point, axes * sizes)
        height, slope, bend = _derivatives(function, point, basis)
        if not np.isfinite(bend).all():
            return Summit(point, height, np.zeros_like(bend), False)
        inverse = np.linalg.inv(basis)
        curvature = inverse @ bend @ inverse.T
        axes = np.linalg.eigh(curvature * np.outer(sizes, sizes))[1].T
        ends = [_first_top(function, point, height, path @ basis) for path in _paths(slope, bend)]
        top, higher = max(ends, key=lambda end: end[0])
        settled = step > 0 and top - height < tolerance  # the first axes may straddle a ridge
        point = higher
        if settled:
            break
    return Summit(point, top, curvature, settled)


def _scaled(function, point, axes):
    """Each row of `axes`, shortened until the function bends by less than a nat along it."""
    moves = (axes[:, None] * LENGTHS[:, None]).reshape(-1, len(point))
    heights = function(point + np.vstack([0 * point, moves, -moves]))
    bends = heights[1:].reshape(2, len(axes), -1).sum(axis=0) - 2 * heights[0]
    gentle = np.cumprod(np.abs(bends) < 1, axis=1).sum(axis=1)
    return axes * LENGTHS[np.maximum(gentle - 1, 0), None]


def _derivatives(function, point, basis):
    """The height, the slope and minus the Hessian, in the coordinates of the rows of `basis`."""
    size, (i, j) = len(point), np.tril_indices(len(point), -1)
    moves = DIFFERENCE * np.vstack([basis, basis[i] + basis[j]])
    heights = function(point + np.vstack([0 * point, moves, -moves]))
    ahead, behind = heights[1:].reshape(2, -1) - heights[0]
    falls = -(ahead + behind) / DIFFERENCE**2
    bend = np.diag(falls[:size])
    bend[i, j] = bend[j, i] = (falls[size:] - falls[i] - falls[j]) / 2
    return heights[0], (ahead - behind)[:size] / (2 * DIFFERENCE), bend


def _paths(slope, bend):
    """Levenberg's curve of ever longer steps, and the ways off a saddle."""
    curvatures, directions = np.linalg.eigh(bend)
    curve = (slope @ directions / (np.abs(curvatures) + DAMPINGS[:, None])) @ directions.T
    longest = max(STRIDES[-1], np.linalg.norm(slope))  # a steep slope is far from any top
    yield curve * longest / np.linalg.norm(curve, axis=1, keepdims=True).clip(longest)
    if curvatures[0] < 0:
        yield np.outer(STRIDES, directions[:, 0])
        yield np.outer(-STRIDES, directions[:, 0])


def _first_top(function, point, height, moves):
    points = np.vstack([point, point + moves])
    heights = np.r_[height, function(points[1:])]
    rising = np.cumprod(np.diff(heights) > -ROUNDING).sum()
    best = heights[: rising + 1].argmax()
    return heights[best], points[best]
