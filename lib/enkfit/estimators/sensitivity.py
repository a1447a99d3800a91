"""How the model's outputs follow each setting, from runs on the members of one stored pass.

The members stay the same, so the differences are smooth even where the model is chaotic. Each
step is found by trial: long enough to rise above rounding error, short enough to be straight.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from enkfit.assimilation.linear.regression import ROUNDING
from enkfit.numerics.arrays import Array, ratio

FIRST_STEP = 1e-4  # of the setting's size
# The outputs' change over a step, as a share of their size.
FAINTEST, AIM = 1e-8, 1e-5
STRAIGHT = 1e-3  # the most that a second difference may be of the first
FAR = 1000  # steps, at which an effect that seems straight is tried once more
MOST_GROWTH, MOST_TRIALS = 1e6, 6


@dataclass(frozen=True, eq=False)
class Sensitivity:
    change: Array  # of the outputs, for a unit of the setting; zero if none could be found
    step: float
    reach: float  # how far the setting can move before its effect bends; ∞ if it never does


def sensitivity(run: Callable[[float], Array | None], outputs: Array, size: float) -> Sensitivity:
    """`run(shift)` gives the outputs with the setting shifted, or None outside its domain."""
    step, may_grow = FIRST_STEP * size, True
    found = Sensitivity(np.zeros_like(outputs), step, 0.0)
    for _ in range(MOST_TRIALS):
        up, down = run(step), run(-step)
        if up is None and down is None:
            step, may_grow = step / 1000, False
            continue
        one_sided = up is None or down is None
        up = 2 * outputs - down if up is None else up  # type: ignore[operator]
        down = 2 * outputs - up if down is None else down
        first, second = (
            relative_size(each, up, down) for each in (up - down, up + down - 2 * outputs)
        )
        if not np.isfinite(first + second):  # so far out that the outputs' squares overflow
            step, may_grow = step / 1000, False
            continue
        second *= second > ROUNDING
        if second > STRAIGHT * first:
            step, may_grow = step * max(STRAIGHT / 10 * first / second, 1 / MOST_GROWTH), False
            continue
        if first > 100 * ROUNDING:
            reach = size if one_sided else step * first / (2 * second) if second else np.inf
            found = Sensitivity((up - down) / (2 * step), step, reach)
        if first > FAINTEST or one_sided or not may_grow:
            if found.reach == np.inf:  # an odd function has no second difference either
                found = replace(found, reach=_far_reach(run, outputs, found))
            if not 0 < found.reach < 10 * step:
                break
            step, may_grow = STRAIGHT * found.reach, False
            continue
        step *= AIM / max(first, AIM / MOST_GROWTH)
    return found


def _far_reach(run: Callable[[float], Array | None], outputs: Array, near: Sensitivity) -> float:
    shift = FAR * near.step
    if (far := run(shift)) is None:
        return shift
    moves = shift * near.change, far - outputs, far - outputs - shift * near.change
    predicted, actual, miss = (relative_size(each, far, outputs) for each in moves)
    if miss < FAR * ROUNDING:
        return np.inf
    return shift * (actual / predicted if actual < predicted / 2 else (predicted / miss) ** 0.5)


def relative_size(change: Array, *outputs: Array) -> float:
    """The rms of a change (cycles, rows, members) over the outputs' size, in its worst row."""
    sizes = np.maximum.reduce([np.abs(each).max(axis=2) for each in outputs])
    shares = ratio(np.sqrt(np.vecdot(change, change)), np.maximum(sizes, np.median(sizes, axis=0)))
    return float(np.sqrt(np.mean(shares**2, axis=0).max() / change.shape[2]))
