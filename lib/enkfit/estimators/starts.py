"""Searches from several first guesses, and the distinct maxima at which they end."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.setup import make_filter
from enkfit.errors import Diverged, ModelError, ProgramFailed
from enkfit.estimators.checkpoint import Journal, afresh_if_outdated, beside
from enkfit.estimators.convergence import NEAR, Point, Stop
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import SearchOptions, Status
from enkfit.estimators.passes import Progress, labelled
from enkfit.estimators.search import run_search
from enkfit.models.parallel.tasks import run_here, run_tasks
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array
from enkfit.numerics.randomness import Stream, generator
from enkfit.statespace.model import Model

FACTOR = 4.0  # by which an sd, or a constant's distance from its one bound, is spread either way
UNITS = 2.0  # by which a constant with no bound is spread, which is enough to change its sign
MARGIN = 0.02  # of the range between two bounds, kept clear at each end
# With a first guess this much nearer one bound, the other may be only a safeguard. So the first
# few further guesses stay near it.
LOPSIDED, NEARBY = 0.2, 4
SAME = 0.5  # nats: ends this alike, with no deeper valley halfway between, are one maximum
LISTED = 3


@dataclass(frozen=True)
class Maximum:
    loglik: float
    starts: int  # how many searches ended there; none, if only the error bars found it
    values: dict[str, float]  # of the estimates, by name


@dataclass(frozen=True, eq=False)
class _Ending:
    points: list[Point]
    stop: Stop | None  # None if the filter failed
    model_runs: int
    distortions: dict[Point, float] = field(default_factory=dict)

    @property
    def top(self) -> Point:
        return (self.stop and self.stop.estimate) or max(self.points, key=lambda p: p.loglik)

    @property
    def is_spike(self) -> bool:
        return self.stop is not None and self.stop.rests_on_prior

    @property
    def converged(self) -> bool:
        return self.stop is not None and self.stop.status is Status.CONVERGED


def best_of_starts(
    objective: Objective, options: SearchOptions
) -> tuple[Stop, tuple[Maximum, ...], list[Note]]:
    """Leaves the best search's passes in the objective. Also gives notes on the others."""
    filter, unknowns = objective.filter, objective.unknowns
    if options.starts == 1 or not unknowns.is_free.any():
        return run_search(objective, options), (), []
    guesses = spread_guesses(filter.model, options.starts, filter.options.seed)
    search = partial(_search, filter.options, options)
    path, endings, in_turn = objective.journal.path, [], run_here(filter.problem.model)
    tasks = [
        partial(
            search,
            replace(filter.model, start=guess),
            beside(path, f"start{number}"),
            labelled(objective.progress, f"start {number} of {len(guesses)}") if in_turn else None,
        )
        for number, guess in enumerate(guesses, start=1)
    ]
    for ending in run_tasks(tasks, filter.problem.model):
        endings.append(ending)
        if objective.progress and ending.stop:
            stage = f"start {len(endings)} of {len(tasks)}"
            objective.progress(stage, len(ending.points), ending.top.loglik)
    finished = [ending for ending in endings if ending.stop]
    if not finished:
        return run_search(objective, options), (), []  # which raises what stopped the first
    ordinary = [ending for ending in finished if ending.converged and not ending.is_spike]
    candidates = [each for each in finished if not (ordinary and each.is_spike)]
    best = max(candidates, key=lambda ending: ending.top.loglik + NEAR * ending.converged)
    maxima = _distinct(objective, [ending.top for ending in candidates if ending.converged])
    objective.points, objective.distortions = best.points, best.distortions
    objective.other_runs += sum(ending.model_runs for ending in endings) - len(best.points)
    assert best.stop
    return best.stop, maxima, _notes(maxima, endings)


def spread_guesses(model: Model, count: int, seed: int) -> list[Array]:
    """The problem's own, and then a Latin hypercube: each coordinate covers its range evenly."""
    unknowns, start = model.unknowns, model.start
    low, high = unknowns.low, unknowns.high
    rng, shape = generator(seed, Stream.STARTS), (count - 1, len(start))
    shares = (rng.random(shape).argsort(axis=0) + rng.random(shape)) / (count - 1)
    factors, inner = FACTOR ** (2 * shares - 1), MARGIN + (1 - 2 * MARGIN) * shares
    guesses = np.tile(start, (count - 1, 1))
    for block in unknowns.free_blocks:  # whole rows of a root are scaled, so correlations stay
        rows = block.factor.entries[0]
        first = np.unique(rows, return_index=True)[1][np.unique(rows, return_inverse=True)[1]]
        guesses[:, block.at] *= factors[:, block.at][:, first]
    for i in unknowns.memories.values():
        guesses[:, i] = np.sqrt(inner[:, i] / (1 - inner[:, i]))
    for i in unknowns.fitted_constants:
        below, above = start[i] - low[i], high[i] - start[i]
        if np.isfinite(width := below + above):
            guesses[:, i] = low[i] + inner[:, i] * width
            if 0 < min(below, above) < LOPSIDED * max(below, above):
                odds = factors[:NEARBY, i] * below / above
                guesses[:NEARBY, i] = low[i] + width * odds / (1 + odds)
        elif np.isfinite(low[i]):
            guesses[:, i] = low[i] + factors[:, i] * (start[i] - low[i] or unknowns.units[i])
        elif np.isfinite(high[i]):
            guesses[:, i] = high[i] - factors[:, i] * (high[i] - start[i] or unknowns.units[i])
        else:
            guesses[:, i] += UNITS * unknowns.units[i] * (2 * shares[:, i] - 1)
    return [start.copy(), *guesses]


@afresh_if_outdated
def _search(
    filtering: FilterOptions,
    options: SearchOptions,
    model: Model,
    checkpoint: Path | None,
    progress: Progress | None,
) -> _Ending:
    journal = Journal(checkpoint, (*model.identity, filtering, options))
    objective = Objective(make_filter(model, filtering), journal, progress)
    try:
        stop = run_search(objective, options)
    except ProgramFailed:
        raise
    except (Diverged, ModelError):
        return _Ending([], None, objective.model_runs + 1)
    return _Ending(objective.points, stop, objective.model_runs, objective.distortions)


def _distinct(objective: Objective, tops: list[Point]) -> tuple[Maximum, ...]:
    groups: list[list[Point]] = []
    for top in sorted(tops, key=lambda point: -point.loglik):
        if group := next((each for each in groups if _are_one(objective, each[0], top)), None):
            group.append(top)
        else:
            groups.append([top])
    unknowns = objective.unknowns
    return tuple(
        Maximum(
            group[0].loglik,
            len(group),
            dict(zip(unknowns.names, unknowns.values(group[0].theta).tolist(), strict=True)),
        )
        for group in groups
    )


def _are_one(objective: Objective, higher: Point, lower: Point) -> bool:
    if higher.loglik - lower.loglik > SAME:
        return False
    unknowns = objective.unknowns
    objective.other_runs += 1
    halfway = (unknowns.natural(higher.theta) + unknowns.natural(lower.theta)) / 2
    run = objective.try_run(halfway, keep=False, prior=higher.prior)
    return run is not None and run.loglik > lower.loglik - SAME


def maxima_notes(maxima: tuple[Maximum, ...], starts: int) -> list[Note]:
    if len(maxima) < 2:
        return []
    heights = [f"{m.loglik:.3f} (reached by {m.starts})" for m in maxima[:LISTED]]
    heights += ["..."] if len(maxima) > LISTED else []
    return [Note(Topic.SEVERAL_MAXIMA, starts=starts, count=len(maxima), heights=heights)]


def _notes(maxima: tuple[Maximum, ...], endings: list[_Ending]) -> list[Note]:
    notes = maxima_notes(maxima, len(endings))
    if lost := sum(not ending.converged for ending in endings):
        failed = sum(ending.stop is None for ending in endings)
        failures = f"; at {failed} of them the filter failed" if failed else ""
        notes.append(Note(Topic.STARTS_LOST, lost=lost, starts=len(endings), failures=failures))
    return notes
