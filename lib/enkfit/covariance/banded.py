"""Banded covariances.

An open band whose entries are all free has a banded Cholesky factor. A ring or a uniform band
need not: its free numbers are then its own entries, unless the factor must be sparse.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from enkfit.covariance.factors import Factor
from enkfit.errors import Diverged, InputError
from enkfit.numerics.arrays import Array, Indices, Matrix, is_sparse, ratio, triangular_root
from enkfit.numerics.checks import TYPED_PRECISION

ROOT_SWEEPS = 20_000  # of Cholesky's recursion; a nearly singular band settles slowly


class Band:
    """The entries (j + d, j) for d = 0 … bandwidth. On a ring, j + d wraps around."""

    def __init__(
        self, start: Matrix, name: str, *, bandwidth: int, periodic: bool, uniform: bool
    ) -> None:
        size = start.shape[0]
        widest = (size - 1) // 2 if periodic else size - 1
        if bandwidth > widest:
            raise InputError(
                f"{name}: {size} variables allow a bandwidth of at most {widest}, not "
                f"{bandwidth}. Narrow the band, or use a full matrix."
            )
        self.name, self.size, self.uniform, self.periodic = name, size, uniform, periodic
        offsets, columns = np.indices((bandwidth + 1, size))
        self.inside = np.full(offsets.shape, True) if periodic else columns + offsets < size
        offsets, columns = offsets[self.inside], columns[self.inside]
        rows = (columns + offsets) % size
        index = offsets if uniform else np.arange(len(rows))
        self.pattern = rows, columns, index
        first = np.unique(index, return_index=True)[1]
        self.entries = np.maximum(rows, columns)[first], np.minimum(rows, columns)[first]

        bands = np.zeros(self.inside.shape)
        values = start[rows, columns] if start.ndim == 2 else start[rows] * (offsets == 0)
        bands[self.inside], self.start = values, values[first]
        _check_start(start, bands, self.inside, name, uniform=uniform)

    def factor(self, sparse: bool) -> Factor:
        has_root = not (self.periodic or self.uniform)
        return BandedRoot(self, sparse) if has_root or sparse else BandedEntries(self)


class _Banded(Factor):
    band: Band

    def pattern(self) -> tuple[Indices, Indices, Indices]:
        return self.band.pattern

    def labels(self, names: Sequence[Any]) -> list[str]:
        count = len(self.start)
        return [f"[band {d}]" for d in range(count)] if self.band.uniform else super().labels(names)


class BandedEntries(_Banded):
    """θ holds each sd, and each covariance over the sd of its column. L is then dense.

    Every matrix of the pattern has a θ, but not every θ gives a covariance.
    """

    def __init__(self, band: Band) -> None:
        self.band, self.entries = band, band.entries
        rows, columns = np.tril_indices(band.size)
        super().__init__((band.size, band.size), rows, columns, np.zeros_like(rows))
        self._pivots = np.zeros_like(self.entries[1]) if band.uniform else self.entries[1]
        self.start = self.coordinates(band.start)

    def coordinates(self, quantities: Array) -> Array:
        return ratio(quantities, np.sqrt(quantities[self._pivots].clip(0)))

    def pivots(self, quantities: Array) -> Array:
        left = triangular_root(self.combine(quantities)).diagonal() ** 2
        return np.full(len(quantities), left.min()) if self.band.uniform else left[self.entries[0]]

    def quantities(self, theta: Array, sparse: bool = False) -> Array:
        return theta * theta[self._pivots]

    def variances(self, theta: Array) -> Array:
        return self.combine(self.quantities(theta)).diagonal().copy()

    def matrix(self, theta: Array, sparse: bool = False) -> Matrix:
        matrix, sd = self.combine(self.quantities(theta)), np.sqrt(self.variances(theta))
        if (
            matrix[sd == 0].any()
            or np.linalg.eigvalsh(ratio(matrix, np.outer(sd, sd)))[0] < -TYPED_PRECISION
        ):
            raise Diverged("The search tried a banded matrix that is not a covariance.")
        return matrix

    def values(self, theta: Array) -> Array:
        return triangular_root(self.matrix(theta))[self.rows, self.columns]

    def gradient(self, theta: Array, score: Matrix, sparse: bool) -> Array:
        slope = self.slope(score, np.zeros(self.band.size))[0]
        return slope * theta[self._pivots] + np.bincount(self._pivots, slope * theta, len(theta))

    def information(self, theta: Array, precision: Array) -> Array:
        own = self.slope(np.zeros(self.shape), precision)[1]
        return own * theta[self._pivots] ** 2 * np.where(self.is_variance, 2, 1 / 2)


class BandedRoot(_Banded):
    """θ holds the entries of a factor L with the band's own lower pattern."""

    def __init__(self, band: Band, sparse: bool) -> None:
        self.band, self.entries, self._sparse = band, band.entries, sparse
        (rows, columns, index), width = band.pattern, band.size
        if band.uniform and not band.periodic:  # a moving average reaches back before site 0
            bandwidth = len(band.inside) - 1
            index, rows = (grid.ravel() for grid in np.indices(band.inside.shape))
            columns, width = rows + bandwidth - index, band.size + bandwidth
        super().__init__((band.size, width), rows, columns, index)
        if (start := self._root_of(band.start)) is None:
            raise InputError(
                f"{band.name} is not the square of a banded factor: its off-diagonal entries are "
                "too large for its variances. Reduce them."
            )
        self.start = start

    def coordinates(self, quantities: Array) -> Array:
        if not self._sparse:
            return super().coordinates(quantities)
        if (theta := self._root_of(quantities)) is None:
            raise Diverged("The search tried a banded covariance that has no banded square root.")
        return theta

    def _root_of(self, quantities: Array) -> Array | None:
        inside = np.full((len(quantities), 1), True) if self.band.uniform else self.band.inside
        bands = np.zeros(inside.shape)
        bands[inside] = quantities
        root = _banded_root(bands)
        return None if root is None else root[inside]

    def em_step(self, theta: Array, score: Matrix, count: int, sparse: bool) -> Array:
        if not sparse:
            return super().em_step(theta, score, count, sparse)
        # The M-step needs the dense C⁻¹. This step, ΔL = C G L / K kept to the band, has the
        # same fixed points and is the M-step to first order when C is diagonal.
        entries = self.total(self.weights)
        slope = self.root(self.gradient(theta, score, sparse) / (2 * entries), sparse)
        step = (self.matrix(theta, sparse) @ slope)[self.rows, self.columns] / count
        units = self.units(theta)
        return theta + np.clip(self.total(step) / entries, -units / 2, units)


def _check_start(start: Matrix, bands: Array, inside: Array, name: str, *, uniform: bool) -> None:
    in_band = 2 * np.count_nonzero(bands) - np.count_nonzero(bands[0])
    if (start.count_nonzero() if is_sparse(start) else np.count_nonzero(start)) > in_band:
        raise InputError(f"{name} has entries outside the band; zero them or widen the band.")
    if uniform and not np.allclose(bands, bands[:, :1] * inside, rtol=1e-9, atol=0):
        raise InputError(f"{name} is uniform, so each diagonal must hold one value throughout.")


def _banded_root(bands: Array) -> Array | None:
    """Solve L Lᵀ = C, each held as [d, j] for the entry (j + d, j).

    Cholesky's recursion is run for all columns at once until it settles, which also carries it
    round a ring.
    """
    root = np.zeros_like(bands)
    for _ in range(ROOT_SWEEPS):
        rest = bands.copy()
        for back in range(1, len(bands)):
            rest[:-back] -= np.roll(root[back:] * root[back], back, axis=1)
        if (rest[0] < -TYPED_PRECISION * bands[0]).any():
            return None
        pivots = np.sqrt(rest[0].clip(0))
        previous, root = root, ratio(rest, pivots)
        if np.allclose(root, previous, rtol=1e-15, atol=0):
            break
    return root
