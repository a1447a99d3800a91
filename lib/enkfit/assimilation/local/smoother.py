"""The smoother and the score with localization, where no dense matrix may be formed.

With P_f and C tapered, the smoother's r obeys a recursion that is linear in the innovations:

    r(k) = Hᵀ D⁻¹ v + P_f⁻¹ C r(k+1)

N is the covariance that r would have if the model were right. It is sampled by sending a few
simulated innovations, the probes, through the same recursion.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array, diags_array

from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.inflation import inflate_and_rotate
from enkfit.assimilation.local.letkf import Forecast, LocalAnalysis
from enkfit.assimilation.local.solvers import PlusLowRank
from enkfit.assimilation.moments import Moments, moments_of
from enkfit.assimilation.score import Score, Slope, memory_slope, noise_precision
from enkfit.numerics.arrays import Array, ratio
from enkfit.numerics.linalg import centre, pseudo_inverse
from enkfit.numerics.randomness import Stream, generator
from enkfit.statespace.statistics import Prior

PROBES = 8  # their sampling error adds 1/PROBES to the variance of the estimates
# The analysis tapers a part of the response to a parameter's past values, which P_f holds whole.
# With next to no Q, P_f⁻¹ would magnify that mismatch, unless this share of it is local too.
FLOOR = 0.2


@dataclass(frozen=True, eq=False)
class _Lagged:
    """The covariance C of an analysis with the next forecast: sparse + before afterᵀ."""

    sparse: csr_array
    before: Array
    after: Array

    def __matmul__(self, r: Array) -> Array:
        product = self.sparse @ r
        return product + self.before @ (self.after.T @ r) if self.before.size else product


class LocalSmoother:
    def __init__(self, filter: Filter, local: LocalAnalysis, run: Run) -> None:
        self.filter, self.local, self.run = filter, local, run

    def score(self) -> Score:
        filter, local, run = self.filter, self.local, self.run
        cycles, size, pattern = len(run.cycles), filter.size, local.noise_pattern
        rng = generator(filter.options.seed, Stream.SMOOTHER, run.cycles.start)
        y, variances = run.y, run.variances
        shares = filter.series.shares[run.cycles.start : run.cycles.stop]
        scales, memory = run.statistics.noise_scale(shares), np.zeros(size)
        averaging = np.r_[0, np.full(PROBES, 1 / PROBES)]  # column 0 is the data's
        signs = np.r_[0.5, -averaging[1:] / 2]
        noise_score, error_score = np.zeros(pattern.matrix.nnz), np.zeros(filter.observed)
        noise_diagonal, error_diagonal = np.zeros(size), np.zeros(filter.observed)
        r, lagged, mean = np.zeros((size, 1 + PROBES)), np.zeros(size), np.zeros(size)
        predict, analysed = filter.predictor(run.statistics), run.analysis[1:, :size].mean(axis=2)
        for k, P, C in self._backward():
            at_k = partial(predict, run.cycles[k])
            seen = local.operator.linearised(P.mean, run.forecast[k], variances[k], at_k)
            D, H, shift = local.innovations(P, seen, y[k]), seen.slopes, C @ r
            assert D, "the filter has factored this matrix before"
            probes = D.with_inverse_covariance(rng.standard_normal((filter.observed, PROBES)))
            weighted = np.hstack([D.solve((y[k] - seen.mean)[:, None]), probes])
            later, r = r, H.H_T @ weighted + self._solve(P, shift)
            e = weighted - ratio(~np.isnan(y[k]), seen.variances)[:, None] * (H.H @ shift)
            scaled = r * scales[k, :, None]
            noise_score += pattern.products(scaled * signs, scaled)
            error_score += e**2 @ signs
            noise_diagonal += scaled**2 @ averaging
            error_diagonal += e**2 @ averaging
            lagged += (scaled * later) @ averaging
            smoothed = analysed[k] + shift[:, 0]
            mean += smoothed
            if k + 1 < cycles and (run.statistics.memory < 1).any():
                pull = later[:, 0] * smoothed - (later * shift) @ averaging
                memory += memory_slope(run.statistics, shares[[k + 1]], pull, 2 * later**2 @ signs)
        diagonals = np.broadcast_to(noise_diagonal / cycles, (cycles, size))
        precision = noise_precision(diagonals, lagged / noise_diagonal.clip(1e-300))
        present = ~np.isnan(y)
        error_precision = error_diagonal / np.sqrt(2 * present.sum(axis=0).clip(1))
        errors = Slope(error_score, error_precision, int(present.any(axis=1).sum()))
        noise = Slope(pattern.filled(noise_score), precision, int(np.count_nonzero(shares)))
        return Score(noise, errors, np.zeros(size), memory, mean / cycles)

    def states(self) -> tuple[Moments, Moments]:
        filter, run, ensembles = self.filter, self.run, self.members()
        named = filter.unknowns.layout.named(ensembles, run.statistics.constants)
        fitted = map(filter.predictor(run.statistics), run.cycles, ensembles)
        return moments_of(named), moments_of(np.array(list(fitted)))

    def time_mean(self) -> Array:
        return self.score().mean

    def law(self, after: int) -> Prior:
        assert after, "the scheme refuses to estimate the initial distribution"
        return Prior(*centre(self.members()[after - 1]))

    def members(self) -> Array:
        """The smoothed ensembles (cycles, augmented, members)."""
        size, run = self.filter.size, self.run
        rng = generator(self.filter.options.seed, Stream.PROBES, run.cycles.start)
        smoothed, r = run.analysis[1:, :size].copy(), np.zeros_like(run.last)
        for k, P, C in self._backward():
            smoothed[k] += C @ r
            following = smoothed[k].copy()
            if self.local.shared.rows.size:
                # The analysis updates A and U apart, so its members are no longer the forecast's.
                # Shuffled, they are at least independent of them, as the variances need.
                inflate_and_rotate(following, 1.0, rng)
            r = self._solve(P, following - run.forecast[k, :size])
        return smoothed

    def _backward(self) -> Iterator[tuple[int, Forecast, _Lagged]]:
        """k, its forecast, and the covariance of its analysis with the next forecast."""
        size, local, run = self.filter.size, self.local, self.run
        for k in reversed(range(len(run.cycles))):
            _, A, U = local.shared.split(run.analysis[k + 1, :size])
            # After the last cycle r is zero, so any ensemble serves.
            _, next_A, next_U = local.shared.split(run.propagated[min(k + 1, len(run.cycles) - 1)])
            P = local.forecast(run.propagated[k], run.schedule.root(run.cycles[k]))
            yield k, P, _Lagged(local.tapered(A, next_A), U, next_U)

    def _solve(self, P: Forecast, right: Array) -> Array:
        """P_f⁻¹ right, by regressing the sites on the shared parameters."""
        solver, rows = self.local.state_order.solver, self.local.shared.rows
        if not rows.size:
            return solver(P.sparse).solve(right)
        own = P.W[rows]
        precision = pseudo_inverse(own @ own.T)
        B = P.W @ own.T @ precision
        rest = P.W - B @ own
        rest[rows] = 0.0
        at_sites = solver(P.sparse + diags_array(FLOOR * np.vecdot(rest, rest)))
        solved = PlusLowRank(at_sites, rest).solve(right - B @ right[rows])
        solved[rows] = 0.0
        solved[rows] = precision @ right[rows] - B.T @ solved
        return solved
