"""Reading a linear system off a run of the ensemble filter.

Each cycle's propagated members are regressed on the analysis members from which they started,
and its predicted observations on its forecast members. What the slopes leave unexplained becomes
noise. The system's state is the departure from the run's own analysis mean.

For a linear model this gives the model. For any other, with exact sampling, it gives a system
whose Kalman filter has the run's own means, covariances and likelihood.
"""

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.errors import Diverged, ModelError, ProgramFailed
from enkfit.likelihood.surrogate.kalman import Coefficients
from enkfit.likelihood.surrogate.packing import Packing, add_products
from enkfit.numerics.arrays import Array, ratio
from enkfit.numerics.randomness import Stream, generator
from enkfit.numerics.roots import RESOLUTION, Regression, anomalies_of
from enkfit.statespace.statistics import Statistics

PROBE = 1e-6  # of a variable's size: the spread lent to one that has none, to find its effect


class Linearisation:
    """The regressions of one run, which serve for any outputs of the model on its members.

    Attributes:
        outputs: (cycles, rows, members) the model's variables, then what an `observe` function
            made of the forecast, then the `packing` of covariances that are functions.
        rounding: The model's error, relative to its outputs.
        sweeps: How many more times the model has been run over the record.
        nonlinearity: The share of an output's variance that no slope explains, on average.
        distortion: The same, with R counted into the variance of an observation.
    """

    def __init__(self, filter: Filter, run: Run, rounding: float) -> None:
        self.filter, self.statistics, self.sweeps = filter, run.statistics, 0
        self.rounding, self.prior = rounding, filter.prior_as_drawn(run)
        size, self._variables = filter.size, filter.unknowns.layout.variables
        self.reference = run.analysis[:, :size].mean(axis=2)
        self._y, restarts = run.y, bool(filter.series.restarts.any())
        self.packing = Packing(run.schedule, restarts=restarts, members=filter.options.members)
        self.seen = ~np.isnan(self._y)
        self._starts, self._forecasts = run.analysis[:-1, :size], None
        self.outputs = run.propagated[:, : self._variables]
        if not filter.scheme.is_linear:
            self._forecasts = run.forecast[:, :size]
            self.outputs = np.hstack([self.outputs, run.forecast[:, size:]])
        self._parts = slice(self._variables), slice(self._variables, self.outputs.shape[1])
        if self.packing.rows:
            self.outputs = np.hstack([self.outputs, self.packing.pack(run.schedule)])
        self._errors = run.variances
        self._regress()

    def lend_spread(self) -> bool:
        """Perturb the members wherever they have no spread, and run the model on them again.

        A constant or a larger noise can move the state where this pass did not, and the slopes must
        then be known there. Returns whether any spread was lacking.
        """
        if min(each.least_spread() for each in self._regressions) > PROBE / 1000:
            return False
        probe, rng = max(PROBE, 1000 * self.rounding), generator(0, Stream.PROBES)
        stored = self._starts, self._forecasts
        self._starts = _widened(self._starts, probe, rng)
        if self._forecasts is not None:
            self._forecasts = _widened(self._forecasts, probe, rng)
        outputs = self.sweep(self.statistics)
        sizes = self.sizes.max(axis=0)
        most = 100 * probe * np.where(sizes > 0, sizes, np.inf)  # a jump has no slope
        if outputs is not None and np.all(np.abs((outputs - self.outputs).mean(axis=2)) <= most):
            self.outputs = outputs
        else:
            self._starts, self._forecasts = stored
        self._regress()
        return True

    def sweep(self, statistics: Statistics) -> Array | None:
        """One run of the model on the stored members, or None if it fails on them."""
        filter, series = self.filter, self.filter.series
        dynamics, outputs = filter.dynamics(statistics), np.empty_like(self.outputs)
        moved = np.empty(self._starts.shape[1:])
        self.sweeps += 1
        try:
            schedule = filter.schedule(statistics)
            for k, start in enumerate(self._starts):
                schedule.advance(dynamics, k, start, moved)
                outputs[k, : self._variables] = moved[: self._variables]
                if self._forecasts is not None:
                    predicted = filter.predict(dynamics, self._forecasts[k], series.cycle(k))
                    outputs[k, self._parts[1]] = predicted
            if self.packing.rows:
                outputs[:, self._parts[1].stop :] = self.packing.pack(schedule)
        except ProgramFailed:
            raise
        except (ModelError, Diverged):
            return None
        return outputs if np.isfinite(outputs).all() else None

    def coefficients(self, outputs: Array) -> Coefficients:
        """The system, but for the parameters' own rows of M and b, which the model does not set."""
        coefficients = self._coefficients(outputs, outputs, np.abs(outputs).max(axis=2))
        _, b, E, H, w, F = coefficients
        add_products(E, F, roots := self.packing.unpack(outputs), roots)
        b[:, : self._variables] -= self.reference[1:, : self._variables]
        if self._forecasts is None:
            H += self._operator() * self.seen[:, :, None]
            w -= (H @ self.reference[1:, :, None])[:, :, 0]
        w += np.where(self.seen, self._y, 0.0)
        F += np.expand_dims(self.filter.series.known_in(range(len(F))), -1) * np.eye(F.shape[1])
        return coefficients

    def slopes(self, outputs: Array, change: Array, step: float = 1.0) -> Coefficients:
        """How the coefficients follow a change in the outputs, to first order.

        `change` is a difference over `step`, and so has the outputs' rounding error over that.
        """
        slopes = self._coefficients(change, outputs, np.abs(outputs).max(axis=2) / step)
        for covariance in (slopes.E, slopes.F):
            covariance += covariance.mT.copy()
        add_products(
            slopes.E, slopes.F, self.packing.unpack(change), self.packing.unpack(outputs), 2.0
        )
        return slopes

    def _coefficients(self, values: Array, outputs: Array, sizes: Array) -> Coefficients:
        (cycles, m), n = self.seen.shape, self.filter.size
        shapes = (n, n), (n,), (n, n), (m, n), (m,), (m, m)
        M, b, E, H, w, F = found = Coefficients(*(np.zeros((cycles, *each)) for each in shapes))
        parts, errors = (
            ((self._parts[0], M, b, E), (self._parts[1], H, w, F)),
            self.rounding * sizes,
        )
        for regression, (rows, slope, level, noise) in zip(self._regressions, parts, strict=False):
            mean, anomalies = anomalies_of(values[:, rows])
            count = mean.shape[1]
            slope[:, :count], residual = _fitted(regression, anomalies, errors[:, rows])
            level[:, :count] = mean
            if self.nonlinearity:
                other = residual
                if values is not outputs:
                    other = regression(anomalies_of(outputs[:, rows])[1])[1]
                noise[:, :count, :count] = residual @ other.mT
        if self._forecasts is not None:
            w += (H @ (self.reference[1:] - self._regressions[1].mean)[:, :, None])[:, :, 0]
            w *= -1.0 * self.seen
            H *= self.seen[:, :, None]
        return found

    def _regress(self) -> None:
        ensembles = [each for each in (self._starts, self._forecasts) if each is not None]
        self._regressions = [Regression(each) for each in ensembles]
        self.sizes, shares = np.abs(self.outputs).max(axis=2), []
        anomalies = anomalies_of(self.outputs)[1]
        of_all, least = [], max(1e3 * RESOLUTION, self.rounding)
        parts = zip(self._regressions, self._parts, (0.0, self._errors), strict=False)
        for regression, rows, errors in parts:
            residual = regression(anomalies[:, rows])[1]
            unexplained = np.vecdot(residual, residual)
            unexplained *= unexplained > (least * self.sizes[:, rows]) ** 2
            variances = np.vecdot(anomalies[:, rows], anomalies[:, rows])
            shares.append(ratio(unexplained, variances))
            of_all.append(ratio(unexplained, variances + errors))
        self.nonlinearity, self.distortion = (
            float(np.hstack(each).mean(axis=0).max()) for each in (shares, of_all)
        )

    def _operator(self) -> Array:
        observe, padding = self.filter.problem.observe, np.eye(self._variables, self.filter.size)
        return padding if observe is None else observe @ padding


def _fitted(regression: Regression, anomalies: Array, errors: Array) -> tuple[Array, Array]:
    """The regression, with a slope that is zero or constant but for rounding made exactly so.

    Else a large enough noise on a variable that nothing depends on would seem to explain the data,
    and the Kalman filter would never reach its steady state.
    """
    slopes, residual = regression(anomalies)
    error = errors[:, :, None] * np.abs(regression.map).sum(axis=1)[:, None]
    usual = np.median(slopes, axis=0)
    steady = np.where((np.abs(slopes - usual) <= error).all(axis=0), usual, slopes)
    return steady * (np.abs(slopes) > error).any(axis=0), residual


def _widened(ensembles: Array, probe: float, rng: np.random.Generator) -> Array:
    """Ensembles (times, variables, members) with the same means, and some spread everywhere."""
    mean, anomalies = anomalies_of(ensembles)
    sizes = np.abs(mean) + np.sqrt(np.vecdot(anomalies, anomalies))
    typical = np.median(sizes, axis=0)
    typical = np.where(typical > 0, typical, np.where(sizes.any(axis=0), sizes.max(axis=0), 1.0))
    probes = rng.standard_normal(ensembles.shape[1:])
    probes = np.linalg.qr((probes - probes.mean(axis=1, keepdims=True)).T).Q.T
    return ensembles + probe * np.maximum(sizes, typical)[:, :, None] * probes
