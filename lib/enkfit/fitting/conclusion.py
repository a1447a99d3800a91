"""From the end of a search to a `Fit`."""

from dataclasses import replace
from typing import Any

import numpy as np

from enkfit.assimilation.filter import Run
from enkfit.estimators.checkpoint import Record
from enkfit.estimators.objective import Objective, Point, Stop
from enkfit.estimators.options import UNFINISHED, Method, Status
from enkfit.fitting.resolved import ResolvedProblem
from enkfit.fitting.result import Fit, ParameterFit
from enkfit.inference import estimates as uncertainty
from enkfit.inference.estimates import Estimate
from enkfit.inference.model_checks import model_notes
from enkfit.inference.profile import widened_by_memories
from enkfit.numerics.arrays import Array, Matrix
from enkfit.statespace.quantities import Kind
from enkfit.statespace.unknowns import Block, Unknowns


def conclude(objective: Objective, method: str, stop: Stop, *, standard_errors: bool) -> Fit:
    filter, unknowns = objective.filter, objective.unknowns
    points, best = list(objective.points), stop.estimate or objective.best
    objective.stage, objective.prior = "error bars", best.prior or objective.prior
    if filter.size > unknowns.layout.variables and best.last_ensemble is None:
        best = _with_parameters(objective, best, method)
    stop = _confirmed(objective, best, method, stop)
    standard_errors &= filter.scheme.spans_state and method != Method.ONLINE
    estimates, notes = _estimates(objective, best.theta, stop, standard_errors)
    Q, Q_se = _covariance_and_errors(unknowns, unknowns.Q, best.theta, estimates)
    R, R_se = _covariance_and_errors(unknowns, unknowns.R, best.theta, estimates)
    trace = _trace(unknowns, points)
    resolved = ResolvedProblem(
        filter.problem,
        filter.series,
        filter.options,
        unknowns.quantities,
        best.theta,
        objective.prior,
        best.last_ensemble,
    )
    return Fit(
        loglik=best.loglik,
        status=stop.status.value,
        message=stop.message,
        passes=int(trace["pass"][-1]),
        Q=Q,
        R=R,
        Q_se=Q_se,
        R_se=R_se,
        parameters=_parameter_fits(unknowns, best, estimates),
        estimates=estimates,
        trace=trace,
        notes=(*filter.scheme.notes(), *notes),
        problem=resolved.at_estimates(unknowns),
        method=method,
        sampling=filter.options.sampling,
        members=filter.options.members,
        seed=filter.options.seed,
        # An estimated initial distribution shrinks to a point, so only its mean counts.
        n_parameters=len(estimates) + filter.size * filter.problem.estimate_initial,
        n_observations=filter.series.count,
        _resolved=resolved,
    )


def _with_parameters(objective: Objective, best: Point, method: str) -> Point:
    """One pass, for the smoothed means and the last analysis."""

    def summarise(run: Run) -> Record:
        return {"mean": objective.filter.smoother(run).score().mean, "last": run.last}

    record = objective.evaluate(best.theta, summarise, trial=False)
    mean = best.mean if method == Method.EM else record["mean"]
    return replace(best, mean=mean, last_ensemble=record["last"])


def _confirmed(objective: Objective, best: Point, method: str, stop: Stop) -> Stop:
    """Near a variance of zero, EM and NEWUOA come to rest whether or not it is the top."""
    if (
        stop.status != Status.CONVERGED
        or method == Method.GRADIENT
        or not objective.filter.scheme.spans_state
    ):
        return stop
    top = objective.scored(best.theta, best.theta)
    names = np.array(objective.unknowns.names)[uncertainty.far_too_small(objective, top)]
    if not names.size:
        return stop
    return Stop(
        Status.STALLED,
        f"Not converged: the likelihood would rise with a much larger {', '.join(names)}. Give a "
        "larger first guess, or use the method gradient.",
    )


def _estimates(
    objective: Objective, theta: Array, stop: Stop, standard_errors: bool
) -> tuple[tuple[Estimate, ...], list[str]]:
    unknowns, notes = objective.unknowns, model_notes(objective, theta) if standard_errors else []
    if stuck := np.array(unknowns.names)[unknowns.units == 0].tolist():
        notes.append(f"A variance whose first guess is zero stays zero: {', '.join(stuck)}.")
    if standard_errors and len(unknowns.names) > uncertainty.MOST_QUANTITIES:
        notes.append(
            f"Error bars are not computed for more than {uncertainty.MOST_QUANTITIES} numbers; "
            "a scalar or uniform structure has fewer."
        )
    elif standard_errors and unknowns.names:
        estimates = widened_by_memories(
            objective, theta, uncertainty.with_error_bars(objective, theta)
        )
        if stop.status in UNFINISHED:
            notes.append("The error bars assume a maximum, which the search did not reach.")
        return estimates, notes + uncertainty.explain(estimates)
    return tuple(map(Estimate, unknowns.names, unknowns.values(theta).tolist())), notes


def _covariance_and_errors(
    unknowns: Unknowns, block: Block, theta: Array, estimates: tuple[Estimate, ...]
) -> tuple[Matrix, Matrix]:
    """Q, for the state alone, or R; and the standard errors of its entries."""
    sparse = unknowns.sparse
    errors = np.array([np.nan if each.se is None else each.se for each in estimates[block.at]])
    matrix = block.factor.matrix(theta[block.at], sparse)
    spread = block.factor.spread_out(errors, sparse)
    if not sparse:  # what the structure holds fixed has no standard error either
        spread[block.factor.spread_out(np.ones_like(errors), False) == 0] = np.nan
    size = unknowns.layout.variables if block is unknowns.Q else len(block.rows)
    return matrix[:size, :size], spread[:size, :size]


def _parameter_means(unknowns: Unknowns, point: Point) -> dict[str, float]:
    layout = unknowns.layout
    values = layout.values(point.mean[:, None], unknowns.constants(point.theta))
    return {name: float(values[slot.values].mean()) for name, slot in layout.slots.items()}


def _parameter_fits(
    unknowns: Unknowns, best: Point, estimates: tuple[Estimate, ...]
) -> dict[str, ParameterFit]:
    means, fits = _parameter_means(unknowns, best), {}
    for name, found in unknowns.problem_at(best.theta).parameters.items():
        fields: dict[str, Any] = {}
        for kind in (Kind.SETTING, Kind.WALK, Kind.AMPLITUDE, Kind.MEMORY):
            i = unknowns.index(kind, name)
            fields[kind.value] = means[name] if kind is Kind.SETTING else getattr(found, kind)
            fields[f"{kind}_se"] = None if i is None else estimates[i].se
        if unknowns.joint and found.walk and fields["walk_se"]:  # that of its variance
            fields["walk_se"] /= 2 * found.walk
        # A constant's error bar is its spread after the last observation, unless EM has
        # shrunk its prior.
        is_constant = found.sd > 0 and found.walk is None and found.amplitude is None
        if is_constant and best.last_ensemble is not None and best.prior is None:
            level = best.last_ensemble[unknowns.layout.slots[name].level]
            fields["mean_se"] = float(level.mean(axis=0).std(ddof=1))
        fits[name] = ParameterFit(**fields)
    return fits


def _trace(unknowns: Unknowns, points: list[Point]) -> dict[str, Array]:
    quantities = np.array([unknowns.values(point.theta) for point in points])
    trace: dict[str, Any] = {
        "pass": np.arange(1, len(points) + 1),
        "loglik": np.array([point.loglik for point in points]),
        **dict(zip(unknowns.names, quantities.T, strict=True)),
    }
    means = [_parameter_means(unknowns, point) for point in points]
    for name, slot in unknowns.layout.slots.items():
        if unknowns.joint and unknowns.problem.parameters[name].walk is not None:
            trace[f"{name}.walk"] = np.sqrt(quantities[:, unknowns.index(Kind.WALK, name)])
        if slot.level.size or slot.anomaly.size:
            trace[f"{name}.mean"] = np.array([each[name] for each in means])
    if points[0].cycle is not None:
        trace["pass"] = np.ones(len(points), dtype=int)
        trace["cycle"] = np.array([point.cycle for point in points])
    return trace
