"""Online EM (Cocucci et al. 2021): one pass, in memory that does not grow with its length.

The filter runs over a short block of cycles, which is then smoothed and forgotten. After block
number b, each covariance moves a share b^−0.6 of the way to that block's EM update.
"""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from enkfit.assimilation.filter import Filter
from enkfit.estimators import em
from enkfit.estimators.checkpoint import Record
from enkfit.estimators.convergence import Point, Stop
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import ONLINE_BLOCK, SearchOptions, Status
from enkfit.numerics.arrays import Array
from enkfit.statespace.statistics import Prior
from enkfit.statespace.unknowns import Unknowns

BLOCK = ONLINE_BLOCK
MAX_PASSES = 1
DECAY = 0.6
TRACE_ROWS = 200  # at most; each is also a checkpoint


def search(objective: Objective, options: SearchOptions) -> Stop:
    filter, total = objective.filter, len(objective.filter.series.rows)
    stride = BLOCK * -(-total // (BLOCK * TRACE_ROWS))
    state: Record = {"theta": objective.start, "ensemble": None, "loglik": 0.0}
    points, mean = objective.points, np.zeros(filter.size)
    if objective.journal.is_replaying:  # a full check would cost all that the checkpoint saves
        warnings.warn(
            f"This fit resumes from {objective.journal.path}, of which only the first and the "
            "latest stretch of cycles are checked. If anything that the model reads has changed "
            "since, delete that file and fit again.",
            stacklevel=1,
        )
    for begin in range(0, total, stride):
        cycles = range(begin, min(begin + stride, total))
        advance = partial(_advance, filter, state, cycles, objective.prior, options.horizon)
        state = objective.journal.recall(state["theta"].tobytes() + str(begin).encode(), advance)
        points.append(
            Point(
                state["theta"], state["loglik"], state["mean"], objective.prior, cycle=cycles.stop
            )
        )
        mean += state["mean"] * len(cycles) / total
        if objective.progress:
            objective.progress(f"cycle {cycles.stop} of {total}", 1, state["loglik"])
    # Its log-likelihood sums one-step predictions, each at the estimates of its time.
    last = replace(points[-1], mean=mean, last_ensemble=state["ensemble"])
    return Stop(
        Status.ONE_PASS,
        "These are the estimates after a single pass through the data, with no test of "
        "convergence. Check in the trace that they have levelled off.",
        last,
    )


def _advance(
    filter: Filter, state: Record, cycles: range, prior: Prior | None, horizon: int | None
) -> Record:
    unknowns = filter.unknowns
    theta, ensemble, loglik, mean = state["theta"], state["ensemble"], state["loglik"], 0.0
    for begin in cycles[::BLOCK]:
        block = range(begin, min(begin + BLOCK, cycles.stop))
        statistics = unknowns.statistics(theta, prior)
        prior = statistics.prior  # only the first block uses it, so it need not be rebuilt
        run = filter.run(statistics, keep=True, cycles=block, ensemble=ensemble)
        record = em.update(filter, run, theta)
        # Starting at the second weight keeps one short block from making a full Q singular.
        weight = max((begin / BLOCK + 2) ** -DECAY, BLOCK / horizon if horizon else 0)
        theta = _blend(unknowns, theta, record["theta"], weight * len(block) / BLOCK)
        ensemble, loglik = run.last, loglik + run.loglik
        mean += record["mean"] * len(block) / len(cycles)
    return {"theta": theta, "ensemble": ensemble, "loglik": loglik, "mean": mean}


def _blend(unknowns: Unknowns, old: Array, new: Array, weight: float) -> Array:
    blended = old.copy()
    for block in unknowns.free_blocks:
        blended[block.at] = block.factor.blend(
            old[block.at], new[block.at], weight, unknowns.sparse
        )
    return blended
