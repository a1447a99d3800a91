"""First guesses of Q and R from the scale of the data, where the user gives none."""

from dataclasses import replace

import numpy as np

from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.dynamics import observed_near_prior
from enkfit.statespace.problem import Problem
from enkfit.timeseries.series import Series

WIDEST_GUESS = 1e6  # times the prior's variance


def with_first_guesses(problem: Problem, layout: Layout, series: Series) -> Problem:
    """A noisy walk's successive differences have the variance Q + 2R, so each gets a third."""
    Q, R = problem.model_noise, problem.observation_noise
    if Q.start is not None and R.start is not None:
        return problem
    rows = series.rows[series.rows >= 0]  # record by record
    if Q.start is None:
        # Through a function, the change that shows is that of the values as they are compared.
        shown = series.values if callable(problem.observe) else series.raw
        in_state = _in_state_units(problem, layout, series, difference_variances(shown[rows]))
        Q = replace(Q, start=Q._guess(in_state / 3))
    if R.start is None:
        R = replace(R, start=R._guess(difference_variances(series.values[rows]) / 3))
    return replace(problem, model_noise=Q, observation_noise=R)


def difference_variances(values: Array) -> Array:
    variances = np.zeros(values.shape[1])
    for j, column in enumerate(values.T):
        seen = column[~np.isnan(column)]
        if seen.size:  # a constant has no scale but its size
            variances[j] = np.sum(np.diff(seen) ** 2) / seen.size or (0.01 * seen[0]) ** 2
    return _fill_zeros(variances)


def _in_state_units(problem: Problem, layout: Layout, series: Series, variances: Array) -> Array:
    """The variance of each variable that would show as `variances` in the observations."""
    if problem.observe is None:
        return variances
    sensitivity, prior = problem.observe, layout.initial_covariance
    spread = prior if prior.ndim == 1 else prior.diagonal()
    if callable(sensitivity):
        steps = 0.1 * np.sqrt(_fill_zeros(spread))
        shifts = np.column_stack([0 * steps, np.diag(steps)])
        predicted = observed_near_prior(problem, layout, series, shifts)
        predicted = np.log(predicted) if series.is_log else predicted
        sensitivity = np.nan_to_num(
            (predicted[:, 1:] - predicted[:, :1]) / steps, posinf=0, neginf=0
        )
    information = (
        (sensitivity**2).T @ (1 / variances) / np.maximum((sensitivity != 0).sum(axis=0), 1)
    )
    # Of a variable that is not observed, only the prior tells the unit.
    most = np.where((information == 0) & (spread > 0), WIDEST_GUESS * spread, np.inf)
    return np.minimum(_fill_zeros(ratio(1, information)), most)


def _fill_zeros(variances: Array) -> Array:
    known = variances > 0
    return np.where(known, variances, np.median(variances[known]) if known.any() else 1.0)
