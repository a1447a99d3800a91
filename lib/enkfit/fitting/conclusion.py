"""From the end of a search to a `Fit`."""

from dataclasses import replace
from typing import Any

import numpy as np

from enkfit.assimilation.tally import Tally, bound_notes
from enkfit.estimators.convergence import Point, Stop
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import Method, Status
from enkfit.fitting.error_bars import estimates_at_end
from enkfit.fitting.resolved import ResolvedProblem, Search
from enkfit.fitting.result import Fit, ParameterFit
from enkfit.inference.carried import carried_estimates, initial_estimates, time_means
from enkfit.inference.covariances import covariances, entry_errors
from enkfit.inference.estimates import Estimate
from enkfit.inference.model_checks import model_notes, repeats_itself
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array
from enkfit.statespace.quantities import Kind
from enkfit.statespace.unknowns import Unknowns


def conclude(
    objective: Objective, search: Search, stop: Stop, *, intervals: list[str] | None
) -> Fit:
    """Whatever is said of the estimate comes from one pass at it.

    `intervals` names the estimates that get one. With None there are no error bars at all.
    """
    filter, unknowns, method = objective.filter, objective.unknowns, search.options.method
    is_online = (stop.estimate or objective.best).cycle is not None
    is_repeatable = repeats_itself(objective, stop.estimate or objective.best)
    has_error_bars = filter.scheme.spans_state and is_repeatable and not is_online
    intervals = intervals if has_error_bars else None
    stop, estimates, notes = estimates_at_end(objective, search.options, stop, intervals)
    points, found = list(objective.points), stop.estimate or objective.best
    objective.prior = found.prior
    best = found if is_online else _completed(objective, found, method)
    if not is_repeatable:  # which explains whatever else is amiss
        notes = [Note(Topic.NOT_REPEATED)]
        if stop.status in (Status.CONVERGED, Status.STALLED):
            stop = Stop(Status.STALLED, "Not converged: the model does not repeat itself.", found)
    elif intervals is not None:
        notes[:0] = model_notes(objective, found)
    Q, R = covariances(filter, best.theta, best.prior)
    Q_se, R_se = (
        entry_errors(unknowns, b, best.theta, estimates) for b in (unknowns.Q, unknowns.R)
    )
    trace, carried = _trace(unknowns, points), carried_estimates(unknowns, best)
    tally = _tally(objective, found)
    scheme = filter.scheme
    if (scheme.sparse or not scheme.spans_state) and (unknowns.is_free.any() or carried):
        notes.insert(0, Note(Topic.BOOTSTRAP))
    resolved = ResolvedProblem(
        filter.problem,
        filter.series,
        filter.options,
        search,
        unknowns.quantities,
        best.theta,
        objective.prior,
        best.last_ensemble,
    )
    resolved.held.hold_if_small(objective.held_run(found))
    return Fit(
        loglik=best.loglik,
        status=stop.status.value,
        message=stop.message,
        passes=int(trace["pass"][-1]),
        model_runs=objective.model_runs,
        Q=Q,
        R=R,
        Q_se=Q_se,
        R_se=R_se,
        parameters=_parameter_fits(unknowns, best, estimates, carried),
        estimates=estimates,
        trace=trace,
        notes=(*filter.scheme.notes(), *notes, *(bound_notes(tally) if tally else ())),
        problem=resolved.at_estimates(unknowns),
        method=method,
        sampling=filter.options.sampling,
        members=filter.options.members,
        seed=filter.options.seed,
        # An estimated initial distribution shrinks to a point, so only its mean counts.
        n_parameters=int(unknowns.is_free.sum())
        + (unknowns.prior_rank if filter.problem.estimate_initial else 0),
        n_observations=filter.series.counted,
        _resolved=resolved,
        bounds_acted=tally.clipped() if tally else {},
        likelihood=stop.likelihood,
        own_passes=stop.own_passes,
        _carried=carried,
        _initial=initial_estimates(unknowns, best),
    )


def _completed(objective: Objective, point: Point, method: str) -> Point:
    """With the last analysis, the parameters' smoothed means, and a likelihood that repeats."""
    filter = objective.filter
    has_parameters = filter.size > objective.unknowns.layout.variables
    if not (has_parameters or point.stream):
        return point
    run, mean = objective.run_at(point), point.mean
    if has_parameters and method != Method.EM:  # EM's own passes are smoothed
        mean = filter.smoother(run).time_mean()
    return replace(point, loglik=run.loglik, mean=mean, last_ensemble=run.last)


def _tally(objective: Objective, point: Point) -> Tally | None:
    """How often the bounds acted at the estimate, if there are any that can."""
    filter = objective.filter
    statistics = filter.unknowns.statistics(point.theta, point.prior)
    if not filter.tally(statistics).counts:
        return None
    if run := objective.held_run(point):
        return run.tally
    objective.other_runs += 1
    return filter.run(statistics).tally


def _parameter_fits(
    unknowns: Unknowns,
    best: Point,
    estimates: tuple[Estimate, ...],
    carried: dict[str, tuple[Estimate, ...]],
) -> dict[str, ParameterFit]:
    means, fits = time_means(unknowns, best), {}
    for name, found in unknowns.problem_at(best.theta).parameters.items():
        fields: dict[str, Any] = {}
        for kind in (Kind.WALK, Kind.AMPLITUDE, Kind.MEMORY):
            i = unknowns.index(kind, name)
            fields[kind.value] = getattr(found, kind)
            fields[f"{kind}_se"] = None if i is None else estimates[i].se
        if unknowns.joint and found.walk and fields["walk_se"]:  # that of its variance
            fields["walk_se"] /= 2 * found.walk
        slot, constants = unknowns.layout.slots[name], unknowns.constants_of(name)
        entries = [estimates[i] for i in constants] or carried.get(name, ())
        values = [each.value for each in entries] if entries else means[slot.values]
        errors = [each.se for each in entries]
        if slot.shape and not found.per_site:
            spreads = np.array(errors, dtype=float).reshape(slot.shape) if any(errors) else None
            fields |= {"mean": np.reshape(values, slot.shape), "mean_se": spreads}
        elif len(constants) > 1 or not entries:  # each site's constant is among the estimates
            fields["mean"] = float(np.mean(values))
        else:
            fields |= {"mean": values[0], "mean_se": errors[0]}
        fits[name] = ParameterFit(**fields)
    return fits


def _trace(unknowns: Unknowns, points: list[Point]) -> dict[str, Array]:
    quantities = np.array([unknowns.values(point.theta) for point in points])
    trace: dict[str, Any] = {
        "pass": np.arange(1, len(points) + 1),
        "loglik": np.array([point.loglik for point in points]),
        **dict(zip(unknowns.names, quantities.T, strict=True)),
    }
    means = np.array([time_means(unknowns, point) for point in points])
    for name, slot in unknowns.layout.slots.items():
        if unknowns.joint and unknowns.problem.parameters[name].walk is not None:
            trace[f"{name}.walk"] = np.sqrt(quantities[:, unknowns.index(Kind.WALK, name)])
        if slot.level.size or slot.anomaly.size:
            own, is_field = means[:, slot.values], unknowns.problem.parameters[name].per_site
            columns = zip([""], [own.mean(axis=1)], strict=True)
            for entry, column in columns if is_field else zip(slot.entries, own.T, strict=True):
                trace[f"{name}{entry}.mean"] = column
    if points[0].cycle is not None:
        trace["pass"] = np.ones(len(points), dtype=int)
        trace["cycle"] = np.array([point.cycle for point in points])
    return trace
