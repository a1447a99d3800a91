"""How a search ends, and the one verdict on convergence.

It rests on the predicted gain: the nats that the best step would gain, by the slope and the
information at the estimate. That does not depend on the units, the origin or the correlation of
the unknowns, and its limits do not depend on the number of observations.
"""

from dataclasses import dataclass

import numpy as np

from enkfit.estimators.options import Status
from enkfit.numerics.arrays import Array
from enkfit.statespace.statistics import Prior
from enkfit.timeseries.series import Series

# Gains, in nats.
FINEST = 1e-6  # the rounding error of a predicted one
NEAR = 0.02  # moves no estimate by more than a fifth of its standard error
APPROXIMATE_SLOPE = 1.0  # what a surrogate's or a smoother's slope can predict in error
ROUGHEST = 0.7  # the sd of bumps that rival the likelihood's fall across a 95% interval
# Predictions this sharp, as a share of a column's range or else of its value, leave no noise.
SHARP_IN_RANGE, SHARP_IN_VALUE = 1e-10, 1e-5


@dataclass(frozen=True, eq=False)
class Point:
    """One pass. A trial that failed has a log-likelihood of −∞."""

    theta: Array
    loglik: float
    mean: Array  # (augmented,) the state's mean over time
    prior: Prior | None = None  # None for the problem's own
    kept: bool = False  # whether its ensembles were stored
    stream: int = 0  # of random numbers; a repeat of the pass draws from the first
    cycle: int | None = None  # how far an online search had come
    last_ensemble: Array | None = None
    first_terms: float = 0.0  # the part of `loglik` that falls on the objective's first cycles


@dataclass(frozen=True)
class Stop:
    """Why a search ended."""

    status: Status
    message: str
    estimate: Point | None = None  # unless it is the best point
    has_maximum: bool = True  # of which error bars could speak
    rests_on_prior: bool = False  # whether the rows after the first few favour other values
    likelihood: str = "ensemble"  # or "surrogate", if its slopes gave the verdict
    own_passes: int | None = None  # those of EM or NEWUOA, before the check on them


def judge(gain: float, tolerance: float, allowance: float, failure: str = "") -> Stop:
    """A predicted gain passes within `tolerance`, or within `allowance` once no step rises."""
    if gain <= tolerance:
        message = f"Converged: less than {tolerance:.3g} of log-likelihood is left to gain."
        return Stop(Status.CONVERGED, message)
    if gain <= allowance:
        return Stop(
            Status.CONVERGED,
            "Converged: the search finds no higher log-likelihood. Its slope suggests that "
            f"{gain:.3g} is left to gain, which is within the filter's own error.",
        )
    cause = f" A step that the search tried failed: {failure}" if failure else ""
    return Stop(
        Status.STALLED,
        f"Not converged: the slope of the log-likelihood suggests that {gain:.3g} is left "
        "to gain, but no step raises it, so the estimates may be off. Try other first guesses, "
        f"or more members.{cause}",
    )


def rough(roughness: float) -> Stop:
    return Stop(
        Status.STALLED,
        f"Not converged: the log-likelihood jumps by {roughness:.2g} between nearby values, so "
        "its highest point is partly luck. The model is too nonlinear between observations for "
        "this filter. Use more members or more frequent observations, or set `bootstrap: 20` "
        "to measure how far off the estimates are.",
    )


def short(gain: float, remedy: str) -> Stop:
    """The verdict where a higher likelihood is known, which this method does not reach."""
    message = f"Not converged: other values have a log-likelihood {gain:.3g} higher. {remedy}"
    return Stop(Status.STALLED, message)


EXACT_FIT = Stop(
    Status.STALLED,
    "The model reproduces the observations exactly, so the likelihood has no maximum: it grows "
    "without limit as the noise shrinks. Hold R fixed at the error variance of the measurements.",
    has_maximum=False,
)


def noiseless_sd(series: Series) -> Array:
    """(observed,) the sd of predictions so sharp that the data can hold no noise at all."""
    high, low = np.fmax.reduce(series.values), np.fmin.reduce(series.values)
    sizes = np.where(np.abs(high) > 0, np.abs(high), 1.0)
    return np.where(high > low, SHARP_IN_RANGE * (high - low), SHARP_IN_VALUE * sizes)


def exact_fit_ceiling(series: Series) -> float:
    """The log-likelihood of such predictions."""
    counts = np.isfinite(series.values).sum(axis=0)
    return series.total_jacobian - float(counts @ np.log(noiseless_sd(series)))
