"""Expectation-maximization (Pulido et al. 2017, §2.2), plain or accelerated.

An iteration is one pass: filter, smooth, and set each covariance to the best of its structure
for the smoothed second moment of its noise. With exact sampling that moment follows from the
score. Otherwise it is the paper's mean over smoothed members.
"""

from dataclasses import dataclass

import numpy as np

from enkfit.arrays import Array, ratio
from enkfit.assimilation import noise, rts
from enkfit.assimilation.filter import Filter, Run
from enkfit.estimators.checkpoint import Record
from enkfit.estimators.likelihood import (
    Likelihood,
    Stop,
    Tangent,
    block_slope,
    make_smoother,
    slope_in_theta,
)
from enkfit.unknowns import Prior

TOLERANCE = 1e-4
MAX_PASSES = 500
NOISY_WINDOW = 10  # iterations over which a noisy likelihood is averaged


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point, its likelihood, and where one iteration takes it."""

    theta: Array
    loglik: float
    promised_gain: float
    next_theta: Array
    next_prior: Prior | None


def search(likelihood: Likelihood, tolerance: float, *, accelerate: bool) -> Stop:
    if likelihood.filter.options.sampling == "random":
        return _noisy(likelihood, tolerance)
    here = _iterate(likelihood, likelihood.unknowns.start, None)
    longest = 4.0
    while True:
        before, here = here, _iterate(likelihood, here.next_theta, here.next_prior)
        if accelerate and here.loglik > before.loglik:
            here, longest = _extrapolate(likelihood, before, here, longest)
        gain = here.loglik - before.loglik
        if tolerance and gain < tolerance and (gain <= 0 or here.promised_gain < 10 * tolerance):
            return Stop("converged", f"An iteration gained less than {tolerance:g} nats.")


def _noisy(likelihood: Likelihood, tolerance: float) -> Stop:
    """The paper's EM. Fresh draws each iteration keep their chance moments out of Q."""
    theta, prior, logliks = likelihood.unknowns.start, None, []
    while True:
        here = _iterate(likelihood, theta, prior, stream=likelihood.passes)
        theta, prior = here.next_theta, here.next_prior
        logliks.append(here.loglik)
        earlier, later = logliks[-2 * NOISY_WINDOW : -NOISY_WINDOW], logliks[-NOISY_WINDOW:]
        if (
            tolerance
            and len(earlier) == NOISY_WINDOW
            and np.mean(later) - np.mean(earlier) < tolerance
        ):
            return Stop(
                "converged",
                f"The likelihood's mean over {NOISY_WINDOW} iterations no longer rises.",
            )


def _extrapolate(
    likelihood: Likelihood, first: Iterate, second: Iterate, longest: float
) -> tuple[Iterate, float]:
    """SQUAREM (Varadhan and Roland 2008): jump along two iterations' path, unless that loses.

    Returns the new iterate, and how many iterations' worth the next jump may be.
    """
    units = np.zeros_like(second.theta)
    for block in likelihood.unknowns.free_blocks:
        units[block.at] = block.factor.units(second.theta[block.at])
    step = second.theta - first.theta
    bend = second.next_theta - second.theta - step
    speed, turn = (float(np.linalg.norm(ratio(each, units))) for each in (step, bend))
    length = min(max(speed / turn, 1.0), longest) if turn else longest
    jump = first.theta + 2 * length * step + length**2 * bend
    landed = _iterate(likelihood, jump, second.next_prior, trial=True)
    if landed.loglik > -np.inf:
        settled = _iterate(likelihood, landed.next_theta, landed.next_prior, trial=True)
        if settled.loglik >= second.loglik:
            return settled, 4 * longest if length == longest else longest
    return second, max(length / 4, 2.0)


def _iterate(
    likelihood: Likelihood,
    theta: Array,
    prior: Prior | None,
    *,
    stream: int = 0,
    trial: bool = False,
) -> Iterate:
    record = likelihood.evaluate(
        theta,
        lambda run: update(likelihood.filter, run, theta),
        prior=prior,
        stream=stream,
        trial=trial,
    )
    promised = 0.0
    if "gradient" in record:
        tangent = Tangent(theta, record["loglik"], record["gradient"], record["information"])
        promised = float(
            ratio(tangent.gradient**2, tangent.curvature(likelihood.unknowns)).sum() / 2
        )
    if "prior_mean" in record:
        prior = Prior(record["prior_mean"], record["prior_root"])
    return Iterate(theta, record["loglik"], promised, record.get("theta", theta), prior)


def update(filter: Filter, run: Run, theta: Array) -> Record:
    """One E-step and M-step, from a run at θ."""
    by_score = filter.local or filter.level >= noise.MATCHED
    record, prior = (_from_score if by_score else _from_members)(filter, run, theta)
    return record | ({"prior_mean": prior.mean, "prior_root": prior.root} if prior else {})


def _from_score(filter: Filter, run: Run, theta: Array) -> tuple[Record, Prior | None]:
    unknowns, smoother = filter.unknowns, make_smoother(filter, run)
    score, following = smoother.score(), theta.copy()
    for block in unknowns.free_blocks:
        if (slope := block_slope(block, score)).count:
            following[block.at] = block.factor.em_step(
                theta[block.at], slope.score, slope.count, unknowns.sparse
            )
    record = slope_in_theta(unknowns, theta, score, False) | {"theta": following}
    return record, smoother.initial() if filter.problem.estimate_initial else None


def _from_members(filter: Filter, run: Run, theta: Array) -> tuple[Record, Prior | None]:
    smoothed, following = rts.smooth_members(run.analysis, run.forecast, filter.size), theta.copy()
    second_moment = rts.noise_second_moment(filter, run, smoothed)
    for block in filter.unknowns.free_blocks:
        part = theta[block.at]
        if block.name != "R":
            following[block.at] = block.factor.m_step(
                part, second_moment[np.ix_(block.rows, block.rows)]
            )
        elif (slope := rts.member_error_slope(filter, run, smoothed)).count:
            following[block.at] = block.factor.em_step(part, slope.score, slope.count, False)
    record = {"theta": following, "mean": smoothed[1:].mean(axis=(0, 2))}
    if not filter.problem.estimate_initial:
        return record, None
    return record, Prior.from_moments(smoothed[0].mean(axis=1), np.atleast_2d(np.cov(smoothed[0])))
