"""A log-likelihood as the maximiser sees it: a value, a slope, an information and a noise.

Points are in natural coordinates: variances, covariances, memories and fitted constants.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from enkfit.likelihood.region import Region
from enkfit.numerics.arrays import Array, ratio


@dataclass(frozen=True, eq=False)
class Metric:
    """How steps from one point are measured and taken."""

    scales: Array  # the unit of length in each coordinate; ∞ where no step is too long
    longest: Array  # the most that each coordinate may move at once
    is_log: np.ndarray  # whether a step of one scale multiplies it by e

    @staticmethod
    def relative(point: Array, information: Array) -> "Metric":
        """Each coordinate's own size, or its standard error if that is more."""
        scales = np.maximum(np.abs(point), np.sqrt(ratio(1, information.diagonal())))
        scales = np.where(scales > 0, scales, np.inf)
        return Metric(scales, np.full(len(point), np.inf), np.full(len(point), False))


@dataclass(frozen=True, eq=False)
class Springs:
    """A quadratic penalty, which pulls each coordinate toward a centre."""

    stiffness: Array
    centre: Array

    @staticmethod
    def slack(size: int) -> "Springs":
        return Springs(np.zeros(size), np.zeros(size))

    def energy(self, point: Array) -> float:
        return float(self.stiffness @ (point - self.centre) ** 2) / 2

    def force(self, point: Array) -> Array:
        return self.stiffness * (self.centre - point)

    def plus(self, other: "Springs") -> "Springs":
        """Both at once, but for a constant."""
        stiffness = self.stiffness + other.stiffness
        share = ratio(self.stiffness, stiffness)
        return Springs(stiffness, share * self.centre + (1 - share) * other.centre)


class Likelihood(ABC):
    """The maximiser asks for the value at a point before it asks for anything else there.

    Attributes:
        noise: A gain of fewer nats cannot be told from none.
        slope_error: The gain that an approximate slope can predict where there is none to be had.
        shares_work: Whether the information comes with the slope at no further cost.
    """

    noise = 0.0
    slope_error = 0.0
    shares_work = False

    @abstractmethod
    def value(self, point: Array) -> float:
        """−∞ where it does not exist."""

    @abstractmethod
    def slope(self, point: Array) -> Array: ...

    @abstractmethod
    def information(self, point: Array) -> Array:
        """Fisher's: the expected curvature, which is never negative."""

    def metric(self, point: Array, information: Array) -> Metric:
        return Metric.relative(point, information)

    def improved(
        self, point: Array, move: Array, gain: float, region: Region, springs: Springs
    ) -> tuple[Array, float]:
        """A quadratic's move and its predicted gain, or better ones if a cheap model has them.

        That model is to be climbed within the region, and against the springs.
        """
        return move, gain

    def settled(self, point: Array, region: Region, springs: Springs) -> Array:
        """A trial, or a higher point beside it that costs no more to know."""
        return point
