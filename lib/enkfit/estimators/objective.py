"""The log-likelihood as a function of θ: what every search calls, counts and records."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.errors import Diverged, ModelError, ProgramFailed
from enkfit.estimators.checkpoint import Journal, Record
from enkfit.estimators.options import Status
from enkfit.estimators.stand_in import StandIn
from enkfit.numerics.arrays import Array
from enkfit.statespace.statistics import Prior

Progress = Callable[[str, int, float], None]


def labelled(progress: Progress | None, label: str) -> Progress | None:
    """For one of several fits or searches, whose label then comes before its stage."""
    return progress and (lambda stage, *rest: progress(f"{label}: {stage}", *rest))


@dataclass(frozen=True, eq=False)
class Point:
    """One pass. A trial that failed has a log-likelihood of −∞."""

    theta: Array
    loglik: float
    mean: Array  # (augmented,) the state's mean over time
    prior: Prior | None = None  # None for the problem's own
    kept: bool = False  # whether its ensembles were stored
    stream: int = 0  # of random numbers; a repeat of the pass draws from the first
    cycle: int | None = None  # how far an online search had come
    last_ensemble: Array | None = None


@dataclass(frozen=True)
class Stop:
    """Why a search ended."""

    status: Status
    message: str
    estimate: Point | None = None  # unless it is the best point
    has_maximum: bool = True  # of which error bars could speak


class Halted(Exception):
    """A search is ended from outside its own loop."""

    def __init__(self, stop: Stop) -> None:
        self.stop = stop


class Objective:
    """Passes of one filter, each recorded in the journal.

    Attributes:
        max_passes, ceiling: A search is halted at that many passes, or above that log-likelihood.
        failure: What the last trial that failed said.
        other_runs: The model's runs over the record besides `points`.
        distortions: That of the linearisation, at each point whose stand-in was consulted.
    """

    def __init__(
        self,
        filter: Filter,
        journal: Journal,
        *,
        prior: Prior | None,
        progress: Progress | None = None,
    ) -> None:
        self.filter, self.unknowns, self.journal = filter, filter.unknowns, journal
        self.prior, self.progress = prior, progress
        self.max_passes = self.ceiling = np.inf
        self.stage, self.failure, self.other_runs = "search", "", 0
        self.points: list[Point] = []
        self.distortions: dict[Point, float] = {}
        self._runs: dict[Point, Run] = {}
        self._stand_ins: dict[tuple[Point, bool], StandIn] = {}  # and whether it is a full one
        # Counted by point, so that a resumed fit counts what an unbroken one would.
        self._repeated: set[Point] = set()
        self._sweeps: dict[tuple[Point, bool], int] = {}

    @property
    def passes(self) -> int:
        return len(self.points)

    @property
    def model_runs(self) -> int:
        sweeps = self._sweeps | {k: v.linearisation.sweeps for k, v in self._stand_ins.items()}
        return self.passes + self.other_runs + len(self._repeated) + sum(sweeps.values())

    @property
    def best(self) -> Point:
        return max(self.points, key=lambda point: point.loglik)

    @property
    def distortion(self) -> float:
        """At the highest point where it was measured, or zero if there is none."""
        highest = max(self.distortions, key=lambda point: point.loglik, default=None)
        return self.distortions[highest] if highest else 0.0

    def evaluate(
        self,
        theta: Array,
        summarise: Callable[[Run], Record] | None = None,
        *,
        prior: Prior | None = None,
        stream: int = 0,
        trial: bool = True,
        keep: bool = False,
    ) -> Record:
        """One pass. A `trial` may fail, unless it is the first; any other pass raises.

        With `keep`, the best pass so far stays in memory for `run_at`.
        """
        if self.passes >= self.max_passes:
            message = (
                f"Not converged: the search reached its limit of {self.passes} filter runs. Raise "
                "`max_passes`, or fit again with these estimates as the first guesses."
            )
            raise Halted(Stop(Status.MAX_PASSES, message))
        theta, runs = self.unknowns.confined(theta), []

        def compute() -> Record:
            try:
                statistics = self.unknowns.statistics(theta, prior or self.prior)
                run = self.filter.run(statistics, keep=keep or bool(summarise), stream=stream)
                runs.append(run)
                return {"loglik": run.loglik, "mean": run.mean} | (
                    summarise(run) if summarise else {}
                )
            except (Diverged, ModelError) as error:
                if isinstance(error, ProgramFailed) or not (trial and self.passes):
                    raise
                nowhere = np.full(self.filter.size, np.nan)
                return {"loglik": -np.inf, "mean": nowhere, "failure": str(error)}

        record = self.recall(theta, compute)
        point = Point(
            theta.copy(), record["loglik"], record["mean"], prior or self.prior, keep, stream
        )
        self.points.append(point)
        self.failure = record.get("failure", self.failure)
        if keep and runs:
            self._runs = {k: v for k, v in self._runs.items() if k is self.best} | {point: runs[0]}
        if self.progress:
            self.progress(self.stage, self.passes, point.loglik)
        if point.loglik > self.ceiling:
            raise Halted(EXACT_FIT)
        return record

    def value(self, theta: Array) -> float:
        return self.evaluate(theta)["loglik"]

    def visit(self, theta: Array) -> Point:
        """A pass from which a stand-in may be made."""
        self.evaluate(theta, keep=True)
        return self.points[-1]

    def adopt(self, theta: Array, run: Run | None) -> Point:
        """As `visit`, for a pass that may have been made already."""
        if run is None:
            return self.visit(theta)
        self.points.append(point := Point(theta, run.loglik, run.mean, self.prior, kept=True))
        self._runs[point] = run
        return point

    def recall(self, theta: Array, compute: Callable[[], Record]) -> Record:
        """Work that a resumed fit need not redo. It may say how many `runs` it took."""
        record = self.journal.recall(theta.tobytes() + str(self.passes).encode(), compute)
        self.other_runs += record.get("runs", 0)
        return record

    def run_at(self, point: Point) -> Run:
        """The ensembles of a pass. It is run again unless they are still in memory."""
        if point not in self._runs:
            statistics = self.unknowns.statistics(point.theta, point.prior)
            self._runs = {point: self.filter.run(statistics, keep=True)}
            self._repeated |= set() if point.kept else {point}
        return self._runs[point]

    def held_run(self, point: Point) -> Run | None:
        return self._runs.get(point)

    def stand_in(self, point: Point, steps: Array | None = None) -> StandIn:
        if (key := (point, steps is None)) not in self._stand_ins:
            self._sweeps |= {k: v.linearisation.sweeps for k, v in self._stand_ins.items()}
            self._stand_ins = {}  # before the next takes its memory
            run, own_prior = self.run_at(point), point.prior is None
            made = StandIn(self.filter, run, point.theta, own_prior=own_prior, steps=steps)
            self._stand_ins[key] = made
        return self._stand_ins[key]

    def consult(
        self, point: Point, ask: Callable[[StandIn], Record], steps: Array | None = None
    ) -> Record:
        """Ask the stand-in of a pass, or the journal if it has the answer."""

        def compute() -> Record:
            stand_in = self.stand_in(point, steps)
            answer, linear = ask(stand_in), stand_in.linearisation
            return answer | {"sweeps": linear.sweeps, "distortion": linear.distortion}

        record = self.recall(point.theta, compute)
        self._sweeps[point, steps is None] = record.pop("sweeps")
        self.distortions[point] = record.pop("distortion")
        self._repeated |= set() if point.kept else {point}
        return record


EXACT_FIT = Stop(
    Status.STALLED,
    "The model reproduces the observations exactly, so the likelihood has no maximum: it grows "
    "without limit as the noise shrinks. Hold R fixed at the error variance of the measurements.",
    has_maximum=False,
)
