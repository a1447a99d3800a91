"""The work that every contender is timed on: §4.1 of Pulido et al. (2017).

Contenders in NumPy hold an ensemble as (members, variables), as DAPPER does.
"""

import time
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

SIZE, FORCING, DT, INTERVAL = 8, 17.0, 0.001, 0.05
CYCLES, MEMBERS, TRUE_Q, R = 500, 50, 1.0, 0.5
FIRST_Q, EM_ITERATIONS = 0.5, 10  # the paper finds no gain after ten


class Contender(Protocol):
    def step(self, ensemble: Array) -> Array:
        """The ensemble one cycle later."""

    def filter(self, start: Array, y: Array, Q: Array) -> Array:
        """The analysis ensembles (cycles, members, variables)."""

    def smooth(self, start: Array, y: Array, Q: Array) -> Array:
        """The smoothed ensembles, from the initial time on."""


def timed(task: Callable[[], Any], budget: float = 2.0) -> tuple[float, Any]:
    """The least CPU time of as many runs as fit the budget in seconds, and the answer."""
    seconds: list[float] = []
    while sum(seconds) < budget:
        before = time.process_time()
        answer = task()
        seconds.append(time.process_time() - before)
    return min(seconds), answer


def expectation_maximization(contender: Contender, start: Array, y: Array) -> Array:
    Q = FIRST_Q * np.eye(SIZE)
    for _ in range(EM_ITERATIONS):
        smoothed = contender.smooth(start, y, Q)
        noise = (smoothed[1:] - [contender.step(each) for each in smoothed[:-1]]).reshape(-1, SIZE)
        Q = noise.T @ noise / len(noise)
    return Q


def measure(contender: Contender, start: Array, y: Array) -> dict[str, tuple[float, Array]]:
    """Seconds and answer by task."""
    Q = TRUE_Q * np.eye(SIZE)
    contender.step(y[:MEMBERS])  # anything that compiles does so now
    return {
        "forecast": timed(lambda: [contender.step(y[:MEMBERS]) for _ in y][-1]),
        "filter": timed(lambda: contender.filter(start, y, Q).mean(axis=1)),
        "smoother": timed(lambda: contender.smooth(start, y, Q)[1:].mean(axis=1)),
        "em": timed(lambda: expectation_maximization(contender, start, y)),
    }
