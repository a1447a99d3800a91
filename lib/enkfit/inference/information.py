"""The observed information, or negative Hessian at the top, and the covariance that it implies.

It is found by differences of the score along directions that the Fisher information makes
uncorrelated and of equal length, so that no ridge is too narrow for it.
"""

from dataclasses import dataclass

import numpy as np

from enkfit.estimators.region import FLAT, Region
from enkfit.estimators.scoring import Evaluation, Surface
from enkfit.numerics.arrays import Array, ratio

# Steps, in standard errors. A slope that is itself a difference needs a longer one, and an
# ensemble's own likelihood is rougher still. Both are differenced on either side.
SMOOTH_STEP, BENDING_STEP, ROUGH_STEP = 1e-3, 0.02, 0.3
MARGIN = 0.003  # standard errors by which the differences stand off a boundary
LEAST_CURVATURE = 1e-4  # of the expected: less cannot be told from none by these differences
FLAT_SHARE = 0.01  # of a quantity's movement that may lie along directions with no curvature


@dataclass(frozen=True, eq=False)
class Information:
    """In coordinates along `axes`, in which the expected information is the identity."""

    axes: Array  # (natural coordinates, directions)
    observed: Array  # (directions, directions); its asymmetry measures its error

    @staticmethod
    def expected(fisher: Array, free: np.ndarray) -> "Information":
        """The directions that the data see, among those of the free coordinates."""
        seen = free & (fisher.diagonal() > 0)
        units = fisher.diagonal()[seen] ** -0.5
        curvatures, directions = np.linalg.eigh(fisher[seen][:, seen] * units * units[:, None])
        curved = curvatures > FLAT
        axes = np.zeros((len(free), curved.sum()))
        axes[seen] = units[:, None] * directions[:, curved] / np.sqrt(curvatures[curved])
        return Information(axes, np.eye(curved.sum()))

    def measured(
        self, surface: Surface, region: Region, top: Evaluation, bending: list[int], *, rough: bool
    ) -> "Information":
        """`bending` are the settings whose moves cost runs of the model, so few axes move them."""
        axes = self.axes.copy()
        if axes[bending].size:
            axes = axes @ np.linalg.qr(axes[bending].T, mode="complete").Q
            axes[bending, len(bending) :] = 0.0
        off = region.inward(top.point, MARGIN * np.abs(axes).max(axis=1, initial=0))
        if not rough and not region.contains(top.point - off):
            top = surface.evaluate(top.point + off)
        falls = []
        for axis in axes.T:
            step = ROUGH_STEP if rough else BENDING_STEP if axis[bending].any() else SMOOTH_STEP
            falls.append(_fall(surface, region, top, axis, step))
        return Information(axes, np.reshape(falls, axes.T.shape) @ axes)

    def variances(self, stiffness: Array | None, *, rough: bool) -> tuple[Array, np.ndarray]:
        """Each coordinate's variance, and whether it moves along a direction with no curvature.

        `stiffness` is that of the constraints which hold the top on a boundary.
        """
        symmetric = (self.observed + self.observed.T) / 2
        held = 0.0 if stiffness is None else self.axes.T @ stiffness @ self.axes
        curvatures, directions = np.linalg.eigh(symmetric + held)
        errors = np.linalg.norm((self.observed - symmetric) @ directions, axis=0)
        flat = curvatures <= np.maximum(errors, LEAST_CURVATURE)
        if not rough:  # there the expected information has told what is flat, and stands in
            curvatures[flat], flat = 1.0, flat & False
        moves = (self.axes @ directions) ** 2
        unseen = moves[:, flat].sum(axis=1) > FLAT_SHARE * moves.sum(axis=1)
        return moves @ ratio(~flat, curvatures), unseen

    def corrected(self, fisher: Array) -> Array:
        """The Fisher information, with the observed in its place wherever that is positive."""
        curvatures, directions = np.linalg.eigh((self.observed + self.observed.T) / 2)
        duals = fisher @ self.axes @ directions
        return fisher + duals * np.where(curvatures > LEAST_CURVATURE, curvatures - 1, 0) @ duals.T


def _fall(surface: Surface, region: Region, top: Evaluation, axis: Array, first: float) -> Array:
    """The rate at which the gradient falls along an axis, over a step that stays in the region."""
    for step in first / 3.0 ** np.arange(20):
        shares = (step, -step) if first > SMOOTH_STEP else (step,)
        points = [top.point + share * axis for share in shares]
        if all(map(region.contains, points)):
            ahead, behind = [*map(surface.evaluate, points), top][:2]
            if min(ahead.value, behind.value) > -np.inf:
                return (behind.gradient - ahead.gradient) / (step * len(shares))
    return np.zeros_like(axis)
