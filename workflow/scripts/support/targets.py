"""Rows of a table that sets measurements beside their targets, and computes the verdicts."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from enkfit.inference.estimates import Estimate

Row = dict[str, Any]


def target(quantity: str, measured: float, low: float = -math.inf, high: float = math.inf) -> Row:
    """`met` within the bounds, else `missed`, as NaN always is. Without bounds, `reported`."""
    if math.isinf(low) and math.isinf(high):
        verdict = "reported"
    else:
        verdict = "met" if low <= measured <= high else "missed"
    bounds = {"low": float(low), "high": float(high)}
    return {"quantity": quantity, **bounds, "measured": float(measured), "verdict": verdict}


def estimate_row(estimate: Estimate, truth: float | None = None) -> Row:
    """NaN stands for an error bar that does not exist, and such a bar covers nothing."""
    row: Row = {k: math.nan if value is None else value for k, value in asdict(estimate).items()}
    if truth is not None:
        row |= {"truth": truth, "covered": row["low"] <= truth <= row["high"]}
    return row


def passes_to_reach(logliks: ArrayLike, goal: float) -> float:
    """The first pass, counted from 1, that is at least as high as `goal`; infinite if none is."""
    reached = np.flatnonzero(np.asarray(logliks) >= goal)
    return float(reached[0] + 1) if reached.size and np.isfinite(goal) else math.inf
