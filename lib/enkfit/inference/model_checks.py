"""Slips in a user's model that raise no error, but spoil a fit."""

import numpy as np

from enkfit.errors import ModelError, ProgramFailed
from enkfit.estimators.convergence import Point
from enkfit.estimators.objective import Objective
from enkfit.inference.identifiability import ignored
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array
from enkfit.statespace.parameter import is_uncertain
from enkfit.timeseries.tables import stamp_text

NOTICEABLE = 1e-3  # of the distance that a step moves the state
ROUNDING = 1e-9  # of the state, by which an integrator may depend on where its span lies


def repeats_itself(objective: Objective, point: Point) -> bool:
    """Two tries at one step of the model and of what observes it, once a wide prior is past."""
    filter, series = objective.filter, objective.filter.series
    statistics, run = (
        filter.unknowns.statistics(point.theta, point.prior),
        objective.held_run(point),
    )
    if not (steps := np.flatnonzero(series.shares > 0)).size:
        return True
    k = steps[-1] if run else steps[min(len(steps) - 1, filter.size * (series.given is not None))]
    if run:
        start = run.analysis[k, : filter.size]
    elif k > steps[0]:
        start = filter.run(statistics, cycles=range(k)).last
    else:
        start = filter.initial_ensemble(statistics, 0)
    dynamics = filter.dynamics(statistics)

    def step() -> Array:
        dynamics.advance(start, series.cycle(k), moved := np.empty_like(start))
        if filter.scheme.is_linear:
            return moved - start
        return np.vstack([moved - start, filter.predict(dynamics, moved, series.cycle(k))])

    return not _differ(step(), step())


def model_notes(objective: Objective, point: Point) -> list[Note]:
    """For a model that repeats itself."""
    parameters = objective.unknowns.problem.parameters
    names = [name for name, each in parameters.items() if is_uncertain(each) and each.walk is None]
    notes = [Note(Topic.MEMBERS_MIXED)] if _mixes_members(objective, point) else []
    idle = ignored(objective, point, names) if names else []
    notes += [Note(Topic.IGNORED, name=name) for name in idle]
    series = objective.filter.series
    if _lacks_origin(objective) and _reads_time(objective, point):
        first = stamp_text(series.dates.min())
        notes.append(Note(Topic.NO_ORIGIN, interval=series.interval_text, first=first))
    return notes


def _lacks_origin(objective: Objective) -> bool:
    """Whether t is counted from a row that begins no year, so that it is out of season."""
    problem, series = objective.filter.problem, objective.filter.series
    if problem.origin is not None or series.anchor is None or series.anchor[1] != 1:
        return False
    from enkfit.timeseries.dates import begins_year  # loads pandas

    return not begins_year(series.anchor[0], series.interval_text)


def _reads_time(objective: Objective, point: Point) -> bool:
    """One step, taken at its own time and at those of two others."""
    filter, series = objective.filter, objective.filter.series
    statistics = filter.unknowns.statistics(point.theta, point.prior)
    dynamics, start = filter.dynamics(statistics), filter.initial_ensemble(statistics, 0)
    cycle, moved = series.cycle(series.first_step), np.empty_like(start)

    def step(t: float) -> Array:
        dynamics.advance(start, cycle._replace(t=t), moved)
        return np.vstack([moved, filter.predict(dynamics, start, cycle._replace(t=t))])

    # The last may be a whole period away, and the next may come before a change.
    later = series.starts[series.first_step + 1 :].tolist()
    try:
        first, *others = map(step, [cycle.t, *later[:1], *later[-1:]])
    except ProgramFailed:
        raise
    except ModelError:
        return False  # the filter never asks for these steps, so the model need not allow them
    return any(_differ(first, other, ROUNDING) for other in others)


def _mixes_members(objective: Objective, point: Point) -> bool:
    """A member's step must follow from that member alone."""
    filter = objective.filter
    statistics = filter.unknowns.statistics(point.theta, point.prior)
    dynamics, series = filter.dynamics(statistics), filter.series
    start, half = filter.initial_ensemble(statistics, 0), filter.options.members // 2
    crowded = start.copy()
    crowded[:, half:] = start[:, -1:]
    steps = np.empty((2, *start.shape))
    for ensemble, out in zip((start, crowded), steps, strict=True):
        dynamics.advance(ensemble, series.cycle(series.first_step), out)
    return _differ(*(steps - start)[:, :, :half])


def _differ(one: Array, other: Array, share: float = NOTICEABLE) -> bool:
    """Of two arrays (rows, members), each row against its own size."""
    return bool((np.abs(other - one) > share * np.abs(one).max(axis=1, keepdims=True)).any())
