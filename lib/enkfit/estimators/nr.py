"""The paper's "Newton-Raphson": Powell's NEWUOA on the likelihood (Pulido et al. 2017, §2.3).

Every evaluation uses the same random numbers, and each coordinate is measured in its own unit.
"""

from collections.abc import Callable
from contextlib import suppress

import nlopt
import numpy as np

from enkfit.estimators.convergence import Stop
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import SearchOptions, Status
from enkfit.likelihood.bounds import reflected
from enkfit.numerics.arrays import Array

TOLERANCE = 1e-3
MAX_PASSES = 5000
FIRST_RADIUS, LAST_RADIUS = 0.25, 1e-6  # of the trust region
PASSES_AN_UNKNOWN = 40  # ample for a problem that suits NEWUOA
LEAST_PATIENCE = 20  # passes without a gain, before the search ends
FAILURE_COST = 10.0  # the least, in nats, by which a failed trial counts as worse than any other


class _Settled(Exception):
    """The likelihood has stopped rising, or NEWUOA has had its turn."""


def search(objective: Objective, options: SearchOptions) -> Stop:
    tolerance = options.tolerance_or(TOLERANCE)
    start, units = objective.start, objective.unknowns.units
    free = np.flatnonzero(objective.unknowns.is_free)
    size = max(len(free), 2)  # NEWUOA needs two coordinates; a spare one is held near zero
    patience = max(2 * size + 1, LEAST_PATIENCE)  # long enough to renew the whole quadratic model
    # With exact sampling the check that follows can finish what NEWUOA would only crawl along.
    can_hand_over = objective.filter.scheme.exact_moments and options.max_passes is None
    budget = PASSES_AN_UNKNOWN * size if can_hand_over else np.inf
    known: dict[bytes, float] = {}
    highest: list[float] = []

    def height(scaled: Array) -> float:
        theta = start.copy()
        theta[free] += units[free] * scaled[: len(free)]
        theta = reflected(objective.unknowns, theta)
        if (key := theta.tobytes()) not in known:
            known[key] = objective.value(theta)
            highest.append(max([known[key], *highest[-1:]]))
            if len(highest) > 2 * patience and highest[-1] - highest[-1 - patience] < tolerance:
                raise _Settled
            if len(known) >= budget:
                raise _Settled
        value = known[key]
        if value == -np.inf:  # a poor value turns the search back; a huge one wrecks its model
            lowest = min(each for each in known.values() if each > -np.inf)
            value = lowest - max(highest[-1] - lowest, FAILURE_COST)
        return value - float(np.sum(scaled[len(free) :] ** 2))

    try:
        _newuoa(height, size)
    except _Settled:
        return Stop(
            Status.CONVERGED,
            f"The last {patience} filter runs raised the log-likelihood by less than "
            f"{tolerance:g}.",
        )
    return Stop(
        Status.CONVERGED, "The search's steps have become too small to change the estimates."
    )


def _newuoa(height: Callable[[Array], float], size: int) -> None:
    """Maximise from the origin. nlopt garbles an exception, so it is carried round by hand."""
    raised: list[BaseException] = []

    def guarded(point: Array, _: Array) -> float:
        try:
            return 0.0 if raised else height(point)
        except BaseException as error:
            raised.append(error)
            optimiser.force_stop()
            return 0.0

    optimiser = nlopt.opt(nlopt.LN_NEWUOA, size)
    optimiser.set_max_objective(guarded)
    optimiser.set_initial_step(FIRST_RADIUS)
    optimiser.set_xtol_abs(LAST_RADIUS)
    with suppress(nlopt.ForcedStop, nlopt.RoundoffLimited):
        optimiser.optimize(np.zeros(size))
    if raised:
        raise raised[0]
