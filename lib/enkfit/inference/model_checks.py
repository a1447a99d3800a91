"""Slips in a user's model that raise no error, but spoil a fit."""

import numpy as np

from enkfit.estimators.objective import Objective, Point
from enkfit.inference.identifiability import ignored
from enkfit.statespace.parameter import is_uncertain


def model_notes(objective: Objective, point: Point) -> list[str]:
    return _independence(objective, point) + _ignored_constants(objective, point)


def _independence(objective: Objective, point: Point) -> list[str]:
    """A member's step must follow from that member alone."""
    filter = objective.filter
    statistics = filter.unknowns.statistics(point.theta, point.prior)
    dynamics, series = filter.dynamics(statistics), filter.series
    start, half = filter.initial_ensemble(statistics, 0), filter.options.members // 2
    crowded = start.copy()
    crowded[:, half:] = start[:, -1:]
    steps = np.empty((3, *start.shape))
    for ensemble, out in zip((start, start, crowded), steps, strict=True):
        dynamics.advance(ensemble, series.cycle(series.first_step), out)
    once, again, in_other_company = steps[:, :, :half]
    noticeable = 1e-3 * np.abs(once - start[:, :half]).max(axis=1, keepdims=True)
    if (np.abs(again - once) > noticeable).any():
        return [
            "The model gave two answers for one input, so the likelihood cannot be maximised. "
            "If it draws random numbers, remove them: enkfit adds the noise."
        ]
    if (np.abs(in_other_company - once) > noticeable).any():
        return [
            "A member's step depends on the other members. x is (variables, members): check "
            "that sums, means and rolls in the model have axis=0."
        ]
    return []


def _ignored_constants(objective: Objective, point: Point) -> list[str]:
    parameters = objective.unknowns.problem.parameters
    names = [name for name, each in parameters.items() if is_uncertain(each) and each.walk is None]
    if not names:
        return []
    return [
        f"The model never responds to {name}, so the data say nothing about it, and its estimate "
        f"is the mean that you gave. Check that the model reads p.{name}."
        for name in ignored(objective, point, names)
    ]
