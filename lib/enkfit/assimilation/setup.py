"""Bringing a problem and its observations together, and refusing what cannot work."""

from typing import Any

import psutil

from enkfit.assimilation.dense.scheme import DenseScheme
from enkfit.assimilation.filter import Filter, Scheme
from enkfit.assimilation.options import FilterOptions
from enkfit.errors import InputError
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.clock import Clock
from enkfit.statespace.dynamics import count_observed, watching
from enkfit.statespace.first_guesses import with_first_guesses
from enkfit.statespace.problem import Problem, resolution_of
from enkfit.statespace.series import Series, make_series
from enkfit.statespace.unknowns import Unknowns


def read_series(
    problem: Problem, observations: Any, times: Any, variances: Any, clock: Clock | None = None
) -> Series:
    """The observations, checked against the problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"The first argument must be a Problem, not {type(problem).__name__}.")
    if clock is None and (resolution := resolution_of(problem)):
        clock = resolution.clock
    series = make_series(
        observations, times=times, variances=variances, interval=problem.interval, clock=clock
    )
    rows, columns = series.values.shape
    observed = count_observed(problem, Layout(problem), float(series.times[0]))
    if columns != observed:
        raise InputError(
            f"The observations have {rows} rows and {columns} columns, but the problem observes "
            f"{observed} variables. Give a row for each time and a column for each observed "
            "variable, or set `observe`."
        )
    return series


def make_filter(
    problem: Problem, series: Series, options: FilterOptions, *, keeps_ensembles: bool = True
) -> Filter:
    """The one place where dense or localized is chosen."""
    scheme: type[Scheme] = DenseScheme
    if options.localization is not None:
        from enkfit.assimilation.local.scheme import LocalScheme  # SciPy's sparse is slow to load

        scheme = LocalScheme
    layout, observed = Layout(problem), series.values.shape[1]
    cycles = len(series.rows) if keeps_ensembles else 1
    _check_memory(problem, scheme, layout.size, observed, cycles, options.members)
    resolution = resolution_of(problem)
    if resolution and resolution.sparse != scheme.sparse:
        resolution = None
    problem = resolution.posed if resolution else with_first_guesses(problem, layout, series)
    unknowns = Unknowns(problem, observed, sparse=scheme.sparse)
    if resolution:
        unknowns.start = resolution.theta.copy()
    if watcher := watching.get():
        watcher.expect(series.starts)
    return Filter(unknowns, series, scheme(unknowns, options))


def _check_memory(
    problem: Problem, scheme: type[Scheme], size: int, observed: int, cycles: int, members: int
) -> None:
    rows = size + (0 if problem.observe is None else observed)
    per_cycle = 3 * rows * members + 8 * observed  # three ensembles, and the observations' tables
    per_cycle += scheme.working_numbers(problem, size, observed, members)
    needed, available = 8 * (cycles + 2) * per_cycle, psutil.virtual_memory().total
    if needed > available:
        raise InputError(
            f"{cycles:,} cycles of {size:,} variables, {observed:,} observations and "
            f"{members:,} members need about {needed / 1e9:,.0f} GB of memory, but this "
            f"machine has {available / 1e9:,.0f} GB. Use fewer members, shorter windows, "
            "localization, or the online method."
        )
