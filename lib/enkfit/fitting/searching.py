"""The search of a fit: one for each half-width that is asked for, of which the best is kept."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from enkfit.assimilation.filter import Filter
from enkfit.assimilation.half_widths import each_half_width, likeliest
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.setup import make_filter
from enkfit.estimators.checkpoint import Journal, beside
from enkfit.estimators.objective import Objective, Progress, Stop, labelled
from enkfit.estimators.options import Method, SearchOptions
from enkfit.estimators.search import usable
from enkfit.estimators.starts import Maximum, best_of_starts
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
        model_runs.append(objective.model_runs)
        return (stop.estimate or objective.best).loglik, Searched(
            objective, used, stop, maxima, notes
        )

    best, choice = likeliest(filtering, attempt)
    best.objective.other_runs += sum(model_runs) - best.objective.model_runs
    return best._replace(notes=best.notes + choice)
