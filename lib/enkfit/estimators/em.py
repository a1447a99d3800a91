"""Expectation-maximization (Pulido et al. 2017, §2.2), plain or accelerated.

An iteration is one pass: filter, smooth, and set each covariance to the best of its structure
for the smoothed second moment of its noise. With exact sampling that moment follows from the
score. Otherwise it is the paper's mean over smoothed members.
"""

from dataclasses import dataclass, replace

import numpy as np

from enkfit.assimilation.dense import rts
from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.options import Sampling
from enkfit.estimators.checkpoint import Record
from enkfit.estimators.convergence import Stop
from enkfit.estimators.ensemble import block_slope
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import SearchOptions, Status
from enkfit.estimators.passes import Halted
from enkfit.likelihood.surrogate.surrogate import has_surrogate
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.statistics import Prior

TOLERANCE = 1e-4
MAX_PASSES = 500
JUMP_FACTOR = 4.0  # by which the longest jump grows after a success and shrinks after a failure
NOISY_WINDOW = 10  # iterations over which a noisy likelihood is averaged


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point, its likelihood, and where one iteration takes it."""

    theta: Array
    loglik: float
    next_theta: Array
    next_prior: Prior | None


def search(objective: Objective, options: SearchOptions) -> Stop:
    tolerance = options.tolerance_or(TOLERANCE)
    if objective.filter.options.sampling == Sampling.RANDOM:
        try:
            stop = _noisy(objective, tolerance)
        except Halted as halt:
            stop = halt.stop
        # The highest of many noisy likelihoods is merely the luckiest.
        return replace(stop, estimate=objective.points[-1])
    here = _iterate(objective, objective.start, None)
    longest = JUMP_FACTOR
    while True:
        before, here = here, _iterate(objective, here.next_theta, here.next_prior)
        if options.accelerate and here.loglik > before.loglik:
            here, longest = _extrapolate(objective, before, here, longest)
        gain = here.loglik - before.loglik
        if tolerance and gain < tolerance:
            return Stop(
                Status.CONVERGED,
                f"The last iteration raised the log-likelihood by less than {tolerance:g}.",
            )


def _noisy(objective: Objective, tolerance: float) -> Stop:
    """The paper's EM. Fresh draws each iteration keep their chance moments out of Q."""
    theta, prior, logliks = objective.start, None, []
    while True:
        here = _iterate(objective, theta, prior, stream=objective.passes)
        theta, prior = here.next_theta, here.next_prior
        logliks.append(here.loglik)
        earlier, later = logliks[-2 * NOISY_WINDOW : -NOISY_WINDOW], logliks[-NOISY_WINDOW:]
        if (
            tolerance
            and len(earlier) == NOISY_WINDOW
            and np.mean(later) - np.mean(earlier) < tolerance
        ):
            return Stop(
                Status.CONVERGED,
                f"The log-likelihood, averaged over {NOISY_WINDOW} iterations, has stopped rising.",
            )


def _extrapolate(
    objective: Objective, first: Iterate, second: Iterate, longest: float
) -> tuple[Iterate, float]:
    """SQUAREM (Varadhan and Roland 2008): jump along two iterations' path, unless that loses.

    Returns the new iterate, and how many iterations' worth the next jump may be.
    """
    units = np.zeros_like(second.theta)
    for block in objective.unknowns.free_blocks:
        units[block.at] = block.factor.units(second.theta[block.at])
    step = second.theta - first.theta
    bend = second.next_theta - second.theta - step
    speed, turn = (float(np.linalg.norm(ratio(each, units))) for each in (step, bend))
    length = min(max(speed / turn, 1.0), longest) if turn else longest
    jump = first.theta + 2 * length * step + length**2 * bend
    landed = _iterate(objective, jump, second.next_prior, trial=True)
    if landed.loglik > -np.inf:
        settled = _iterate(objective, landed.next_theta, landed.next_prior, trial=True)
        if settled.loglik >= second.loglik:
            return settled, JUMP_FACTOR * longest if length == longest else longest
    return second, max(length / JUMP_FACTOR, 2.0)


def _iterate(
    objective: Objective,
    theta: Array,
    prior: Prior | None,
    *,
    stream: int = 0,
    trial: bool = False,
) -> Iterate:
    is_checked = has_surrogate(objective.filter) and objective.filter.scheme.exact_moments
    record = objective.evaluate(
        theta,
        lambda run: update(objective.filter, run, theta),
        prior=prior,
        stream=stream,
        trial=trial,
        keep=is_checked,
    )
    if "prior_mean" in record:
        prior = Prior(record["prior_mean"], record["prior_root"])
    following = record.get("theta", theta)
    # Rounding can overflow the smoother where the noise is minute beside the prior. EM then rests,
    # and the check on it carries on.
    if is_checked and not np.isfinite(following).all():
        following = theta
    return Iterate(theta, record["loglik"], following, prior)


def update(filter: Filter, run: Run, theta: Array) -> Record:
    """One E-step and M-step, from a run at θ."""
    expect = _from_score if filter.scheme.exact_score else _from_members
    record, prior = expect(filter, run, theta)
    return record | ({"prior_mean": prior.mean, "prior_root": prior.root} if prior else {})


def _from_score(filter: Filter, run: Run, theta: Array) -> tuple[Record, Prior | None]:
    unknowns, smoother = filter.unknowns, filter.smoother(run)
    score, following = smoother.score(), theta.copy()
    for block in unknowns.free_blocks:
        if (slope := block_slope(block, score)).count:
            following[block.at] = block.factor.em_step(
                theta[block.at], slope.score, slope.count, unknowns.sparse
            )
    record = {"theta": following, "mean": score.mean}
    return record, smoother.law(0) if filter.problem.estimate_initial else None


def _from_members(filter: Filter, run: Run, theta: Array) -> tuple[Record, Prior | None]:
    smoothed, following = rts.smooth_members(run.analysis, run.forecast, filter.size), theta.copy()
    second_moment = rts.noise_second_moment(filter, run, smoothed)
    for block in filter.unknowns.free_blocks:
        part = theta[block.at]
        if block is not filter.unknowns.R:
            following[block.at] = block.factor.m_step(
                part, second_moment[np.ix_(block.rows, block.rows)]
            )
        elif (slope := rts.member_error_slope(filter, run, smoothed)).count:
            following[block.at] = block.factor.em_step(part, slope.score, slope.count, False)
    record = {"theta": following, "mean": smoothed[1:].mean(axis=(0, 2)), "runs": 1}
    if not filter.problem.estimate_initial:
        return record, None
    return record, Prior.from_moments(smoothed[0].mean(axis=1), np.atleast_2d(np.cov(smoothed[0])))
