"""The localized analysis, for ensembles much smaller than the state.

Each site gets an ETKF of its own from nearby observations, whose error variances are divided by
the taper (the LETKF of Hunt et al. 2007). A few members cannot carry Q, so the likelihood and,
where there is noise, the analysis mean use it explicitly:

    P_f = taper ∘ cov(M(x)) + Q        D = H P_f Hᵀ + R

Both are sparse, and are factored as band matrices.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numba
import numpy as np
from scipy.sparse import csr_array, eye_array

from enkfit.assimilation.etkf import LOG_2PI, analyse
from enkfit.assimilation.local.taper import BandCholesky, Ordering, site_taper, tapered_covariance
from enkfit.numerics.arrays import Array, Indices, Matrix
from enkfit.numerics.compilation import kernel
from enkfit.statespace.problem import Localization
from enkfit.statespace.unknowns import Unknowns

SITES_PER_THREAD = 100  # fewer are not worth handing over
_pool = cache(ThreadPoolExecutor)
if hasattr(os, "register_at_fork"):  # a child inherits the pool, but none of its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


class LocalAnalysis:
    """The geometry of one problem, and the analysis on it."""

    def __init__(self, unknowns: Unknowns, localization: Localization) -> None:
        layout, observe = unknowns.layout, unknowns.problem.observe
        self.sites, self.identity = layout.variables, observe is None
        taper = site_taper(localization, self.sites)
        site_of = np.arange(layout.size) % self.sites  # parameters follow, a field at a time
        self.taper = taper[site_of][:, site_of]
        operator = eye_array(self.sites, format="csr") if self.identity else csr_array(observe)
        self.H = operator @ eye_array(self.sites, layout.size, format="csr")
        self.H_T = csr_array(self.H.T)
        # An observation sits where its row of H is largest.
        self.nearby = taper[:, abs(operator).argmax(axis=1)]
        root = unknowns.statistics(np.ones_like(unknowns.start)).noise_root
        self.noise_pattern = csr_array(abs(root) @ abs(root).T + eye_array(layout.size))
        pattern = self.taper + self.noise_pattern
        self.state_order = Ordering(pattern)
        self.observed_order = Ordering(abs(self.H) @ pattern @ abs(self.H_T))
        self._noise: tuple[Matrix, Matrix] = (None, None)

    def forecast_covariance(self, propagated: Array, root: Matrix) -> csr_array:
        if self._noise[0] is not root:
            self._noise = root, csr_array(root @ root.T)
        return tapered_covariance(self.taper, propagated, propagated) + self._noise[1]

    def innovation(
        self, propagated: Array, P_f: Matrix, y: Array, variances: Array
    ) -> tuple[Array, BandCholesky | None]:
        """The innovation (observed, 1), zero where missing, and its factored covariance."""
        seen = ~np.isnan(y)
        projected = (
            P_f if self.identity and len(propagated) == self.sites else self.H @ P_f @ self.H_T
        )
        v = np.where(seen, y - self.H @ propagated.mean(axis=1), 0.0)
        return v[:, None], self.observed_order.cholesky(projected, variances, seen)

    def analyse(
        self,
        propagated: Array,
        root: Matrix,
        forecast: Array,
        first: int,
        y: Array,
        variances: Array,
        out: Array,
    ) -> float:
        """Write the analysis to `out` and return the log-likelihood, or NaN if D is singular."""
        size = len(propagated)
        P_f = self.forecast_covariance(propagated, root)
        v, D = self.innovation(propagated, P_f, y, variances)
        if D is None or not self._analyse_sites(forecast, first, y, variances, out[:size]):
            return np.nan
        weighted = D.solve(v)[:, 0]
        if root.count_nonzero():
            mean = propagated.mean(axis=1) + P_f @ (self.H_T @ weighted)
            out[:size] += (mean - out[:size].mean(axis=1))[:, None]
        if first:
            out[first:] = self.H @ out[:size]
        return -0.5 * (v[:, 0] @ weighted + D.log_determinant() + D.kept.sum() * LOG_2PI)

    def _analyse_sites(
        self, forecast: Array, first: int, y: Array, variances: Array, out: Array
    ) -> bool:
        nearby = self.nearby.indptr, self.nearby.indices, self.nearby.data

        def work(begin: int, end: int) -> bool:
            return _analyse_sites(begin, end, *nearby, forecast, first, y, variances, out)

        cores = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
        threads = min(cores, self.sites // SITES_PER_THREAD)
        if threads < 2:
            return work(0, self.sites)
        edges = np.linspace(0, self.sites, threads + 1).astype(int).tolist()
        return all(list(_pool(cores).map(work, edges[:-1], edges[1:])))


@kernel
def _analyse_sites(
    begin: int,
    end: int,
    starts: Indices,
    nearby: Indices,
    weights: Array,
    forecast: Array,
    first: int,
    y: Array,
    variances: Array,
    out: Array,
) -> bool:
    """The ETKF at each site from `begin` to `end`, on that site's rows and nearby observations."""
    sites, members = len(starts) - 1, forecast.shape[1]
    fields, uncorrelated = len(out) // sites, np.empty((0, 0))
    for site in range(begin, end):
        count = starts[site + 1] - starts[site]
        local = np.empty((fields + count, members))
        local_y, local_variances = np.empty(count), np.empty(count)
        for i in range(fields + count):
            row = site + i * sites
            if i >= fields:
                entry = starts[site] + i - fields
                row = first + nearby[entry]
                local_y[i - fields] = y[nearby[entry]]
                local_variances[i - fields] = variances[nearby[entry]] / weights[entry]
            for m in range(members):
                local[i, m] = forecast[row, m]
        if np.isnan(analyse(local, fields, local_y, local_variances, uncorrelated, local)):
            return False
        for i in range(fields):
            for m in range(members):
                out[site + i * sites, m] = local[i, m]
    return True
