"""What the commands say of their progress."""

import math
import sys
from time import monotonic

import numpy as np
from numba.core.event import Event, Listener
from tqdm import tqdm

from enkfit.numerics.arrays import Array
from enkfit.terminal import one_line

REDRAW = 0.2  # seconds; a pass that is quicker than this shows no cycles


class ProgressLine:
    """A `progress` callback that also watches the model, to say how far a pass has come."""

    def __init__(self, bar: "tqdm[None]") -> None:
        self._bar, self._starts = bar, np.empty(0)
        self._passes = "first pass through the data"
        self._first = self._last = math.inf  # the model's times at the ends of this sweep
        self._began = self._drawn = 0.0

    def __call__(self, stage: str, passes: int, loglik: float) -> None:
        self._passes = f"{one_line(stage)}: filter pass {passes}, log-likelihood {loglik:.3f}"
        self._bar.set_description_str(self._passes, refresh=False)
        self._bar.update()

    def expect(self, starts: Array) -> None:
        self._starts, self._last = starts, math.inf

    def reach(self, t: float) -> None:
        now = monotonic()
        if t <= self._last:
            self._first, self._began, self._drawn = t, now, now
        self._last = t
        if now - self._drawn < REDRAW:
            return
        first, done = np.searchsorted(self._starts, [self._first, t])
        if done > first:
            left = (now - self._began) / (done - first) * (len(self._starts) - done)
            self._drawn = now
            self._bar.set_description_str(
                f"cycle {done + 1}/{len(self._starts)}, {tqdm.format_interval(left)} left in "
                f"this pass; {self._passes}"
            )


class CompilingNotice(Listener):
    """Explains the wait, once, whether or not stderr is a terminal."""

    is_given = False

    def on_start(self, event: Event) -> None:
        if not self.is_given:
            self.is_given = True
            notice = "Compiling, which takes some seconds. Later runs reuse enkfit's compiled code."
            tqdm.write(notice, file=sys.stderr)

    def on_end(self, event: Event) -> None:
        pass
