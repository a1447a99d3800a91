"""How the model's outputs follow each fitted constant, from runs on the members of one pass.

The members stay the same, so the differences are smooth even where the model is chaotic. Each
step is found by trial: long enough to rise above rounding error, short enough to be straight.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from enkfit.numerics.arrays import Array, ratio

FIRST_STEP = 1e-4  # of the constant's size
FAINTEST, AIM = 1e-8, 1e-5  # the outputs' change over a step, as a share of their size
ABOVE_ROUNDING = 1000  # times the rounding error, which that change must also be
STRAIGHT = 1e-3  # the most that a second difference may be of the first
MOST_GROWTH, MOST_TRIALS = 1e6, 6

Shifted = Callable[[float], Array | None]  # the outputs at a shift, or None outside the domain


@dataclass(frozen=True, eq=False)
class Sensitivity:
    change: Array  # of the outputs, for a unit of the constant; zero if none could be found
    step: float
    span: float  # how far the constant can move before its effect curves; ∞ if it never does


def far_factor(rounding: float) -> float:
    """Times a step, at which an effect that seems straight is tried once more."""
    return float(np.clip(1e-6 / rounding, 4, 1000))


def central(run: Shifted, outputs: Array, size: float, rounding: float) -> Sensitivity:
    faintest = max(FAINTEST, ABOVE_ROUNDING * rounding / 10)
    aim = max(AIM, ABOVE_ROUNDING * rounding)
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
        second *= second > rounding
        if second > STRAIGHT * first and second > 10 * rounding:
            step, may_grow = step * max(STRAIGHT / 10 * first / second, 1 / MOST_GROWTH), False
            continue
        if first > 10 * rounding:
            span = size if one_sided else step * first / (2 * second) if second else np.inf
            found = Sensitivity((up - down) / (2 * step), step, span)
        if first > faintest or one_sided or not may_grow:
            if found.span == np.inf:  # an odd function has no second difference either
                found = replace(found, span=_far_span(run, outputs, found, rounding))
            if not 0 < found.span < 10 * step:
                break
            step, may_grow = STRAIGHT * found.span, False
            continue
        step *= aim / max(first, rounding, aim / MOST_GROWTH)
    return found


def forward(
    run: Shifted, outputs: Array, step: float, span: float, rounding: float
) -> Sensitivity | None:
    """One run, over a step that served nearby. None if it no longer does."""
    if (moved := run(step)) is None:
        return None
    if not ABOVE_ROUNDING * rounding < relative_size(moved - outputs, moved, outputs) < 1:
        return None
    return Sensitivity((moved - outputs) / step, abs(step), span)


def _far_span(run: Shifted, outputs: Array, near: Sensitivity, rounding: float) -> float:
    shift = far_factor(rounding) * near.step
    if (far := run(shift)) is None:
        return shift
    moves = shift * near.change, far - outputs, far - outputs - shift * near.change
    predicted, actual, miss = (relative_size(each, far, outputs) for each in moves)
    if miss < far_factor(rounding) * rounding:
        return np.inf
    return shift * (actual / predicted if actual < predicted / 2 else (predicted / miss) ** 0.5)


def relative_size(change: Array, *outputs: Array) -> float:
    """The rms of a change (cycles, rows, members) over the outputs' size, in its worst row."""
    sizes = np.maximum.reduce([np.abs(each).max(axis=2) for each in outputs])
    shares = ratio(np.sqrt(np.vecdot(change, change)), np.maximum(sizes, np.median(sizes, axis=0)))
    return float(np.sqrt(np.mean(shares**2, axis=0).max() / change.shape[2]))
