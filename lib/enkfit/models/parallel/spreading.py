"""Cutting an ensemble into chunks, in a way that changes no bit of the result.

A program runs on the same members wherever it runs. A Python model is different: on its own it
gets the whole ensemble, and a matrix product rounds by the number of columns. So each way of
cutting is first compared with the whole, and made coarser until the two agree.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.models.external.command import Command
from enkfit.models.parallel.pool import Pool, local_processes
from enkfit.models.parallel.tasks import workers_at_hand
from enkfit.models.parallel.worker import Chunk
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import check_count
from enkfit.statespace.dynamics import routing, some_members
from enkfit.statespace.problem import Step

# A cut is compared once whatever that costs, and then again until it reaches one of these.
MOST_COMPARISONS = 20
MOST_SECONDS = 0.2  # in the model itself

FEWER_CHUNKS = (
    "Only {} of {} workers can be used, because the model's result for a member depends on how "
    "many come with it, if only in the last digit, or changes from call to call. Matrix products "
    "do the first: loop over the members in the model, and every worker is used."
)

Edges = tuple[int, ...]


@contextmanager
def spread(workers: int | None, executor: Any = None) -> Iterator[None]:
    """Within this, models run on the executor, or else on that many local processes.

    With neither, they run as they do outside it.
    """
    if workers is not None:
        check_count(workers, "workers", least=1)
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be one of concurrent.futures, not {type(executor).__name__}. For "
            "local processes, give workers."
        )
    own = executor is None
    steps: dict[int, Step] = {}  # by the id of their model, which they keep alive

    def route(model: Step) -> Step:
        if id(model) not in steps:
            steps[id(model)] = Spread(Pool(model, executor, workers, own=own))
        return steps[id(model)]

    with ExitStack() as stack:
        if own and workers and workers > 1:
            executor = stack.enter_context(local_processes(workers))
        if executor is not None or workers is not None:
            stack.callback(routing.reset, routing.set(None if executor is None else route))
            stack.callback(workers_at_hand.reset, workers_at_hand.set(executor))
        yield


@dataclass
class Evidence:
    """That a cut gives what the whole ensemble does."""

    comparisons: int = 0
    seconds: float = 0.0

    @property
    def suffices(self) -> bool:
        return self.comparisons >= MOST_COMPARISONS or self.seconds >= MOST_SECONDS


class Spread:
    """A step function that runs a pool's model on its workers."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._grains: dict[int, int] = {}  # by the number of members: chunks are multiples of it
        self._evidence: dict[Edges, Evidence] = defaultdict(Evidence)
        self._warned = False

    def __call__(self, x: Array, t: float, dt: float, p: Any) -> Array:
        def chunks(edges: Edges) -> list[Chunk]:
            parts = [slice(*ends) for ends in pairwise(edges)]
            return [Chunk(x[:, at].copy(), t, dt, some_members(p, at), at.start) for at in parts]

        pool, members = self._pool, x.shape[1]
        count = min(pool.size() or members, members)
        if isinstance(pool.model, Command):
            return _joined(pool.run(chunks(cut(members, count, pool.model._chunk))))

        def edges_now() -> Edges:
            grain = self._grains.setdefault(members, 1)
            # A last member on its own would turn a matrix product into another routine.
            lone = members % grain == 1
            return (*cut(members - lone, count, grain)[:-1], members)

        edges = edges_now()
        if len(edges) == 2 or self._evidence[edges].suffices:
            return _joined(pool.run(chunks(edges)))
        first, *parts = pool.run(chunks((0, members)) + chunks(edges))
        whole, seconds = _joined([first]), pool.longest
        while not _agree(parts, whole):
            while edges == edges_now():
                self._grains[members] *= 2
            edges = edges_now()
            parts = pool.run(chunks(edges)) if len(edges) > 2 else [whole]
        if np.ptp(x, axis=1).any() and np.isfinite(whole).all():  # or else it proves little
            self._evidence[edges].comparisons += 1
            self._evidence[edges].seconds += seconds
        # The first ensemble is the filter's own; the others are small checks.
        if len(edges) - 1 < count and members == next(iter(self._grains)) and not self._warned:
            self._warned = True
            warnings.warn(FEWER_CHUNKS.format(len(edges) - 1, count), stacklevel=1)
        return whole


def cut(members: int, count: int, grain: int) -> Edges:
    """The edges of up to `count` nearly equal chunks, which begin at multiples of `grain`."""
    grains = -(-members // grain)
    return (*sorted({grain * (grains * i // count) for i in range(count)}), members)


def _joined(parts: list[Array | BaseException]) -> Array:
    for part in parts:
        if isinstance(part, BaseException):
            raise part
    return np.hstack(parts)  # type: ignore[arg-type]


def _agree(parts: list[Array | BaseException], whole: Array) -> bool:
    failed = any(isinstance(part, BaseException) for part in parts)
    return not failed and np.array_equal(_joined(parts), whole, equal_nan=True)
