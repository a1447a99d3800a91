"""Array types, and the checks that turn what a user typed into them."""

import math
import numbers
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from enkfit.errors import InputError

Array: TypeAlias = NDArray[Any]  # of float64
Indices: TypeAlias = NDArray[np.intp]
Matrix: TypeAlias = Any  # a NumPy array, or a SciPy sparse array for large states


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


def finite_array(value: Any, name: str) -> Array:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length.") from None
    if value is None or not np.isfinite(array).all():
        raise InputError(f"{name} holds a missing or infinite value; give finite numbers.")
    return array


def check_number(value: Any, name: str, *, least: float = -np.inf, strict: bool = False) -> None:
    """Require a finite number of at least `least`, or above it if `strict`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if float(value) < least or (strict and value == least):
        bound = "above" if strict else "at least"
        raise InputError(f"{name} must be {bound} {least:g}, not {value}.")


def check_count(value: Any, name: str, *, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def checked_covariance(value: Any, name: str, sizes: tuple[int, ...] = ()) -> Matrix:
    """Check a number, a diagonal or a matrix. Given `sizes`, a number becomes a diagonal.

    A matrix with nothing off its diagonal comes back as that diagonal.
    """
    array = value.tocsr() if is_sparse(value) else finite_array(value, name)
    if array.ndim > 2 or (array.ndim == 2 and array.shape[0] != array.shape[1]):
        raise InputError(
            f"{name} has shape {array.shape}; give a number, a list (the diagonal) "
            "or a square matrix."
        )
    if sizes and array.ndim and array.shape[0] not in sizes:
        raise InputError(f"{name} is for {array.shape[0]} variables, but there are {sizes[0]}.")
    variances = array.diagonal() if array.ndim == 2 else array
    if (variances < 0).any():
        raise InputError(f"{name} has a negative variance ({variances.min():g}); give 0 or more.")
    if array.ndim == 0:
        return np.full(sizes[0], array) if sizes else array
    if array.ndim == 1 or (array != 0).sum() == np.count_nonzero(variances):
        return variances.copy()
    _check_semidefinite(array, name)
    return array


def _check_semidefinite(matrix: Matrix, name: str) -> None:
    sd = np.sqrt(matrix.diagonal())
    unit = 1 / np.where(sd > 0, sd, max(1e-8 * sd.max(), 1e-100))
    correlation = matrix * unit * unit[:, None]
    if not abs(correlation - correlation.T).max() <= 1e-9:
        raise InputError(f"{name} is not symmetric, so it is not a covariance; check its entries.")
    # A sparse matrix is checked when it is factored.
    if not is_sparse(matrix) and np.linalg.eigvalsh(correlation)[0] < -1e-9:
        raise InputError(
            f"{name} is not positive semi-definite, so it is not a covariance: its "
            "off-diagonal entries are too large for its variances. Reduce them."
        )


def triangular_root(covariance: Array) -> Array:
    """Lower-triangular L with L Lᵀ = covariance; a singular matrix gives columns of zeros."""
    root = np.zeros_like(covariance)
    for j in range(len(root)):
        column = covariance[j:, j] - root[j:, :j] @ root[j, :j]
        if column[0] > 1e-13 * covariance[j, j] > 0:
            root[j:, j] = column / np.sqrt(column[0])
    return root
