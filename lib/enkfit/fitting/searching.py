"""The search of a fit: one for each half-width that is asked for, of which the best is kept."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from enkfit.assimilation.filter import Filter
from enkfit.assimilation.half_widths import each_half_width, likeliest
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.setup import make_filter
from enkfit.estimators.checkpoint import Journal, beside
from enkfit.estimators.convergence import Stop
from enkfit.estimators.objective import Objective, Progress, labelled
from enkfit.estimators.options import Method, SearchOptions, Status
from enkfit.estimators.search import keeps_its_estimates, run_search, usable
from enkfit.estimators.starts import Maximum, best_of_starts
from enkfit.statespace.diffuse import suited_to
from enkfit.statespace.problem import Problem
from enkfit.statespace.series import Series
from enkfit.statespace.statistics import Prior


class Searched(NamedTuple):
    objective: Objective
    options: SearchOptions  # with the method that was used
    stop: Stop
    maxima: tuple[Maximum, ...]
    notes: list[str]  # on the starts and the half-widths


def search(
    problem: Problem,
    series: Series,
    prior: Prior | None,
    filtering: FilterOptions,
    asked: SearchOptions,
    *,
    prepare: Callable[[Filter], None],
    checkpoint: str | Path | None,
    progress: Progress | None,
) -> Searched:
    """`prepare` sees each filter before its search, and may set its first guesses."""
    choices, model_runs = each_half_width(filtering), []
    if len(choices) > 1:  # a taper that is too wide is refused before any search
        make_filter(problem, series, choices[-1], keeps_ensembles=False)

    def attempt(options: FilterOptions) -> tuple[float, Searched]:
        filter = make_filter(
            problem, series, options, keeps_ensembles=asked.method != Method.ONLINE
        )
        used, path, report = usable(filter, asked), checkpoint, progress
        prepare(filter)
        if len(choices) > 1 and options.localization:
            width = options.localization.half_width
            path, report = beside(path, f"width{width}"), labelled(report, f"half-width {width:g}")
        identity = filter.problem, series, options, prior, filter.unknowns.start, asked
        objective = Objective(filter, Journal(path, identity), prior=prior, progress=report)
        stop, maxima, notes = best_of_starts(objective, used)
        objective, stop = _with_fitting_widths(objective, used, stop, path)
        model_runs.append(objective.model_runs)
        return (stop.estimate or objective.best).loglik, Searched(
            objective, used, stop, maxima, notes
        )

    best, choice = likeliest(filtering, attempt)
    best.objective.other_runs += sum(model_runs) - best.objective.model_runs
    return best._replace(notes=best.notes + choice)


def _with_fitting_widths(
    objective: Objective, options: SearchOptions, stop: Stop, checkpoint: str | Path | None
) -> tuple[Objective, Stop]:
    """The prior that stands for a diffuse one was sized at the first guesses of the constants.

    If it does not suit their estimates, the search goes on with one that does.
    """
    old, theta = objective.filter, (stop.estimate or objective.best).theta
    if stop.status is Status.MAX_PASSES or keeps_its_estimates(options, old.options):
        return objective, stop
    if (series := suited_to(old.unknowns.problem_at(theta), old.series)) is None:
        return objective, stop
    filter = make_filter(old.problem, series, old.options)
    filter.unknowns.start = theta
    identity = filter.problem, series, old.options, theta, options
    journal = Journal(beside(checkpoint, "diffuse"), identity)
    again = Objective(filter, journal, prior=None, progress=objective.progress)
    left = options.max_passes and max(options.max_passes - objective.passes, 1)
    last = run_search(again, SearchOptions(max_passes=left, tolerance=options.tolerance))
    filter.unknowns.start = old.unknowns.start
    last = replace(last, estimate=last.estimate or again.best, own_passes=stop.own_passes)
    again.points[:0], again.other_runs = (
        objective.points,
        objective.model_runs - objective.passes + again.other_runs,
    )
    return again, last
