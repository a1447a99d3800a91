"""Array types, and helpers that serve dense and sparse matrices alike."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # of float64
Indices: TypeAlias = NDArray[np.intp]
Matrix: TypeAlias = Any  # a NumPy array, or a SciPy sparse array for large states

LEAST_PIVOT = 1e-13  # of its variance; a smaller one is what rounding leaves of zero


def is_sparse(matrix: Matrix) -> bool:
    """Tell a SciPy sparse array without importing SciPy."""
    return hasattr(matrix, "tocsr")


def dense(matrix: Matrix) -> Array:
    return matrix.toarray() if is_sparse(matrix) else matrix


def assemble(values: Array, rows: Indices, columns: Indices, shape: Any, sparse: bool) -> Matrix:
    """The matrix that has `values` at the distinct places (rows, columns), and zeros elsewhere."""
    if sparse:
        from scipy.sparse import csr_array

        return csr_array((values, (rows, columns)), shape=shape)
    matrix = np.zeros(shape)
    matrix[rows, columns] = values
    return matrix


def ratio(top: Any, bottom: Any) -> Array:
    """top / bottom, and zero where bottom is."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom != 0)


def triangular_root(covariance: Array) -> Array:
    """Lower-triangular L with L Lᵀ = covariance; a singular matrix gives columns of zeros."""
    root = np.zeros_like(covariance)
    for j in range(len(root)):
        column = covariance[j:, j] - root[j:, :j] @ root[j, :j]
        if column[0] > LEAST_PIVOT * covariance[j, j] > 0:
            root[j:, j] = column / np.sqrt(column[0])
    return root
