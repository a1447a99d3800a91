"""Whole tasks, such as searches, on the workers that `spread` has set up."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextvars import Context, ContextVar
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from enkfit.models.external.command import Command
from enkfit.models.parallel.pool import losing_workers, pickled
from enkfit.models.parallel.worker import Raised
from enkfit.numerics.linalg import one_blas_thread

Result = TypeVar("Result")

workers_at_hand: ContextVar[Executor | None] = ContextVar("workers_at_hand", default=None)


def run_here(model: Any) -> bool:
    """Whether tasks on this model take turns in this process, with any workers given its members.

    Threads would take turns in Python anyway, and a program's processes must all be looked after.
    """
    executor = workers_at_hand.get()
    return isinstance(model, Command) or isinstance(executor, ThreadPoolExecutor | None)


def run_tasks(tasks: Sequence[Callable[[], Result]], model: Any) -> Iterator[Result]:
    """Their results in order."""
    executor = workers_at_hand.get()
    if executor is None or run_here(model):
        yield from (task() for task in tasks)
        return
    packed = [pickled(task) for task in tasks]
    with losing_workers():
        futures = [executor.submit(_run, each) for each in packed]
    try:
        for future in futures:
            with losing_workers():
                result = cloudpickle.loads(future.result())
            if isinstance(result, Raised):
                raise result.exception()
            yield result
    finally:
        for future in futures:
            future.cancel()


def _run(task: bytes) -> bytes:
    def quietly() -> Any:
        with one_blas_thread(), np.errstate(all="ignore"):  # which NumPy keeps in the context
            return cloudpickle.loads(task)()

    try:
        result = Context().run(quietly)  # with no workers of its own
    except Exception as error:
        result = Raised.of(error)
    return cloudpickle.dumps(result)
