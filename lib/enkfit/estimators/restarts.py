"""Moves on a stand-in that Fisher scoring does not find. They cost no run of the model."""

from enkfit.estimators.convergence import NEAR
from enkfit.estimators.region import Region
from enkfit.estimators.scoring import Evaluation, ascend
from enkfit.estimators.stand_in import StandIn
from enkfit.statespace.quantities import Kind

LEAST_FACTOR = 1e-4  # by which a whole matrix is multiplied in a pass
LONG_MEMORY, MIDDLING_MEMORY = 0.99, 0.5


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


def shorter_memories(stand_in: StandIn, region: Region, top: Evaluation) -> Evaluation:
    """Climb again from a middling memory, where one has run up to 1.

    A memory can drift there while its amplitude is near zero. The process is then a mere constant,
    which is a maximum of its own.
    """
    unknowns = stand_in.unknowns
    for name, i in unknowns.memories.items():
        if top.point[i] > LONG_MEMORY:
            point, amplitude = top.point.copy(), unknowns.index(Kind.AMPLITUDE, name)
            point[amplitude] *= (1 - point[i] ** 2) / (1 - MIDDLING_MEMORY**2)  # as much noise
            point[i] = MIDDLING_MEMORY
            if region.contains(point):
                start, curvature = stand_in.evaluate(point), stand_in.information(point)
                other = ascend(stand_in, region, start, curvature, NEAR / 10, confirm=False).top
                top = other if other.value > top.value + NEAR else top
    return top
