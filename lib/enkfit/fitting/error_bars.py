"""Error bars for the end of a search, which goes on if they come upon a higher point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from enkfit.estimators.convergence import NEAR, Point, Stop
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import UNFINISHED, SearchOptions, Status
from enkfit.estimators.search import go_on, keeps_its_estimates
from enkfit.inference.curvature import Curvature
from enkfit.inference.estimates import MOST_QUANTITIES, Estimate, explain, with_error_bars
from enkfit.inference.intervals import SMOOTH_ENOUGH, Found, Intervals
from enkfit.inference.profile import HigherPoint
from enkfit.notes import Note, Topic

SET_BY_PRIOR = "set by the prior"
NONLINEAR = 0.05  # the share of a forecast's variance that no slope explains


def estimates_at_end(
    objective: Objective, options: SearchOptions, stop: Stop, wanted: Sequence[str] | None
) -> tuple[Stop, tuple[Estimate, ...], list[Note]]:
    """`wanted` names the estimates that get an interval. With None there are no error bars at all.

    The objective is left with the passes of the search alone.
    """
    unknowns, notes, distortion = objective.unknowns, [], objective.distortion
    if stuck := np.array(unknowns.names)[~unknowns.is_free].tolist():
        notes.append(Note(Topic.STAYS_ZERO, names=stuck))
    if wanted is not None and len(unknowns.names) > MOST_QUANTITIES:
        notes.append(Note(Topic.TOO_MANY, most=MOST_QUANTITIES))
        wanted = None
    estimates = None
    if wanted is not None and unknowns.is_free.any():
        stop, intervals, estimates = _at_highest(objective, options, stop, wanted)
        if intervals and estimates:
            notes += _notes(intervals, stop, estimates)
            if surrogate := intervals.curvature.surrogate:
                distortion = surrogate.linearisation.distortion
    if stop.rests_on_prior:
        notes.insert(0, Note(Topic.RESTS_ON_PRIOR))
    if distortion > NONLINEAR:
        notes += [Note(Topic.NONLINEAR), Note(Topic.BOOTSTRAP)]
    values = unknowns.values((stop.estimate or objective.best).theta).tolist()
    return stop, estimates or tuple(map(Estimate, unknowns.names, values)), notes


def _at_highest(
    objective: Objective, options: SearchOptions, stop: Stop, wanted: Sequence[str]
) -> tuple[Stop, Intervals | None, tuple[Estimate, ...] | None]:
    may_move = not keeps_its_estimates(options, objective.filter.options)
    while stop.has_maximum:
        top, searched = stop.estimate or objective.best, list(objective.points)
        objective.stage, objective.prior, stop = (
            "error bars",
            top.prior,
            replace(stop, estimate=top),
        )
        may_move &= stop.status is not Status.MAX_PASSES
        try:
            gives_up = stop.status in UNFINISHED
            intervals = Intervals(Curvature(objective, top), may_move=may_move, gives_up=gives_up)
            return stop, intervals, _with_error_bars(intervals, stop, wanted)
        except HigherPoint as higher:
            searched.append(objective.at(higher.point))
        finally:
            objective.other_runs += objective.passes - len(searched)
            objective.points = searched
        other = _higher_stop(objective, options, stop, searched[-1])
        stop, may_move = other or stop, other is not None
    return stop, None, None


def _higher_stop(
    objective: Objective, options: SearchOptions, stop: Stop, start: Point
) -> Stop | None:
    """Where the search ends from there, unless that is only a spike."""
    assert stop.estimate
    if not start.loglik > stop.estimate.loglik:
        return None
    objective.stage = "search"
    other = go_on(objective, options, start)
    found = other.estimate or objective.best
    if other.rests_on_prior > stop.rests_on_prior or found.loglik < stop.estimate.loglik + NEAR:
        return None
    return replace(other, own_passes=stop.own_passes)


def _with_error_bars(
    intervals: Intervals, stop: Stop, wanted: Sequence[str]
) -> tuple[Estimate, ...]:
    unknowns = intervals.unknowns
    if not stop.rests_on_prior:
        return with_error_bars(intervals, wanted)
    constants = {unknowns.names[i] for i in unknowns.fitted_constants}
    return tuple(
        Estimate(each.name, each.value, note=SET_BY_PRIOR, interval=Found.WITHHELD.value)
        if each.name in constants
        else each
        for each in with_error_bars(intervals, set(wanted) - constants)
    )


def _notes(intervals: Intervals, stop: Stop, estimates: tuple[Estimate, ...]) -> list[Note]:
    curvature, notes = intervals.curvature, []
    if intervals.higher:
        gain, i, place = max(intervals.higher)
        quantity = intervals.unknowns.quantities[i]
        remedy = "Fit again with that value as the first guess, or set `starts: 5`."
        if curvature.surrogate and curvature.surrogate.has_wide_prior:
            remedy = "A wide initial covariance can cause that: try `initial: {diffuse: true}`."
        facts = {"gain": gain, "name": quantity.name, "value": place ** (1 / quantity.power)}
        notes.append(Note(Topic.HIGHER_MAXIMUM, **facts, remedy=remedy))
    if stop.status in UNFINISHED:
        notes.append(Note(Topic.NOT_AT_MAXIMUM))
    elif curvature.roughness > SMOOTH_ENOUGH and not intervals.is_distorted:
        notes.append(Note(Topic.ROUGH, roughness=curvature.roughness))
    is_spent = ~curvature.region.free & curvature.unknowns.is_constant
    is_spent &= curvature.fisher.diagonal() > 0
    is_spent[list(intervals.vanished)] = False
    if is_spent.any() and len(estimates) > is_spent.sum():
        notes.append(Note(Topic.SPENT, names=[estimates[i].name for i in np.flatnonzero(is_spent)]))
    unexplained = tuple(each for each in estimates if each.note != SET_BY_PRIOR)
    withheld = Topic.WITHHELD_UNFINISHED if stop.status in UNFINISHED else Topic.WITHHELD
    if intervals.is_distorted:
        withheld = Topic.WITHHELD_DISTORTED
    return notes + explain(unexplained, withheld)
