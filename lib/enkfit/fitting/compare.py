"""Rank models of the same observations by their likelihood (Pulido et al. 2017, §5).

An ensemble filter's likelihood is a random number. Each score therefore comes with its standard
deviation over filter seeds, and scores that this noise could have swapped are a tie.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.states import assimilate
from enkfit.errors import Diverged, InputError
from enkfit.estimators.objective import Progress, labelled
from enkfit.fitting.bootstrap import RECOMMENDED
from enkfit.fitting.fit import fit
from enkfit.fitting.result import Fit
from enkfit.fitting.windows import data_among, on_one_clock, rows_of
from enkfit.numerics.arrays import Array
from enkfit.statespace.problem import Problem

SEEDS = 5
TIE_NATS = 1.0  # what AIC charges for one parameter, and a likelihood ratio of only 2.7
TIE_ERRORS = 2.0
_FILTER_OPTIONS = {each.name for each in fields(FilterOptions)} - {"seed"}


@dataclass(frozen=True)
class Candidate:
    """A model, the observations as it reads them, and its other arguments to `fit`."""

    problem: Problem
    observations: Any
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Ranked:
    name: str
    n_parameters: int
    loglik: float
    loglik_se: float
    aic: float
    bic: float
    heldout_loglik: float
    heldout_se: float
    converged: bool
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Comparison:
    scores: tuple[Ranked, ...]  # by AIC, best first
    heldout_rows: int

    @property
    def best(self) -> dict[str, list[str]]:
        """For each criterion, the winner and then the models that tie with it."""
        criteria = {
            "aic": [(-s.aic / 2, s.loglik_se) for s in self.scores],
            "bic": [(-s.bic / 2, s.loglik_se) for s in self.scores],
            "heldout_loglik": [(s.heldout_loglik, s.heldout_se) for s in self.scores],
        }
        best = {}
        for criterion, pairs in criteria.items():
            nats, errors = np.transpose(pairs)
            tied = ties_with_best(nats, errors)
            order = np.argsort(-nats, kind="stable")
            best[criterion] = [self.scores[k].name for k in order if tied[k]]
        return best


def ties_with_best(scores: ArrayLike, errors: ArrayLike) -> NDArray[np.bool_]:
    """Which scores (in nats, higher is better) cannot be told from the highest, itself included."""
    scores, errors = np.asarray(scores, dtype=float), np.asarray(errors, dtype=float)
    best = np.nanargmax(scores)
    # Rounded, so that a search's last digits cannot split a model from its twin with one idle
    # parameter, which AIC puts exactly on the limit.
    gaps = np.round(scores[best] - scores, 1)
    return gaps <= np.fmax(TIE_NATS, TIE_ERRORS * np.hypot(errors, errors[best]))


def logliks_over_seeds(
    problem: Problem, observations: Any, *, seeds: Iterable[int], **options: Any
) -> Array:
    """Each row's log-likelihood (seeds, rows). `options` are those of `assimilate`."""
    runs = (assimilate(problem, observations, seed=s, smooth=False, **options) for s in seeds)
    return np.array([run.loglik_terms for run in runs])


def compare(
    candidates: Mapping[str, Candidate], *, heldout: float = 0.25, progress: Progress | None = None
) -> Comparison:
    """Fit each candidate to all rows, and again without the last share `heldout` of them."""
    first = next(iter(candidates.values()))
    values = on_one_clock(first.problem, data_among(first.observations, {**first.options}))[1]
    filled = np.flatnonzero(np.isfinite(values.values).any(axis=1))
    count = max(1, round(heldout * len(filled)))
    if not 0 < heldout < 1 or count >= len(filled):
        raise InputError(
            f"Holding out a share {heldout:g} of {len(filled)} observed rows leaves nothing to "
            "fit or nothing to test. Choose another share, or give more observations."
        )
    split = int(filled[-count])
    scores = []
    for name, candidate in candidates.items():
        try:
            scores.append(_score(name, candidate, split, labelled(progress, name)))
        except (InputError, Diverged) as error:
            raise type(error)(f"{name}: {error}") from error
    return Comparison(tuple(sorted(scores, key=lambda s: s.aic)), len(values.values) - split)


def _score(name: str, candidate: Candidate, split: int, progress: Progress | None) -> Ranked:
    options = {**candidate.options, "standard_errors": False, "progress": progress}
    problem, series = on_one_clock(candidate.problem, data_among(candidate.observations, options))
    everything = rows_of(series, slice(None))
    whole = fit(problem, **everything, **options)
    early = fit(problem, **rows_of(series, slice(split)), **options)
    filtering = {key: options[key] for key in _FILTER_OPTIONS if key in options}
    seeds = range(whole.seed, whole.seed + SEEDS)

    def logliks(fitted: Fit, rows: slice) -> Array:
        chosen = filtering | {"localization": fitted.localization}  # held-out rows have no say
        found = logliks_over_seeds(fitted.problem, **everything, seeds=seeds, **chosen)
        return found[:, rows].sum(axis=1)

    totals, later = logliks(whole, slice(None)), logliks(early, slice(split, None))
    score = Ranked(
        name=name,
        n_parameters=whole.n_parameters,
        loglik=whole.loglik,
        loglik_se=float(totals.std(ddof=1)),
        aic=whole.aic,
        bic=whole.bic,
        heldout_loglik=float(later[0]),
        heldout_se=float(later.std(ddof=1)),
        converged=whole.converged and early.converged,
    )
    unfinished = [result.message for result in (whole, early) if not result.converged]
    notes = (note for note in whole.notes if note != RECOMMENDED)  # it would change no rank
    return replace(score, notes=(*unfinished[:1], *notes))
