"""The search of a fit: one for each half-width that is asked for, of which the best is kept."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from enkfit.assimilation.half_widths import each_half_width, likeliest
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.setup import check_first_guesses, make_filter, make_model
from enkfit.estimators.checkpoint import Journal, beside
from enkfit.estimators.convergence import Stop
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import SearchOptions, Status
from enkfit.estimators.passes import Progress, labelled
from enkfit.estimators.search import keeps_its_estimates, run_search, usable
from enkfit.estimators.starts import Maximum, best_of_starts
from enkfit.inference.program_checks import program_notes
from enkfit.notes import Note
from enkfit.statespace.diffuse import suited_to
from enkfit.statespace.model import Model


class Searched(NamedTuple):
    objective: Objective
    options: SearchOptions  # with the method that was used
    stop: Stop
    maxima: tuple[Maximum, ...]
    faults: list[Note]  # of an external program
    notes: list[Note]  # on the starts and the half-widths


def search(
    model: Model,
    filtering: FilterOptions,
    asked: SearchOptions,
    checkpoint: str | Path | None,
    progress: Progress | None,
) -> Searched:
    choices, model_runs = each_half_width(filtering), []
    if len(choices) > 1:  # a taper that is too wide is refused before any search
        make_filter(model, choices[-1])

    def attempt(options: FilterOptions) -> tuple[float, Searched]:
        filter = make_filter(model, options)
        used, path, report = usable(filter, asked), checkpoint, progress
        check_first_guesses(filter)
        faults = [] if model.series.clock.continues else program_notes(filter)
        if len(choices) > 1 and options.localization:
            width = options.localization.half_width
            path, report = beside(path, f"width{width}"), labelled(report, f"half-width {width:g}")
        objective = Objective(filter, Journal(path, (*model.identity, options, asked)), report)
        stop, maxima, notes = best_of_starts(objective, used)
        objective, stop = _with_fitting_widths(objective, used, stop, path)
        model_runs.append(objective.model_runs)
        searched = Searched(objective, used, stop, maxima, faults, notes)
        return (stop.estimate or objective.best).loglik, searched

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
    model = replace(make_model(old.problem, series, old.options), start=theta)
    journal = Journal(beside(checkpoint, "diffuse"), (*model.identity, old.options, options))
    again = Objective(make_filter(model, old.options), journal, objective.progress)
    left = options.max_passes and max(options.max_passes - objective.passes, 1)
    last = run_search(again, SearchOptions(max_passes=left, tolerance=options.tolerance))
    last = replace(last, estimate=last.estimate or again.best, own_passes=stop.own_passes)
    again.points[:0], again.other_runs = (
        objective.points,
        objective.model_runs - objective.passes + again.other_runs,
    )
    return again, last
