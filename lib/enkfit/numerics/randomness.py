"""Random numbers: each use of a seed has a stream of its own, so that none disturbs another."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """Stored results depend on these numbers, so they never change."""

    INITIAL = 0
    NOISE = 1
    ROTATION = 2
    SMOOTHER = 3
    PROBES = 4
    RESTART = 5
    STARTS = 6
    TWIN = 7


def generator(seed: int, stream: Stream, *keys: int) -> np.random.Generator:
    return np.random.default_rng([seed, stream, *keys])
