"""The parametric bootstrap: simulate twins at the estimates, and refit each in the same way.

A bias depends on the truth, which the estimates miss by that very bias. So a quarter of the twins
give a first correction, and the rest are simulated at its result.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from enkfit.assimilation.setup import make_filter
from enkfit.errors import Diverged, InputError, ModelError
from enkfit.estimators.checkpoint import Journal, Record, afresh_if_outdated, beside
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import MOST_SEARCHES, UNFINISHED, Method, Status
from enkfit.estimators.passes import Progress, labelled
from enkfit.estimators.starts import best_of_starts
from enkfit.fitting.bootstrap.correction import SIGNIFICANT, Correction, Round
from enkfit.fitting.bootstrap.tracked import bounds_of, constants_among, prior_pull, true_levels
from enkfit.fitting.bootstrap.twins import Beginning, beginnings, simulate_twin
from enkfit.fitting.resolved import ResolvedProblem
from enkfit.fitting.summary import format_summary
from enkfit.inference.carried import carried_estimates
from enkfit.inference.covariances import covariances
from enkfit.inference.estimates import Estimate
from enkfit.models.parallel.tasks import run_here, run_tasks
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array, Matrix
from enkfit.numerics.checks import check_count
from enkfit.numerics.randomness import Stream, generator
from enkfit.statespace.unknowns import Unknowns

FEWEST = 2  # twins in a round: one has no spread
FIRST_SHARE = 4  # one twin in this many is in the first round
MANY_FAILED = 0.1  # of the twins
LISTED = 10  # names in a note


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Estimates corrected for the filter's bias. Printing it gives the summary.

    Attributes:
        estimates: As `Fit.estimates`, and then the constants that the filter tracks. Their
            intervals include the filter's own error.
        twins, failed: How many were tried, and how many of those were left out.
    """

    Q: Matrix
    R: Matrix
    estimates: tuple[Estimate, ...]
    twins: int
    failed: int
    notes: tuple[str, ...]

    def summary(self) -> str:
        facts = {"Twins simulated": self.twins, "Twins that failed": self.failed}
        message = "These intervals include the filter's own error, if the model is right."
        title = "Estimates corrected for the filter's bias"
        return format_summary(facts, self.estimates, (), message, self.notes, title=title)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Bootstrap of {self.twins} twins, {self.failed} failed>"


class _Truth(NamedTuple):
    theta: Array
    levels: Array  # (augmented,) of which only the rows that never change matter
    pull: Array  # of the prior on those


@dataclass(frozen=True, eq=False)
class _Twins:
    """All that a worker needs to make and fit one."""

    resolved: ResolvedProblem
    starts: list[Beginning]
    status: str  # of the real fit

    @afresh_if_outdated
    def refit(
        self, number: int, truth: _Truth, checkpoint: Path | None, progress: Progress | None
    ) -> Record:
        """Each twin's filter has a seed of its own, so that its chance error counts too."""
        resolved, search = self.resolved, self.resolved.search
        rng = generator(resolved.options.seed, Stream.TWIN, number)
        options = replace(resolved.options, seed=int(rng.integers(2**31)))
        keeps = search.options.method != Method.ONLINE
        try:
            real = make_filter(resolved.model(keeps_ensembles=keeps), options)
            series = simulate_twin(
                real, truth.theta, resolved.prior, truth.levels, self.starts, rng
            )
            model = replace(real.model, series=series, start=search.theta, prior=search.prior)
            filter = make_filter(model, options)
            journal = Journal(checkpoint, (*model.identity, options, search.options))
            objective = Objective(filter, journal, progress)
            stop = best_of_starts(objective, search.options)[0]
            best = stop.estimate or objective.best
            if filter.unknowns.layout.is_constant.any():
                last = (
                    objective.run_at(best).last
                    if best.last_ensemble is None
                    else best.last_ensemble
                )
                best = replace(best, last_ensemble=last - truth.pull[:, None])
        except (Diverged, ModelError) as error:
            return {"failure": str(error)}
        # A rough likelihood stalls a search by chance, and that is part of the filter's error.
        is_cut_short = stop.status == Status.MAX_PASSES and self.status != Status.MAX_PASSES
        if not stop.has_maximum or is_cut_short:
            return {"failure": stop.message}
        tracked = [each.value for each in constants_among(carried_estimates(filter.unknowns, best))]
        values = np.r_[filter.unknowns.values(best.theta), tracked]
        ending = {"status": stop.status.value, "passes": objective.passes, "loglik": best.loglik}
        return {"values": values, **ending}


def check_twins(twins: int) -> None:
    check_count(twins, "The number of twins", least=FEWEST, most=MOST_SEARCHES)


@afresh_if_outdated
def bootstrap(
    resolved: ResolvedProblem,
    estimates: Sequence[Estimate],
    carried: dict[str, tuple[Estimate, ...]],
    twins: int,
    *,
    status: str,
    checkpoint: str | Path | None,
    progress: Progress | None,
) -> Bootstrap:
    """`estimates`, `carried` and `status` are those of the fit."""
    check_twins(twins)
    filter, statistics = resolved.rebuild(keeps_ensembles=False)
    unknowns, tracked = filter.unknowns, constants_among(carried)
    if not (unknowns.is_free.any() or tracked):
        raise InputError("The fit estimated nothing that a bootstrap could correct; leave it out.")
    correction = Correction(unknowns, [*estimates, *tracked], bounds_of(unknowns, tracked))
    starts = beginnings(filter, statistics)
    maker = _Twins(resolved, starts, status)
    identity = resolved.problem, resolved.series, resolved.options, resolved.search, twins
    journal = Journal(beside(checkpoint, "twins"), (*identity, resolved.theta))
    # A journal computes its first record again, and this one is cheaper than a twin.
    journal.recall(b"", lambda: {"means": [law.mean.tolist() for _, law in starts[:1]]})

    first = twins // FIRST_SHARE if twins >= FIRST_SHARE * FEWEST else 0
    values, rounds, records = correction.values, list[Round](), list[Record]()
    for numbers in (range(1, first + 1), range(first + 1, twins + 1)):
        theta = correction.theta(values) if rounds else resolved.theta
        corrected = dict(zip((each.name for each in correction.estimates), values, strict=True))
        truth = _truth(unknowns, resolved, theta, corrected)
        records += (new := list(_refits(maker, numbers, twins, truth, journal, progress)))
        if len(fitted := [each["values"] for each in new if "values" in each]) >= FEWEST:
            rounds.append(Round(values, np.array(fitted)))
            values = correction.corrected(rounds)
    failures = [each["failure"] for each in records if "failure" in each]
    if not rounds:
        raise Diverged(
            f"{len(failures)} of {twins} twins failed, which leaves too few for a bootstrap. The "
            f"first: {failures[0]}"
        )
    Q, R = covariances(filter, correction.theta(values), resolved.prior)
    notes = _notes(correction, rounds, records)
    found = correction.with_intervals(values, rounds)
    return Bootstrap(Q, R, tuple(found), twins, len(failures), tuple(notes))


def _truth(
    unknowns: Unknowns, resolved: ResolvedProblem, theta: Array, corrected: dict[str, float]
) -> _Truth:
    if not unknowns.layout.is_constant.any():
        return _Truth(theta, *np.zeros((2, unknowns.layout.size)))
    last, search = resolved.last_analyses()[-1], resolved.search
    levels, prior = (
        true_levels(unknowns, last, corrected),
        unknowns.statistics(search.theta, search.prior).prior,
    )
    return _Truth(theta, levels, prior_pull(unknowns, prior, last, levels))


def _refits(
    maker: _Twins,
    numbers: range,
    count: int,
    truth: _Truth,
    journal: Journal,
    progress: Progress | None,
) -> Iterator[Record]:
    """The journal has the twins that finished in order. Each other has a checkpoint of its own."""
    model, running = maker.resolved.problem.model, None

    def label(number: int) -> str:
        return f"twin {number} of {count}"

    def task(number: int) -> Callable[[], Record]:
        report = labelled(progress, label(number)) if run_here(model) else None
        path = beside(journal.path, str(number))
        return partial(maker.refit, number, truth, path, report)

    def compute(number: int) -> Record:
        nonlocal running
        if journal.is_replaying:  # it checks this twin, and has the next
            return next(run_tasks([task(number)], model))
        running = running or run_tasks([*map(task, range(number, numbers.stop))], model)
        return next(running)

    for number in numbers:
        key = b"%d" % number + np.concatenate(truth).tobytes()
        record = journal.recall(key, partial(compute, number))
        if path := beside(journal.path, str(number)):
            path.unlink(missing_ok=True)
        if progress and "values" in record:
            progress(label(number), record["passes"], record["loglik"])
        yield record


def _notes(correction: Correction, rounds: list[Round], records: list[Record]) -> list[Note]:
    notes, twins = [], len(records)
    if failures := [each["failure"] for each in records if "failure" in each]:
        topic = (
            Topic.MANY_TWINS_FAILED if len(failures) > MANY_FAILED * twins else Topic.TWINS_FAILED
        )
        notes.append(Note(topic, count=len(failures), twins=twins, failure=failures[0]))
    chance, unsettled = correction.errors(rounds)
    if names := _names(correction, unsettled > chance):
        notes.append(Note(Topic.BIAS_UNSETTLED, names=names))
    moved = np.abs(correction.corrected(rounds) - correction.values)
    if len(rounds) == 1 and (names := _names(correction, moved > SIGNIFICANT * chance)):
        notes.append(Note(Topic.CORRECTION_UNCHECKED, names=names, twins=FIRST_SHARE * FEWEST))
    stops_early = any(
        each.get("status") in (Status.ONE_PASS, Status.MAX_PASSES) for each in records
    )
    if stops_early and (names := _names(correction, moved > chance / 2)):
        notes.append(Note(Topic.CORRECTION_SHORT, names=names))
    if unfinished := sum(each.get("status") in UNFINISHED for each in records):
        notes.append(Note(Topic.TWINS_UNFINISHED, count=unfinished, twins=twins))
    return notes


def _names(correction: Correction, flags: np.ndarray) -> str:
    names = [correction.estimates[i].name for i in np.flatnonzero(flags & correction.is_known)]
    return ", ".join(names[:LISTED]) + ", ..." * (len(names) > LISTED)
