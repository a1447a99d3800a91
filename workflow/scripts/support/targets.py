"""Rows of a table that sets measurements beside their targets, and computes the verdicts."""

import math
from typing import Any

Row = dict[str, Any]


def target(quantity: str, measured: float, low: float = -math.inf, high: float = math.inf) -> Row:
    """`met` within the bounds, else `missed`, as NaN always is. Without bounds, `reported`."""
    if math.isinf(low) and math.isinf(high):
        verdict = "reported"
    else:
        verdict = "met" if low <= measured <= high else "missed"
    bounds = {"low": float(low), "high": float(high)}
    return {"quantity": quantity, **bounds, "measured": float(measured), "verdict": verdict}
