"""Moves on a stand-in that Fisher scoring does not find. They cost no run of the model."""

from enkfit.estimators.convergence import NEAR
from enkfit.estimators.region import Region
from enkfit.estimators.scoring import Evaluation, ascend
from enkfit.estimators.stand_in import StandIn
from enkfit.numerics.linalg import inverse_cholesky
from enkfit.statespace.quantities import Kind

LEAST_FACTOR = 1e-4  # by which a whole matrix is multiplied in a pass
LONG_MEMORY, MIDDLING_MEMORY = 0.99, 0.5
MEMORIES = (0.1, 0.5, 0.8, 0.95)
SINGULAR = 1e-4  # the share of a variance that the variables before it leave unexplained


def rescaled(stand_in: StandIn, region: Region, top: Evaluation) -> Evaluation:
    """Multiply a whole matrix, where the slope asks for that.

    One that is vastly too large can shrink along a ridge too narrow for the information to show.
    But the information about a factor is at most half the number of observations.
    """
    most = stand_in.filter.series.count / 2
    for block in stand_in.unknowns.free_blocks:
        slope, point = top.gradient[block.at] @ top.point[block.at], top.point.copy()
        if region.in_matrix[block.at].any() and slope**2 / (2 * most) > NEAR:
            point[block.at] *= max(1 + slope / most, LEAST_FACTOR)
            if ((region.low <= point) & (point <= region.high))[block.at].all():
                top = max(top, stand_in.evaluate(point), key=lambda each: each.value)
    return top


def uncorrelated(stand_in: StandIn, region: Region, top: Evaluation) -> Evaluation:
    """Climb again with no correlations, if a matrix has ended all but singular.

    Such a matrix can hide vast variances from the observations. The way down from them is a ridge
    too narrow for the information to show.
    """
    if inverse_cholesky(region.basis @ top.point, SINGULAR)[1]:
        return top
    is_covariance = region.in_matrix & ~stand_in.unknowns.is_positive
    return _higher(stand_in, region, top, stand_in.evaluate(top.point * ~is_covariance))


def other_memories(stand_in: StandIn, region: Region, top: Evaluation) -> Evaluation:
    """Climb again from other memories, where the slope cannot lead to them."""
    for name, i in stand_in.unknowns.memories.items():
        amplitude = stand_in.unknowns.index(Kind.AMPLITUDE, name)
        for start in _starts(stand_in, top, i, amplitude):
            top = _higher(stand_in, region, top, start)
    return top


def _higher(stand_in: StandIn, region: Region, top: Evaluation, start: Evaluation) -> Evaluation:
    """The top of a climb from `start`, if that is clearly above `top`."""
    if not region.contains(start.point):
        return top
    curvature = stand_in.information(start.point)
    other = ascend(stand_in, region, start, curvature, NEAR / 10, confirm=False).top
    return other if other.value > top.value + NEAR else top


def _starts(stand_in: StandIn, top: Evaluation, i: int, amplitude: int | None) -> list[Evaluation]:
    def moved(memory: float, share: float) -> Evaluation:
        point = top.point.copy()
        point[i], point[amplitude] = memory, share * point[amplitude]
        return stand_in.evaluate(point)

    # A memory can drift up to 1 while its amplitude is near zero. The process is then a mere
    # constant, which is a maximum of its own. The new start has as much fresh noise.
    if top.point[i] > LONG_MEMORY:
        return [moved(MIDDLING_MEMORY, (1 - top.point[i] ** 2) / (1 - MIDDLING_MEMORY**2))]
    if abs(moved(top.point[i], 0.0).value - top.value) > NEAR:
        return []
    # An amplitude that has no effect at this memory may want to grow at another.
    return [start for memory in MEMORIES if (start := moved(memory, 1.0)).gradient[amplitude] > 0]
