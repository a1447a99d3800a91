"""The filter's likelihood, with the slope and information that runs of the filter itself give.

A surrogate keeps the slopes that the model had along one path. In a nonlinear model an unknown
also moves that path, and with it the slopes, which only the real filter shows. With z an
innovation over its sd, given the observations before it, and s the logarithm of that sd:

    l = −Σ (z²/2 + s)        I(i,j) = Σ [ (∂ᵢz + z ∂ᵢs)(∂ⱼz + z ∂ⱼs) + 2 ∂ᵢs ∂ⱼs ]

The differences are central, along directions in which the unknowns are uncorrelated.
"""

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.estimators.checkpoint import Record
from enkfit.estimators.convergence import NEAR
from enkfit.estimators.guided import curved_metric
from enkfit.estimators.objective import Objective
from enkfit.likelihood.interface import Likelihood, Metric
from enkfit.likelihood.region import Region, even_axes
from enkfit.numerics.arrays import Array, ratio
from enkfit.numerics.roots import anomalies_of

SHORTEST, LONGEST = 1e-3, 1.0  # steps, in standard errors
SAMPLES, DEGREE = 9, 4  # of the values along a line, and of the polynomial through them
MOST_HALVINGS = 20


class DifferencedLikelihood(Likelihood):
    """Its noise is measured once, at `point`, of which `information` is a first estimate.

    Attributes:
        roughness: The sd, in nats, of the likelihood about a smooth curve.
    """

    shares_work = True

    def __init__(self, objective: Objective, point: Array, information: Array) -> None:
        self.objective, self.unknowns = objective, objective.unknowns
        self._region, self._latest = Region.of(self.unknowns), information
        self._measured: dict[bytes, Record] = {}
        self.roughness = objective.recall(point, lambda: self._roughness(point))["roughness"]
        # A longer step is less shaken by the noise, and more bent by the curvature.
        self._step = float(np.clip(3 * self.roughness**0.5, SHORTEST, LONGEST))
        self.noise = max(NEAR / 2, self._region.free.sum() * (self.roughness / self._step) ** 2)
        self.slope_error = 3 * self.roughness

    def value(self, point: Array) -> float:
        return self.objective.at(point).loglik

    def slope(self, point: Array) -> Array:
        return self._at(point)["slope"]

    def information(self, point: Array) -> Array:
        return self._at(point)["information"]

    def metric(self, point: Array, information: Array) -> Metric:
        sizes, spans = self._sizes(point, information), np.full(len(point), np.inf)
        return curved_metric(self.unknowns, point, sizes, spans)

    def _sizes(self, point: Array, information: Array) -> Array:
        """A constant that the data hardly see is measured by its first guess."""
        sizes = Metric.relative(point, information).scales
        most = np.maximum(np.abs(point), self.unknowns.units)
        return np.where(self.unknowns.is_constant, np.minimum(sizes, most), sizes)

    def _at(self, point: Array) -> Record:
        if (key := point.tobytes()) not in self._measured:
            self._measured[key] = self.objective.recall(point, lambda: self._differences(point))
            self._latest = self._measured[key]["information"]
        return self._measured[key]

    def _roughness(self, point: Array) -> Record:
        region, information = self._region, self._latest
        errors = np.sqrt(ratio(1, information.diagonal()))
        lengths = 2 * np.minimum(errors, self._sizes(point, information)) / np.sqrt(len(point))
        is_open = np.isinf(region.low) & np.isinf(region.high) & ~region.in_matrix
        way = region.inward(point, lengths) + is_open * lengths
        shares, values = np.linspace(0, 1, SAMPLES), [self.value(point)]
        for share in shares[1:]:
            run = self.objective.try_run(point + share * way, keep=False)
            values.append(run.loglik if run else np.nan)
        ran, roughness = np.isfinite(values), 0.0
        if (freedom := ran.sum() - DEGREE - 1) > 0:
            heights = np.array(values)[ran] - values[0]
            misses = heights - np.polyval(np.polyfit(shares[ran], heights, DEGREE), shares[ran])
            roughness = float(np.sqrt(misses @ misses / freedom))
        return {"roughness": roughness, "runs": SAMPLES - 1}

    def _differences(self, point: Array) -> Record:
        # No step along a flat direction goes further than the unknowns' own sizes.
        metric = self._latest + np.diag(4 / self._sizes(point, self._latest) ** 2)
        axes = even_axes(metric, self._region.free)
        centre, step = self._stencil(point, axes)
        sides = [[self._innovations(centre + s * a) for s in (step, -step)] for a in axes.T]
        found = [each for pair in sides for each in pair if each is not None]
        if not found:
            nothing = np.full_like(metric, np.nan)
            return {"slope": nothing[0], "information": nothing, "runs": 2 * len(sides)}
        middle = np.mean(found, axis=0)
        changes = np.array([_change(up, down, middle) / step for up, down in sides])
        z, dz, ds = middle[0], changes[:, 0], changes[:, 1]
        design, duals = np.hstack([dz + z * ds, np.sqrt(2) * ds]), metric @ axes
        information = duals @ (design @ design.T) @ duals.T
        slope = information @ (centre - point) - duals @ (dz @ z + ds.sum(axis=1))
        return {"slope": slope, "information": information, "runs": 2 * len(sides)}

    def _stencil(self, point: Array, axes: Array) -> tuple[Array, float]:
        """A centre near the point, and a step, such that every run is within the region."""
        region, step = self._region, self._step
        lengths = step * np.abs(axes).max(axis=1, initial=0)
        is_tight = np.minimum(point - region.low, region.high - point) <= lengths
        centres = point, point + region.inward(point, 2 * lengths * (is_tight | region.in_matrix))
        for _ in range(MOST_HALVINGS):
            for centre in centres:
                if all(region.contains(centre + s * a) for a in axes.T for s in (step, -step)):
                    return centre, step
            step /= 2
        return centres[1], step

    def _innovations(self, point: Array) -> Array | None:
        run = self.objective.try_run(point, keep=True)
        return None if run is None else whitened_innovations(self.objective.filter, run)


def differenced(objective: Objective, point: Array, information: Array) -> DifferencedLikelihood:
    """The one that a fit's search and its error bars share."""
    if not isinstance(objective.differenced, DifferencedLikelihood):
        objective.differenced = DifferencedLikelihood(objective, point, information)
    return objective.differenced


def _change(up: Array | None, down: Array | None, middle: Array) -> Array:
    """Over one step. Where a run fails, the other side serves alone."""
    if up is not None and down is not None:
        return (up - down) / 2
    return (middle if up is None else up) - (middle if down is None else down)


def whitened_innovations(filter: Filter, run: Run) -> Array:
    """(2, values): z and s of each observation that the likelihood counts."""
    seen, identity = ~np.isnan(run.y), np.eye(filter.observed)
    if filter.series.given is not None:
        seen[filter.series.given] = False
    mean, anomalies = anomalies_of(run.forecast[:, filter.observed_rows])
    errors = np.sqrt(run.variances)[:, :, None] * identity
    if (covariances := run.schedule.errors()[1]).size:
        values, vectors = np.linalg.eigh(errors**2 + covariances)
        errors = vectors * np.sqrt(values.clip(0))[:, None]
    rows = np.where(seen[:, :, None], np.concatenate([anomalies, errors], axis=2), 0.0)
    rows = np.concatenate([rows, ~seen[:, :, None] * identity], axis=2)
    root = np.asarray(np.linalg.qr(rows.mT, "r")).mT
    sds = root.diagonal(0, 1, 2)
    z = np.linalg.solve(root, np.where(seen, run.y - mean, 0.0)[:, :, None])[:, :, 0]
    return np.array([(z * np.sign(sds))[seen], np.log(np.abs(sds[seen]))])
