"""Choosing a search that suits the problem, and running it."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from enkfit.assimilation.filter import Filter
from enkfit.errors import InputError
from enkfit.estimators import em, gradient, nr, online
from enkfit.estimators.objective import Halted, Objective, Stop, exact_fit_ceiling
from enkfit.estimators.options import Method, SearchOptions, Status
from enkfit.statespace.quantities import Kind


class Search(Protocol):
    """What the module of each method offers."""

    MAX_PASSES: int

    def search(self, objective: Objective, options: SearchOptions) -> Stop: ...


SEARCHES: dict[str, Search] = {
    Method.GRADIENT: gradient,
    Method.EM: em,
    Method.NR: nr,
    Method.ONLINE: online,
}


def usable(filter: Filter, options: SearchOptions) -> SearchOptions:
    """The options, with another method if the score is of no use. Refuses what cannot work."""
    method, quantities = options.method, filter.unknowns.quantities
    if filter.problem.estimate_initial and method != Method.EM:
        raise InputError(
            f"Only EM estimates the initial distribution, but the method is {method}. "
            "Use the method em, or hold the initial distribution fixed."
        )
    without_m_step = Kind.AMPLITUDE, Kind.MEMORY, Kind.SETTING
    names = [each.name for each in quantities if each.kind in without_m_step]
    if names and method in (Method.EM, Method.ONLINE):
        raise InputError(f"EM has no M-step for {', '.join(names)}; use the method gradient or nr.")
    if method == Method.GRADIENT and quantities and not filter.scheme.spans_state:
        return replace(options, method=(Method.NR if names else Method.EM).value)
    return options


def maximise(objective: Objective, options: SearchOptions) -> Stop:
    unknowns, module = objective.unknowns, SEARCHES[options.method]
    is_fixed = not unknowns.units.any() and not unknowns.problem.estimate_initial
    if is_fixed and module is not online:
        objective.value(unknowns.start)
        return Stop(Status.NOTHING_TO_ESTIMATE, "Everything is fixed, so the filter ran once.")
    objective.max_passes = options.max_passes or module.MAX_PASSES
    objective.ceiling = exact_fit_ceiling(objective.filter.series)
    try:
        return module.search(objective, options)
    except Halted as halt:
        return halt.stop
    finally:
        objective.max_passes = objective.ceiling = np.inf
