"""Banded covariances, as the square of a factor with the same bandwidth below its diagonal."""

import numpy as np

from enkfit.covariance.factors import Factor
from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices, Matrix, is_sparse, ratio


class BandedFactor(Factor):
    """L[j + d, j] is free for d = 0 … bandwidth. On a ring, j + d wraps around."""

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
        self.uniform, self.periodic = uniform, periodic
        offsets, columns = np.indices((bandwidth + 1, size))
        inside = np.full(offsets.shape, True) if periodic else columns + offsets < size
        offsets, columns = offsets[inside], columns[inside]
        rows = (columns + offsets) % size
        index = offsets if uniform else np.arange(len(rows))
        self._pattern = rows, columns, index
        first = np.unique(index, return_index=True)[1]
        self.entries = np.maximum(rows, columns)[first], np.minimum(rows, columns)[first]

        bands = np.zeros(inside.shape)
        bands[inside] = start[rows, columns] if start.ndim == 2 else start[rows] * (offsets == 0)
        _check_start(start, bands, inside, name, uniform=uniform)
        self.start = (
            _banded_root(bands[:, :1], name)[:, 0] if uniform else _banded_root(bands, name)[inside]
        )

        width = size
        if uniform and not periodic:  # a moving average also reaches back before the first site
            index, rows = (grid.ravel() for grid in np.indices(inside.shape))
            columns, width = rows + bandwidth - index, size + bandwidth
        super().__init__((size, width), rows, columns, index)

    def pattern(self) -> tuple[Indices, Indices, Indices]:
        return self._pattern

    def labels(self) -> list[str]:
        return [f"[band {d}]" for d in range(len(self.start))] if self.uniform else super().labels()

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

    def m_step(self, theta: Array, second_moment: Array) -> Array:
        """No closed form exists: cutting S to the band is neither optimal nor always definite."""
        from scipy.optimize import minimize

        units = self.units(theta)
        noisy = np.ix_(*[self.variances(theta) > 0] * 2)

        def cost(scaled: Array) -> tuple[float, Array]:
            matrix = self.matrix(scaled * units)[noisy]
            precision = np.linalg.inv(matrix)
            ratio = precision @ second_moment[noisy]
            slope = np.zeros_like(second_moment)
            slope[noisy] = precision - ratio @ precision
            value = np.linalg.slogdet(matrix)[1] + np.trace(ratio)
            return value, self.gradient(scaled * units, slope, False) * units

        scaled = ratio(theta, units)
        return minimize(cost, scaled, jac=True, method="BFGS", options={"gtol": 1e-8}).x * units


def _check_start(start: Matrix, bands: Array, inside: Array, name: str, *, uniform: bool) -> None:
    in_band = 2 * np.count_nonzero(bands) - np.count_nonzero(bands[0])
    if (start.count_nonzero() if is_sparse(start) else np.count_nonzero(start)) > in_band:
        raise InputError(f"{name} has entries outside the band; zero them or widen the band.")
    if uniform and not np.allclose(bands, bands[:, :1] * inside, rtol=1e-9, atol=0):
        raise InputError(f"{name} is uniform, so each diagonal must hold one value throughout.")


def _banded_root(bands: Array, name: str) -> Array:
    """Solve L Lᵀ = C, each held as [d, j] for the entry (j + d, j).

    Cholesky's recursion is run for all columns at once until it settles, which also carries it
    round a ring.
    """
    root = np.zeros_like(bands)
    scale = bands[0].max()
    for _ in range(20_000):
        rest = bands.copy()
        for back in range(1, len(bands)):
            rest[:-back] -= np.roll(root[back:] * root[back], back, axis=1)
        if (rest[0] < -1e-9 * scale).any():
            raise InputError(
                f"{name} is not the square of a banded factor: its off-diagonal entries are too "
                "large for its variances. Reduce them."
            )
        pivots = np.sqrt(rest[0].clip(0))
        previous, root = root, ratio(rest, pivots)
        if np.allclose(root, previous, rtol=1e-15, atol=0):
            break
    return root
