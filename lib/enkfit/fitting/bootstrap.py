"""The parametric bootstrap: simulate twins at the estimates, and refit each in the same way.

A bias depends on the truth, which the estimates miss by that very bias. So a quarter of the twins
give a first correction, and the rest are simulated at its result.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from enkfit.assimilation.filter import Filter
from enkfit.assimilation.setup import make_filter
from enkfit.errors import Diverged, InputError, ModelError, ProgramFailed
from enkfit.estimators.checkpoint import Journal, Record, beside
from enkfit.estimators.objective import Objective, Progress, labelled
from enkfit.estimators.options import UNFINISHED, Method, Status
from enkfit.estimators.starts import best_of_starts
from enkfit.fitting.resolved import ResolvedProblem
from enkfit.fitting.summary import format_summary
from enkfit.inference.carried import OVER_TIME, carried_estimates
from enkfit.inference.correction import Correction, Round
from enkfit.inference.covariances import covariances
from enkfit.inference.estimates import Estimate
from enkfit.inference.twins import Beginning, beginnings, simulate_twin
from enkfit.models.parallel.tasks import run_here, run_tasks
from enkfit.numerics.arrays import Array, Matrix
from enkfit.numerics.checks import check_count

FEWEST = 2  # twins in a round: one has no spread
FIRST_SHARE = 4  # one twin in this many is in the first round
MANY_FAILED = 0.1  # of the twins

RECOMMENDED = (
    "To correct for the filter's own error, and get intervals that include it, run a bootstrap: "
    "`bootstrap: 20` in a study, or `Fit.bootstrap(20)` in Python."
)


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


@dataclass(frozen=True, eq=False)
class _Twins:
    """All that a worker needs to make and fit one."""

    resolved: ResolvedProblem
    starts: list[Beginning]
    status: str  # of the real fit

    def refit(
        self,
        number: int,
        theta: Array,
        constants: Array,
        checkpoint: Path | None,
        progress: Progress | None,
    ) -> Record:
        """Each twin's filter has a seed of its own, so that its chance error counts too."""
        resolved, search = self.resolved, self.resolved.search
        rng = np.random.default_rng([resolved.options.seed, 7, number])
        options = replace(resolved.options, seed=int(rng.integers(2**31)))
        keeps = search.options.method != Method.ONLINE
        try:
            real = make_filter(resolved.problem, resolved.series, options, keeps_ensembles=False)
            series = simulate_twin(real, theta, resolved.prior, constants, self.starts, rng)
            filter = make_filter(resolved.problem, series, options, keeps_ensembles=keeps)
            filter.unknowns.start = search.theta
            journal = Journal(checkpoint, (filter.problem, series, options, search))
            objective = Objective(filter, journal, prior=search.prior, progress=progress)
            stop = best_of_starts(objective, search.options)[0]
            best = stop.estimate or objective.best
            if best.last_ensemble is None and filter.unknowns.layout.is_constant.any():
                best = replace(best, last_ensemble=objective.run_at(best).last)
        except ProgramFailed:
            raise
        except (Diverged, ModelError) as error:
            return {"failure": str(error)}
        # A rough likelihood stalls a search by chance, and that is part of the filter's error.
        if not stop.has_maximum or stop.status == Status.MAX_PASSES != self.status:
            return {"failure": stop.message}
        tracked = [each.value for each in _constants(carried_estimates(filter.unknowns, best))]
        values = np.r_[filter.unknowns.values(best.theta), tracked]
        ending = {"status": stop.status.value, "passes": objective.passes, "loglik": best.loglik}
        return {"values": values, **ending}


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
    check_count(twins, "The number of twins", least=FEWEST)
    filter = make_filter(resolved.problem, resolved.series, resolved.options, keeps_ensembles=False)
    unknowns, tracked = filter.unknowns, _constants(carried)
    if not (unknowns.is_free.any() or tracked):
        raise InputError("The fit estimated nothing that a bootstrap could correct; leave it out.")
    correction = Correction(unknowns, [*estimates, *tracked], _bounds(filter, carried))
    starts = beginnings(filter, unknowns.statistics(resolved.theta, resolved.prior))
    maker = _Twins(resolved, starts, status)
    identity = resolved.problem, resolved.series, resolved.options, resolved.search, twins
    journal = Journal(beside(checkpoint, "twins"), (*identity, resolved.theta))
    # A journal always computes its first record again, which shows a change in the model.
    journal.recall(b"", lambda: {"means": [law.mean.tolist() for _, law in starts[:1]]})

    first = twins // FIRST_SHARE if twins >= FIRST_SHARE * FEWEST else 0
    truth, rounds, records = correction.values, list[Round](), list[Record]()
    for numbers in (range(1, first + 1), range(first + 1, twins + 1)):
        theta = correction.theta(truth) if rounds else resolved.theta
        levels = _levels(filter, resolved, correction.estimates, truth)
        records += (new := list(_refits(maker, numbers, twins, theta, levels, journal, progress)))
        if len(fitted := [each["values"] for each in new if "values" in each]) >= FEWEST:
            rounds.append(Round(truth, np.array(fitted)))
            truth = correction.corrected(rounds[-1])
    failures = [each["failure"] for each in records if "failure" in each]
    if not rounds:
        raise Diverged(
            f"{len(failures)} of {twins} twins failed, which leaves too few for a bootstrap. The "
            f"first: {failures[0]}"
        )
    Q, R = covariances(filter, correction.theta(truth), resolved.prior)
    notes = _notes(correction, rounds, records)
    found = correction.with_intervals(truth, rounds)
    return Bootstrap(Q, R, tuple(found), twins, len(failures), tuple(notes))


def _refits(
    maker: _Twins,
    numbers: range,
    count: int,
    theta: Array,
    constants: Array,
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
        return partial(maker.refit, number, theta, constants, path, report)

    def compute(number: int) -> Record:
        nonlocal running
        running = running or run_tasks([*map(task, range(number, numbers.stop))], model)
        return next(running)

    for number in numbers:
        key = b"%d" % number + theta.tobytes() + constants.tobytes()
        record = journal.recall(key, partial(compute, number))
        if path := beside(journal.path, str(number)):
            path.unlink(missing_ok=True)
        if progress and "values" in record:
            progress(label(number), record["passes"], record["loglik"])
        yield record


def _constants(carried: dict[str, tuple[Estimate, ...]]) -> list[Estimate]:
    return [each for entries in carried.values() for each in entries if each.note != OVER_TIME]


def _bounds(filter: Filter, carried: dict[str, tuple[Estimate, ...]]) -> tuple[Array, Array]:
    """Of each tracked constant. A mean over the sites is given none."""
    layout = filter.unknowns.layout
    known = dict(zip(layout.names, zip(layout.low, layout.high, strict=True), strict=True))
    ends: Any = [known.get(each.name, (-np.inf, np.inf)) for each in _constants(carried)]
    low, high = np.reshape(ends, (-1, 2)).T
    return low, high


def _levels(
    filter: Filter, resolved: ResolvedProblem, estimates: list[Estimate], values: Array
) -> Array:
    """The true values of the augmented state's constant rows: as corrected, or else as found."""
    layout = filter.unknowns.layout
    if not layout.is_constant.any():
        return np.empty(0)
    levels = resolved.last_analyses()[-1].mean(axis=1)
    corrected = {each.name: value for each, value in zip(estimates, values, strict=True)}
    for name, row in zip(layout.value_names, layout.sources[:, 0], strict=True):
        if row >= 0 and name in corrected:
            levels[row] = corrected[name]
    return levels[layout.is_constant]


def _notes(correction: Correction, rounds: list[Round], records: list[Record]) -> list[str]:
    notes, twins = [], len(records)
    failures = [each["failure"] for each in records if "failure" in each]
    if failures:
        doubt = "That is enough to make the intervals too narrow. "
        notes.append(
            f"{len(failures)} of {twins} twins failed and were left out. "
            f"{doubt * (len(failures) > MANY_FAILED * twins)}The first: {failures[0]}"
        )
    chance, unsettled, _ = correction.errors(rounds)
    is_open = (unsettled > chance) & correction.is_known
    if names := [
        each.name for each, flag in zip(correction.estimates, is_open, strict=True) if flag
    ]:
        notes.append(
            f"The bias of {', '.join(names[:10])}{', ...' * (len(names) > 10)} is too large to pin "
            "down, and the interval is wider for it. More members would reduce it."
        )
    if unfinished := sum(each.get("status") in UNFINISHED for each in records):
        notes.append(
            f"The search did not converge for {unfinished} of {twins} twins. They were kept, so "
            "the intervals include that error too. More members usually help."
        )
    return notes
