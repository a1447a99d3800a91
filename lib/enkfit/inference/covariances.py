"""Q and R as a fit reports them."""

import numpy as np

from enkfit.assimilation.filter import Filter
from enkfit.inference.estimates import Estimate
from enkfit.numerics.arrays import Array, Matrix
from enkfit.statespace.statistics import Prior
from enkfit.statespace.unknowns import Block, Unknowns


def covariances(filter: Filter, theta: Array, prior: Prior | None) -> tuple[Matrix, Matrix]:
    """Q, for the state alone, and R. Of a function, its mean per interval or over the rows."""
    unknowns, series = filter.unknowns, filter.series
    Q, R = (
        _of_state(unknowns, block, block.factor.matrix(theta[block.at], unknowns.sparse))
        for block in (unknowns.Q, unknowns.R)
    )
    schedule = filter.schedule(unknowns.statistics(theta, prior))
    if schedule.Q is not None:
        Q = schedule.Q.total(unknowns.sparse) / (series.shares.sum() or 1)
    if schedule.R is not None:
        R = schedule.R.total(unknowns.sparse) / len(series.times)
    return Q, R


def entry_errors(
    unknowns: Unknowns, block: Block, theta: Array, estimates: tuple[Estimate, ...]
) -> Matrix:
    """The standard errors of the entries of Q or R."""
    sparse = unknowns.sparse
    errors = np.array([np.nan if each.se is None else each.se for each in estimates[block.at]])
    # What the structure holds fixed has no standard error either. A sparse array lacks it.
    spread = abs(block.factor.combine(errors, sparse))
    if not sparse:
        spread[block.factor.combine(np.ones_like(errors)) == 0] = np.nan
    elif not errors.size:
        spread = block.factor.matrix(theta[block.at], sparse) * np.nan
    return _of_state(unknowns, block, spread)


def _of_state(unknowns: Unknowns, block: Block, matrix: Matrix) -> Matrix:
    size = unknowns.layout.variables if block is unknowns.Q else len(block.rows)
    return matrix[:size, :size]
