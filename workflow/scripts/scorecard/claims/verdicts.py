"""Turns a quantity's values in independent replicates into a row of the scorecard."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

REPRODUCED, DIFFERS, NOT_COMPARABLE = "reproduced", "differs", "not comparable"
TOO_FEW = "An interval needs at least two replicates at the paper's settings."


@dataclass(frozen=True)
class Finding:
    claim: str
    paper: float  # NaN where the paper gives no number
    ours: float  # the mean over replicates
    low: float
    high: float
    verdict: str
    note: str
    test: str
    replicates: int


def matches(claim: str, values: ArrayLike, paper: float, step: float, why: str = "") -> Finding:
    """The paper's number comes from one data set: could that have been one of ours?

    It could if it lies in the 95% prediction interval, to the `step` at which it is printed.
    `why` is the cause that we know of, should it not.
    """
    count, mean, half_width = _student(values)
    half_width *= math.sqrt(count + 1)
    low, high = mean - half_width, mean + half_width
    if count < 2:
        verdict, note = NOT_COMPARABLE, TOO_FEW
    elif low - step / 2 <= paper <= high + step / 2:
        verdict, note = REPRODUCED, ""
    else:
        side = "above" if paper > high else "below"
        verdict, note = DIFFERS, f"The paper's value lies {side} what our data sets give. {why}"
    return Finding(claim, paper, mean, low, high, verdict, note.strip(), "one data set", count)


def holds(
    claim: str,
    values: ArrayLike,
    *,
    above: float = -math.inf,
    below: float = math.inf,
    paper: float = math.nan,
    why: str = "",
) -> Finding:
    """The paper makes a general statement: is the 95% interval of our mean on its side?"""
    count, mean, half_width = _student(values)
    low, high = mean - half_width, mean + half_width
    bounds = {"above": above, "below": below}
    test = "mean " + " and ".join(f"{k} {v:g}" for k, v in bounds.items() if math.isfinite(v))
    if count < 2:
        verdict, note = NOT_COMPARABLE, TOO_FEW
    elif above < low and high < below:
        verdict, note = REPRODUCED, ""
    elif high <= above or low >= below:
        verdict, note = DIFFERS, f"The whole interval fails the test. {why}"
    else:
        verdict, note = NOT_COMPARABLE, "Undecided: the interval lies on both sides of the bound."
    return Finding(claim, paper, mean, low, high, verdict, note.strip(), test, count)


def untestable(claim: str, values: ArrayLike, paper: float, why: str) -> Finding:
    """The paper says too little for a comparison. Our value is given for the record."""
    count, mean, half_width = _student(values)
    low, high = mean - half_width, mean + half_width
    return Finding(claim, paper, mean, low, high, NOT_COMPARABLE, why, "none", count)


def _student(values: ArrayLike) -> tuple[int, float, float]:
    """The count, the mean, and half the width of the mean's 95% interval."""
    sample = np.asarray(values, dtype=float)
    count = len(sample)
    if not np.isfinite(sample).all():
        raise ValueError(f"A claim rests on values that are not all finite: {sample}.")
    if count < 2:
        return count, float(sample[0]) if count else math.nan, math.nan
    error = sample.std(ddof=1) / math.sqrt(count)
    return count, float(sample.mean()), float(stdtrit(count - 1, 0.975) * error)
