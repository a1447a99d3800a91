"""The interval of a record, and the cycles into which its gaps are cut."""

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices

ROUNDING = 1e-4  # a gap this close to a whole number of cycles is that number


def usual_gap(times: Array) -> float:
    """The commonest gap between rows, or the median if none repeats."""
    gaps = np.sort(np.diff(times))
    if not gaps.size:
        return 1.0
    alike = np.searchsorted(gaps, gaps * (1 + ROUNDING)) - np.arange(len(gaps))
    first = int(alike.argmax())
    gap = gaps[first : first + alike[first]].mean() if alike[first] > 1 else np.median(gaps)
    return float(f"{gap:.12g}")


def cut_into_cycles(times: Array, origin: float, interval: float) -> tuple[Array, Array, Indices]:
    """Each gap becomes whole cycles, then a remainder."""
    gaps = np.diff(times, prepend=origin) / interval
    whole = np.round(gaps)
    gaps = np.where((np.abs(gaps - whole) < ROUNDING) & (whole > 0), whole, gaps)
    counts = np.ceil(gaps)
    if counts.sum() > max(100_000, 200 * len(times)):
        widest = int(gaps.argmax())
        raise InputError(
            f"With an interval of {interval:g}, {len(times):,} rows need {counts.sum():,.0f} "
            f"cycles; the widest gap, before time {times[widest]:g}, needs {counts[widest]:,.0f}. "
            "Check the times, or set a longer interval."
        )
    ends = np.cumsum(counts).astype(np.intp) - 1
    shares, rows = np.ones(ends[-1] + 1), np.full(ends[-1] + 1, -1, dtype=np.intp)
    shares[ends], rows[ends] = gaps - (counts - 1), np.arange(len(times))
    return origin + interval * (np.cumsum(shares) - shares), shares, rows
