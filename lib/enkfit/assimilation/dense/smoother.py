"""The Rauch-Tung-Striebel smoother on ensemble moments, and the score that it gives.

Backward in time, with C the covariance between the analysis at k−1 and its forecast:

    r = P_f⁻¹ (m_s − m_f)             N = P_f⁻¹ (P_f − P_s) P_f⁻¹
    m_s(k−1) = m_a(k−1) + C r         P_s(k−1) = P_a(k−1) − C N Cᵀ
    ∂l/∂Q = ½ Σ (r rᵀ − N)            ∂l/∂R = ½ Σ (R⁻¹ E R⁻¹ − R⁻¹)

E is the smoothed second moment of y − H(x). All of it is exact for a linear model, and none of
it needs a derivative of the model.
"""

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.moments import Moments
from enkfit.assimilation.score import Score, Slope, memory_slope, no_slope, noise_precision
from enkfit.numerics.arrays import Array, ratio
from enkfit.numerics.compilation import kernel
from enkfit.numerics.linalg import centre, pseudo_inverse
from enkfit.statespace.statistics import Prior


class DenseSmoother:
    """Smoothed moments of a run. Index 0 is the initial time, and k + 1 the end of cycle k."""

    def __init__(self, filter: Filter, run: Run) -> None:
        self.filter, self.run = filter, run
        # Noise that is correlated with the ensemble by chance must be in C, as it is in P_f.
        source = run.propagated if filter.scheme.exact_moments else run.forecast
        moments = _backward(run.analysis, source, run.forecast, filter.size)
        self.means, self.covariances, self._r, self._N, self._C, self._lagged = moments

    def spread(self, rows: slice, *, diagonal: bool) -> Array:
        """The smoothed covariance, or its diagonal, of some rows at each cycle's end."""
        if rows.stop <= self.filter.size:
            covariances = self.covariances[1:, rows, rows]
            return np.einsum("kii->ki", covariances) if diagonal else covariances
        analysis, C = self.run.analysis[1:, rows], self._C[1:, rows]
        if diagonal:
            return analysis.var(axis=2, ddof=1) - np.sum(C @ self._N[2:] * C, axis=2)
        A = analysis - analysis.mean(axis=2, keepdims=True)
        return A @ A.mT / (A.shape[2] - 1) - C @ self._N[2:] @ C.mT

    def states(self) -> tuple[Moments, Moments]:
        filter, constants = self.filter, self.run.statistics.constants
        layout, rows = filter.unknowns.layout, filter.observed_rows
        readout = layout.named(np.eye(filter.size), np.zeros_like(constants))
        mean = layout.named(self.means[1:, : filter.size].T, constants).T
        variances = np.sum(readout @ self.covariances[1:] * readout, axis=2)
        fitted = Moments(self.means[1:, rows], np.sqrt(self.spread(rows, diagonal=True).clip(0)))
        return Moments(mean, np.sqrt(variances.clip(0))), fitted

    def initial(self) -> Prior:
        return Prior.from_moments(self.means[0, : self.filter.size], self.covariances[0])

    def score(self) -> Score:
        filter, run = self.filter, self.run
        r, N = self._r[1:-1], self._N[1:-1]
        shares = filter.series.shares[run.cycles.start : run.cycles.stop]
        scale, memory = run.statistics.noise_scale(shares), np.zeros(filter.size)
        if (run.statistics.memory < 1).any():
            unexplained = np.einsum("kij,kji->ki", self._C[:-1, : filter.size], N)
            pull = r * self.means[:-1, : filter.size] - unexplained
            memory = memory_slope(run.statistics, shares, pull, r**2 - np.einsum("kii->ki", N))
        total = N.sum(axis=0) if (scale == 1).all() else np.einsum("ki,kij,kj->ij", scale, N, scale)
        r = r * scale
        precision = noise_precision(
            np.einsum("kii->ki", N) * scale**2, self._lagged / np.einsum("kii->i", N).clip(1e-300)
        )
        rows, errors = filter.observed_rows, no_slope(filter.observed)
        if (R := filter.unknowns.R.factor).start.size:
            spread = self.spread(rows, diagonal=R.is_diagonal)
            errors = error_slope(filter, run, self.means[1:, rows], spread)
        return Score(
            Slope((r.T @ r - total) / 2, precision, len(r)),
            errors,
            (self._r[0] ** 2 - self._N[0].diagonal()) / 2,
            memory,
            self.means[1:, : filter.size].mean(axis=0),
        )


def error_slope(filter: Filter, run: Run, fitted: Array, spread: Array) -> Slope:
    """The slope in R, from the smoothed mean and spread of H(x). Missing entries add nothing."""
    y, variances = filter.observations(run.statistics, run.cycles)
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
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """m_s (times, rows), P_s, r, N, C (times, rows, size), and Σ cov(r(k), r(k+1)) by variable.

    r and N have one more time than the others, at which they are zero.
    """
    times, rows = analysis.shape[:2]
    means, covariances = np.empty((times, rows)), np.empty((times, size, size))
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
                covariances[k, i, j] = P_a[i, j] - learnt[i, j]
                learnt[i, j] += P_f[i, j] - P_a[i, j]
                r[k, i] += precision[i, j] * (analysis_mean[j] - forecast_mean[j] + shift[j])
                lagged[i] += precision[i, j] * CN[j, i] * (k > 0)
        np.dot(precision @ learnt, precision, N[k])
    return means, covariances, r, N, C, lagged
