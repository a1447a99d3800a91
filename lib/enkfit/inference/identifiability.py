"""Parameters that the model ignores, and walks that it sees only in one combination.

In a chaotic model the ensemble's sampling error gives such a ridge of the likelihood a false
slope and curvature, so the Hessian cannot be trusted to find it. The model's own response can:
walk i adds σ(i)² J(i) J(i)ᵀ to the noise, with J(i) the response to it, and the σ are identified
only if those matrices are independent.
"""

from typing import Any

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.numerics.arrays import Array


def confounded_walks(filter: Filter, run: Run) -> dict[str, list[str]]:
    """The walks that are `confounded`, and those of them that are `redundant` given the rest."""
    names = [
        name
        for name, parameter in filter.problem.parameters.items()
        if parameter.walk and not (parameter.fixed or parameter.per_site)
    ]
    if not names:
        return {"confounded": [], "redundant": []}
    J = responses(filter, run, names)
    J /= np.abs(J).max(axis=(0, 2), keepdims=True).clip(1e-300)  # variables have any units
    overlap = np.sum((J.mT @ J) ** 2, axis=0)
    sizes = np.sqrt(overlap.diagonal()).clip(1e-150)
    overlap /= sizes * sizes[:, None]

    def rank(chosen: Any) -> int:
        return int(np.sum(np.linalg.eigvalsh(overlap[np.ix_(chosen, chosen)]) > 1e-6))

    every = np.arange(len(names))
    return {
        "confounded": [names[i] for i in every if rank(np.delete(every, i)) == rank(every)],
        "redundant": [names[i] for i in every if rank(every[: i + 1]) == rank(every[:i])],
    }


def responses(filter: Filter, run: Run, names: list[str]) -> Array:
    """(cycles, state and observations, names): the effect of a nudge to each parameter's level."""
    layout, series = filter.unknowns.layout, filter.series
    nudges = np.zeros((filter.size, 1 + len(names)))  # member 0 is the analysis mean itself
    for member, name in enumerate(names, start=1):
        rows = layout.slots[name].level
        nudges[rows, member] = 1e-4 * run.analysis[:, rows].std()
    dynamics = filter.dynamics(run.statistics, nudges.shape[1])
    moved, found = np.empty_like(nudges), []
    for k, cycle in enumerate(run.cycles):
        t, dt = series.span(cycle)
        mean = run.analysis[k, : filter.size].mean(axis=1, keepdims=True)
        dynamics.advance(mean + nudges, t, dt, series.shares[cycle], moved)
        observed = dynamics.observe(moved, t + dt, filter.observed)
        effects = np.vstack([moved[: layout.variables], observed])
        found.append(effects[:, 1:] - effects[:, :1])
    return np.nan_to_num(found, posinf=0, neginf=0)
