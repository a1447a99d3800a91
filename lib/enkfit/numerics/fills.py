"""Values that look like an archive's mark for missing data."""

import re

import numpy as np

from enkfit.numerics.arrays import Array

_MARK = re.compile(r"-?(99+(\.9+)?|9\.99+|1e\+[23]\d|9\.9692\d*e\+36|32767|7999|6999|8888)|-32768")


def suspected_fills(values: Array) -> list[float]:
    """Marks such as 99 or -999.9 that lie far outside the range of the other values."""
    marks: list[float] = []
    while len(values):
        low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
        ends = {end for end in (low, high) if _MARK.fullmatch(f"{end:.7g}")}
        if not ends:
            # A few values say little of their range, so their size counts too.
            margin = max(high - low, min(abs(low), abs(high))) / 2
            return sorted(mark for mark in marks if not low - margin <= mark <= high + margin)
        marks += ends
        values = values[~np.isin(values, list(ends))]
    return sorted(marks)
