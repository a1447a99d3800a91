"""Choosing a search that suits the problem, and running it."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from enkfit.assimilation.filter import Filter
from enkfit.assimilation.options import FilterOptions, Sampling
from enkfit.errors import InputError
from enkfit.estimators import em, gradient, nr, online, quasi_newton
from enkfit.estimators.convergence import (
    APPROXIMATE_SLOPE,
    NEAR,
    Point,
    Stop,
    exact_fit_ceiling,
    judge,
    short,
)
from enkfit.estimators.ensemble import EnsembleLikelihood
from enkfit.estimators.guided import GuidedLikelihood
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import Method, SearchOptions, Status
from enkfit.estimators.passes import Halted
from enkfit.likelihood.interface import Springs
from enkfit.likelihood.region import Region
from enkfit.likelihood.surrogate.surrogate import has_surrogate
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
    without_m_step = Kind.AMPLITUDE, Kind.MEMORY, Kind.CONSTANT
    names = [each.name for each in quantities if each.kind in without_m_step]
    if names and method in (Method.EM, Method.ONLINE):
        raise InputError(
            f"EM cannot estimate {', '.join(names)}: it has no M-step (a formula for the update) "
            "for fitted constants, amplitudes or memories. Use the method gradient or nr."
        )
    if method == Method.GRADIENT and quantities and not filter.scheme.spans_state:
        return replace(options, method=(Method.NR if names else Method.EM).value)
    return options


def run_search(objective: Objective, options: SearchOptions) -> Stop:
    """Run the search, and then the check on it."""
    unknowns, module = objective.unknowns, SEARCHES[options.method]
    is_fixed = not unknowns.is_free.any() and not unknowns.problem.estimate_initial
    if is_fixed and module is not online:
        objective.evaluate(objective.start, keep=True)
        return Stop(
            Status.NOTHING_TO_ESTIMATE,
            "Nothing was left to estimate, so the filter ran once with the values given.",
        )

    def search() -> Stop:
        stop = module.search(objective, options)
        if stop.status is Status.CONVERGED and module is not gradient:
            return _checked(objective, stop, max(options.tolerance or 0, CHECK_TOLERANCE))
        return stop

    return _within_limits(objective, options, search)


def keeps_its_estimates(options: SearchOptions, filtering: FilterOptions) -> bool:
    """Whether this is one of the paper's own methods, for which `gradient` never finishes."""
    return options.method != Method.GRADIENT and filtering.sampling == Sampling.RANDOM


def go_on(objective: Objective, options: SearchOptions, start: Point) -> Stop:
    """The default search, from a higher point that a later stage has found."""
    tolerance = options.tolerance or gradient.TOLERANCE
    stop = _within_limits(objective, options, lambda: _finish(objective, start, tolerance))
    return _with_initial_state_judged(objective, stop, tolerance)


def _within_limits(
    objective: Objective, options: SearchOptions, search: Callable[[], Stop]
) -> Stop:
    objective.max_passes = options.max_passes or SEARCHES[options.method].MAX_PASSES
    objective.ceiling = exact_fit_ceiling(objective.filter.series)
    try:
        return search()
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
    objective.prior, own_passes = point.prior or objective.prior, objective.passes
    verdict = _finish(objective, point, tolerance) if objective.unknowns.is_free.any() else stop
    verdict = _with_initial_state_judged(objective, verdict, tolerance)
    found = verdict.estimate or objective.best
    message = verdict.message
    if abs(gain := found.loglik - point.loglik) > NEAR:
        message += (
            f" The method itself came to rest at {point.loglik:.3f}, after {own_passes} filter "
            "runs. The method gradient finished the search, and "
            f"{'raised' if gain > 0 else 'lowered'} the log-likelihood by {abs(gain):.3g}."
        )
    return replace(verdict, message=message, own_passes=own_passes)


def _finish(objective: Objective, point: Point, tolerance: float) -> Stop:
    """The default search, from a pass that has been made."""
    if has_surrogate(objective.filter):
        return gradient.climb(objective, point, tolerance)
    return quasi_newton.climb(objective, point.theta, tolerance)


def _judged_in_place(objective: Objective, point: Point, tolerance: float) -> Stop:
    """The paper's methods keep the estimates that they found, so the check only judges them."""
    unknowns, passes = objective.unknowns, objective.passes
    objective.max_passes, objective.prior = np.inf, point.prior or objective.prior
    if not unknowns.is_free.any():
        return judge(0.0, tolerance, tolerance)
    allowance = max(APPROXIMATE_SLOPE, tolerance)
    if has_surrogate(objective.filter):
        guided, place = GuidedLikelihood(objective, tolerance), objective.place(point)
        region, slack = Region.of(unknowns), Springs.slack(len(place))
        step = region.best_step(place, guided.slope(place), guided.information(place))
        move, predicted = guided.improved(place, step.move, step.gain, region, slack)
        trial = unknowns.theta_at(place + move)
    else:
        here = EnsembleLikelihood(objective).at(point.theta)
        move, predicted = quasi_newton.propose(unknowns, here, deque())
        trial = point.theta + move
    if predicted <= allowance:
        return judge(predicted, max(tolerance, NEAR), allowance)
    # Both passes draw the same numbers, as EM's own did not.
    gain = objective.value(trial) - objective.value(point.theta)
    objective.other_runs += objective.passes - passes
    del objective.points[passes:]
    if gain > allowance:
        remedy = "The noise of random sampling keeps this method from reaching them."
        return short(gain, f"{remedy} Set `sampling: exact`.")
    message = (
        "Converged: the best step that the slope suggests raises the log-likelihood by less than "
        f"{allowance:g}, which is within the filter's own error."
    )
    return Stop(Status.CONVERGED, message)


def _with_initial_state_judged(objective: Objective, stop: Stop, tolerance: float) -> Stop:
    """EM hardly moves an initial mean in a direction in which its spread has shrunk."""
    filter, point = objective.filter, stop.estimate or objective.best
    is_claimed = filter.problem.estimate_initial and stop.status is Status.CONVERGED
    if not (is_claimed and has_surrogate(filter)):
        return stop
    found = objective.consult(point, lambda s: {"gain": s.initial_gain(), "exact": s.is_linear})
    if found["gain"] <= max(tolerance, NEAR if found["exact"] else APPROXIMATE_SLOPE):
        return stop
    remedy = "EM has stopped moving the initial mean. Widen its covariance, or hold it fixed."
    return replace(short(found["gain"], remedy), estimate=point)
