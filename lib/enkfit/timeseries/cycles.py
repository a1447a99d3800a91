"""The interval of a record, and the cycles into which its gaps are cut.

Times are often rounded or jittered, and months are unequal in days. So a gap that is nearly a whole
number of intervals gets that many cycles, of which the last is a little long or short.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices

ROUNDING = 1e-4  # gaps this close to each other are the same gap
SLIVER = 0.24  # of an interval: too little for a cycle, where a quarter may well be meant
ALIKE = (1 + SLIVER) / (1 - SLIVER)  # the longest gap of one cycle over the shortest
MOST_CYCLES_A_ROW = 15  # short gaps that would cut the median gap finer agree only by chance
# Shares of the gaps that are enough to show:
EXACT = 0.9  # among those alike, that the times are not rounded and the others are exceptions
ON_GRID = 0.8  # as whole multiples, that the record has a grid, which chance gives to a half
COMMON = 0.25  # as exact repeats, that a record with no grid has a usual gap
WILD_JITTER = 0.1  # a median distance from whole intervals; random times have 0.25


class Cycles(NamedTuple):
    starts: Array  # the time at which each begins
    shares: Array  # its length, in intervals
    rows: Indices  # the row observed at its end, or −1
    remainders: Indices  # those that are not a whole interval, even allowing for jitter


def usual_gap(records: Iterable[Array], units: Iterable[float] = ()) -> float:
    """The step of the grid on which each record's times lie, or a common gap, or the median.

    Where jitter leaves it in doubt, it is a whole number of one of `units`, or has few digits.
    """
    gaps = np.sort(np.concatenate([np.diff(times) for times in records]))
    if not gaps.size:
        return 1.0
    step, doubt = _step(gaps)
    digits = 10.0 ** (np.floor(np.log10(step)) - np.arange(12))
    rounded = (unit * round(step / unit) for unit in (*units, *digits))
    return float(f"{next((r for r in rounded if abs(r - step) <= doubt), step):.12g}")


def _step(gaps: Array) -> tuple[float, float]:
    """The usual one of some sorted gaps, and its uncertainty."""
    median = float(np.median(gaps))
    eligible = gaps[gaps * MOST_CYCLES_A_ROW >= median]
    if grid := _grid(gaps, _commonest(eligible, ALIKE)):
        return grid
    # Where many rows are absent, double steps may happen to outnumber single ones.
    repeated, shortest = (
        _commonest(eligible, 1 + ROUNDING),
        eligible[eligible < ALIKE * eligible[0]],
    )
    is_rival = len(repeated) <= len(gaps) / 2 and len(shortest) >= len(repeated) / 2
    if is_rival and (grid := _grid(gaps, shortest)):
        return grid
    fewest = 2 if repeated[0] >= median / 2 else 3  # one pair of short gaps may agree by chance
    is_common = len(repeated) >= max(fewest, COMMON * len(gaps))
    return float(repeated.mean()) if is_common else median, 0.0


def _commonest(gaps: Array, ratio: float) -> Array:
    """The longest run of sorted gaps that lie within a ratio of each other."""
    counts = np.searchsorted(gaps, gaps * ratio) - np.arange(len(gaps))
    first = int(counts.argmax())
    return gaps[first : first + counts[first]]


def _grid(gaps: Array, single: Array) -> tuple[float, float] | None:
    """The step and its uncertainty, if the gaps are multiples of those taken as single steps."""
    if len(single) < 2:
        return None
    same = _commonest(single, 1 + ROUNDING)
    if len(same) >= EXACT * len(single):
        step, doubt, slack = float(same.mean()), 0.0, ROUNDING * MOST_CYCLES_A_ROW
    else:
        (step, doubt), slack = _refined(gaps, single), SLIVER
    return (step, doubt) if np.mean(_misfits(gaps / step) < slack) >= ON_GRID else None


def _refined(gaps: Array, single: Array) -> tuple[float, float]:
    """Take in ever longer gaps, whose steps can be counted once the shorter ones have been."""
    step, jitter, counted, reach = single.mean(), np.ptp(single), len(single), 1
    while reach < gaps[-1] / step:
        reach *= 2
        whole = np.maximum(np.round(gaps / step), 1)
        allowed = jitter * (1 + whole / np.sqrt(counted))
        fits = (whole <= reach) & (np.abs(gaps - whole * step) <= allowed)
        counted = whole[fits].sum()
        step = gaps[fits].sum() / counted
    # Errors cancel along a run of rows, so only the ends of the runs count.
    runs = 1 + np.count_nonzero(np.abs(gaps - step * np.round(gaps / step)) > 2 * jitter)
    return float(step), float(jitter * np.sqrt(runs) / counted)


def _misfits(gaps: Array) -> Array:
    """How far each gap, in intervals, is from a whole number of cycles."""
    return np.abs(gaps - np.maximum(np.round(gaps), 1))


def cut_into_cycles(times: Array, origin: float, interval: float) -> Cycles:
    """Each gap becomes whole cycles, and a last one that ends on the row."""
    edges = np.r_[origin, times]
    gaps = np.diff(edges) / interval
    misfits = _misfits(gaps)
    gaps = np.where(_are_whole(misfits, edges / interval), np.round(gaps), gaps)
    jitter = float(np.median(misfits))
    slack = np.clip(8 * jitter, SLIVER, 2 * SLIVER) if jitter < WILD_JITTER else SLIVER  # 5 sd
    counts = np.maximum(np.ceil(gaps - slack), 1)
    if counts.sum() > max(100_000, 200 * len(times)):
        widest = int(gaps.argmax())
        raise InputError(
            f"With an interval of {interval:g}, {len(times):,} rows need {counts.sum():,.0f} "
            f"cycles; the widest gap, before time {times[widest]:g}, needs {counts[widest]:,.0f}. "
            "Check the times, or set a longer interval; `rows` makes one cycle of each row."
        )
    ends = np.cumsum(counts).astype(np.intp) - 1
    shares, rows = np.ones(ends[-1] + 1), np.full(ends[-1] + 1, -1, dtype=np.intp)
    shares[ends], rows[ends] = gaps - (counts - 1), np.arange(len(times))
    gap = np.repeat(np.arange(len(times)), counts.astype(np.intp))
    starts = edges[gap] + interval * (np.arange(len(gap)) - (ends + 1 - counts)[gap])
    return Cycles(starts, shares, rows, np.flatnonzero(np.abs(shares - 1) > slack))


def _are_whole(misfits: Array, edges: Array) -> NDArray[np.bool_]:
    """Which gaps miss a whole number of cycles only through the precision of the numbers."""
    if misfits.max() < ROUNDING:  # as when the times were stored in single precision
        return np.ones(len(misfits), dtype=bool)
    # The interval has 12 digits, and a time nearly 16.
    return misfits < 1e-11 * np.diff(edges) + 1e-15 * np.abs(edges).max()
