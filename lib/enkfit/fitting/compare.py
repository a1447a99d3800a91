"""Rank models of the same observations by their likelihood (Pulido et al. 2017, §5).

An ensemble filter's likelihood is a random number. Each score therefore comes with its standard
deviation over filter seeds, and scores that this noise could have swapped are a tie.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.setup import read_series
from enkfit.assimilation.states import assimilate
from enkfit.errors import Diverged, InputError
from enkfit.estimators.passes import Progress, labelled
from enkfit.fitting.fit import fit
from enkfit.fitting.result import Fit
from enkfit.fitting.windows import data_among, on_one_clock, rows_of
from enkfit.notes import Note, Topic, without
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
    given_rows: int = 0  # the first ones, on which every likelihood is conditional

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
    scores, (given, neediest) = [], _given_rows(candidates)
    if (needed := sum(given.values())) >= len(filled) - count:
        raise InputError(
            f"{neediest} needs {needed} rows to fix its diffuse start, and every study is given "
            f"those. Holding out the last {count} of {len(filled)} then leaves none to fit. Hold "
            "out a smaller share, or give that study an initial mean and covariance."
        )
    for name, candidate in candidates.items():
        if given:
            candidate = replace(candidate, problem=replace(candidate.problem, _given_rows=given))
        with _naming(name):
            scores.append(_score(name, candidate, split, labelled(progress, name)))
    ranked = tuple(sorted(scores, key=lambda s: s.aic))
    return Comparison(ranked, len(values.values) - split, needed)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, Diverged) as error:
        raise type(error)(f"{name}: {error}") from error


def _given_rows(candidates: Mapping[str, Candidate]) -> tuple[dict[Any, int], str]:
    """For each record, the most first rows that any diffuse start needs. All are given those.

    Also names the candidate that needs most.
    """
    counts: dict[Any, int] = {}
    most, neediest = 0, ""
    for name, each in candidates.items():
        if each.problem.initial_diffuse is not False:
            with _naming(name), np.errstate(all="ignore"):
                _, series = read_series(
                    each.problem, data_among(each.observations, {**each.options})
                )
            for label, rows in series.records.items():
                own = 0 if series.given is None else int(series.given[series.ends[rows]].sum())
                counts[label] = max(counts.get(label, 0), own)
            most, neediest = max((most, neediest), (series.given_rows, name))
    return counts, neediest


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
        loglik=whole._loglik_at_estimates,
        loglik_se=float(totals.std(ddof=1)),
        aic=whole.aic,
        bic=whole.bic,
        heldout_loglik=float(later[0]),
        heldout_se=float(later.std(ddof=1)),
        converged=whole.converged and early.converged,
    )
    unfinished = [result.message for result in (whole, early) if not result.converged]
    notes = without(whole.notes, Topic.BOOTSTRAP)  # it would change no rank
    counted, read = ~whole._resolved.one_step_forecasts().is_forecast, whole._resolved.series
    counted &= np.isfinite(read.values)
    if (counted if read.given is None else counted[~read.given[read.ends]]).any():
        notes += (Note(Topic.WIDE_PRIOR),)
    return replace(score, notes=tuple(dict.fromkeys([*unfinished[:1], *notes, *series.doubts])))
