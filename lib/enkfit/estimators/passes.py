"""The filter's passes over the record: what every search calls, counts and records."""

from collections.abc import Callable

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.errors import Diverged, ModelError, ProgramFailed
from enkfit.estimators.checkpoint import Journal, Record
from enkfit.estimators.convergence import EXACT_FIT, Point, Stop
from enkfit.estimators.options import Status
from enkfit.numerics.arrays import Array
from enkfit.statespace.statistics import Prior

Progress = Callable[[str, int, float], None]

MOVED = 1e-6  # of a unit: the effect of a smaller change may be lost in rounding


def labelled(progress: Progress | None, label: str) -> Progress | None:
    """For one of several fits or searches, whose label then comes before its stage."""
    return progress and (lambda stage, *rest: progress(f"{label}: {stage}", *rest))


class Halted(Exception):
    """A search is ended from outside its own loop."""

    def __init__(self, stop: Stop) -> None:
        self.stop = stop


class Passes:
    """Those of one filter, each recorded in the journal.

    Attributes:
        max_passes, ceiling: A search is halted at that many passes, or above that log-likelihood.
        failure: What the last trial that failed said.
        other_runs: The model's runs over the record besides `points`.
        first_cycles: Those in which the filter can still be learning the initial state.
    """

    def __init__(self, filter: Filter, journal: Journal, progress: Progress | None = None) -> None:
        self.filter, self.unknowns, self.journal = filter, filter.unknowns, journal
        self.start, self.prior, self.progress = filter.model.start, filter.model.prior, progress
        self.max_passes = self.ceiling = np.inf
        self.stage, self.failure, self.other_runs = "search", "", 0
        self.points: list[Point] = []
        self._runs: dict[Point, Run] = {}
        self._visited: dict[bytes, Point] = {}
        self._places: dict[Point, Array] = {}
        shortest = min(map(len, filter.series.records.values()))
        self.first_cycles = filter.series.first_rows(min(filter.size, max(shortest // 4, 1)))
        # Counted by point, so that a resumed fit counts what an unbroken one would.
        self._repeated: set[Point] = set()

    @property
    def passes(self) -> int:
        return len(self.points)

    @property
    def model_runs(self) -> int:
        return self.passes + self.other_runs + len(self._repeated)

    @property
    def best(self) -> Point:
        return max(self.points, key=lambda point: point.loglik)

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
        is_moved = np.abs(theta - self.start) > MOVED * self.unknowns.units
        moved = [i for i in self.unknowns.fitted_constants if is_moved[i]]  # for the journal

        def compute() -> Record:
            try:
                statistics = self.unknowns.statistics(theta, prior or self.prior)
                run = self.filter.run(statistics, keep=keep or bool(summarise), stream=stream)
                runs.append(run)
                first = float(run.logliks[self.first_cycles].sum())
                record = {"loglik": run.loglik, "mean": run.mean, "first": first, "moved": moved}
                return record | (summarise(run) if summarise else {})
            except (Diverged, ModelError) as error:
                if isinstance(error, ProgramFailed) or not (trial and self.passes):
                    raise
                nowhere = np.full(self.filter.size, np.nan)
                return {"loglik": -np.inf, "mean": nowhere, "first": 0.0, "failure": str(error)}

        record = self.recall(theta, compute)
        found = record["loglik"], record["mean"], prior or self.prior
        point = Point(theta.copy(), *found, keep, stream, first_terms=record["first"])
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
        """A pass from which a surrogate may be made."""
        self.evaluate(theta, keep=True)
        return self.points[-1]

    def at(self, place: Array) -> Point:
        """The pass at these natural coordinates, which is made only once."""
        if (key := place.tobytes()) not in self._visited:
            self._visited[key] = point = self.visit(self.unknowns.theta_at(place))
            self._places[point] = place
        return self._visited[key]

    def place(self, point: Point) -> Array:
        """The natural coordinates by which `at` finds this pass."""
        place = self._places.setdefault(point, self.unknowns.natural(point.theta))
        self._visited[place.tobytes()] = point
        return place

    def adopt(self, theta: Array, run: Run | None) -> Point:
        """As `visit`, for a pass that may have been made already."""
        if run is None:
            return self.visit(theta)
        self.points.append(point := Point(theta, run.loglik, run.mean, self.prior, kept=True))
        self._runs[point] = run
        return point

    def recall(
        self, theta: Array, compute: Callable[[], Record], *, telling: bool = True
    ) -> Record:
        """Work that a resumed fit need not redo. It may say how many `runs` it took."""
        key = theta.tobytes() + str(self.passes).encode()
        record = self.journal.recall(key, compute, telling=telling)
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

    def try_run(self, point: Array, *, keep: bool, prior: Prior | None = None) -> Run | None:
        """As `try_theta`, at natural coordinates."""
        try:
            theta = self.unknowns.theta_at(point)
        except Diverged:
            return None
        return self.try_theta(theta, keep=keep, prior=prior)

    def try_theta(self, theta: Array, *, keep: bool, prior: Prior | None = None) -> Run | None:
        """A run that is no pass of the search, or None if it fails. The caller counts it."""
        try:
            return self.filter.run(self.unknowns.statistics(theta, prior or self.prior), keep=keep)
        except ProgramFailed:
            raise
        except (Diverged, ModelError):
            return None
