"""The paper's smoother, member by member, and its expectations for EM (Pulido et al. 2017, §2.2).

    x_s(k) = x_a(k) + A_a(k) A_f(k+1)⁺ [x_s(k+1) − x_f(k+1)]
    Q = (1/K) Σ E[(x(k) − M(x(k−1))) (x(k) − M(x(k−1)))ᵀ]

The expectation is a mean over the smoothed members, which costs a second run of the model.
"""

import numpy as np

from enkfit.assimilation.dense.smoother import error_slope
from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.score import Slope
from enkfit.errors import Diverged
from enkfit.numerics.arrays import Array
from enkfit.numerics.compilation import kernel
from enkfit.numerics.linalg import OVERFLOW, centre, first_wild_member, pseudo_inverse


@kernel
def smooth_members(analysis: Array, forecast: Array, size: int) -> Array:
    """The smoothed augmented ensembles (cycles + 1, size, members), from the initial time on."""
    times, _, members = analysis.shape
    smoothed, change = np.empty((times, size, members)), np.zeros((size, members))
    for k in range(times - 1, -1, -1):
        if k < times - 1:
            A, F = centre(analysis[k, :size])[1], centre(forecast[k, :size])[1]
            change = A @ F.T @ pseudo_inverse(F @ F.T) @ change
        for i in range(size):
            for m in range(members):
                smoothed[k, i, m] = analysis[k, i, m] + change[i, m]
                change[i, m] = smoothed[k, i, m] - forecast[k - 1, i, m]
    return smoothed


def noise_second_moment(filter: Filter, run: Run, smoothed: Array) -> Array:
    """E[η ηᵀ] per interval, averaged over the cycles."""
    series, statistics = filter.series, run.statistics
    dynamics, moved = filter.dynamics(statistics), np.empty(smoothed.shape[1:])
    total = np.zeros((filter.size, filter.size))
    shares = series.shares[run.cycles.start : run.cycles.stop]
    scales = statistics.noise_scale(shares)
    for k, cycle in enumerate(run.cycles):
        if not shares[k]:
            continue
        dynamics.advance(smoothed[k], series.cycle(cycle), moved)
        if (wild := _accumulate(smoothed[k + 1], moved, scales[k], total)) >= 0:
            raise Diverged(
                f"The smoothed ensemble blew up at cycle {cycle + 1}, member {wild + 1}. "
                "Add members, or lower the first guesses of the noise."
            )
    return total / (max(np.count_nonzero(shares), 1) * smoothed.shape[2])


def member_error_slope(filter: Filter, run: Run, smoothed: Array) -> Slope:
    """The slope in R, from the smoothed members' residuals."""
    series, dynamics = filter.series, filter.dynamics(run.statistics)
    ends = zip(smoothed[1:], map(series.cycle, run.cycles), strict=True)
    fitted = np.array([filter.predict(dynamics, x, cycle) for x, cycle in ends])
    mean = fitted.mean(axis=2)
    if filter.unknowns.R.factor.is_diagonal:
        return error_slope(run, mean, fitted.var(axis=2))
    anomalies = fitted - mean[:, :, None]
    return error_slope(run, mean, anomalies @ anomalies.mT / filter.options.members)


@kernel
def _accumulate(reached: Array, moved: Array, scale: Array, total: Array) -> int:
    noise = np.empty_like(moved)
    for i in range(len(noise)):
        for m in range(noise.shape[1]):
            noise[i, m] = (reached[i, m] - moved[i, m]) / scale[i]
    square = noise @ noise.T
    for i in range(len(noise)):
        for j in range(len(noise)):
            total[i, j] += square[i, j]
    return first_wild_member(noise, OVERFLOW)
