"""The observed information, or negative Hessian at the top, and the covariance that it implies.

It is found by differences of the score along directions that the Fisher information makes
uncorrelated and of equal length, so that no ridge is too narrow for it.
"""

from dataclasses import dataclass

import numpy as np

from enkfit.likelihood.interface import Likelihood
from enkfit.likelihood.region import Region, even_axes
from enkfit.numerics.arrays import Array, ratio

# Steps, in standard errors. An ensemble's own likelihood is too rough for short ones.
SMOOTH_STEP, ROUGH_STEP = 1e-3, 0.3
MARGIN = 0.003  # standard errors by which the differences stand off a boundary
LEAST_CURVATURE = 1e-4  # of the expected: less cannot be told from none by these differences
# A constraint's curvature over the likelihood's: one that is not active, and one that is as good
# as infinite.
SLACK, RIGID = 1e-3, 1e4
FLAT_SHARE = 0.01  # of a quantity's movement that may lie along directions with no curvature


@dataclass(frozen=True, eq=False)
class Information:
    """In coordinates along `axes`, in which the expected information is the identity."""

    axes: Array  # (natural coordinates, directions)
    observed: Array  # (directions, directions); its asymmetry measures its error

    @staticmethod
    def expected(fisher: Array, free: np.ndarray) -> "Information":
        """The directions that the data see, among those of the free coordinates."""
        axes = even_axes(fisher, free)
        return Information(axes, np.eye(axes.shape[1]))

    def measured(
        self, likelihood: Likelihood, region: Region, top: Array, *, rough: bool
    ) -> "Information":
        off = region.inward(top, MARGIN * np.abs(self.axes).max(axis=1, initial=0))
        top = top if rough or region.contains(top - off) else top + off
        slope = likelihood.slope(top)
        falls = [_fall(likelihood, region, top, slope, axis, rough) for axis in self.axes.T]
        return Information(self.axes, np.reshape(falls, self.axes.T.shape) @ self.axes)

    def plus(self, curvature: Array) -> "Information":
        """With a further curvature, given in natural coordinates."""
        return Information(self.axes, self.observed + self.axes.T @ curvature @ self.axes)

    def variances(self, *, rough: bool) -> tuple[Array, np.ndarray]:
        """Each coordinate's variance, and whether it moves along a direction with no curvature."""
        symmetric = (self.observed + self.observed.T) / 2
        curvatures, directions = np.linalg.eigh(symmetric)
        errors = np.linalg.norm((self.observed - symmetric) @ directions, axis=0)
        unknown = curvatures <= np.maximum(errors, LEAST_CURVATURE)
        moves = (self.axes @ directions) ** 2
        if not rough:  # the expected information is exact, and stands in
            return moves @ (1 / np.where(unknown, 1.0, curvatures)), np.full(len(moves), False)
        flat = moves[:, unknown].sum(axis=1) > FLAT_SHARE * moves.sum(axis=1)
        return moves @ ratio(~unknown, curvatures), flat

    def corrected(self, fisher: Array) -> Array:
        """The Fisher information, with the observed in its place wherever that is positive."""
        curvatures, directions = np.linalg.eigh((self.observed + self.observed.T) / 2)
        duals = fisher @ self.axes @ directions
        return fisher + duals * np.where(curvatures > LEAST_CURVATURE, curvatures - 1, 0) @ duals.T


def boundary_stiffness(region: Region, top: Array, slope: Array, fisher: Array) -> Array:
    """The curvature with which the region's boundary holds a top that lies on it."""
    stiffness = region.best_step(top, slope, fisher).stiffness
    if stiffness is None:
        return np.zeros_like(fisher)
    sizes = np.sqrt(np.outer(fisher.diagonal(), fisher.diagonal()))
    values, vectors = np.linalg.eigh(ratio(stiffness, sizes))
    return sizes * (vectors * np.where(values > SLACK, values.clip(max=RIGID), 0) @ vectors.T)


def _fall(
    likelihood: Likelihood, region: Region, top: Array, slope: Array, axis: Array, rough: bool
) -> Array:
    """The rate at which the slope falls along an axis, over a step that stays in the region."""
    for step in (ROUGH_STEP if rough else SMOOTH_STEP) / 3.0 ** np.arange(20):
        points = [top + share * axis for share in ((step, -step) if rough else (step,))]
        if all(map(region.contains, points)):
            slopes = [likelihood.slope(each) for each in points if likelihood.value(each) > -np.inf]
            # Along a direction that is all but flat, even this step can make a model explode.
            if len(slopes) == len(points) and np.isfinite(slopes).all():
                ahead, behind = [*slopes, slope][:2]
                return (behind - ahead) / (step * len(points))
    return np.zeros_like(axis)
