"""The score, or slope of the log-likelihood, as either smoother gives it."""

from dataclasses import dataclass

import numpy as np

from enkfit.numerics.arrays import Array, Matrix, ratio
from enkfit.statespace.statistics import Statistics


@dataclass(frozen=True, eq=False)
class Slope:
    """The likelihood's slope in one covariance, and a cheap guess of its curvature."""

    score: Matrix  # ∂l/∂C; just the diagonal, where nothing else is needed
    precision: Array  # the information about C[a,b] is about precision[a]·precision[b]
    count: int  # how many times the noise acted


@dataclass(frozen=True, eq=False)
class Score:
    noise: Slope  # of the augmented state
    errors: Slope
    prior: Array  # (augmented,) the diagonal of ∂l/∂P(0)
    memory: Array  # (augmented,) ∂l/∂φ of a row that decays, at a fixed stationary variance
    mean: Array  # (augmented,) the smoothed state's mean over time


def noise_precision(diagonals: Array, persistence: Array) -> Array:
    """From diag N at each cycle, and the correlation of r from one cycle to the next.

    A slow walk shows in many successive r, which multiplies the information about it.
    """
    squared = np.minimum(persistence**2, 1 - 1 / (len(diagonals) + 1))
    return np.sqrt(np.sum(diagonals**2, axis=0) / 2 * (1 + squared) / (1 - squared))


def memory_slope(statistics: Statistics, shares: Array, pull: Array, excess: Array) -> Array:
    """∂l/∂φ, from each cycle's `pull` r m_s(k−1) − diag(C N) and `excess` r² − diag N.

    A longer memory keeps more of the past, and leaves room for less fresh noise.
    """
    phi, share = statistics.memory.clip(1e-300), shares[:, None]
    stationary = ratio((statistics.noise_root**2).sum(axis=1), 1 - phi**2)
    return np.sum(share * phi ** (share - 1) * (pull - stationary * phi**share * excess), axis=0)


def no_slope(size: int) -> Slope:
    return Slope(np.zeros(size), np.zeros(size), 0)
