"""Square roots of covariances, found from other roots without ever forming the square.

A covariance whose variances span twelve orders of magnitude keeps only four digits of the
smaller ones. Its root spans six, and keeps ten.
"""

import numpy as np

from enkfit.numerics.arrays import Array, ratio
from enkfit.numerics.compilation import inlined, kernel

# A row whose spread, given the rows before it, is a smaller share of its values is rounding error.
RESOLUTION = 1e-12
# The length of a row whose square is about to underflow. Exact observations shrink one without end.
VANISHING = 1e-150


@kernel
def triangularise(rows: Array, root: Array) -> None:
    """Write to `root` the lower triangle with root rootᵀ = rows rowsᵀ. Destroys `rows`."""
    for i in range(len(rows)):
        norm = np.sqrt(overlap(rows, i, i))
        root[i, i], unit = (0.0, 0.0) if norm < VANISHING else (norm, 1 / norm)
        for j in range(i + 1, len(rows)):
            root[i, j], root[j, i] = 0.0, overlap(rows, i, j) * unit
            subtract(rows, i, j, root[j, i] * unit)


@kernel
def orthonormalise(rows: Array, sizes: Array) -> Array:
    """Make the rows (times, variables, columns) of each time orthonormal, in place.

    Returns the matrices (times, variables, variables) that do this to the rows as they were. A
    row that rounding error in values of its size (times, variables) could account for is zeroed.
    """
    times, count, width = rows.shape
    maps = np.zeros((times, count, count))
    for k in range(times):
        basis, inverse = rows[k], maps[k]
        for i in range(count):
            inverse[i, i] = 1.0
            for _ in range(2):  # the second sweep removes what rounding left in the first
                for j in range(i):
                    share = overlap(basis, j, i)
                    subtract(basis, j, i, share)
                    subtract(inverse, j, i, share)
            norm, noise = np.sqrt(overlap(basis, i, i)), 0.0
            for j in range(i + 1):
                noise += RESOLUTION * abs(inverse[i, j]) * sizes[k, j]
            unit = 1 / norm if norm > noise else 0.0
            for m in range(width):
                basis[i, m] *= unit
            for j in range(i + 1):
                inverse[i, j] *= unit
    return maps


@kernel
def cholesky_in_place(matrix: Array) -> None:
    """Replace a semi-definite matrix by its lower root. A pivot of zero gives a column of zeros."""
    for j in range(len(matrix)):
        unit = matrix[j, j] ** -0.5 if matrix[j, j] > 0 else 0.0
        for i in range(j, len(matrix)):
            matrix[i, j] *= unit
        for i in range(j + 1, len(matrix)):
            matrix[j, i] = 0.0
            for k in range(j + 1, i + 1):
                matrix[i, k] -= matrix[i, j] * matrix[k, j]


def narrow_root(rows: Array) -> Array:
    """The lower triangle with the same square as `rows` (variables, columns)."""
    root = np.empty((len(rows), len(rows)))
    triangularise(np.array(rows, dtype=float, order="C"), root)
    return root


class Regression:
    """Least squares on the anomalies of an ensemble (times, variables, members), at each time.

    `extra` columns (times, variables, any) are appended to the anomalies as they are.
    """

    def __init__(self, ensembles: Array, extra: Array | None = None) -> None:
        self.mean, anomalies = anomalies_of(ensembles)
        self.basis = anomalies if extra is None else np.concatenate([anomalies, extra], axis=2)
        self.sizes = np.abs(self.mean) + np.sqrt(np.vecdot(self.basis, self.basis))
        self.map = orthonormalise(self.basis, self.sizes)

    def least_spread(self) -> float:
        """The smallest spread of a variable, given those before it, as a share of its size."""
        return float(ratio(1, self.map.diagonal(0, 1, 2) * self.sizes).min())

    def __call__(self, anomalies: Array) -> tuple[Array, Array]:
        """Slopes (times, rows, variables), and the root of what they leave unexplained."""
        members = anomalies.shape[2]
        loadings = anomalies @ self.basis[:, :, :members].mT
        residual = -(loadings @ self.basis)
        residual[:, :, :members] += anomalies
        return loadings @ self.map, residual


def anomalies_of(ensembles: Array) -> tuple[Array, Array]:
    """The mean over the last axis, and anomalies scaled so that A Aᵀ is the covariance."""
    mean = ensembles.mean(axis=-1)
    return mean, (ensembles - mean[..., None]) * (ensembles.shape[-1] - 1) ** -0.5


@inlined
def overlap(rows: Array, i: int, j: int) -> float:
    total = 0.0
    for m in range(rows.shape[1]):
        total += rows[i, m] * rows[j, m]
    return total


@inlined
def subtract(rows: Array, source: int, target: int, share: float) -> None:
    for m in range(rows.shape[1]):
        rows[target, m] -= share * rows[source, m]
