"""The workers: local processes, the user's executor, or a Dask cluster."""

import itertools
import os
import secrets
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

import cloudpickle

from enkfit.errors import InputError, ProgramFailed
from enkfit.models.parallel.worker import Chunk, Raised, advance, advance_elsewhere, serve
from enkfit.numerics.arrays import Array
from enkfit.numerics.interrupts import ctrl_c_blocked, uninterrupted
from enkfit.numerics.memory import shared_cap
from enkfit.statespace.problem import Step

SMALL_MODEL = 20_000  # bytes; a larger one is sent only to a worker that asks for it
RECOUNT = 10  # seconds after which a cluster may have gained or lost workers
CONNECTING = 15  # seconds to wait for a scheduler
WORKER_BYTES = 45_000_000  # of a local process, before it has a model


class Pool:
    """An executor with one model on its workers."""

    def __init__(self, model: Step, executor: Executor, workers: int | None, *, own: bool) -> None:
        self.model, self._executor, self._own = model, executor, own
        self._size = workers or getattr(executor, "_max_workers", None)
        self._dask = None if self._size else getattr(executor, "_client", None)
        self._counted = -float("inf")
        self.longest = 0.0  # the seconds that the slowest chunk of the last run took
        self._name, self._calls = secrets.token_hex(8), itertools.count()
        self._pickled = None if isinstance(executor, ThreadPoolExecutor) else pickled(model)

    def size(self) -> int | None:
        """How many chunks can run at once, if that is known."""
        if hasattr(self._dask, "nthreads") and time.monotonic() > self._counted + RECOUNT:
            with losing_workers():
                self._size = sum(self._dask.nthreads().values())  # type: ignore[union-attr]
            if not self._size:  # its jobs are still in the queue
                return 1
            self._counted = time.monotonic()
        return self._size

    def run(self, chunks: Sequence[Chunk]) -> list[Array | BaseException]:
        """For each chunk, where it moved to or what the model raised."""
        results: dict[int, Any] = {}
        pending: dict[Future[Any], int] = {}
        self.longest = 0.0
        try:
            for i, chunk in enumerate(chunks):
                pending[self._submit(chunk, asked=False)] = i
            while pending:
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    i = pending.pop(future)
                    with losing_workers():
                        result, seconds = future.result()
                    self.longest = max(self.longest, seconds)
                    results[i] = result.exception() if isinstance(result, Raised) else result
                    if result is None:
                        pending[self._submit(chunks[i], asked=True)] = i
                    elif isinstance(results[i], ProgramFailed):
                        raise results[i]
        except ProgramFailed:
            if not self._own:  # nothing may be left running, and these are not ours to kill
                self._finish(list(pending))
            raise
        except KeyboardInterrupt:
            for future in pending:
                future.cancel()
            raise
        return [results[i] for i in range(len(chunks))]

    def _finish(self, futures: list[Future[Any]]) -> None:
        if not hasattr(self._executor, "_client"):  # Dask calls a task cancelled while it runs
            futures = [future for future in futures if not future.cancel()]
        wait(futures)

    def _submit(self, chunk: Chunk, *, asked: bool) -> Future[Any]:
        with losing_workers():
            if self._pickled is None:
                return self._executor.submit(advance, self.model, chunk)
            model = self._pickled if asked or len(self._pickled) < SMALL_MODEL else None
            call = next(self._calls)
            return self._executor.submit(advance_elsewhere, self._name, model, chunk, call)


@contextmanager
def local_processes(workers: int) -> Iterator[Executor]:
    """Unlike the standard library's, these need neither a fork nor a guard in the user's script."""
    from loky import ProcessPoolExecutor

    needed = int(workers) * WORKER_BYTES
    shared_cap().check(needed, f"{workers:,} workers", "Use one for each core.")
    # loky would take a model that holds 300 MB for a leak, and restart its worker again and again.
    env = {"LOKY_MAX_MEMORY_LEAK_SIZE": str(sys.maxsize)}
    executor = ProcessPoolExecutor(workers, initializer=serve, initargs=(os.getpid(),), env=env)
    if os.name == "posix":
        resource_tracker.ensure_running()  # or else loky starts it below, which unblocks Ctrl-C
    calls = getattr(executor, "_call_queue", None)
    try:
        with uninterrupted(), ctrl_c_blocked(), losing_workers():  # until `serve` unblocks it
            executor.submit(int)  # which starts them all
        yield executor
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    else:
        executor.shutdown()
    finally:
        # This thread may hold the last of a semaphore, which an exit would report as leaked.
        if feeder := getattr(calls, "_thread", None):
            feeder.join(timeout=1)


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'enkfit[dask]'.") from None
    try:
        resolve_address(address)  # a client that fails on this is slow to close
        client = Client(address, timeout=CONNECTING, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Give the address that it printed, "
            "such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield client.get_executor(pure=False)


def pickled(model: Any) -> bytes:
    try:
        return cloudpickle.dumps(model)
    except Exception as error:
        raise InputError(
            f"The model cannot be sent to other processes: {error}. Define it in a module that "
            "they can import or in a study's model file, or use a ThreadPoolExecutor."
        ) from None


@contextmanager
def losing_workers() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:400]
        raise ProgramFailed(
            "A worker was lost: the model crashed or ran out of memory, or the executor or its "
            f"scheduler has stopped. {reason}"
        ) from None
