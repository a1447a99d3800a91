"""The ensemble transform Kalman filter (Hunt et al. 2007), and the likelihood of an innovation.

With anomalies A and Y scaled by 1/√(members − 1), innovation v and D = Y Yᵀ + R:

    mean ← mean + A Yᵀ D⁻¹ v        A ← A T,   T = (I − Yᵀ D⁻¹ Y)^½, the symmetric root
    l = −½ (vᵀ D⁻¹ v + ln|D| + M ln 2π)

With D = L Lᵀ and W = L⁻¹ Y, that root is T = I − Wᵀ (I + (L⁻¹ R L⁻ᵀ)^½)⁻¹ W. Only matrices of
the observations' size are factored, and R is never inverted, so it may be singular.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular

from enkfit.numerics.arrays import Array
from enkfit.numerics.compilation import inlined, kernel
from enkfit.numerics.linalg import centre, inverse_cholesky, iterated_root, square_root
from enkfit.numerics.products import product
from enkfit.numerics.roots import cholesky_in_place

LOG_2PI = float(np.log(2 * np.pi))


# A difference that is a smaller share of its terms has lost too many digits for the usual route.
STIFF = 1e-7


@kernel
def analyse(
    forecast: Array, first: int, y: Array, variances: Array, covariances: Array, out: Array
) -> float:
    """Write the analysis to `out` and return the log-likelihood, or NaN if D is singular.

    Args:
        forecast: (rows, members). Its rows from `first` on predict y.
        y, variances: (observed,), with NaN in y where missing; the diagonal of R.
        covariances: R without its diagonal, or (0, 0).
    """
    return _analyse(forecast, first, y, variances, covariances, out, True)


def analyse_any(
    forecast: Array, first: int, y: Array, variances: Array, covariances: Array, out: Array
) -> float:
    """As `analyse`, and still exact where the forecast is vastly less certain than y."""
    loglik = _analyse(forecast, first, y, variances, covariances, out, None)
    if not math.isnan(loglik):
        return loglik
    # [Y √R] = L [W Z] has orthonormal rows [W Z], and Z Zᵀ = L⁻¹ R L⁻ᵀ. No square is formed.
    members, (mean, A) = forecast.shape[1], centre(forecast)
    Y, v, root_R = _observed_part(mean, A, first, y, variances, covariances)
    cholesky_in_place(root_R)
    rows, triangle = np.linalg.qr(np.hstack([Y, root_R]).T)
    pivots = np.abs(triangle.diagonal())
    if not (pivots > 1e-15 * np.linalg.norm(triangle, axis=0)).all():
        return np.nan
    whitened = solve_triangular(triangle, v, trans="T", check_finite=False)
    _, singular, basis = np.linalg.svd(rows[members:])
    half = basis @ rows[:members].T / np.sqrt(1 + singular[:, None])
    kept = np.sqrt(members - 1) * (A - A @ half.T @ half)
    out[:] = (mean + A @ rows[:members] @ whitened)[:, None] + kept
    return float(-np.log(pivots).sum() - (whitened @ whitened + len(v) * LOG_2PI) / 2)


@kernel
def _analyse(
    forecast: Array,
    first: int,
    y: Array,
    variances: Array,
    covariances: Array,
    out: Array,
    insist: bool | None,
) -> float:
    """NaN, with `out` untouched, if D is singular.

    Unless told to insist, it also declines a stiff problem. None, unlike False, spares numba the
    compiling of what only those need.
    """
    mean, A = centre(forecast)
    Y, v, R = _observed_part(mean, A, first, y, variances, covariances)
    D = _sum(product(Y, Y.T), R)
    inverse_L, definite = inverse_cholesky(D, STIFF if insist is None else 1e-15)
    left = product(product(inverse_L, R), inverse_L.T)  # the share of the variance that is left
    if not definite or (insist is None and _least_diagonal(left) < STIFF):
        return np.nan
    if insist is None:
        root, converged = iterated_root(left)
        if not converged:
            return np.nan
    else:
        root = square_root(left)
    for i in range(len(v)):
        root[i, i] += 1
    half = product(inverse_cholesky(root, 0.0)[0], inverse_L)
    cross, whitened = product(A, Y.T), product(inverse_L, v)
    shrink = product(product(cross, product(half.T, half)), Y)
    _update(forecast, product(cross, product(inverse_L.T, whitened)), shrink, out)
    loglik = 0.0
    for i in range(len(v)):
        loglik += np.log(inverse_L[i, i]) - 0.5 * (whitened[i] ** 2 + LOG_2PI)
    return loglik


@kernel
def _observed_part(
    mean: Array, A: Array, first: int, y: Array, variances: Array, covariances: Array
) -> tuple[Array, Array, Array]:
    """Y, v and R, for the observations that are not missing."""
    seen, count = np.empty(len(y), np.intp), 0
    for i in range(len(y)):
        if not np.isnan(y[i]):
            seen[count], count = i, count + 1
    Y, v, R = np.empty((count, A.shape[1])), np.empty(count), np.zeros((count, count))
    for i in range(count):
        v[i] = y[seen[i]] - mean[first + seen[i]]
        for m in range(A.shape[1]):
            Y[i, m] = A[first + seen[i], m]
        if len(covariances):
            for j in range(count):
                R[i, j] = covariances[seen[i], seen[j]]
        R[i, i] = variances[seen[i]]
    return Y, v, R


@inlined
def _update(forecast: Array, shift: Array, shrink: Array, out: Array) -> None:
    """Move the mean by `shift`, and take `shrink`, which is A (I − T), from the anomalies."""
    rows, members = forecast.shape
    for i in range(rows):
        for m in range(members):
            out[i, m] = forecast[i, m] + shift[i] - np.sqrt(members - 1) * shrink[i, m]


@inlined
def _sum(total: Array, other: Array) -> Array:
    """In place, in loops, which numba compiles far sooner than `+`."""
    for i in range(len(total)):
        for j in range(len(total)):
            total[i, j] += other[i, j]
    return total


@inlined
def _least_diagonal(matrix: Array) -> float:
    least = np.inf
    for i in range(len(matrix)):
        least = min(least, matrix[i, i])
    return least


def analyse_many(
    forecast: Array, first: int, y: Array, variances: Array, covariances: Array, out: Array
) -> float:
    """The same analysis, in the space of the members: cheaper when observations outnumber them."""
    seen = np.flatnonzero(~np.isnan(y))
    members = forecast.shape[1]
    if len(seen) <= members or len(covariances) or not variances[seen].all():
        return analyse_any(forecast, first, y, variances, covariances, out)
    mean, A = centre(forecast)
    sd = np.sqrt(variances[seen])
    S, v = A[first + seen] / sd[:, None], (y[seen] - mean[first + seen]) / sd
    _, singular, basis = np.linalg.svd(S, full_matrices=False)
    growth = 1 + singular**2
    weights = basis.T @ (basis @ (v @ S) / growth)
    transform = basis.T / np.sqrt(growth) @ basis
    out[:] = mean[:, None] + A @ (weights[:, None] + np.sqrt(members - 1) * transform)
    misfit = np.sum((v - S @ weights) ** 2) + weights @ weights
    return -0.5 * (misfit + np.log(growth).sum() + 2 * np.log(sd).sum() + len(seen) * LOG_2PI)
