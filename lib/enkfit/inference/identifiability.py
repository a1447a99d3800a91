"""Parameters that the model ignores, and walks that it sees only in one combination.

In a nonlinear model the ensemble's sampling error gives such a ridge of the likelihood a false
slope and curvature, so the information cannot be trusted to find it. The model's own response can.
With J(i) the response to parameter i over the whole record, its walk adds a multiple of J(i) J(i)ᵀ
to the data's covariance, and the walks are identified only if those matrices are independent.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from enkfit.estimators.convergence import Point
from enkfit.estimators.objective import Objective
from enkfit.numerics.arrays import Array
from enkfit.statespace.quantities import Kind

NUDGE = 1e-4  # of a parameter's spread
DEPENDENT = 1e-6  # an eigenvalue of the responses' overlaps, which the nudges' error could give
SAMPLED_CYCLES = 5  # usually enough to clear every parameter, which spares a run of the model


def confounded_walks(objective: Objective, point: Point) -> tuple[list[int], list[int]]:
    """Where the walks are that are confounded, and those of them that the rest make redundant."""
    unknowns = objective.unknowns
    places = {
        name: i
        for name in unknowns.problem.parameters
        if (i := unknowns.index(Kind.WALK, name)) is not None
        and unknowns.is_free[i]
        and not unknowns.layout.slots[name].shape
    }
    if not places:
        return [], []
    every, at = np.arange(len(places)), list(places.values())
    J = _responses(objective, point, list(places), lambda J: _rank(J, every) == len(every))
    return (
        [at[i] for i in every if _rank(J, np.delete(every, i)) == _rank(J, every)],
        [at[i] for i in every if _rank(J, every[: i + 1]) == _rank(J, every[:i])],
    )


def ignored(objective: Objective, point: Point, names: list[str]) -> list[str]:
    """Those of the parameters to which the model never responds."""
    J = _responses(objective, point, names, lambda J: bool(J.any(axis=(0, 1)).all()))
    return [name for i, name in enumerate(names) if not J[..., i].any()]


def _rank(J: Array, chosen: Any) -> int:
    J = J / np.abs(J).max(axis=(0, 2), keepdims=True).clip(1e-300)  # variables have any units
    J = J.reshape(-1, J.shape[2])[:, chosen]
    J = J / np.linalg.norm(J, axis=0).clip(1e-150)
    return int(np.sum(np.linalg.eigvalsh((J.T @ J) ** 2) > DEPENDENT))


def _responses(
    objective: Objective, point: Point, names: list[str], suffices: Callable[[Array], bool]
) -> Array:
    """(cycles, state and observations, names): the effect of a nudge to each parameter's level."""
    filter, run = objective.filter, objective.run_at(point)
    layout, series = filter.unknowns.layout, filter.series
    nudges = np.zeros((filter.size, 1 + len(names)))  # member 0 is the analysis mean itself
    for member, name in enumerate(names, start=1):
        rows = layout.slots[name].level
        nudges[rows, member] = NUDGE * run.analysis[:, rows].std()
    dynamics, moved = filter.dynamics(run.statistics, nudges.shape[1]), np.empty_like(nudges)

    def response(k: int) -> Array:
        cycle, mean = series.cycle(k), run.analysis[k, : filter.size].mean(axis=1, keepdims=True)
        dynamics.advance(mean + nudges, cycle, moved)
        observed = filter.predict(dynamics, moved, cycle)
        effects = np.vstack([moved[: layout.variables], observed])
        return np.nan_to_num(effects[:, 1:] - effects[:, :1], posinf=0, neginf=0)

    sample = np.unique(np.linspace(0, len(run.cycles) - 1, SAMPLED_CYCLES, dtype=int))
    if suffices(J := np.array([response(k) for k in sample])):
        return J
    objective.other_runs += 1
    return np.array([response(k) for k in run.cycles])
