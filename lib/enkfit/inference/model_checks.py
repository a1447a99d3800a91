"""Slips in a user's model that raise no error, but spoil a fit."""

import numpy as np

from enkfit.estimators.convergence import Point
from enkfit.estimators.objective import Objective
from enkfit.inference.identifiability import ignored
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array
from enkfit.statespace.parameter import is_uncertain

NOTICEABLE = 1e-3  # of the distance that a step moves the state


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
    return notes + [Note(Topic.IGNORED, name=name) for name in idle]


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


def _differ(one: Array, other: Array) -> bool:
    """Of two arrays (rows, members), each row against its own size."""
    return bool((np.abs(other - one) > NOTICEABLE * np.abs(one).max(axis=1, keepdims=True)).any())
