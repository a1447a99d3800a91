"""What a worker does with a chunk of members. It keeps the model from one chunk to the next."""

import os
import pickle
import signal
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from threadpoolctl import threadpool_limits

from enkfit.errors import InputError, ProgramFailed
from enkfit.models.external.command import Command
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import checked_output
from enkfit.statespace.problem import Step

MODELS_KEPT = 4  # a cluster's workers may serve several fits at once
_LIBRARY = Path(__file__).parents[2]
_kept = threading.local()  # threads share no model, since it may have scratch arrays


@dataclass(frozen=True)
class Chunk:
    """The arguments of one call of the model."""

    x: Array
    t: float
    dt: float
    p: SimpleNamespace
    first: int  # the place of these members in their ensemble


def advance(model: Step, chunk: Chunk) -> tuple[Array | BaseException, float]:
    """Where the chunk moved to, and the seconds that it took."""
    began = time.perf_counter()
    return _moved(model, chunk), time.perf_counter() - began


def _moved(model: Step, chunk: Chunk) -> Array | BaseException:
    """The model's exception is returned, so that any that is raised is the executor's own."""
    try:
        with np.errstate(all="ignore"):
            if isinstance(model, Command):
                return model._advance(chunk.x, chunk.t, chunk.dt, chunk.p, chunk.first)
            moved = model(chunk.x.copy(), chunk.t, chunk.dt, chunk.p)
        return checked_output(moved, chunk.x.shape, "The model").copy()
    except (Exception, SystemExit) as error:
        return error


def advance_elsewhere(
    name: str, pickled: bytes | None, chunk: Chunk, call: int
) -> "tuple[Array | Raised | ProgramFailed | None, float]":
    """The same in another process. Gives None if it has yet to be sent the model.

    `call` is unique, or else Dask would answer a repeated question from memory.
    """
    models = vars(_kept)
    if name not in models:
        if pickled is None:
            return None, 0.0
        try:
            model = pickle.loads(pickled)
        except Exception as error:
            return ProgramFailed(
                f"A worker could not load the model: {type(error).__name__}: {error}. Give the "
                "workers the same environment and the same files."
            ), 0.0
        if len(models) >= MODELS_KEPT:
            del models[next(iter(models))]
        models[name] = model
        threadpool_limits(1, "blas")  # as in the fit itself
    moved, seconds = advance(models[name], chunk)
    return Raised.of(moved) if isinstance(moved, BaseException) else moved, seconds


@dataclass(frozen=True)
class Raised:
    """An exception on its way home, where its class may not exist or may not unpickle."""

    pickled: bytes
    kind: str
    message: str
    frames: str

    @classmethod
    def of(cls, error: BaseException) -> "Raised":
        pickled = b""
        with suppress(Exception):
            pickled = pickle.dumps(error)
        stack = traceback.extract_tb(error.__traceback__)
        users = dropwhile(lambda frame: Path(frame.filename).is_relative_to(_LIBRARY), stack)
        frames = "".join(traceback.format_list(list(users))).rstrip()
        return cls(pickled, type(error).__name__, str(error), frames)

    def exception(self) -> BaseException:
        try:
            error = pickle.loads(self.pickled)
        except Exception:
            error = type(self.kind, (Exception,), {})(self.message)
        if not isinstance(error, InputError | ProgramFailed):
            error.add_note(f"In a worker:\n{self.frames}")
        return error


def serve(parent: int) -> None:
    """Prepare a local worker: its parent handles Ctrl-C, and it must not outlive that parent."""

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)  # SIG_IGN would pass on to programs
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    threading.Thread(target=follow, daemon=True).start()
