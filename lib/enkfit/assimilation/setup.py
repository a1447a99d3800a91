"""Bringing a problem and its observations together, and refusing what cannot work."""

from dataclasses import replace
from typing import Any

import numpy as np
import psutil

from enkfit.arrays import Array, ratio
from enkfit.assimilation import noise
from enkfit.assimilation.filter import Filter
from enkfit.assimilation.options import Options
from enkfit.augmentation import Layout, at_prior_means, count_observed
from enkfit.covariance import Diagonal, Fixed, Scalar
from enkfit.errors import InputError
from enkfit.problem import Problem
from enkfit.series import Series, make_series
from enkfit.unknowns import Unknowns


def make_filter(
    problem: Problem,
    observations: Any,
    options: Options,
    *,
    times: Any,
    variances: Any,
    origin: float | None = None,
    keeps_ensembles: bool = True,
) -> Filter:
    if not isinstance(problem, Problem):
        raise InputError(f"The first argument must be a Problem, not {type(problem).__name__}.")
    series = make_series(
        observations, times=times, variances=variances, interval=problem.interval, origin=origin
    )
    layout = Layout(problem)
    rows, columns = series.values.shape
    observed = count_observed(problem, layout, float(series.times[0]))
    if columns != observed:
        raise InputError(
            f"The observations have {rows} rows and {columns} columns, but the problem observes "
            f"{observed} variables. Give a row for each time and a column for each observed "
            "variable, or set `observe`."
        )
    cycles = len(series.rows) if keeps_ensembles else 1
    check_memory(problem, layout.size, observed, cycles, options)
    problem = _with_first_guesses(problem, layout, series)
    unknowns = Unknowns(problem, observed, sparse=options.localization is not None)
    return Filter(unknowns, series, options)


def sampling_notes(filter: Filter) -> list[str]:
    """What was done instead, where the ensemble is too small for what was asked."""
    members, size, rank = filter.options.members, filter.size, filter.rank
    if filter.local:
        caveat = (
            "With localization the noise on the members does not have exact moments, and the "
            "small filter's own error adds to Q. The error bars leave that upward bias out: "
            "judge it by a fit with more members."
        )
        return [caveat] if rank else []
    notes = []
    instead = {
        noise.MATCHED: "the perturbed ensemble was transformed to have the right moments",
        noise.WHITENED: "the draws have exact moments, but chance correlations with the forecast",
        noise.CENTRED: "the draws only have zero mean",
    }
    if filter.level in instead:
        notes.append(
            f"Exact sampling needs more than {size + rank} members ({size} variables + {rank} "
            f"directions of noise), and there are {members}. Instead, {instead[filter.level]}."
        )
    if not filter.spans_state:
        notes.append(
            f"{members} members cannot span {size} variables, so the estimates are biased and get "
            "no error bars. Add members, or use localization."
        )
    return notes


def check_memory(problem: Problem, size: int, observed: int, cycles: int, options: Options) -> None:
    rows = size + (0 if problem.observe is None else observed)
    numbers = (cycles + 2) * (3 * rows * options.members + 8 * observed)
    if options.localization is None:
        numbers += (cycles + 2) * (3 * rows * size + observed * options.members)
        if not isinstance(problem.observation_noise, Scalar | Diagonal | Fixed):
            numbers += (4 * cycles + 8) * observed**2
    needed, available = 8 * numbers, psutil.virtual_memory().total
    if needed > available:
        raise InputError(
            f"{cycles:,} cycles of {size:,} variables, {observed:,} observations and "
            f"{options.members:,} members need about {needed / 1e9:,.0f} GB of memory, but this "
            f"machine has {available / 1e9:,.0f} GB. Use fewer members, shorter windows, "
            "localization, or the online method."
        )


def _with_first_guesses(problem: Problem, layout: Layout, series: Series) -> Problem:
    """Where no first guess is given, share the variance of successive differences out."""
    Q, R = problem.model_noise, problem.observation_noise
    if Q.start is not None and R.start is not None:
        return problem
    variances = _difference_variances(series.values)
    if Q.start is None:
        in_state = _in_state_units(problem, layout, variances, float(series.times[0]))
        Q = replace(Q, start=Q._guess(in_state / 3))
    if R.start is None:
        R = replace(R, start=R._guess(variances / 3))
    return replace(problem, model_noise=Q, observation_noise=R)


def _difference_variances(values: Array) -> Array:
    variances = np.zeros(values.shape[1])
    for j, column in enumerate(values.T):
        seen = column[~np.isnan(column)]
        if seen.size:  # a constant has no scale but its size
            variances[j] = np.sum(np.diff(seen) ** 2) / seen.size or (0.01 * seen[0]) ** 2
    return _fill_zeros(variances)


def _in_state_units(problem: Problem, layout: Layout, variances: Array, t: float) -> Array:
    """The variance of each variable that would show as `variances` in the observations."""
    if problem.observe is None:
        return variances
    sensitivity = problem.observe
    if callable(sensitivity):
        size = layout.variables
        dynamics, ensemble = at_prior_means(problem, layout, size + 1)
        prior = problem.initial_covariance
        steps = 0.1 * np.sqrt(_fill_zeros(prior if prior.ndim == 1 else prior.diagonal()))
        ensemble[:size, 1:] += np.diag(steps)
        with np.errstate(all="ignore"):
            predicted = dynamics.observe(ensemble, t, len(variances))
        sensitivity = np.nan_to_num(
            (predicted[:, 1:] - predicted[:, :1]) / steps, posinf=0, neginf=0
        )
    information = (
        (sensitivity**2).T @ (1 / variances) / np.maximum((sensitivity != 0).sum(axis=0), 1)
    )
    return _fill_zeros(ratio(1, information))


def _fill_zeros(variances: Array) -> Array:
    known = variances > 0
    return np.where(known, variances, np.median(variances[known]) if known.any() else 1.0)
