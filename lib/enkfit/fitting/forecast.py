"""Forecasts: the filter runs on from its last analysis, over cycles with no observations."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from enkfit.assimilation.moments import Moments, moments_of
from enkfit.assimilation.setup import make_filter
from enkfit.fitting.resolved import ResolvedProblem
from enkfit.inference.profile import Z_95
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import check_count
from enkfit.numerics.linalg import one_blas_thread
from enkfit.numerics.memory import memory_cap
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.problem import Problem
from enkfit.timeseries.future import extended
from enkfit.timeseries.series import Series

ENSEMBLES, COLUMNS = 5, 20  # held for each cycle: copies of the members, and of what is observed


@dataclass(frozen=True, eq=False)
class Forecast:
    """A row for each cycle. With several records, those of each follow one another.

    The spread holds the doubt about the state, the noise to come and R. It leaves out the
    doubt about what the search estimated.
    """

    times: Any  # (cycles,) numbers on the model's clock, or dates
    mean: Array  # (cycles, observed) of the future observations
    sd: Array
    low: Array  # the ends of a 95% interval
    high: Array
    names: tuple[str, ...]  # the columns of `states`: variables, then parameters
    states: Moments
    series: Array | None  # (cycles,) the record of each row, if there are several
    _gaussian: Moments  # of the observations, or of their logarithms
    _is_log: bool

    def _band(self, sds: float) -> tuple[Array, Array]:
        low, high = (self._gaussian.mean + sign * sds * self._gaussian.sd for sign in (-1, 1))
        return (np.exp(low), np.exp(high)) if self._is_log else (low, high)


def check_forecast(problem: Problem, series: Series, members: int, cycles: int) -> None:
    """Refuse one that is too long, before any of it is made."""
    check_count(cycles, "The number of cycles to forecast", least=1)
    observed = series.values.shape[1]
    rows = Layout(problem).size + (0 if problem.observe is None else observed)
    per_cycle = ENSEMBLES * rows * int(members) + COLUMNS * observed
    needed = 8 * per_cycle * int(cycles) * len(series.records)
    memory_cap().check(needed, f"A forecast of {cycles:,} cycles", "Forecast fewer cycles.")


def forecast(resolved: ResolvedProblem, cycles: int, inputs: Any) -> Forecast:
    past = resolved.series
    check_forecast(resolved.problem, past, resolved.options.members, cycles)
    series, stamps = extended(past, cycles, inputs)
    model = replace(resolved.model(keeps_ensembles=False), series=series)
    filter, statistics = make_filter(model, resolved.options), model.statistics
    runs, begin = [], len(past.rows)
    with one_blas_thread(), np.errstate(all="ignore"):
        for ensemble in resolved.last_analyses():
            ahead = range(begin, begin := begin + cycles)
            runs.append(filter.run(statistics, keep=True, cycles=ahead, ensemble=ensemble))
    ensembles, layout = np.concatenate([run.forecast for run in runs]), filter.unknowns.layout
    predicted = moments_of(ensembles[:, filter.observed_rows])
    variances = predicted.sd**2 + np.concatenate([run.variances for run in runs])
    mean, sd = predicted.mean, np.sqrt(variances)
    gaussian, low, high = Moments(mean, sd), mean - Z_95 * sd, mean + Z_95 * sd
    if past.is_log:
        mean, low, high = np.exp([mean + variances / 2, low, high])
        sd = mean * np.sqrt(np.expm1(variances))
    labels = None if series.labels is None else series.labels[len(past.times) :]
    states = moments_of(layout.shown(ensembles, statistics.constants))
    names = tuple(layout.names)
    return Forecast(stamps, mean, sd, low, high, names, states, labels, gaussian, past.is_log)
