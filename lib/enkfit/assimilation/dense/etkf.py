"""The ensemble transform Kalman filter (Hunt et al. 2007), and the likelihood of an innovation.

With anomalies A and Y scaled by 1/√(members − 1), innovation v and D = Y Yᵀ + R:

    mean ← mean + A Yᵀ D⁻¹ v        A ← A T,   T = (I − Yᵀ D⁻¹ Y)^½, the symmetric root
    l = −½ (vᵀ D⁻¹ v + ln|D| + M ln 2π)

With D = L Lᵀ and W = L⁻¹ Y, that root is T = I − Wᵀ (I + (L⁻¹ R L⁻ᵀ)^½)⁻¹ W. Only matrices of
the observations' size are factored, and R is never inverted, so it may be singular.
"""

import numpy as np

from enkfit.numerics.arrays import Array
from enkfit.numerics.compilation import kernel
from enkfit.numerics.linalg import centre, inverse_cholesky, square_root

LOG_2PI = float(np.log(2 * np.pi))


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
    rows, members = forecast.shape
    seen, count = np.empty(len(y), np.intp), 0
    for i in range(len(y)):
        if not np.isnan(y[i]):
            seen[count], count = i, count + 1
    if count == 0:
        for i in range(rows):
            for m in range(members):
                out[i, m] = forecast[i, m]
        return 0.0

    mean, A = centre(forecast)
    Y, v, R = np.empty((count, members)), np.empty(count), np.zeros((count, count))
    for i in range(count):
        v[i] = y[seen[i]] - mean[first + seen[i]]
        for m in range(members):
            Y[i, m] = A[first + seen[i], m]
        if len(covariances):
            for j in range(count):
                R[i, j] = covariances[seen[i], seen[j]]
        R[i, i] = variances[seen[i]]
    D = Y @ Y.T
    for i in range(count):
        for j in range(count):
            D[i, j] += R[i, j]
    inverse_L, definite = inverse_cholesky(D, 1e-15)
    if not definite:
        return np.nan

    middle = square_root(inverse_L @ R @ inverse_L.T)
    for i in range(count):
        middle[i, i] += 1.0
    half = inverse_cholesky(middle, 0.0)[0] @ inverse_L
    cross = A @ Y.T
    shrink = cross @ (half.T @ half) @ Y  # A (I − T)
    whitened = inverse_L @ v
    shift = cross @ (whitened @ inverse_L)
    for i in range(rows):
        for m in range(members):
            out[i, m] = forecast[i, m] + shift[i] - np.sqrt(members - 1) * shrink[i, m]
    loglik = 0.0
    for i in range(count):
        loglik += np.log(inverse_L[i, i]) - 0.5 * (whitened[i] ** 2 + LOG_2PI)
    return loglik


def analyse_many(
    forecast: Array, first: int, y: Array, variances: Array, covariances: Array, out: Array
) -> float:
    """The same analysis, in the space of the members: cheaper when observations outnumber them."""
    seen = np.flatnonzero(~np.isnan(y))
    members = forecast.shape[1]
    if len(seen) <= members or len(covariances) or not variances[seen].all():
        return analyse(forecast, first, y, variances, covariances, out)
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
