"""The one verdict on convergence, which every search must pass.

It rests on the promise: the nats that the best step would gain, by the slope and the information
at the estimate. That does not depend on the units, the origin or the correlation of the unknowns.
"""

from dataclasses import dataclass

import numpy as np

from enkfit.estimators.objective import Stop
from enkfit.estimators.options import Status
from enkfit.numerics.arrays import Array
from enkfit.statespace.series import Series

# Promises, in nats. One of 0.02 moves no estimate by more than a fifth of its standard error.
FINEST = 1e-6  # the rounding error of a promise
NEAR = 0.02
# An ensemble's score is not quite its likelihood's slope. The error grows with the data.
LEAST_ALLOWANCE, ALLOWANCE_AN_OBSERVATION = 1.0, 1e-3
ROUGHEST = 2.0  # allowances: as much as the likelihood falls across a 95% interval
# Predictions this sharp, as a share of a column's range or else of its value, leave no noise.
SHARP_IN_RANGE, SHARP_IN_VALUE = 1e-10, 1e-5


@dataclass(frozen=True)
class Check:
    """A promise passes within `tolerance`, or within `allowance` once a step has failed to rise."""

    tolerance: float
    allowance: float

    @staticmethod
    def of(series: Series, tolerance: float, *, exact: bool, sampling_error: float = 0) -> "Check":
        """`exact` says that the filter is the Kalman filter, whose score is right."""
        if exact:
            return Check(max(tolerance, FINEST), max(tolerance, NEAR))
        allowance = max(LEAST_ALLOWANCE, ALLOWANCE_AN_OBSERVATION * series.count, tolerance)
        return Check(max(tolerance, FINEST), allowance + abs(sampling_error))

    def passed(self, promise: float) -> Stop | None:
        if not promise <= self.tolerance:
            return None
        return Stop(
            Status.CONVERGED,
            f"Converged: less than {self.tolerance:g} of log-likelihood is left to gain.",
        )

    def blocked(self, promise: float, failure: str = "") -> Stop:
        """The verdict where the likelihood does not rise along the step."""
        if promise <= self.allowance:
            return Stop(
                Status.CONVERGED,
                "Converged: the search finds no higher log-likelihood. Its slope suggests that "
                f"{promise:.3g} is left to gain, which is within the filter's own error.",
            )
        cause = f" A step that the search tried failed: {failure}" if failure else ""
        return Stop(
            Status.STALLED,
            f"Not converged: the slope of the log-likelihood suggests that {promise:.3g} is left "
            "to gain, but no step raises it, so the estimates may be off. Try other first guesses, "
            f"or more members.{cause}",
        )

    def rough(self, promise: float, roughness: float) -> Stop:
        """The verdict of passes near the estimate, which miss a smooth top by `roughness` nats."""
        if roughness <= ROUGHEST * self.allowance:
            return self.blocked(promise)
        return Stop(
            Status.STALLED,
            f"Not converged: the log-likelihood jumps by {roughness:.2g} between nearby values, so "
            "its highest point is partly luck. The model is too nonlinear between observations for "
            "this filter. Use more members or more frequent observations, or set `bootstrap: 20` "
            "to measure how far off the estimates are.",
        )

    @staticmethod
    def spiked(names: list[str]) -> Stop:
        return Stop(
            Status.STALLED,
            "Not converged: the search stopped on a narrow spike of the likelihood, at values of "
            f"{', '.join(names)} for which the initial state has no effect on the observations. "
            "The spike comes from a very wide initial covariance, and not from the data. Narrow "
            "the initial covariance to what the state could be, and fit again.",
            has_maximum=False,
        )

    @staticmethod
    def short(gain: float, remedy: str) -> Stop:
        """The verdict where a higher likelihood is known, which this method does not reach."""
        message = f"Not converged: other values have a log-likelihood {gain:.3g} higher. {remedy}"
        return Stop(Status.STALLED, message)


def noiseless_sd(series: Series) -> Array:
    """(observed,) the sd of predictions so sharp that the data can hold no noise at all."""
    high, low = np.fmax.reduce(series.values), np.fmin.reduce(series.values)
    sizes = np.where(np.abs(high) > 0, np.abs(high), 1.0)
    return np.where(high > low, SHARP_IN_RANGE * (high - low), SHARP_IN_VALUE * sizes)


def exact_fit_ceiling(series: Series) -> float:
    """The log-likelihood of such predictions."""
    counts = np.isfinite(series.values).sum(axis=0)
    return series.total_jacobian - float(counts @ np.log(noiseless_sd(series)))
