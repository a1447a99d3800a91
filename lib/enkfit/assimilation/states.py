"""The filtered and smoothed states at the observation times."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.half_widths import likeliest
from enkfit.assimilation.moments import Moments, censored, moments_of
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.remainders import remainder_notes
from enkfit.assimilation.setup import (
    check_first_guesses,
    input_notes,
    make_filter,
    make_model,
    read_series,
)
from enkfit.assimilation.tally import bound_notes
from enkfit.errors import InputError
from enkfit.models.parallel.spreading import spread
from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.linalg import one_blas_thread
from enkfit.statespace.problem import Localization, Problem
from enkfit.statespace.statistics import Statistics
from enkfit.timeseries.records import Data
from enkfit.timeseries.series import Series

VAGUE = 10.0  # times the data's own spread, and the usual error of a forecast


@dataclass(frozen=True, eq=False)
class Assimilation:
    """Each array has a row for each row of the observations.

    With the transform "log", `fitted`, `predicted` and the errors are those of the logarithms.
    """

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


class OneStep(NamedTuple):
    """The fields of an `Assimilation` by which a fit is judged."""

    innovations: Array
    predicted: Array
    error_variances: Array
    is_forecast: np.ndarray  # (rows, observed); false where the value only narrows a wide prior


def assimilate(
    problem: Problem,
    observations: Any,
    *,
    times: Any = None,
    variances: Any = None,
    inputs: Any = None,
    series: Any = None,
    sampling: str = FilterOptions.sampling,
    members: int = FilterOptions.members,
    seed: int = FilterOptions.seed,
    localization: Localization | None = None,
    inflation: float = FilterOptions.inflation,
    rotate: bool = FilterOptions.rotate,
    smooth: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Assimilation:
    """Run the filter and, if `smooth`, the smoother once, at the problem's first guesses.

    `inflation` widens the anomalies after each analysis, and `rotate` mixes them at random; `fit`
    has neither, since it estimates Q instead. The other arguments are those of `fit`.
    """
    options = FilterOptions(sampling, members, seed, localization, inflation, rotate)
    if smooth and inflation != 1:
        raise InputError("The smoother cannot account for inflation; give smooth=False with it.")
    problem, read = read_series(problem, Data(observations, times, variances, inputs, series))
    with np.errstate(all="ignore"):
        model = make_model(problem, read, options)

    def attempt(options: FilterOptions) -> tuple[float, tuple[Filter, Run]]:
        filter = make_filter(model, options)
        check_first_guesses(filter)
        run = filter.run(model.statistics, keep=True)
        return run.loglik, (filter, run)

    with spread(workers, executor), one_blas_thread(), np.errstate(all="ignore"):
        (filter, run), choice = likeliest(options, attempt)
        states = estimate_states(filter, run.statistics, smooth=smooth, run=run)
    return replace(states, notes=(*states.notes, *choice))


def estimate_states(
    filter: Filter, statistics: Statistics, *, smooth: bool, run: Run | None = None
) -> Assimilation:
    """`run` is a pass at these statistics, if one is at hand."""
    layout, series = filter.unknowns.layout, filter.series
    rows = _cycles_of_rows(series)
    with one_blas_thread(), np.errstate(all="ignore"):
        run = run or filter.run(statistics, keep=True)
        notes = (
            *filter.scheme.notes(),
            *remainder_notes(filter, statistics, run),
            *input_notes(series),
            *bound_notes(run.tally),
        )
        smoothed = fitted = None
        if smooth:
            both = filter.smoother(run).states()
            smoothed, fitted = (Moments(each.mean[rows], each.sd[rows]) for each in both)
            smoothed = censored(smoothed, layout.low, layout.high)
            if callable(filter.problem.observe):
                fitted = Moments(*(_blanked(series, each) for each in (fitted.mean, fitted.sd)))
    one_step = one_step_forecasts(filter, run)
    return Assimilation(
        loglik=run.loglik,
        loglik_terms=run.logliks[rows],
        times=series.times,
        names=tuple(layout.names),
        forecast=moments_of(layout.shown(run.forecast[rows], statistics.constants)),
        analysis=moments_of(layout.shown(run.analysis[1:][rows], statistics.constants)),
        smoothed=smoothed,
        fitted=fitted,
        predicted=one_step.predicted,
        error_variances=one_step.error_variances,
        innovations=one_step.innovations,
        ensembles=run.analysis[1:][rows, : filter.size],
        notes=notes,
    )


def one_step_forecasts(filter: Filter, run: Run) -> OneStep:
    rows = _cycles_of_rows(filter.series)
    predicted, variances = run.forecast[rows, filter.observed_rows], run.variances[rows]
    expected = moments_of(predicted)
    series, sds = filter.series, np.sqrt(expected.sd**2 + variances)
    is_forecast = ~(expected.sd > VAGUE * np.fmax(np.median(sds, axis=0), series.spreads))
    if series.given is not None:
        is_forecast[series.given[rows]] = False
    if run.schedule.R is not None:
        variances = _blanked(series, variances)
    if callable(filter.problem.observe):
        predicted = _blanked(series, predicted)
    return OneStep((series.values - expected.mean) / sds, predicted, variances, is_forecast)


def _blanked(series: Series, by_row: Array) -> Array:
    """With NaN on the empty rows that lack an input. A function was given another row's there."""
    if series.absent_inputs is None:
        return by_row
    blanked = by_row.copy()
    blanked[series.absent_inputs[series.ends].any(axis=1)] = np.nan
    return blanked


def _cycles_of_rows(series: Series) -> slice | Indices:
    is_plain = np.array_equal(series.rows, np.arange(len(series.rows)))
    return slice(None) if is_plain else series.ends  # a slice copies nothing
