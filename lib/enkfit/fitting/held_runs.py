"""The pass at a fit's estimates, kept beside the fit so that the model need not run again.

It is only a cache: no result depends on it, and it is never stored or copied with the fit.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from enkfit.assimilation.filter import Run

MOST_BYTES_HELD = 2**28  # of ensembles, for each fit

_holds_any = ContextVar("holds_any", default=False)


@contextmanager
def holding_runs() -> Iterator[None]:
    """For a caller who will need the pass of each fit, and would else have to repeat it."""
    token = _holds_any.set(True)
    try:
        yield
    finally:
        _holds_any.reset(token)


@dataclass
class HeldRun:
    run: Run | None = None

    def hold_if_small(self, run: Run | None) -> None:
        if run and (3 * run.analysis.nbytes <= MOST_BYTES_HELD or _holds_any.get()):
            self.run = run

    def take(self) -> Run | None:
        """For a caller who may change its arrays."""
        run, self.run = self.run, None
        return run
