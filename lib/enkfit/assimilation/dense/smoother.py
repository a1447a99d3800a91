"""The Rauch-Tung-Striebel smoother on ensemble moments, and the score that it gives.

Backward in time, with C the covariance between the analysis at k−1 and its forecast:

    r = P_f⁻¹ (m_s − m_f)             N = P_f⁻¹ (P_f − P_s) P_f⁻¹
    m_s(k−1) = m_a(k−1) + C r         P_s(k−1) = P_a(k−1) − C N Cᵀ
    ∂l/∂Q = ½ Σ (r rᵀ − N)            ∂l/∂R = ½ Σ (R⁻¹ E R⁻¹ − R⁻¹)

E is the smoothed second moment of y − H(x). All of it is exact for a linear model, and none of
it needs a derivative of the model.
"""

import numpy as np

from enkfit.assimilation.dense.roots import smoothed_roots
from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.moments import Moments
from enkfit.assimilation.score import Score, Slope, memory_slope, no_slope, noise_precision
from enkfit.numerics.arrays import Array, ratio
from enkfit.numerics.compilation import kernel
from enkfit.numerics.linalg import centre, pseudo_inverse
from enkfit.numerics.roots import anomalies_of, narrow_root
from enkfit.statespace.statistics import Prior


class DenseSmoother:
    """Index 0 of each array is the initial time, and k + 1 the end of cycle k."""

    def __init__(self, filter: Filter, run: Run) -> None:
        self.filter, self.run = filter, run

    def states(self) -> tuple[Moments, Moments]:
        filter, constants = self.filter, self.run.statistics.constants
        layout, (means, roots) = filter.unknowns.layout, smoothed_roots(filter, self.run)
        named = layout.named(means[1:].T, constants).T, layout.named(roots[1:], 0 * constants)
        fitted = means[1:, filter.observed_rows], roots[1:, filter.observed_rows]
        state, observed = (Moments(m, np.sqrt(np.vecdot(S, S))) for m, S in (named, fitted))
        return state, observed

    def time_mean(self) -> Array:
        return smoothed_roots(self.filter, self.run)[0][1:, : self.filter.size].mean(axis=0)

    def law(self, after: int) -> Prior:
        (means, roots), size = smoothed_roots(self.filter, self.run), self.filter.size
        return Prior(means[after, :size], narrow_root(roots[after, :size]))

    def score(self) -> Score:
        filter, run = self.filter, self.run
        # Noise that is correlated with the ensemble by chance must be in C, as it is in P_f.
        source = run.propagated if filter.scheme.exact_moments else run.forecast
        means, all_r, all_N, C, lagged = _backward(run.analysis, source, run.forecast, filter.size)
        r, N = all_r[1:-1], all_N[1:-1]
        shares = filter.series.shares[run.cycles.start : run.cycles.stop]
        scale, memory = run.statistics.noise_scale(shares), np.zeros(filter.size)
        if (run.statistics.memory < 1).any():
            unexplained = np.einsum("kij,kji->ki", C[:-1, : filter.size], N)
            pull = r * means[:-1, : filter.size] - unexplained
            memory = memory_slope(run.statistics, shares, pull, r**2 - np.einsum("kii->ki", N))
        total = N.sum(axis=0) if (scale == 1).all() else np.einsum("ki,kij,kj->ij", scale, N, scale)
        r = r * scale
        precision = noise_precision(
            np.einsum("kii->ki", N) * scale**2, lagged / np.einsum("kii->i", N).clip(1e-300)
        )
        rows, errors = filter.observed_rows, no_slope(filter.observed)
        if (R := filter.unknowns.R.factor).start.size:
            spread = _spread(run.analysis[1:, rows], C[1:, rows], all_N[2:], R.is_diagonal)
            errors = error_slope(run, means[1:, rows], spread)
        fresh = np.flatnonzero(np.r_[True, filter.series.restarts[run.cycles]])  # from the prior
        return Score(
            Slope((r.T @ r - total) / 2, precision, int(np.count_nonzero(shares))),
            errors,
            np.sum(all_r[fresh] ** 2 - all_N[fresh].diagonal(0, 1, 2), axis=0) / 2,
            memory,
            means[1:, : filter.size].mean(axis=0),
        )


def _spread(analysis: Array, C: Array, N: Array, diagonal: bool) -> Array:
    """P_s, or its diagonal, for some rows."""
    A = anomalies_of(analysis)[1]
    return np.vecdot(A, A) - np.vecdot(C @ N, C) if diagonal else A @ A.mT - C @ N @ C.mT


def error_slope(run: Run, fitted: Array, spread: Array) -> Slope:
    """The slope in R, from the smoothed mean and spread of H(x). Missing entries add nothing."""
    y, variances = run.y, run.variances
    seen = ~np.isnan(y)
    residuals = np.where(seen, y - fitted, 0.0)
    weights = ratio(seen, variances)
    if spread.ndim == 2:
        diagonals = weights - weights**2 * spread
        score = np.sum((weights * residuals) ** 2 - diagonals, axis=0) / 2
    else:
        units = np.sqrt(weights[:, :, None] * weights[:, None, :])
        correlations = run.statistics.error_covariances * units + np.eye(y.shape[1])
        inverse = np.linalg.pinv(correlations, rtol=1e-12, hermitian=True) * units
        e, N = np.einsum("kij,kj->ki", inverse, residuals), inverse - inverse @ spread @ inverse
        diagonals, score = np.einsum("kii->ki", N), (e.T @ e - N.sum(axis=0)) / 2
    return Slope(score, np.sqrt(np.sum(diagonals**2, axis=0) / 2), int(seen.any(axis=1).sum()))


@kernel
def _backward(
    analysis: Array, source: Array, forecast: Array, size: int
) -> tuple[Array, Array, Array, Array, Array]:
    """m_s (times, rows), r, N, C (times, rows, size), and Σ cov(r(k), r(k+1)) by variable.

    r and N have one more time than the others, at which they are zero.
    """
    times, rows = analysis.shape[:2]
    means = np.empty((times, rows))
    r, N = np.zeros((times + 1, size)), np.zeros((times + 1, size, size))
    C, lagged = np.zeros((times, rows, size)), np.zeros(size)
    for k in range(times - 1, -1, -1):
        analysis_mean, A = centre(analysis[k])
        forecast_mean, F = centre(forecast[k - 1, :size] if k else analysis[0, :size])
        if k < times - 1:
            np.dot(A, centre(source[k, :size])[1].T, C[k])
        shift, CN = C[k] @ r[k + 1], C[k, :size] @ N[k + 1]
        P_a, P_f, learnt = A[:size] @ A[:size].T, F @ F.T, CN @ C[k, :size].T
        precision = pseudo_inverse(P_f)
        for i in range(rows):
            means[k, i] = analysis_mean[i] + shift[i]
        for i in range(size):
            for j in range(size):
                learnt[i, j] += P_f[i, j] - P_a[i, j]
                r[k, i] += precision[i, j] * (analysis_mean[j] - forecast_mean[j] + shift[j])
                lagged[i] += precision[i, j] * CN[j, i] * (k > 0)
        np.dot(precision @ learnt, precision, N[k])
    return means, r, N, C, lagged
