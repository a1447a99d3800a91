"""Where the natural coordinates may go, and the best step that stays there.

Each covariance is linear in its coordinates, so the region is convex: bounds, and matrices that
stay positive semi-definite. The best step maximises gᵀd − ½ dᵀB d within it. What that step gains
is the same in any units and from any origin, and is zero only at a maximum, on the boundary or not.
"""

from dataclasses import dataclass, replace

import numpy as np

from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.interior_point import Cone, maximise_quadratic
from enkfit.statespace.unknowns import Unknowns

# Eigenvalues of an information matrix that is scaled to a unit diagonal.
FLAT = 1e-13  # a smaller one is rounding error: the data do not see that direction
DRAG = 1e-5  # given to such a direction, so that a step slides along it only to leave a bound
LONGEST_MEMORY = 1 - 1e-7  # at 1 an AR(1) process has no stationary law
BARRIER = 1e-8  # nats given up for each active constraint, to stay strictly inside


@dataclass(frozen=True, eq=False)
class Step:
    move: Array
    gain: float  # in nats
    stiffness: Array | None = None  # the curvature with which the constraints hold the step


@dataclass(frozen=True, eq=False)
class Region:
    free: np.ndarray
    low: Array
    high: Array
    matrices: list[tuple[Indices, Array]]  # some coordinates, and the basis that they weigh

    @staticmethod
    def of(unknowns: Unknowns) -> "Region":
        low, high = np.reshape([(each.low, each.high) for each in unknowns.quantities], (-1, 2)).T
        high[list(unknowns.memories.values())] = LONGEST_MEMORY
        matrices = []
        for block in unknowns.free_blocks:
            factor = block.factor
            if not (unknowns.sparse or factor.is_variance[factor.is_free].all()):
                noisy = np.flatnonzero(factor.variances(factor.start))
                at = block.at.start + np.flatnonzero(factor.is_free)
                matrices.append((at, factor.basis()[np.ix_(factor.is_free, noisy, noisy)]))
        return Region(unknowns.is_free, low, high, matrices)

    def within(self, centre: Array, reach: Array) -> "Region":
        low, high = np.maximum(self.low, centre - reach), np.minimum(self.high, centre + reach)
        return replace(self, low=low, high=high)

    def holding(self, held: Indices | list[int] | np.ndarray) -> "Region":
        free = self.free.copy()
        free[held] = False
        return replace(self, free=free)

    def contains(self, point: Array) -> bool:
        """Whether the point is strictly inside."""
        if not ((self.low < point) & (point < self.high))[self.free].all():
            return False
        try:
            for at, basis in self.matrices:
                np.linalg.cholesky(np.tensordot(point[at], basis, 1))
        except np.linalg.LinAlgError:
            return False
        return True

    def inward(self, point: Array, lengths: Array) -> Array:
        """A move away from the boundary, of at most `lengths` in each coordinate."""
        up, down = self.high - point, point - self.low
        sign = np.where(np.isinf(up) & np.isinf(down), 0, np.where(up >= down, 1, -1))
        for at, basis in self.matrices:  # more on the diagonal alone
            sign[at] = np.einsum("qii->q", basis) > 0
        return self.free * sign * np.minimum(lengths, np.where(sign > 0, up, down) / 2)

    def best_step(
        self, point: Array, gradient: Array, information: Array, barrier: float = BARRIER
    ) -> Step:
        """The gain is infinite where no step can be found, so that it is never taken for zero."""
        seen = np.flatnonzero(self.free & (information.diagonal() > 0))
        move, units = np.zeros_like(point), information.diagonal()[seen] ** -0.5
        scaled, slope = (
            information[np.ix_(seen, seen)] * units * units[:, None],
            gradient[seen] * units,
        )
        if not (np.isfinite(information).all() and np.isfinite(slope).all()):
            return Step(move, np.inf)
        curvatures, directions = np.linalg.eigh(scaled)
        slopes = np.where(curvatures > FLAT, slope @ directions, 0.0)
        curvatures = np.where(curvatures > FLAT, curvatures, DRAG)
        move[seen] = units * (directions @ (slopes / curvatures))
        if not seen.size or self.contains(point + move):
            return Step(move, float(slopes @ (slopes / curvatures)) / 2)

        # In these coordinates the curvature is the identity, however narrow its ridges are.
        axes = np.zeros((len(point), len(seen)))
        axes[seen] = units[:, None] * directions / np.sqrt(curvatures)
        move[seen] = units * max(1.0, np.abs(slope).max())
        inward = self.inward(point, move)[seen] / units
        start, slopes = inward @ directions * np.sqrt(curvatures), slopes / np.sqrt(curvatures)
        found = maximise_quadratic(slopes, self._cones(point, axes), start, barrier)
        if found is None:
            return Step(0 * move, np.inf)
        best, stiffness = found
        back = np.zeros((len(seen), len(point)))
        back[:, seen] = (directions * np.sqrt(curvatures)).T / units
        return Step(axes @ best, float(slopes @ best - best @ best / 2), back.T @ stiffness @ back)

    def _cones(self, point: Array, axes: Array) -> list[Cone]:
        moves = axes.any(axis=1)
        below, above = moves & np.isfinite(self.low), moves & np.isfinite(self.high)
        slacks = np.r_[(point - self.low)[below], (self.high - point)[above]]
        rates = np.vstack([axes[below], -axes[above]]).T
        cones = [Cone(slacks[:, None, None], rates[:, :, None, None])] if slacks.size else []
        for at, basis in self.matrices:
            offset, rates = np.tensordot(point[at], basis, 1), np.tensordot(axes[at].T, basis, 1)
            cones += [Cone(offset[None], rates[:, None])] if rates.any() else []
        return cones
