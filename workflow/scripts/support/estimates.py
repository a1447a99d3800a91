"""A fit's estimates as rows of a table, in which NaN stands for what does not exist.

An estimate may have an interval and no standard error, so coverage asks the interval alone.
"""

import math
from statistics import NormalDist

from enkfit import Fit
from support.targets import Row

ERROR_BAR = ("se", "low", "high")
Z_95 = NormalDist().inv_cdf(0.975)


def bare_row(name: str, value: float, note: str = "") -> Row:
    """A number with no error bar."""
    return {"name": name, "value": value, **dict.fromkeys(ERROR_BAR, math.nan), "note": note}


def interval_row(name: str, value: float, se: float) -> Row:
    """A number with a Gaussian error, and its 95% interval."""
    return bare_row(name, value) | {"se": se, "low": value - Z_95 * se, "high": value + Z_95 * se}


def estimate_rows(fit: Fit) -> list[Row]:
    return [
        bare_row(estimate.name, estimate.value, estimate.note)
        | {key: value for key in ERROR_BAR if (value := getattr(estimate, key)) is not None}
        for estimate in fit.estimates
    ]


def with_truth(row: Row, truth: float) -> Row:
    """An interval that does not exist covers nothing."""
    return row | {"truth": truth, "covered": row["low"] <= truth <= row["high"]}
