"""From the end of a search to a `Fit`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from enkfit.arrays import Array, Matrix
from enkfit.assimilation.filter import Run
from enkfit.assimilation.setup import sampling_notes
from enkfit.estimators import uncertainty
from enkfit.estimators.checkpoint import Record
from enkfit.estimators.likelihood import Likelihood, Point, Stop, make_smoother
from enkfit.estimators.model_checks import model_notes
from enkfit.estimators.profile import widened_by_memories
from enkfit.estimators.result import Fit, ParameterFit, Solution
from enkfit.estimators.uncertainty import Estimate
from enkfit.unknowns import Unknowns


@dataclass(frozen=True, eq=False)
class Ending:
    """Where a search stopped, why, and by which way."""

    method: str
    stop: Stop
    best: Point
    points: list[Point]
    last_ensemble: Array | None = None


def report(likelihood: Likelihood, ending: Ending, *, standard_errors: bool) -> Fit:
    filter, unknowns = likelihood.filter, likelihood.unknowns
    likelihood.max_passes, likelihood.ceiling, likelihood.stage = np.inf, np.inf, "error bars"
    likelihood.prior = ending.best.prior or likelihood.prior
    if filter.size > unknowns.layout.variables and ending.last_ensemble is None:
        ending = _with_parameters(likelihood, ending)
    best, stop = ending.best, _confirmed(likelihood, ending)
    estimates, notes = _estimates(likelihood, best.theta, stop, standard_errors)
    Q, Q_se = _covariance_and_errors(unknowns, "Q", best.theta, estimates)
    R, R_se = _covariance_and_errors(unknowns, "R", best.theta, estimates)
    return Fit(
        loglik=best.loglik,
        status=stop.status,
        message=stop.message,
        passes=len(ending.points),
        Q=Q,
        R=R,
        Q_se=Q_se,
        R_se=R_se,
        parameters=_parameter_fits(unknowns, ending, estimates),
        estimates=estimates,
        trace=_trace(unknowns, ending.points),
        notes=(*sampling_notes(filter), *notes),
        problem=unknowns.problem_at(best.theta, best.prior),
        method=ending.method,
        sampling=filter.options.sampling,
        members=filter.options.members,
        seed=filter.options.seed,
        # An estimated initial distribution shrinks to a point, so only its mean counts.
        n_parameters=len(estimates) + filter.size * filter.problem.estimate_initial,
        n_observations=filter.series.count,
        _solution=Solution(filter, best.theta, likelihood.prior, ending.last_ensemble),
    )


def smoothed_parameters(likelihood: Likelihood, theta: Array) -> tuple[Point, Array]:
    """One pass, for the smoothed means and the last analysis."""

    def summarise(run: Run) -> Record:
        return {"mean": make_smoother(likelihood.filter, run).score().mean, "last": run.last}

    record = likelihood.evaluate(theta, summarise, trial=False)
    return likelihood.points[-1], record["last"]


def _with_parameters(likelihood: Likelihood, ending: Ending) -> Ending:
    point, last = smoothed_parameters(likelihood, ending.best.theta)
    best = ending.best if ending.method == "em" else replace(ending.best, mean=point.mean)
    return replace(ending, best=best, last_ensemble=last)


def _confirmed(likelihood: Likelihood, ending: Ending) -> Stop:
    """Near a variance of zero, EM and NEWUOA come to rest whether or not it is the top."""
    if (
        ending.stop.status != "converged"
        or ending.method == "gradient"
        or not likelihood.filter.spans_state
    ):
        return ending.stop
    top = likelihood.scored(ending.best.theta, ending.best.theta)
    names = np.array(likelihood.unknowns.names)[uncertainty.far_too_small(likelihood, top)]
    if not names.size:
        return ending.stop
    return Stop(
        "stalled",
        f"Not converged: the likelihood would rise with a much larger {', '.join(names)}. Give a "
        "larger first guess, or use the method gradient.",
    )


def _estimates(
    likelihood: Likelihood, theta: Array, stop: Stop, standard_errors: bool
) -> tuple[tuple[Estimate, ...], list[str]]:
    unknowns, notes = likelihood.unknowns, model_notes(likelihood, theta) if standard_errors else []
    if stuck := np.array(unknowns.names)[unknowns.units == 0].tolist():
        notes.append(f"A variance whose first guess is zero stays zero: {', '.join(stuck)}.")
    if standard_errors and len(unknowns.names) > uncertainty.MOST_QUANTITIES:
        notes.append(
            f"Error bars are not computed for more than {uncertainty.MOST_QUANTITIES} numbers; "
            "a scalar or uniform structure has fewer."
        )
    elif standard_errors and unknowns.names:
        estimates = widened_by_memories(
            likelihood, theta, uncertainty.with_error_bars(likelihood, theta)
        )
        if stop.status in ("max_passes", "stalled"):
            notes.append("The error bars assume a maximum, which the search did not reach.")
        return estimates, notes + uncertainty.explain(estimates)
    return tuple(map(Estimate, unknowns.names, unknowns.quantities(theta).tolist())), notes


def _covariance_and_errors(
    unknowns: Unknowns, name: str, theta: Array, estimates: tuple[Estimate, ...]
) -> tuple[Matrix, Matrix]:
    """Q, for the state alone, or R; and the standard errors of its entries."""
    block, sparse = unknowns.blocks[name], unknowns.sparse
    errors = np.array([np.nan if each.se is None else each.se for each in estimates[block.at]])
    matrix = block.factor.matrix(theta[block.at], sparse)
    spread = block.factor.spread_out(errors, sparse)
    if not sparse:  # what the structure holds fixed has no standard error either
        spread[block.factor.spread_out(np.ones_like(errors), False) == 0] = np.nan
    size = unknowns.layout.variables if name == "Q" else len(block.rows)
    return matrix[:size, :size], spread[:size, :size]


def _parameter_means(unknowns: Unknowns, point: Point) -> dict[str, float]:
    layout = unknowns.layout
    values = layout.values(point.mean[:, None], unknowns.constants(point.theta))
    return {name: float(values[slot.values].mean()) for name, slot in layout.slots.items()}


def _parameter_fits(
    unknowns: Unknowns, ending: Ending, estimates: tuple[Estimate, ...]
) -> dict[str, ParameterFit]:
    errors = {each.name: each.se for each in estimates}
    means, fits = _parameter_means(unknowns, ending.best), {}
    for name, found in unknowns.problem_at(ending.best.theta).parameters.items():
        fields: dict[str, Any] = {"mean": means[name], "mean_se": errors.get(name)}
        for kind in ("walk", "amplitude", "memory"):
            fields |= {kind: getattr(found, kind), f"{kind}_se": errors.get(f"{name}.{kind}")}
        if unknowns.joint and found.walk and (se := errors[unknowns.joint_walk(name)]):
            fields["walk_se"] = se / (2 * found.walk)
        # A constant's error bar is its spread after the last observation, unless EM has
        # shrunk its prior.
        is_constant = found.sd > 0 and found.walk is None and found.amplitude is None
        if is_constant and ending.last_ensemble is not None and ending.best.prior is None:
            level = ending.last_ensemble[unknowns.layout.slots[name].level]
            fields["mean_se"] = float(level.mean(axis=0).std(ddof=1))
        fits[name] = ParameterFit(**fields)
    return fits


def _trace(unknowns: Unknowns, points: list[Point]) -> dict[str, Array]:
    quantities = np.array([unknowns.quantities(point.theta) for point in points])
    trace: dict[str, Any] = {
        "pass": np.arange(1, len(points) + 1),
        "loglik": np.array([point.loglik for point in points]),
        **dict(zip(unknowns.names, quantities.T, strict=True)),
    }
    means = [_parameter_means(unknowns, point) for point in points]
    for name, slot in unknowns.layout.slots.items():
        if unknowns.joint and unknowns.problem.parameters[name].walk is not None:
            trace[f"{name}.walk"] = np.sqrt(trace[unknowns.joint_walk(name)])
        if slot.level.size or slot.anomaly.size:
            trace[f"{name}.mean"] = np.array([each[name] for each in means])
    return trace
