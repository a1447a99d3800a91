"""`fit_closure`: let the evidence choose a closure's radius, its prior's widths and its terms.

The filter carries the coefficients, so its likelihood is already the evidence for their prior. One
fit of the whole library suggests the best prior within each radius, and a subset of the terms
if one promises more. Each suggestion is then fitted in full, and only those fits decide.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from enkfit.assimilation.options import FilterOptions, Sampling
from enkfit.errors import Diverged, InputError
from enkfit.estimators.passes import labelled
from enkfit.fitting.fit import fit
from enkfit.fitting.result import Fit
from enkfit.inference.reduction import FACTORS, Reduction, price_of_choice
from enkfit.models.closure import COEFFICIENTS, Closure
from enkfit.models.terms import reach, typical_size
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array
from enkfit.numerics.linalg import one_blas_thread
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.parameter import Parameter
from enkfit.statespace.problem import Problem

SHRUNK = 0.5  # an error over its prior's sd, at which the prior takes a quarter off a coefficient


class Trial(NamedTuple):
    """One closure that was fitted. A width is NaN where it has no such terms."""

    name: str
    terms: int
    own_width: float  # of the prior of the terms in the site alone
    neighbour_width: float
    loglik: float  # −∞ if its ensemble blew up
    evidence: float  # that, less 1 for each width and the price of a subset
    converged: bool


@dataclass(frozen=True, eq=False)
class ClosureFit:
    """The closure of most evidence. Printing it gives the trials and the equation.

    Attributes:
        fit: Its `n_parameters`, and so its AIC, also count the charge for the choice. Its
            `passes` and `model_runs` are those of all trials.
        coefficients, errors: The posterior mean and sd for each of `closure.terms`.
    """

    closure: Closure
    coefficients: Array
    errors: Array
    trials: tuple[Trial, ...]
    fit: Fit = field(repr=False)

    def equation(self) -> str:
        return self.closure.equation(self.coefficients, self.errors)

    def __str__(self) -> str:
        best = max(trial.evidence for trial in self.trials)
        lines = [f"{'':10} terms  own width  neighbours  behind best"] + [
            f"{each.name:10} {each.terms:5} {each.own_width:10.3g} {each.neighbour_width:11.3g} "
            f"{best - each.evidence:12.1f}".replace("nan", "  -")
            for each in self.trials
        ]
        lines.append(
            "Behind best: in log-likelihood, after a charge for each choice that was made."
        )
        return "\n".join([*lines, "", self.equation(), "", self.fit.message, *self.fit.notes])


class _Suggestion(NamedTuple):
    factors: Array  # on the sds of the problem's own prior; zero drops a term
    charge: float  # nats


def fit_closure(
    problem: Problem, observations: Any, *, prune: bool = True, **options: Any
) -> ClosureFit:
    """Fit a problem whose model is a `Closure`, and keep the part of it that the data support.

    The problem's parameter `closure` is a generous prior, such as `model.prior(2.0)`. `options`
    are those of `fit`. Without `prune`, only the radius and the prior's widths are chosen.
    """
    closure, sd = _checked(problem, options)
    whole = _fit(problem, observations, "all terms", options | {"standard_errors": False})
    posterior = whole._resolved.last_analyses()[-1][Layout(problem).slots[COEFFICIENTS].level]
    with one_blas_thread():
        suggestions = _suggestions(Reduction.of(posterior, sd), closure, prune)

    fits, trials, notes = {}, [], []
    for name, suggestion in suggestions.items():
        try:
            reduced = _reduced(problem, closure, sd * suggestion.factors)
            fits[name] = _fit(reduced, observations, name, options | {"standard_errors": False})
        except Diverged as error:
            notes.append(Note(Topic.CLOSURE_LEFT_OUT, failure=str(error)))
        trials.append(_trial(name, closure, sd, suggestion, fits.get(name)))
    if not fits:
        raise Diverged(" ".join(["Every smaller closure that was tried blew up.", *notes]))

    winner = max(trials, key=lambda trial: trial.evidence).name
    best, spent = fits[winner], [whole, *fits.values()]
    if options.get("standard_errors", True):
        spent.append(best := _fit(best.problem, observations, "best", options | {"starts": 1}))
    best = replace(
        best,
        n_parameters=best.n_parameters + round(suggestions[winner].charge),
        passes=sum(each.passes for each in spent),
        model_runs=sum(each.model_runs for each in spent),
        notes=(*best.notes, *notes, *_doubts(trials, fits, suggestions[winner]), *_shrinkage(best)),
    )
    found, model = best.parameters[COEFFICIENTS], best.problem.model
    assert isinstance(model, Closure)
    return ClosureFit(model, found.mean, found.mean_se, tuple(trials), best)


def _checked(problem: Problem, options: dict[str, Any]) -> tuple[Closure, Array]:
    """The closure, and the sds of its prior."""
    if not isinstance(problem, Problem) or not isinstance(closure := problem.model, Closure):
        raise InputError("fit_closure takes a Problem whose model is a models.Closure.")
    given, zeros = problem.parameters.get(COEFFICIENTS), (0.0,) * len(closure.terms)
    if not (given and np.all(given.sd) and given.mean == zeros) or given != Parameter(
        mean=zeros, sd=given.sd
    ):
        raise InputError(
            f"The parameter `{COEFFICIENTS}` must be {len(zeros)} unbounded constants with a mean "
            "of zero and an sd above it, such as the closure's own `prior(width)`. What you know "
            "of the tendency belongs in the model."
        )
    unusable = {
        "estimate_initial": problem.estimate_initial,
        "after": options.get("after") is not None,
        "localization": options.get("localization") is not None,
        "method='online'": options.get("method") == "online",
        "sampling='random'": options.get("sampling") == Sampling.RANDOM,
    }
    for name in filter(unusable.get, unusable):
        raise InputError(f"Closures cannot be compared with {name}; drop that.")
    size = Layout(problem).size
    if FilterOptions(members=options.get("members", FilterOptions.members)).members <= size + 1:
        raise InputError(
            f"The filter tracks {size} numbers, {len(zeros)} of them coefficients, and needs more "
            f"members than that. Give members={2 * size}, or lower the radius or degree."
        )
    return closure, np.broadcast_to(given.sd, len(zeros))


def _suggestions(reduction: Reduction, closure: Closure, prune: bool) -> dict[str, _Suggestion]:
    reaches = np.array([reach(term) for term in closure.terms])
    groups = [reaches == 0, reaches > 0]

    def suggestion(factors: Array, among: int) -> _Suggestion:
        widths = sum(factors[group].any() for group in groups)
        return _Suggestion(factors, float(widths) + price_of_choice((factors > 0).sum(), among))

    found, subsets = {}, []
    for radius in np.unique(reaches):
        kept = reaches <= radius
        found[f"radius {radius}"] = suggestion(reduction.best_widths(kept, groups), kept.sum())
        if prune:
            subsets += [suggestion(each, kept.sum()) for each in reduction.subsets(kept, groups)]
    best = max([*found.values(), *subsets], key=lambda s: reduction.evidence(s.factors) - s.charge)
    return found if any(best is each for each in found.values()) else found | {"pruned": best}


def _reduced(problem: Problem, closure: Closure, sd: Array) -> Problem:
    model = closure._with(term for term, each in zip(closure.terms, sd, strict=True) if each)
    prior = Parameter(mean=0 * sd[sd > 0], sd=sd[sd > 0])
    return replace(problem, model=model, parameters={**problem.parameters, COEFFICIENTS: prior})


def _fit(problem: Problem, observations: Any, name: str, options: dict[str, Any]) -> Fit:
    own = dict(options)
    if progress := options.get("progress"):
        own["progress"] = labelled(progress, name)
    if checkpoint := options.get("checkpoint"):
        own["checkpoint"] = f"{checkpoint}.{name.replace(' ', '_')}"
    try:
        return fit(problem, observations, **own)
    except Diverged as error:
        raise Diverged(
            f"The closure ({name}) blew up. Most often its prior is too wide, or its centre and "
            f"scale are not those of the variables. In the filter's words: {error}"
        ) from error


def _trial(name: str, closure: Closure, sd: Array, tried: _Suggestion, result: Fit | None) -> Trial:
    widths = sd * tried.factors * [typical_size(term) for term in closure.terms]
    is_own = np.array([reach(term) == 0 for term in closure.terms])
    own, neighbours = (
        float(each[each > 0].mean()) if each.any() else np.nan
        for each in (widths[is_own], widths[~is_own])
    )
    loglik, converged = (result.loglik, result.converged) if result else (-np.inf, False)
    terms = int(np.count_nonzero(widths))
    return Trial(name, terms, own, neighbours, loglik, loglik - tried.charge, converged)


def _doubts(trials: list[Trial], fits: dict[str, Fit], chosen: _Suggestion) -> list[Note]:
    doubts = []
    if unfinished := [each.name for each in trials if each.name in fits and not each.converged]:
        doubts.append(Note(Topic.CLOSURE_UNFINISHED, names=unfinished))
    if chosen.factors.max() == FACTORS[-1]:
        doubts.append(Note(Topic.CLOSURE_PRIOR_NARROW))
    if chosen.factors.max() == FACTORS[0]:
        doubts.append(Note(Topic.CLOSURE_PRIOR_WIDE))
    return doubts


def _shrinkage(best: Fit) -> list[Note]:
    shares = best.parameters[COEFFICIENTS].mean_se / best.problem.parameters[COEFFICIENTS].sd
    count = int(np.sum(shares > SHRUNK))
    return [Note(Topic.CLOSURE_SHRUNK, count=count, terms=len(shares))] if count else []
