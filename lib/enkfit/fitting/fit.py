"""`fit`: check what is asked, search, and attach error bars."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.remainders import remainder_notes
from enkfit.assimilation.setup import input_notes, make_model, read_series
from enkfit.errors import InputError
from enkfit.estimators.checkpoint import afresh_if_outdated
from enkfit.estimators.options import Method, SearchOptions
from enkfit.estimators.passes import Progress
from enkfit.estimators.starts import Maximum, maxima_notes
from enkfit.fitting.conclusion import conclude
from enkfit.fitting.resolved import Search
from enkfit.fitting.result import Fit
from enkfit.fitting.searching import search
from enkfit.inference.estimates import index_of
from enkfit.inference.intervals import HIGHER
from enkfit.labels import match, misplaced, quoted
from enkfit.models.parallel.spreading import spread
from enkfit.notes import Note, Topic
from enkfit.numerics.linalg import one_blas_thread
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.columns import Columns
from enkfit.statespace.problem import Localization, Problem
from enkfit.timeseries.records import Data


@afresh_if_outdated
def fit(
    problem: Problem,
    observations: Any,
    *,
    times: Any = None,
    variances: Any = None,
    inputs: Any = None,
    series: Any = None,
    method: str = SearchOptions.method,
    sampling: str = FilterOptions.sampling,
    members: int = FilterOptions.members,
    seed: int = FilterOptions.seed,
    localization: Localization | None = None,
    max_passes: int | None = None,
    tolerance: float | None = None,
    accelerate: bool = SearchOptions.accelerate,
    horizon: int | None = None,
    starts: int = SearchOptions.starts,
    standard_errors: bool | Sequence[str] = True,
    after: Fit | None = None,
    checkpoint: str | Path | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Fit:
    """Maximise the likelihood of the observations over whatever the problem leaves unknown.

    Args:
        observations: An array (times, variables) or a DataFrame; NaN or masked where missing.
        times: One for each row. By default a DataFrame's index, or else one interval apart.
        variances: A known error variance for each observation, which is added to R.
        inputs: Known forcing, by name: a DataFrame or a mapping. With a time index, each cycle
            reads the row at its end; otherwise they go row by row with the observations.
        series: For each row, a label of the independent record to which it belongs. By default
            the first level of a DataFrame's index, if that has two.
        method: `gradient`, `em`, `nr` or `online`.
        sampling: Of the model noise: `exact` moments, or `random` as in the paper.
        localization: Given several half-widths, it searches at each, and keeps the likeliest.
        max_passes: The most points that the search may try. Runs for differences are extra.
        tolerance: Stop when no more than this much log-likelihood is to be gained. With 0,
            EM spends all of `max_passes`.
        accelerate: Extrapolate EM's iterations. EM with random sampling is always plain.
        horizon: Make `online` forget over about this many cycles, to follow a changing Q.
        starts: Search from this many first guesses, spread around the problem's own, and keep
            the best. Each has a checkpoint of its own, named by `checkpoint` and its number.
        standard_errors: With them come intervals, and checks for common slips in a model. They
            cost few runs of the model or none, except in a localized or very large problem.
            Given names of estimates, only those get intervals, which is quicker.
        after: An earlier fit of the same model, whose last analysis and estimates are the start.
            The model's clock runs on from it.
        checkpoint: A file from which a killed fit resumes. Remove it once the result is saved.
        progress: Called as `progress(stage, passes, loglik)`.
        workers: Run the members on this many local processes, or in this many chunks on the
            `executor`. Neither changes the result. With `starts`, they run whole searches.
        executor: Any of `concurrent.futures`, or a Dask client. It is left open.

    Raises:
        InputError: What was asked cannot be done.
        ModelError: The model or the observation operator raised an exception, a program
            failed, or a worker was lost.
        Diverged: The ensemble blew up, other than in a trial that the search could take back.
    """
    options = FilterOptions(sampling, members, seed, localization)
    asked = SearchOptions(method, max_passes, tolerance, accelerate, horizon, starts)
    with spread(workers, executor), one_blas_thread(), np.errstate(all="ignore"):
        clock = prior = None
        if after is not None:
            problem = _following(problem, after)
            clock, prior = after._resolved.continuation()
        data = Data(observations, times, variances, inputs, series)
        problem, series = read_series(problem, data, clock)
        model = make_model(problem, series, options, keeps_ensembles=method != Method.ONLINE)
        if after is not None:
            start = after._resolved.passed_on(model.unknowns, series.columns)
            model = replace(model, start=start, prior=prior)
        intervals = _intervals(standard_errors, model.unknowns.names)
        objective, used, stop, maxima, faults, remarks = search(
            model, options, asked, checkpoint, progress
        )
        searched = Search(used, model.start, model.prior)
        fitted = conclude(objective, searched, stop, intervals=intervals)
        filter = objective.filter
        statistics = filter.unknowns.statistics(fitted._resolved.theta, fitted._resolved.prior)
        notes = [*faults, *fitted.notes, *remainder_notes(filter, statistics)]
        if maxima and fitted.converged and fitted.loglik > maxima[0].loglik + HIGHER:
            values = {each.name: each.value for each in fitted.estimates}
            maxima = Maximum(fitted.loglik, 0, values), *maxima
            others = [each for each in remarks if each.topic is not Topic.SEVERAL_MAXIMA]
            remarks = maxima_notes(maxima, starts) + others
        notes += [*input_notes(series), *remarks]
    if used.method != method:
        notes.append(Note(Topic.OTHER_METHOD, used=used.method, asked=method))
    return replace(fitted, notes=tuple(notes), maxima=maxima)


def _intervals(asked: bool | Sequence[str], names: list[str]) -> list[str] | None:
    if not isinstance(asked, Sequence):
        return names if asked else None
    return [names[index_of(names, name)] for name in ([asked] if isinstance(asked, str) else asked)]


def _following(problem: Problem, after: Fit) -> Problem:
    """The problem with the clock and the columns of an earlier fit, and nothing else of any."""
    if not isinstance(after, Fit):
        raise InputError(f"after must be an earlier Fit, not {type(after).__name__}.")
    earlier, now = Layout(after.problem), Layout(problem)
    alike = (earlier.variables, earlier.value_names) == (now.variables, now.value_names)
    if not (alike and np.array_equal(earlier.sources, now.sources)):
        raise InputError("after is a fit of other variables or parameters; use the same problem.")
    before = after._resolved
    names, known = (list(each.variables or ()) for each in (problem, before.problem))
    if misplaced(match(names, known)) is not None:
        raise InputError(
            f"after is a fit of the variables {quoted(known)}, and these are {quoted(names)}. "
            "Name them in the same order."
        )
    if problem.origin not in (None, before.problem.origin):
        raise InputError("The clock runs on from the earlier fit. Give the same `origin`, or none.")
    inherits = problem.interval in (None, before.series.interval)
    interval = before.series.stated_interval if inherits else problem.interval
    settled = before.settled(before.problem)
    fits: list[Columns] = []
    for each in (*problem._columns, *settled["_columns"], *before.problem._columns):
        if not any(map(each.repeats, fits)):
            fits.append(each)
    return replace(
        problem,
        interval=interval,
        # In another interval, t runs on from its last value and no longer counts from the origin.
        origin=before.problem.origin if interval == before.series.words else None,
        _anchor=settled["_anchor"],
        _inputs=settled["_inputs"],
        _columns=tuple(fits),
    )
