"""Where the natural coordinates may go, and the best step that stays there.

Each covariance is linear in its coordinates, so the region is convex: bounds, and matrices that
stay positive semi-definite. The best step maximises gᵀd − ½ dᵀB d within it. What that step gains
is the same in any units and from any origin, and is zero only at a maximum, on the boundary or not.
"""

from dataclasses import dataclass, replace

import numpy as np

from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.interior_point import maximise_quadratic
from enkfit.numerics.linalg import inverse_cholesky
from enkfit.statespace.unknowns import Unknowns

# Eigenvalues of an information matrix that is scaled to a unit diagonal.
FLAT = 1e-13  # a smaller one is rounding error: the data do not see that direction
REGULAR = 1e-4  # with no smaller pivot there is no such direction, and Cholesky's method serves
LEVEL = 1e-7  # a larger slope along it shows a ridge too narrow to measure, not a flat direction
DRAG = 1e-5  # given to such a direction, so that a step slides along it only to leave a bound
INVOLVED = 1e-6  # the share of a coordinate that must lie in such directions, to count as flat
LONGEST_MEMORY = 1 - 1e-7  # at 1 an AR(1) process has no stationary law
BARRIER = 1e-8  # nats given up for each active constraint, to stay strictly inside


@dataclass(frozen=True, eq=False)
class Step:
    move: Array
    gain: float  # in nats
    stiffness: Array | None = None  # the curvature with which the constraints hold the step

    @property
    def is_constrained(self) -> bool:
        return self.stiffness is not None


@dataclass(frozen=True, eq=False)
class Region:
    free: np.ndarray
    low: Array
    high: Array
    basis: Array  # (size, size, coordinates) of one block-diagonal matrix that holds them all

    @staticmethod
    def of(unknowns: Unknowns) -> "Region":
        low, high = np.reshape([(each.low, each.high) for each in unknowns.quantities], (-1, 2)).T
        high[list(unknowns.memories.values())] = LONGEST_MEMORY
        basis = np.zeros((0, 0, len(low)))
        for block in unknowns.free_blocks:
            factor = block.factor
            if not (unknowns.sparse or factor.is_variance[factor.is_free].all()):
                noisy = np.flatnonzero(factor.variances(factor.start))
                basis, new = (
                    np.pad(basis, [(0, len(noisy))] * 2 + [(0, 0)]),
                    slice(len(basis), None),
                )
                basis[new, new, block.at] = factor.basis.T[np.ix_(noisy, noisy)]
        return Region(unknowns.is_free, low, high, basis)

    @property
    def in_matrix(self) -> np.ndarray:
        return np.count_nonzero(self.basis, axis=(0, 1)) > 0

    def within(self, centre: Array, distances: Array) -> "Region":
        """The part of it in a box. A coordinate that is left no room is held."""
        low = np.maximum(self.low, centre - distances)
        high = np.minimum(self.high, centre + distances)
        return replace(self, low=low, high=high, free=self.free & (centre + distances > centre))

    def holding(self, held: Indices | list[int] | np.ndarray) -> "Region":
        free = self.free.copy()
        free[held] = False
        return replace(self, free=free)

    def contains(self, point: Array) -> bool:
        """Whether the point is strictly inside."""
        if not ((self.low < point) & (point < self.high))[self.free].all():
            return False
        return bool(inverse_cholesky(self.basis @ point, 0.0)[1])

    def inward(self, point: Array, lengths: Array) -> Array:
        """A move away from the boundary, of at most `lengths` in each coordinate."""
        up, down = self.high - point, point - self.low
        sign = np.where(np.isinf(up) & np.isinf(down), 0, np.where(up >= down, 1, -1))
        sign = np.where(self.in_matrix, np.einsum("iiq->q", self.basis) > 0, sign)  # the diagonal
        return self.free * sign * np.minimum(lengths, np.where(sign > 0, up, down) / 2)

    def best_step(
        self, point: Array, gradient: Array, information: Array, barrier: float = BARRIER
    ) -> Step:
        """The gain is infinite where no step can be found, so that it is never taken for zero."""
        move = np.zeros_like(point)
        if not (np.isfinite(information).all() and np.isfinite(gradient).all()):
            return Step(move, np.inf)
        seen, units, scaled = _scaled(information, self.free)
        slope, (whitener, is_regular) = gradient[seen] * units, inverse_cholesky(scaled, REGULAR)
        if not is_regular:
            slope, scaled, whitener = _without_flats(slope, scaled)
        move[seen] = units * ((whitened := whitener @ slope) @ whitener)
        if not seen.size or self.contains(point + move):
            return Step(move, float(whitened @ whitened) / 2)

        move[seen] = units * max(1.0, np.abs(slope).max())
        start = self.inward(point, move)[seen] / units
        constraints = self._constraints(point, seen, units)
        best, held, unknown = maximise_quadratic(slope, scaled, start, barrier, *constraints)
        move[seen], stiffness = units * best, np.zeros_like(information)
        stiffness[np.ix_(seen, seen)] = held / units / units[:, None]
        gain = float(slope @ best - best @ scaled @ best / 2) + unknown
        return Step(move, gain if np.isfinite(gain) else np.inf, stiffness)

    def _constraints(
        self, point: Array, seen: Indices, units: Array
    ) -> tuple[Array, Indices, Array, Array, Array]:
        """The bounds and the matrix, for moves in these units."""
        slacks = np.concatenate([point - self.low, self.high - point]).reshape(2, -1)[:, seen]
        sides, which = np.nonzero(np.isfinite(slacks))
        rates = np.ascontiguousarray(self.basis[:, :, seen] * units)
        bounds = slacks[sides, which] / units[which], which.copy(), 1.0 - 2 * sides
        return *bounds, self.basis @ point, rates


def even_axes(information: Array, free: np.ndarray) -> Array:
    """(coordinates, directions): uncorrelated moves of a standard error, wherever the data see."""
    seen, units, scaled = _scaled(information, free)
    curvatures, directions = np.linalg.eigh(scaled)
    curved = curvatures > FLAT
    axes = np.zeros((len(free), curved.sum()))
    axes[seen] = units[:, None] * directions[:, curved] / np.sqrt(curvatures[curved])
    return axes


def marginal_variances(information: Array, free: np.ndarray) -> Array:
    """Of each coordinate, along the directions that the data see."""
    return np.sum(even_axes(information, free) ** 2, axis=1)


def flat_coordinates(information: Array, free: np.ndarray) -> np.ndarray:
    """Which coordinates move along a direction that has no information."""
    (seen, _, scaled), flat = _scaled(information, free), free.copy()
    curvatures, directions = np.linalg.eigh(scaled)
    flat[seen] = np.sum(directions[:, curvatures <= FLAT] ** 2, axis=1) > INVOLVED
    return flat


def _without_flats(slope: Array, scaled: Array) -> tuple[Array, Array, Array]:
    """The slope, the curvature and its inverse root, with the flat directions held."""
    curvatures, directions = np.linalg.eigh(scaled)
    slopes = slope @ directions
    flat = (curvatures <= FLAT) & (np.abs(slopes) < LEVEL * np.abs(slope).max(initial=1.0))
    roots = np.sqrt(np.where(flat, DRAG, curvatures.clip(FLAT / 10)))
    return (
        directions @ (slopes * ~flat),
        directions * roots**2 @ directions.T,
        (directions / roots).T,
    )


def _scaled(information: Array, free: np.ndarray) -> tuple[Indices, Array, Array]:
    """The coordinates with any information, their units, and the information in those units."""
    seen = np.flatnonzero(free & (information.diagonal() > 0))
    units = information.diagonal()[seen] ** -0.5
    return seen, units, information[seen[:, None], seen] * units * units[:, None]
