"""Bringing a problem and its observations together, and refusing what cannot work."""

from dataclasses import replace

import numpy as np

from enkfit.assimilation.dense.scheme import DenseScheme
from enkfit.assimilation.filter import Filter, Scheme
from enkfit.assimilation.options import FilterOptions
from enkfit.errors import Diverged, InputError
from enkfit.labels import quoted
from enkfit.notes import Note, Topic
from enkfit.numerics.memory import gigabytes, memory_cap
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.columns import (
    Columns,
    check_coordinates,
    labelled_parts,
    noise_for,
    observe_for,
    order_notes,
    picked_by_name,
    position_notes,
)
from enkfit.statespace.diffuse import with_diffuse_start
from enkfit.statespace.dynamics import count_observed, watching
from enkfit.statespace.model import Model, resolve
from enkfit.statespace.problem import (
    Problem,
    observed_through,
    prior_of,
    resolution_of,
    state_names,
)
from enkfit.timeseries.clock import Clock
from enkfit.timeseries.records import Data, make_series
from enkfit.timeseries.series import Series
from enkfit.timeseries.tables import column_names


def read_series(problem: Problem, data: Data, clock: Clock | None = None) -> tuple[Problem, Series]:
    """The problem as it applies to the data, and the data checked against it."""
    if not isinstance(problem, Problem):
        raise InputError(f"The first argument must be a Problem, not {type(problem).__name__}.")
    if clock is None and (resolution := resolution_of(problem)):
        clock = resolution.clock
    series = make_series(problem, data, clock)
    if len(series.records) > 1 and problem.estimate_initial:
        raise InputError(
            "EM estimates the initial state of one record, and there are several series. Give "
            "them one initial distribution, or a function `initial` that reads fitted constants."
        )
    if series.restarts.any() and prior_of(problem):
        problem = replace(problem)  # each record restarts from the prior that its fields show
    if names := column_names(data.observations):
        problem, doubts = _by_name(problem, names)
        series = replace(series, doubts=(*doubts, *series.doubts))
    elif problem.observe is None and problem._columns and problem._columns[0].observe is not None:
        doubt = Note(Topic.COLUMNS_UNNAMED, names=quoted(problem._columns[0].names))
        series = replace(series, doubts=(doubt, *series.doubts))
    rows, columns = series.values.shape
    observed = count_observed(problem, Layout(problem), series)
    if columns != observed:
        raise InputError(
            f"The observations have {rows} rows and {columns} columns, but the problem observes "
            f"{observed} variables. Give a row for each time and a column for each observed "
            "variable, or set `observe`."
        )
    with np.errstate(all="ignore"):
        return problem, with_diffuse_start(problem, series)


def _by_name(problem: Problem, names: tuple[str, ...]) -> tuple[Problem, list[Note]]:
    """Columns go by those of an earlier fit, or else by the variables."""
    fits, size = problem._columns, Layout(problem).variables
    variables = state_names(problem)
    observe = observe_for(names, problem.observe, fits, variables, size)
    known = fits[0].names if fits else None
    if observe is None:
        observe = picked_by_name(variables, names)
        known = variables or known
    given = Columns(names, problem.observe, problem.observation_noise)
    noise = labelled_parts(given.noise, names, "R")
    if noise is given.noise:
        noise = noise_for(names, noise, fits)
    followed = Columns(names, observe, noise)
    notes = [*position_notes(names, known), *order_notes(given, followed, fits, variables)]
    return observed_through(problem, followed), notes


def make_model(
    problem: Problem, series: Series, options: FilterOptions, *, keeps_ensembles: bool = True
) -> Model:
    """The resolved problem, if a filter with these options can run it."""
    scheme, layout = _scheme_for(options), Layout(problem)
    cycles = len(series.rows) if keeps_ensembles else 1
    _check_memory(
        problem, scheme, layout.size, series.values.shape[1], cycles, int(options.members)
    )
    if series.diffuse_sds is not None and (scheme.sparse or options.members <= layout.size):
        need = "no localization" if scheme.sparse else f"more members than {layout.size}"
        raise InputError(f"A diffuse start needs {need}. Or give an initial mean and covariance.")
    if scheme.sparse and series.restarts.any() and layout.initial_covariance.ndim == 2:
        raise InputError(
            "With localization, several series need an initial covariance with no correlations. "
            "Give only its variances."
        )
    sites = options.localization and options.localization.observation_coordinates
    if sites is not None and series.columns:
        check_coordinates(series.columns, sites, problem._columns)
    return resolve(problem, series, sparse=scheme.sparse)


def make_filter(model: Model, options: FilterOptions) -> Filter:
    if watcher := watching.get():
        watcher.expect(model.series.starts)
    return Filter(model, _scheme_for(options)(model.unknowns, options))


def _scheme_for(options: FilterOptions) -> type[Scheme]:
    """The one place where dense or localized is chosen."""
    if options.localization is None:
        return DenseScheme
    from enkfit.assimilation.local.scheme import LocalScheme  # SciPy's sparse is slow to load

    return LocalScheme


def check_first_guesses(filter: Filter) -> None:
    """The functions must give covariances at the first guesses, if not at every trial."""
    try:
        schedule = filter.schedule(filter.model.statistics)
        for k in np.flatnonzero(filter.series.restarts).tolist():
            schedule.prior(k)
    except Diverged as error:
        raise InputError(str(error)) from None


def input_notes(series: Series) -> list[Note]:
    notes = list(series.doubts)
    if series.unused_inputs:
        facts = {"rows": series.unused_inputs, "interval": series.interval_text}
        notes.append(Note(Topic.INPUTS_UNUSED, **facts))
    if series.is_log and series.variances is not None:
        notes.append(Note(Topic.VARIANCES_OF_LOGARITHMS))
    if series.stays_diffuse:
        notes.append(Note(Topic.START_NOT_FIXED))
    if series.given is not None and 2 * series.counted < series.count:
        notes.append(Note(Topic.MANY_ROWS_GIVEN, given=series.given_rows, rows=len(series.values)))
    return notes


def _check_memory(
    problem: Problem, scheme: type[Scheme], size: int, observed: int, cycles: int, members: int
) -> None:
    rows = size + (0 if problem.observe is None else observed)
    per_cycle = 3 * rows * members + 8 * observed  # three ensembles, and the observations' tables
    per_cycle += scheme.working_numbers(problem, size, observed, members)
    needed, cap = 8 * (cycles + 2) * per_cycle, memory_cap()
    if needed > cap.size:
        raise InputError(
            f"{cycles:,} cycles of {size:,} variables, {observed:,} observations and "
            f"{members:,} members need about {gigabytes(needed)} of memory, but {cap}. Use fewer "
            "members, shorter windows, localization, or the online method."
        )
