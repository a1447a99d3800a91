"""`fit`: check what is asked, run one search, and attach error bars."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from enkfit.arrays import check_count, check_number
from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.linalg import one_blas_thread
from enkfit.assimilation.options import Options
from enkfit.assimilation.setup import make_filter, sampling_notes
from enkfit.errors import InputError
from enkfit.estimators import em, gradient, nr, online, reporting, uncertainty
from enkfit.estimators.checkpoint import Journal, Record
from enkfit.estimators.likelihood import (
    Likelihood,
    OutOfPasses,
    Point,
    Progress,
    Stop,
    make_smoother,
)
from enkfit.estimators.result import Fit, Solution
from enkfit.estimators.uncertainty import Estimate
from enkfit.problem import Localization, Problem

METHODS = ("gradient", "em", "nr", "online")


def fit(
    problem: Problem,
    observations: Any,
    *,
    times: Any = None,
    variances: Any = None,
    method: str = "gradient",
    sampling: str = "exact",
    members: int = 50,
    seed: int = 0,
    localization: Localization | None = None,
    inflation: float = 1.0,
    rotate: bool = False,
    max_passes: int | None = None,
    tolerance: float | None = None,
    accelerate: bool = True,
    horizon: int | None = None,
    standard_errors: bool = True,
    after: Fit | None = None,
    checkpoint: str | Path | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Maximise the likelihood of the observations over whatever the problem leaves unknown.

    Args:
        observations: An array (times, variables) or a DataFrame; NaN or masked where missing.
        times: One for each row. By default a DataFrame's index, or else one interval apart.
        variances: A known error variance for each observation, which is added to R.
        method: `gradient`, `em`, `nr` or `online`.
        sampling: Of the model noise: `exact` moments, or `random` as in the paper.
        inflation, rotate: Widen the analysis anomalies by a factor; mix them at random.
        max_passes: The most filter runs that the search may spend.
        tolerance: Stop when no more than this many nats are to be gained. With 0, EM spends
            all of `max_passes`.
        accelerate: Extrapolate EM's iterations. EM with random sampling is always plain.
        horizon: Make `online` forget over about this many cycles, to follow a changing Q.
        standard_errors: These cost two passes for each estimated number.
        after: An earlier fit of the same model, whose last analysis and estimates are the start.
        checkpoint: A file from which a killed fit resumes. Remove it once the result is saved.
        progress: Called as `progress(stage, passes, loglik)`.

    Raises:
        InputError: What was asked cannot be done.
        ModelError: The model or the observation operator raised an exception.
        Diverged: The ensemble blew up, other than in a trial that the search could take back.
    """
    options = Options(sampling, members, seed, localization, inflation, rotate)
    _check_search(method, max_passes, tolerance, horizon)
    with one_blas_thread(), np.errstate(all="ignore"):
        origin = prior = None
        if after is not None:
            problem = _continued(problem, after)
            origin, prior = after._solution.continuation()
        filter = make_filter(
            problem, observations, options,
            times=times, variances=variances, origin=origin, keeps_ensembles=method != "online",
        )  # fmt: skip
        _check_method(filter, method)
        asked = method, max_passes, tolerance, accelerate, horizon
        journal = Journal(checkpoint, (filter.problem, filter.series, options, prior, asked))
        likelihood = Likelihood(filter, journal, prior=prior, progress=progress)
        if method == "online":
            return _fit_online(likelihood, horizon)
        stop = _search(likelihood, method, max_passes, tolerance, accelerate)
        points, best = list(likelihood.points), likelihood.best

        likelihood.max_passes, likelihood.prior = np.inf, best.prior or prior
        likelihood.stage = "error bars"
        if method != "em" and filter.size > filter.unknowns.layout.variables:
            best = _with_smoothed_mean(likelihood, best)
        estimates, notes = _estimates(likelihood, best, stop, standard_errors)
        solution = Solution(filter, best.theta, likelihood.prior)
        return _assemble(solution, method, stop, best, points, estimates, notes)


def _search(
    likelihood: Likelihood,
    method: str,
    max_passes: int | None,
    tolerance: float | None,
    accelerate: bool,
) -> Stop:
    unknowns = likelihood.unknowns
    if not unknowns.units.any() and not unknowns.problem.estimate_initial:
        likelihood.value(unknowns.start)
        return Stop("nothing_to_estimate", "Everything is fixed, so the filter ran once.")
    module: Any = {"gradient": gradient, "em": em, "nr": nr}[method]
    likelihood.max_passes = max_passes or module.MAX_PASSES
    extra = {"accelerate": accelerate} if method == "em" else {}
    with suppress(OutOfPasses):
        return module.search(
            likelihood, module.TOLERANCE if tolerance is None else tolerance, **extra
        )
    return Stop(
        "max_passes",
        f"Not converged: the search used all {likelihood.passes} passes. Raise max_passes, or "
        "start again from these estimates.",
    )


def _fit_online(likelihood: Likelihood, horizon: int | None) -> Fit:
    passage = online.search(likelihood, horizon)
    last, filter = passage.last, likelihood.filter
    stop = Stop("one_pass", "These are the estimates at the end of a single pass.")
    estimates, notes = _estimates(likelihood, last, stop, False)
    solution = Solution(filter, last.theta, likelihood.prior, passage.ensemble)
    result = _assemble(solution, "online", stop, last, passage.points, estimates, notes)
    cycles = {"pass": np.ones(len(passage.cycles), dtype=int), "cycle": np.array(passage.cycles)}
    return replace(result, passes=1, trace=result.trace | cycles)


def _with_smoothed_mean(likelihood: Likelihood, point: Point) -> Point:
    def summarise(run: Run) -> Record:
        return {"mean": make_smoother(likelihood.filter, run).score().mean}

    return replace(point, mean=likelihood.evaluate(point.theta, summarise)["mean"])


def _estimates(
    likelihood: Likelihood, best: Point, stop: Stop, standard_errors: bool
) -> tuple[tuple[Estimate, ...], list[str]]:
    unknowns, notes = likelihood.unknowns, []
    if stuck := [
        name for name, unit in zip(unknowns.names, unknowns.units, strict=True) if not unit
    ]:
        notes.append(f"A variance whose first guess is zero stays zero: {', '.join(stuck)}.")
    if standard_errors and len(unknowns.names) > uncertainty.MOST_QUANTITIES:
        notes.append(
            f"Error bars are not computed for more than {uncertainty.MOST_QUANTITIES} numbers; "
            "a scalar or uniform structure has fewer."
        )
    elif standard_errors and unknowns.names:
        estimates = uncertainty.with_error_bars(likelihood, best.theta)
        if stop.status in ("max_passes", "stalled"):
            notes.append("The error bars assume a maximum, which the search did not reach.")
        return estimates, notes + uncertainty.explain(estimates)
    values = unknowns.quantities(best.theta).tolist()
    return tuple(map(Estimate, unknowns.names, values)), notes


def _assemble(
    solution: Solution,
    method: str,
    stop: Stop,
    best: Point,
    points: list[Point],
    estimates: tuple[Estimate, ...],
    notes: list[str],
) -> Fit:
    filter, unknowns = solution.filter, solution.filter.unknowns
    Q, Q_se = reporting.covariance_and_errors(unknowns, "Q", best.theta, estimates)
    R, R_se = reporting.covariance_and_errors(unknowns, "R", best.theta, estimates)
    return Fit(
        loglik=best.loglik,
        status=stop.status,
        message=stop.message,
        passes=len(points),
        Q=Q,
        R=R,
        Q_se=Q_se,
        R_se=R_se,
        parameters=reporting.parameter_fits(unknowns, best, estimates),
        estimates=estimates,
        trace=reporting.trace_columns(unknowns, points),
        notes=(*sampling_notes(filter), *notes),
        problem=unknowns.problem_at(best.theta, best.prior),
        method=method,
        sampling=filter.options.sampling,
        members=filter.options.members,
        seed=filter.options.seed,
        # An estimated initial distribution shrinks to a point, so only its mean counts.
        n_parameters=len(estimates) + filter.size * filter.problem.estimate_initial,
        n_observations=filter.series.count,
        _solution=solution,
    )


def _check_search(
    method: str, max_passes: int | None, tolerance: float | None, horizon: int | None
) -> None:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}; not {method!r}.")
    if max_passes is not None:
        check_count(max_passes, "max_passes", least=1)
    if tolerance is not None:
        check_number(tolerance, "tolerance", least=0)
    if horizon is not None:
        check_count(horizon, "horizon", least=2 * online.BLOCK)
        if method != "online":
            raise InputError("horizon belongs to the method online; drop it or use that method.")


def _check_method(filter: Filter, method: str) -> None:
    if filter.problem.estimate_initial and method != "em":
        raise InputError(
            f"Only EM estimates the initial distribution, but the method is {method}. "
            "Use the method em, or hold the initial distribution fixed."
        )
    names = [
        n for n in filter.unknowns.names if n in filter.unknowns.direct or n.endswith(".amplitude")
    ]
    if names and method in ("em", "online"):
        raise InputError(f"EM has no M-step for {', '.join(names)}; use the method gradient or nr.")


def _continued(problem: Problem, after: Fit) -> Problem:
    """The problem with the earlier fit's estimates as its first guesses."""
    if not isinstance(after, Fit):
        raise InputError(f"after must be an earlier Fit, not {type(after).__name__}.")
    earlier = after._solution
    found = earlier.filter.unknowns.problem_at(
        earlier.filter.unknowns.off_the_boundary(earlier.theta)
    )
    if len(problem.initial_mean) != len(found.initial_mean) or list(problem.parameters) != list(
        found.parameters
    ):
        raise InputError("after is a fit of other variables or parameters; use the same problem.")
    return replace(
        problem,
        model_noise=found.model_noise,
        observation_noise=found.observation_noise,
        parameters=found.parameters,
        interval=earlier.filter.series.interval,
    )
