"""The filtered and smoothed states at the observation times."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from enkfit.arrays import Array
from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.linalg import centre, one_blas_thread
from enkfit.assimilation.options import Options
from enkfit.assimilation.setup import check_memory, make_filter, sampling_notes
from enkfit.assimilation.smoother import Smoother
from enkfit.errors import InputError
from enkfit.problem import Localization, Problem
from enkfit.unknowns import Statistics


@dataclass(frozen=True, eq=False)
class Moments:
    mean: Array  # (rows, variables)
    sd: Array


@dataclass(frozen=True, eq=False)
class Assimilation:
    """Each array has a row for each row of the observations."""

    loglik: float
    loglik_terms: Array  # (rows,) ln p(y(k) | earlier observations)
    times: Array  # (rows,)
    names: tuple[str, ...]  # the columns of the moments: state variables, then parameters
    forecast: Moments
    analysis: Moments
    smoothed: Moments | None
    fitted: Moments | None  # the smoothed H(x)
    predicted: Array  # (rows, observed, members) the forecast H(x), without observation error
    error_variances: Array  # (rows, observed) the diagonal of R, plus any known variances
    innovations: Array  # (rows, observed) each over its own sd; NaN where missing
    ensembles: Array  # (rows, augmented, members) the analyses, from which `simulate` can start
    notes: tuple[str, ...]


def assimilate(
    problem: Problem,
    observations: Any,
    *,
    times: Any = None,
    variances: Any = None,
    sampling: str = "exact",
    members: int = 50,
    seed: int = 0,
    localization: Localization | None = None,
    inflation: float = 1.0,
    rotate: bool = False,
    smooth: bool = True,
) -> Assimilation:
    """Run the filter and, if `smooth`, the smoother once, at the problem's first guesses.

    `inflation` widens the anomalies after each analysis, and `rotate` mixes them at random; `fit`
    has neither, since it estimates Q instead. The other arguments are those of `fit`.
    """
    options = Options(sampling, members, seed, localization, inflation, rotate)
    if smooth and inflation != 1:
        raise InputError("The smoother cannot account for inflation; pass smooth=False with it.")
    filter = make_filter(problem, observations, options, times=times, variances=variances)
    return estimate_states(filter, filter.unknowns.statistics(filter.unknowns.start), smooth=smooth)


def estimate_states(filter: Filter, statistics: Statistics, *, smooth: bool) -> Assimilation:
    layout, series = filter.unknowns.layout, filter.series
    check_memory(filter.problem, filter.size, filter.observed, len(series.rows), filter.options)
    ends = np.flatnonzero(series.rows >= 0)
    rows = slice(None) if len(ends) == len(series.rows) else ends  # a slice copies nothing
    with one_blas_thread(), np.errstate(all="ignore"):
        run = filter.run(statistics, keep=True)
        smoothed = fitted = None
        if smooth:
            both = _smooth_locally(filter, run) if filter.local else _smooth(filter, run)
            smoothed, fitted = (Moments(each.mean[rows], each.sd[rows]) for each in both)
    predicted = run.forecast[rows, filter.first_observed :][:, : filter.observed]
    variances = filter.observations(statistics, run.cycles)[1][rows]
    expected = _moments(predicted)
    return Assimilation(
        loglik=run.loglik,
        loglik_terms=run.logliks[rows],
        times=series.times,
        names=(*(f"x{i}" for i in range(layout.variables)), *layout.value_names),
        forecast=_moments(_named(filter, statistics.constants, run.forecast[rows])),
        analysis=_moments(_named(filter, statistics.constants, run.analysis[1:][rows])),
        smoothed=smoothed,
        fitted=fitted,
        predicted=predicted,
        error_variances=variances,
        innovations=(series.values - expected.mean) / np.sqrt(expected.sd**2 + variances),
        ensembles=run.analysis[1:][rows, : filter.size],
        notes=tuple(sampling_notes(filter)),
    )


def _named(filter: Filter, constants: Array, augmented: Array) -> Array:
    """The state, then the parameters' values, from arrays (..., rows, columns)."""
    layout = filter.unknowns.layout
    state = augmented[..., : layout.variables, :]
    return (
        np.concatenate([state, layout.values(augmented, constants)], axis=-2)
        if layout.slots
        else state
    )


def _moments(ensembles: Array) -> Moments:
    """Over the last axis."""
    mean, anomalies = centre(np.ascontiguousarray(ensembles).reshape(-1, ensembles.shape[-1]))
    sd = np.sqrt(np.vecdot(anomalies, anomalies))
    return Moments(mean.reshape(ensembles.shape[:-1]), sd.reshape(ensembles.shape[:-1]))


def _smooth(filter: Filter, run: Run) -> tuple[Moments, Moments]:
    smoother, constants = Smoother(filter, run), run.statistics.constants
    readout = _named(filter, np.zeros_like(constants), np.eye(filter.size))
    mean = _named(filter, constants, smoother.means[1:, : filter.size].T).T
    variances = np.sum(readout @ smoother.covariances[1:] * readout, axis=2)
    rows = slice(filter.first_observed, filter.first_observed + filter.observed)
    fitted = Moments(
        smoother.means[1:, rows], np.sqrt(smoother.spread(rows, diagonal=True).clip(0))
    )
    return Moments(mean, np.sqrt(variances.clip(0))), fitted


def _smooth_locally(filter: Filter, run: Run) -> tuple[Moments, Moments]:
    from enkfit.assimilation.local_smoother import LocalSmoother

    smoother = LocalSmoother(filter, run)
    ensembles = smoother.members()
    fitted = np.array([smoother.local.H @ each for each in ensembles])
    return _moments(_named(filter, run.statistics.constants, ensembles)), _moments(fitted)
