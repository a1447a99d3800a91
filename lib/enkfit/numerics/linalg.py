"""Compiled linear algebra for matrices so small that calling LAPACK costs more than the sums."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from enkfit.numerics.arrays import Array
from enkfit.numerics.compilation import inner, kernel
from enkfit.numerics.products import multiply, product
from enkfit.numerics.threads import shared

OVERFLOW = 1e150  # the square of anything larger is infinite

_controller = cache(ThreadpoolController)


@shared
@contextmanager
def _limited_for_all() -> Iterator[None]:
    """One thread may begin this and another end it, which a plain `with` does not allow."""
    limit = _controller().limit(limits=1, user_api="blas")
    try:
        yield
    finally:
        with limit:  # which restores it, and lets any thread change it again
            pass


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads slow small products down, and make rounding depend on the number of cores.

    Some libraries have one limit for the process, and others one for each of its threads.
    """
    with _limited_for_all(), _controller().limit(limits=1, user_api="blas"):
        yield


@kernel
def centre(ensemble: Array) -> tuple[Array, Array]:
    """The mean, and anomalies scaled so that A Aᵀ is the covariance."""
    rows, members = ensemble.shape
    mean, anomalies = np.empty(rows), np.empty((rows, members))
    for i in range(rows):
        total = square = 0.0
        for m in range(members):
            total += ensemble[i, m]
        middle = mean[i] = total / members
        for m in range(members):
            anomaly = anomalies[i, m] = (ensemble[i, m] - middle) * (members - 1) ** -0.5
            square += anomaly * anomaly
        if square < 1e-28 * middle * middle:  # rounding error is not spread
            for m in range(members):
                anomalies[i, m] = 0.0
    return mean, anomalies


@kernel
def inverse_cholesky(matrix: Array, least_pivot: float) -> tuple[Array, bool]:
    """L⁻¹ for matrix = L Lᵀ, and whether each pivot exceeds `least_pivot` of its diagonal entry."""
    size = len(matrix)
    rest, inverse = matrix.copy(), np.zeros((size, size))
    for i in range(size):
        inverse[i, i] = 1.0
    for j in range(size):
        pivot = rest[j, j]
        if not pivot > least_pivot * matrix[j, j]:
            return inverse, False
        for i in range(j + 1, size):
            ratio = rest[i, j] / pivot
            for k in range(j + 1, i + 1):
                rest[i, k] -= ratio * rest[k, j]
            for k in range(j + 1):
                inverse[i, k] -= ratio * inverse[j, k]
        unit = 1 / np.sqrt(pivot)
        for k in range(j + 1):
            inverse[j, k] *= unit
    return inverse, True


@kernel
def matrix_power(matrix: Array, power: float, cutoff: float) -> Array:
    """A power of a semi-definite matrix, through its SVD. Values under `cutoff` count as zero."""
    values, vectors = np.linalg.eigh(matrix)
    half = np.zeros(matrix.shape)
    for j in range(len(values)):
        if values[j] > cutoff:
            weight = values[j] ** (power / 2)
            for i in range(len(values)):
                half[i, j] = vectors[i, j] * weight
    return product(half, half.T)


@kernel
def square_root(matrix: Array) -> Array:
    """The symmetric root of a matrix whose eigenvalues lie in [0, 1]."""
    root, converged = iterated_root(matrix)
    return root if converged else matrix_power(matrix, 0.5, 0.0)


@inner
def iterated_root(matrix: Array) -> tuple[Array, bool]:
    """That root, and whether it was reached.

    The Newton-Schulz iteration needs only products. Each step is stretched to suit a guess of
    the smallest eigenvalue. Where that is near zero the iteration is slow, and gives up.
    """
    size = len(matrix)
    root, inverse_root = matrix.copy(), np.zeros((size, size))
    step, spare = np.empty((size, size)), np.empty((size, size))
    least = 1.0
    for i in range(size):
        inverse_root[i, i], least = 1.0, min(least, matrix[i, i])
    least = np.sqrt(max(least / 2, 1e-3))  # of the roots of the eigenvalues of inverse_root · root
    for _ in range(18):
        multiply(inverse_root, root, step)
        shortfall = 0.0
        for i in range(size):
            shortfall += 1 - step[i, i]
        last = shortfall < 1e-7  # one more step squares this
        stretch = 1.0 if last else np.sqrt(3 / (1 + least + least**2))
        least *= stretch * (3 - (stretch * least) ** 2) / 2
        for i in range(size):
            for j in range(size):
                step[i, j] *= -0.5 * stretch**3
            step[i, i] += 1.5 * stretch
        multiply(root, step, spare)
        root, spare = spare, root
        if last:
            return root, True
        multiply(step, inverse_root, spare)
        inverse_root, spare = spare, inverse_root
    return root, False


@kernel
def pseudo_inverse(covariance: Array) -> Array:
    """The inverse, or else the SVD pseudo-inverse in units of each variable's sd."""
    inverse, definite = inverse_cholesky(covariance, 1e-9)
    if definite:
        return product(inverse.T, inverse)
    size = len(covariance)
    units = np.zeros((size, size))
    for i in range(size):
        if covariance[i, i] > 0:
            units[i, i] = covariance[i, i] ** -0.5
    scaled = product(product(units, covariance), units)
    return product(product(units, matrix_power(scaled, -1.0, 1e-13 * size)), units)


@inner
def sandwich(B: Array, X: Array) -> Array:
    """B X Bᵀ, for each of the matrices X (size, size, count)."""
    (rows, size), count = B.shape, X.shape[2]
    half, whole = np.empty((rows, size, count)), np.empty((rows, rows, count))
    multiply(B, X, half)
    for i in range(rows):
        multiply(B, half[i], whole[i])
    return whole


@kernel
def first_wild_member(ensemble: Array, limit: float) -> int:
    """The first member with an entry that is not within ±limit, or −1."""
    wild = 0
    for i in range(ensemble.size):
        wild += not abs(ensemble.flat[i]) <= limit
    if wild:
        for m in range(ensemble.shape[1]):
            for i in range(len(ensemble)):
                if not abs(ensemble[i, m]) <= limit:
                    return m
    return -1
