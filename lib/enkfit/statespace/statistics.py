"""The numbers that complete a problem: its prior, its noise and its observation errors."""

from dataclasses import dataclass

import numpy as np

from enkfit.numerics.arrays import Array, Matrix, triangular_root


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian over the augmented state."""

    mean: Array  # (augmented,)
    root: Matrix  # (augmented, rank)

    @staticmethod
    def from_moments(mean: Array, covariance: Array) -> "Prior":
        return Prior(mean, triangular_root(covariance))


@dataclass(frozen=True, eq=False)
class Statistics:
    """All that the filter needs to know besides the model and the data."""

    prior: Prior
    noise_root: Matrix  # (augmented, rank), for one interval
    memory: Array  # (augmented,) what is left of a row after one interval
    constants: Array  # (parameter values,)
    error_variances: Array  # (observed,) the diagonal of R
    error_covariances: Array  # R without its diagonal; (0, 0) if it has nothing else

    def noise_scale(self, shares: Array) -> Array:
        """(cycles, augmented): the noise's sd in part of an interval, relative to a whole one."""
        scale = np.repeat(shares[:, None], len(self.memory), axis=1)
        if (reverts := self.memory < 1).any():
            kept = self.memory[reverts] ** 2
            scale[:, reverts] = (1 - kept ** shares[:, None]) / (1 - kept)
        return np.sqrt(scale)

    def noise_root_over(self, share: float) -> Matrix:
        """The root of the noise in a cycle that lasts `share` of an interval."""
        return self.noise_root * self.noise_scale(np.array([share])).T
