"""The localized analysis, for ensembles much smaller than the state.

Each site's members get an ETKF of their own (the LETKF of Hunt et al. 2007). A few members cannot
carry Q, so the likelihood and, where there is noise, the analysis mean use it explicitly:

    P_f = taper ∘ A Aᵀ + Q + W Wᵀ        D = H P_f Hᵀ + R

A holds the anomalies of M(x). W holds the doubt about any shared parameters, with the state's
response to them, and has a few columns at most. All else is sparse.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from enkfit.assimilation.etkf import LOG_2PI
from enkfit.assimilation.filter import Predict
from enkfit.assimilation.local.operator import (
    FunctionOperator,
    Linearised,
    MatrixOperator,
    refuse_distant,
)
from enkfit.assimilation.local.patterns import Pattern, rows_of
from enkfit.assimilation.local.shared import Shared
from enkfit.assimilation.local.solvers import Innovations, Ordering
from enkfit.assimilation.local.taper import observation_taper, refuse_crowded, site_taper
from enkfit.assimilation.local.transforms import transform_sites
from enkfit.numerics.arrays import Array, Indices, Matrix, ratio
from enkfit.statespace.problem import Localization
from enkfit.statespace.unknowns import Unknowns


class Forecast(NamedTuple):
    """A cycle's mean, and its covariance `sparse` + W Wᵀ."""

    mean: Array
    sparse: csr_array
    W: Array


class _Noise(NamedTuple):
    root: Matrix
    values: Array  # of Q at the sites, on the pattern
    walking: Indices  # the shared rows that have noise
    steps: Array  # (augmented, walking) its root


class LocalAnalysis:
    """The geometry of one problem, and the analysis on it.

    Args:
        fields: (sites, fields) the rows of the augmented state that lie at each site.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        localization: Localization,
        fields: Indices,
        shared: Shared,
        *,
        is_linear: bool,
    ) -> None:
        self.fields, self.shared, sites, size = fields, shared, len(fields), unknowns.layout.size
        places = np.repeat(np.arange(sites), fields.shape[1]), fields.ravel()
        at_site = csr_array((np.ones(fields.size), places), shape=(sites, size))
        between_sites = site_taper(localization, sites)
        observe, observed = unknowns.problem.observe, len(unknowns.R.rows)
        H = None
        if not callable(observe):
            H = eye_array(sites) if observe is None else observe
            H = csr_array(csr_array(H) @ eye_array(sites, size))
        if H is not None and localization.observation_coordinates is None:
            nearby = between_sites[:, abs(H).argmax(axis=1)]  # where each row of H is largest
        else:
            nearby = observation_taper(localization, sites, observed)
            if H is not None:
                whole, near = abs(H).sum(axis=1), (abs(H[:, :sites]) * (nearby.T > 0)).sum(axis=1)
                refuse_distant(ratio(whole - near, whole))
        self._nearby = rows_of(csr_array(nearby))
        refuse_crowded(np.diff(self._nearby.starts), localization.half_width)

        taper = at_site.T @ between_sites @ at_site
        root = abs(unknowns.statistics(np.ones_like(unknowns.start)).noise_root)
        self.noise_pattern = Pattern(root @ root.T + eye_array(size))
        self.pattern = Pattern(taper + self.noise_pattern.matrix)
        self._taper, self.state_order = self.pattern.values_of(taper), Ordering(self.pattern.matrix)
        if H is None:
            is_shared = csr_array(np.isin(np.arange(size), shared.rows)[None] * 1.0)
            reach = nearby.T @ at_site + is_shared[np.zeros(observed, dtype=int)]
            self.observed_order = Ordering(nearby.T @ nearby)
        else:
            reach = abs(H)
            self.observed_order = Ordering(reach @ self.pattern.matrix @ reach.T)
        self.operator = MatrixOperator(H) if is_linear else FunctionOperator(reach)
        self._noise: _Noise | None = None

    def tapered(self, left: Array, right: Array) -> csr_array:
        """taper ∘ left rightᵀ."""
        return self.pattern.filled(self._taper * self.pattern.products(left, right))

    def forecast(self, propagated: Array, root: Matrix) -> Forecast:
        (mean, A, U), noise = self.shared.split(propagated), self._noise_of(root)
        sparse = self.tapered(A, A)
        sparse.data += noise.values
        return Forecast(mean, sparse, np.hstack([U, noise.steps]) if noise.walking.size else U)

    def innovations(self, P: Forecast, seen: Linearised, y: Array) -> Innovations | None:
        """Their factored covariance, unless it is singular."""
        H, kept = seen.slopes, ~np.isnan(y)
        factor = self.observed_order.cholesky(H.rows, P.sparse, H.columns, seen.variances, kept)
        V = H.H @ P.W if P.W.size else np.empty((len(y), 0))
        return None if factor is None else Innovations(factor, V)

    def analyse(
        self,
        propagated: Array,
        root: Matrix,
        forecast: Array,
        y: Array,
        variances: Array,
        predict: Predict,
        out: Array,
    ) -> float:
        """Write the analysis to `out` and return the log-likelihood, or NaN if D is singular."""
        size, P, shared = len(propagated), self.forecast(propagated, root), self.shared
        seen = self.operator.linearised(P.mean, forecast, variances, predict)
        D, (means, A, _) = self.innovations(P, seen, y), shared.split(forecast)
        rows = slice(size, None) if len(forecast) > size else slice(len(y))  # of the predictions
        predicted = A[rows], y - means[rows], variances
        sites = transform_sites(self._nearby, self.fields, A[:size], *predicted)
        if D is None or sites is None:
            return np.nan
        (shift, anomalies), v = sites, np.where(np.isnan(y), 0.0, y - seen.mean)
        weighted, noise = D.solve(v[:, None])[:, 0], self._noise_of(root)
        pull = seen.slopes.H_T @ weighted
        if shared.rows.size:
            mean = P.mean + P.sparse @ pull + P.W @ (pull @ P.W)
            W = P.W - P.sparse @ (seen.slopes.H_T @ D.solved)
            W = W @ (D.axes / np.sqrt(D.growth)) @ D.axes.T
            steps = forecast[noise.walking] - propagated[noise.walking]
            anomalies = shared.joined(anomalies, W, steps)
        else:
            mean = P.mean + P.sparse @ pull if noise.values.any() else means[:size] + shift
        out[:size] = mean[:, None] + shared.stretch * anomalies
        return -0.5 * (v @ weighted + D.log_determinant() + D.base.kept.sum() * LOG_2PI)

    def _noise_of(self, root: Matrix) -> _Noise:
        if self._noise is None or self._noise.root is not root:
            Q, rows = csr_array(root @ root.T), self.shared.rows
            values, variances = self.pattern.values_of(Q), Q.diagonal()
            values[np.isin(self.pattern.rows, rows)] = 0.0
            walking = rows[variances[rows] > 0]
            steps = np.sqrt(variances)[:, None] * (np.arange(len(variances))[:, None] == walking)
            self._noise = _Noise(root, values, walking, steps)
        return self._noise
