"""From the end of a search to a `Fit`."""

from dataclasses import replace
from typing import Any

import numpy as np

from enkfit.assimilation.tally import Tally, bound_notes
from enkfit.estimators.objective import Objective, Point, Stop
from enkfit.estimators.options import UNFINISHED, Method, SearchOptions
from enkfit.fitting.bootstrap import RECOMMENDED
from enkfit.fitting.resolved import ResolvedProblem, Search
from enkfit.fitting.result import Fit, ParameterFit
from enkfit.inference.carried import carried_estimates, initial_estimates, time_means
from enkfit.inference.covariances import covariances, entry_errors
from enkfit.inference.estimates import (
    MOST_QUANTITIES,
    Estimate,
    explain,
    higher_maximum,
    rough_intervals,
    with_error_bars,
)
from enkfit.inference.model_checks import model_notes
from enkfit.inference.summit import Summit
from enkfit.numerics.arrays import Array
from enkfit.statespace.quantities import Kind
from enkfit.statespace.statistics import Prior
from enkfit.statespace.unknowns import Unknowns

NONLINEAR = 0.05  # the share of a forecast's variance that no slope explains
STRONGLY_NONLINEAR = (
    "The model is strongly nonlinear between observations, so the filter is only approximate. Its "
    "error can bias the estimates, and error bars leave that out."
)


def conclude(
    objective: Objective,
    options: SearchOptions,
    stop: Stop,
    prior: Prior | None,
    *,
    intervals: list[str] | None,
) -> Fit:
    """Whatever is said of the estimate comes from one pass at it.

    `prior` is that with which the search began.
    `intervals` names the estimates that get one. With None there are no error bars at all.
    """
    filter, unknowns, method = objective.filter, objective.unknowns, options.method
    points, found = list(objective.points), stop.estimate or objective.best
    objective.stage, objective.prior = "error bars", found.prior
    best = found if found.cycle else _completed(objective, found, method)
    intervals = intervals if filter.scheme.spans_state and not found.cycle else None
    estimates, notes = _estimates(objective, found, stop, intervals)
    Q, R = covariances(filter, best.theta, best.prior)
    Q_se, R_se = (
        entry_errors(unknowns, b, best.theta, estimates) for b in (unknowns.Q, unknowns.R)
    )
    trace, carried = _trace(unknowns, points), carried_estimates(unknowns, best)
    tally = _tally(objective, found)
    scheme = filter.scheme
    if (scheme.sparse or not scheme.spans_state) and (unknowns.is_free.any() or carried):
        notes.insert(0, RECOMMENDED)
    resolved = ResolvedProblem(
        filter.problem,
        filter.series,
        filter.options,
        Search(options, unknowns.start, prior),
        unknowns.quantities,
        best.theta,
        objective.prior,
        best.last_ensemble,
        objective.held_run(found),
    )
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
        n_observations=filter.series.count,
        _resolved=resolved,
        bounds_acted=tally.clipped() if tally else {},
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


def _estimates(
    objective: Objective, point: Point, stop: Stop, intervals: list[str] | None
) -> tuple[tuple[Estimate, ...], list[str]]:
    standard_errors = intervals is not None
    unknowns, notes = objective.unknowns, model_notes(objective, point) if standard_errors else []
    if stuck := np.array(unknowns.names)[~unknowns.is_free].tolist():
        notes.append(
            f"A variance whose first guess is zero stays zero: {', '.join(stuck)}. To estimate it, "
            "give it a first guess above zero."
        )
    if standard_errors and len(unknowns.names) > MOST_QUANTITIES:
        notes.append(
            f"There are no error bars, because more than {MOST_QUANTITIES} numbers were estimated. "
            "To get them, give Q and R a scalar or uniform structure, which has fewer."
        )
    elif standard_errors and unknowns.is_free.any() and stop.has_maximum:
        estimates = with_error_bars(
            summit := Summit(objective, point), point.theta, intervals or ()
        )
        notes += higher_maximum(summit) + rough_intervals(summit)
        if summit.stand_in:
            notes += _nonlinearity_notes(summit.stand_in.linearisation.distortion)
        if stop.status in UNFINISHED:
            notes.append(
                "The error bars assume a maximum, which the search did not reach. Do not quote "
                "them until it converges."
            )
        return estimates, notes + explain(estimates)
    notes += _nonlinearity_notes(objective.distortion)
    return tuple(map(Estimate, unknowns.names, unknowns.values(point.theta).tolist())), notes


def _nonlinearity_notes(distortion: float) -> list[str]:
    return [STRONGLY_NONLINEAR, RECOMMENDED] if distortion > NONLINEAR else []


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
        slot, settings = unknowns.layout.slots[name], unknowns.settings_of(name)
        entries = [estimates[i] for i in settings] or carried.get(name, ())
        values = [each.value for each in entries] if entries else means[slot.values]
        errors = [each.se for each in entries]
        if slot.shape and not found.per_site:
            spreads = np.array(errors, dtype=float).reshape(slot.shape) if any(errors) else None
            fields |= {"mean": np.reshape(values, slot.shape), "mean_se": spreads}
        elif len(settings) > 1 or not entries:  # each site's setting is among the estimates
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
