"""`fit`: check what is asked, run one search, and attach error bars."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from enkfit.arrays import check_count, check_number
from enkfit.assimilation.filter import Filter
from enkfit.assimilation.linalg import one_blas_thread
from enkfit.assimilation.options import Options
from enkfit.assimilation.setup import make_filter
from enkfit.augmentation import Layout
from enkfit.errors import InputError
from enkfit.estimators import em, gradient, nr, online
from enkfit.estimators.checkpoint import Journal
from enkfit.estimators.likelihood import (
    Halted,
    Likelihood,
    Progress,
    Stop,
    exact_fit_ceiling,
)
from enkfit.estimators.reporting import Ending, report, smoothed_parameters
from enkfit.estimators.result import Fit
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
        max_passes: The most filter runs that the search may spend.
        tolerance: Stop when no more than this many nats are to be gained. With 0, EM spends
            all of `max_passes`.
        accelerate: Extrapolate EM's iterations. EM with random sampling is always plain.
        horizon: Make `online` forget over about this many cycles, to follow a changing Q.
        standard_errors: These cost two passes for each estimated number. With them come
            checks for common slips in a model.
        after: An earlier fit of the same model, whose last analysis and estimates are the start.
        checkpoint: A file from which a killed fit resumes. Remove it once the result is saved.
        progress: Called as `progress(stage, passes, loglik)`.

    Raises:
        InputError: What was asked cannot be done.
        ModelError: The model or the observation operator raised an exception.
        Diverged: The ensemble blew up, other than in a trial that the search could take back.
    """
    options = Options(sampling, members, seed, localization)
    _check_search(method, max_passes, tolerance, horizon)
    with one_blas_thread(), np.errstate(all="ignore"):
        origin = prior = None
        if after is not None:
            _check_after(problem, after)
            if problem.interval is None:
                problem = replace(problem, interval=after._solution.filter.series.interval)
            origin, prior = after._solution.continuation()
        filter = make_filter(
            problem, observations, options,
            times=times, variances=variances, origin=origin, keeps_ensembles=method != "online",
        )  # fmt: skip
        _check_method(filter, method)
        if after is not None:
            filter.unknowns.resume(after._solution.filter.unknowns, after._solution.theta)
        asked = filter.unknowns.start, method, max_passes, tolerance, accelerate, horizon
        journal = Journal(checkpoint, (filter.problem, filter.series, options, prior, asked))
        likelihood = Likelihood(filter, journal, prior=prior, progress=progress)
        if method == "online":
            return _fit_online(likelihood, horizon)
        used = _usable(filter, method)
        ending = _search(likelihood, used, max_passes, tolerance, accelerate)
        result = report(likelihood, ending, standard_errors=standard_errors and filter.spans_state)
    if used == method:
        return result
    note = f"The score needs more members than variables, so {used} was used instead of {method}."
    return replace(result, notes=(*result.notes, note))


def _usable(filter: Filter, method: str) -> str:
    if method != "gradient" or filter.spans_state or not filter.unknowns.names:
        return method
    return "nr" if _beyond_em(filter) else "em"


def _beyond_em(filter: Filter) -> list[str]:
    direct = filter.unknowns.direct
    return [name for name in filter.unknowns.names if name in direct or name.endswith(".amplitude")]


def _search(
    likelihood: Likelihood,
    method: str,
    max_passes: int | None,
    tolerance: float | None,
    accelerate: bool,
) -> Ending:
    unknowns, last = likelihood.unknowns, None
    if not unknowns.units.any() and not unknowns.problem.estimate_initial:
        stop = Stop("nothing_to_estimate", "Everything is fixed, so the filter ran once.")
        if likelihood.filter.size > unknowns.layout.variables:
            last = smoothed_parameters(likelihood, unknowns.start)[1]
        else:
            likelihood.value(unknowns.start)
        return Ending(method, stop, likelihood.best, list(likelihood.points), last)
    module: Any = {"gradient": gradient, "em": em, "nr": nr}[method]
    likelihood.max_passes = max_passes or module.MAX_PASSES
    likelihood.ceiling = exact_fit_ceiling(likelihood.filter.series)
    tolerance = module.TOLERANCE if tolerance is None else tolerance
    extra = {"accelerate": accelerate} if method == "em" else {}
    try:
        stop = module.search(likelihood, tolerance, **extra)
    except Halted as halt:
        stop = halt.stop
    return Ending(method, stop, likelihood.best, list(likelihood.points))


def _fit_online(likelihood: Likelihood, horizon: int | None) -> Fit:
    passage = online.search(likelihood, horizon)
    stop = Stop("one_pass", "These are the estimates at the end of a single pass.")
    ending = Ending("online", stop, passage.last, passage.points, passage.ensemble)
    result = report(likelihood, ending, standard_errors=False)
    cycles = {"pass": np.ones(len(passage.cycles), dtype=int), "cycle": np.array(passage.cycles)}
    return replace(result, passes=1, trace=result.trace | cycles)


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
    if (names := _beyond_em(filter)) and method in ("em", "online"):
        raise InputError(f"EM has no M-step for {', '.join(names)}; use the method gradient or nr.")


def _check_after(problem: Problem, after: Fit) -> None:
    if not isinstance(after, Fit):
        raise InputError(f"after must be an earlier Fit, not {type(after).__name__}.")
    earlier, now = after._solution.filter.unknowns.layout, Layout(problem)
    alike = (earlier.variables, earlier.value_names) == (now.variables, now.value_names)
    if not (alike and np.array_equal(earlier.sources, now.sources)):
        raise InputError("after is a fit of other variables or parameters; use the same problem.")
