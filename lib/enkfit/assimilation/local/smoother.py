"""The smoother and the score with localization, where no dense matrix may be formed.

With P_f and C tapered, the smoother's r obeys a recursion that is linear in the innovations:

    r(k) = Hᵀ D⁻¹ v + P_f⁻¹ C r(k+1)

N is the covariance that r would have if the model were right. It is sampled by sending a few
simulated innovations, the probes, through the same recursion.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.local.letkf import LocalAnalysis
from enkfit.assimilation.local.taper import row_products, tapered_covariance
from enkfit.assimilation.moments import Moments, moments_of
from enkfit.assimilation.score import Score, Slope, memory_slope, noise_precision
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.statistics import Prior

PROBES = 8  # their sampling error adds 1/PROBES to the variance of the estimates


class LocalSmoother:
    def __init__(self, filter: Filter, local: LocalAnalysis, run: Run) -> None:
        self.filter, self.local, self.run = filter, local, run

    def score(self) -> Score:
        filter, local, run = self.filter, self.local, self.run
        cycles, size, pattern = len(run.cycles), filter.size, local.noise_pattern
        rng = np.random.default_rng([filter.options.seed, 3, run.cycles.start])
        y, variances = run.y, run.variances
        shares = filter.series.shares[run.cycles.start : run.cycles.stop]
        scales, memory = run.statistics.noise_scale(shares), np.zeros(size)
        weights = ratio(~np.isnan(y), variances)
        signs = np.r_[0.5, np.full(PROBES, -0.5 / PROBES)]  # column 0 is the data's
        noise_score, error_score = np.zeros(pattern.nnz), np.zeros(filter.observed)
        noise_diagonal, error_diagonal = np.zeros(size), np.zeros(filter.observed)
        r, lagged, mean = np.zeros((size, 1 + PROBES)), np.zeros(size), np.zeros(size)
        for k, P_f, factored, C in self._backward():
            v, D = local.innovation(run.propagated[k], P_f, y[k], variances[k])
            assert D, "the filter has factored this matrix before"
            probes = D.with_inverse_covariance(rng.standard_normal((filter.observed, PROBES)))
            weighted, shift = np.hstack([D.solve(v), probes]), C @ r
            later, r = r, local.H_T @ weighted + factored.solve(shift)
            e = weighted - weights[k, :, None] * (local.H @ shift)
            scaled = r * scales[k, :, None]
            noise_score += row_products(pattern.indptr, pattern.indices, scaled * signs, scaled)
            error_score += e**2 @ signs
            noise_diagonal += np.mean(scaled[:, 1:] ** 2, axis=1)
            error_diagonal += np.mean(e[:, 1:] ** 2, axis=1)
            lagged += np.mean(scaled[:, 1:] * later[:, 1:], axis=1)
            smoothed = run.analysis[k + 1, :size].mean(axis=1) + shift[:, 0]
            mean += smoothed
            if k + 1 < cycles:
                pull = later[:, 0] * smoothed - np.mean(later[:, 1:] * shift[:, 1:], axis=1)
                memory += memory_slope(run.statistics, shares[[k + 1]], pull, 2 * later**2 @ signs)
        score = pattern.copy()
        score.data = noise_score
        diagonals = np.broadcast_to(noise_diagonal / cycles, (cycles, size))
        precision = noise_precision(diagonals, lagged / noise_diagonal.clip(1e-300))
        seen = ~np.isnan(y)
        error_precision = error_diagonal / np.sqrt(2 * seen.sum(axis=0).clip(1))
        errors = Slope(error_score, error_precision, int(seen.any(axis=1).sum()))
        noise = Slope(score, precision, int(np.count_nonzero(shares)))
        return Score(noise, errors, np.zeros(size), memory, mean / cycles)

    def states(self) -> tuple[Moments, Moments]:
        ensembles = self.members()
        named = self.filter.unknowns.layout.named(ensembles, self.run.statistics.constants)
        return moments_of(named), moments_of(np.array([self.local.H @ x for x in ensembles]))

    def time_mean(self) -> Array:
        return self.score().mean

    def initial(self) -> Prior:
        raise NotImplementedError("the scheme refuses to estimate the initial distribution")

    def members(self) -> Array:
        """The smoothed ensembles (cycles, augmented, members)."""
        size, run = self.filter.size, self.run
        smoothed, r = run.analysis[1:, :size].copy(), np.zeros_like(run.last)
        for k, _, factored, C in self._backward():
            smoothed[k] += C @ r
            r = factored.solve(smoothed[k] - run.forecast[k, :size])
        return smoothed

    def _backward(self) -> Iterator[tuple[int, Any, Any, Any]]:
        """k, P_f(k), its factor, and the covariance of the analysis at k with its forecast."""
        filter, local, run = self.filter, self.local, self.run
        for k in reversed(range(len(run.cycles))):
            root = run.schedule.root(run.cycles[k])
            P_f = local.forecast_covariance(run.propagated[k], root)
            variances = P_f.diagonal()
            factored = local.state_order.cholesky(P_f, 1e-9 * variances, variances > 0)
            # After the last cycle r is zero, so any ensemble serves.
            following = run.propagated[min(k + 1, len(run.cycles) - 1)]
            C = tapered_covariance(local.taper, run.analysis[k + 1, : filter.size], following)
            yield k, P_f, factored, C
