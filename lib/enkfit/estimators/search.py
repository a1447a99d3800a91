"""Choosing a search that suits the problem, and running it."""

from collections import deque
from dataclasses import replace
from typing import Protocol

import numpy as np

from enkfit.assimilation.filter import Filter
from enkfit.assimilation.options import Sampling
from enkfit.errors import InputError
from enkfit.estimators import em, gradient, nr, online, quasi_newton
from enkfit.estimators.convergence import LEAST_ALLOWANCE, NEAR, Check, exact_fit_ceiling
from enkfit.estimators.objective import Halted, Objective, Point, Stop
from enkfit.estimators.options import Method, SearchOptions, Status
from enkfit.estimators.slopes import FilterSurface
from enkfit.estimators.stand_in import has_stand_in
from enkfit.statespace.quantities import Kind

CHECK_TOLERANCE = 1e-3  # nats; what EM and NEWUOA leave at their own default tolerances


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
    if filter.problem.estimate_initial and not filter.unknowns.prior_rank:
        raise InputError(
            "EM moves the initial mean only within its spread, and that is zero. Give the initial "
            "state a covariance, or hold it fixed."
        )
    without_m_step = Kind.AMPLITUDE, Kind.MEMORY, Kind.SETTING
    names = [each.name for each in quantities if each.kind in without_m_step]
    if names and method in (Method.EM, Method.ONLINE):
        raise InputError(
            f"EM cannot estimate {', '.join(names)}: it has no M-step (a formula for the update) "
            "for fitted constants, amplitudes or memories. Use the method gradient or nr."
        )
    if method == Method.GRADIENT and quantities and not filter.scheme.spans_state:
        return replace(options, method=(Method.NR if names else Method.EM).value)
    return options


def maximise(objective: Objective, options: SearchOptions) -> Stop:
    """Run the search, and then the check on it."""
    unknowns, module = objective.unknowns, SEARCHES[options.method]
    is_fixed = not unknowns.is_free.any() and not unknowns.problem.estimate_initial
    if is_fixed and module is not online:
        objective.evaluate(unknowns.start, keep=True)
        return Stop(
            Status.NOTHING_TO_ESTIMATE,
            "Nothing was left to estimate, so the filter ran once with the values given.",
        )
    objective.max_passes = options.max_passes or module.MAX_PASSES
    objective.ceiling = exact_fit_ceiling(objective.filter.series)
    try:
        stop = module.search(objective, options)
        if stop.status is Status.CONVERGED and module is not gradient:
            return _checked(objective, stop, max(options.tolerance or 0, CHECK_TOLERANCE))
        return stop
    except Halted as halt:
        return halt.stop
    finally:
        objective.max_passes = objective.ceiling = np.inf


def _checked(objective: Objective, stop: Stop, tolerance: float) -> Stop:
    """EM and NEWUOA come to rest on ridges and near zero, whether or not that is the top."""
    filter, point = objective.filter, stop.estimate or objective.best
    if not filter.scheme.spans_state:  # there is no slope to check by, as the notes say
        return stop
    if filter.options.sampling == Sampling.RANDOM:
        return replace(_judged_in_place(objective, point, tolerance), estimate=point)
    objective.prior = point.prior or objective.prior
    if not objective.unknowns.is_free.any():
        verdict = stop
    elif has_stand_in(filter):
        verdict = gradient.climb(objective, point, tolerance)
    else:
        verdict = quasi_newton.climb(objective, point.theta, tolerance)
    if filter.problem.estimate_initial and verdict.status is Status.CONVERGED:
        verdict = _initial_state_verdict(objective, tolerance) or verdict
    if (gain := objective.best.loglik - point.loglik) > NEAR:
        message = (
            f"{verdict.message} The method gradient finished the search, and raised the "
            f"log-likelihood by {gain:.3g}."
        )
        return replace(verdict, message=message)
    return verdict


def _judged_in_place(objective: Objective, point: Point, tolerance: float) -> Stop:
    """The paper's methods keep the estimates that they found, so the check only judges them."""
    series, passes = objective.filter.series, objective.passes
    objective.max_passes, objective.prior = np.inf, point.prior or objective.prior
    check = Check.of(series, tolerance, exact=False)
    if not objective.unknowns.is_free.any():
        return check.blocked(0.0)
    if has_stand_in(objective.filter):
        proposal = gradient.propose(objective, point, tolerance)
        trial, promise, check = proposal.theta, proposal.promise, proposal.check
    else:
        here = FilterSurface(objective).at(point.theta)
        step, promise = quasi_newton.propose(objective.unknowns, here, deque())
        trial = point.theta + step
    # Both passes draw the same numbers, as EM's own did not.
    gain = (
        0.0 if promise <= LEAST_ALLOWANCE else objective.value(trial) - objective.value(point.theta)
    )
    objective.other_runs += objective.passes - passes
    del objective.points[passes:]
    if gain > Check.of(series, tolerance, exact=False).allowance:
        return check.short(
            gain,
            "The noise of random sampling keeps this method from reaching them. "
            "Set `sampling: exact`.",
        )
    return check.passed(promise) or check.blocked(promise)


def _initial_state_verdict(objective: Objective, tolerance: float) -> Stop | None:
    """EM hardly moves an initial mean in a direction in which its spread has shrunk."""
    if not has_stand_in(objective.filter):
        return None
    found = objective.consult(
        objective.best, lambda s: {"gain": s.initial_gain(), "exact": s.is_exact}
    )
    if (
        found["gain"]
        <= Check.of(objective.filter.series, tolerance, exact=found["exact"]).allowance
    ):
        return None
    remedy = "EM has stopped moving the initial mean. Widen its covariance, or hold it fixed."
    return Check.short(found["gain"], remedy)
