"""Other starts, for a search that has ended on a boundary or a plateau.

The slope says nothing there of what lies further off. A variance at zero may belong to a higher
maximum on which another is zero, and a rate may be so large that its effect has died away.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from enkfit.estimators.checkpoint import Record
from enkfit.estimators.convergence import APPROXIMATE_SLOPE, NEAR
from enkfit.estimators.guided import GuidedLikelihood
from enkfit.estimators.trust_region import maximise
from enkfit.likelihood.region import Region, flat_coordinates
from enkfit.likelihood.surrogate.surrogate import Surrogate
from enkfit.likelihood.vanished import felt_value, have_vanished
from enkfit.numerics.arrays import Array
from enkfit.numerics.linalg import inverse_cholesky
from enkfit.statespace.quantities import Kind

VANISHED = 0.03  # standard errors: a variance this small is zero, and a span this short is none
SUBDUED = 0.01  # what is left of the other noises while one takes over
MOST_APART = 3  # variances at zero that each get a start of their own
SINGULAR = 1e-4  # the share of a variance that the variables before it leave unexplained
MEMORIES, LONG_MEMORY = (0.1, 0.5, 0.9), 0.99
MAGNITUDES = [10.0 ** (sign * power) for power in (0.5, 1, 2, 4) for sign in (1, -1)]


def higher_start(likelihood: GuidedLikelihood, region: Region, top: Array) -> Array | None:
    """A point that the filter itself puts clearly above the top, if these find one."""
    objective, least = likelihood.objective, likelihood.value(top) + NEAR
    is_zero = _zeros(likelihood, region, top)
    memories = top[list(likelihood.unknowns.memories.values())]
    if is_zero.any() or _is_singular(region, top) or (memories > LONG_MEMORY).any():
        ask = partial(_on_surrogate, region, top, is_zero)
        found = objective.consult(objective.at(top), ask)
        is_promising = found["gain"] > (NEAR if likelihood.noise == 0 else APPROXIMATE_SLOPE)
        if is_promising and likelihood.value(found["top"]) > least:
            return found["top"]
    if (start := _off_zero(likelihood, region, top)) is not None:
        other = maximise(likelihood, region, start, NEAR)
        if other.value > least:
            return other.point
    for trials in _off_plateaus(likelihood, region, top):
        if likelihood.value(best := max(trials, key=likelihood.value)) > least:
            return best
    return None


def _zeros(likelihood: GuidedLikelihood, region: Region, top: Array) -> np.ndarray:
    is_variance = region.free & likelihood.unknowns.is_positive
    is_variance[likelihood.unknowns.outside_blocks] = False
    return is_variance & (top * np.sqrt(likelihood.information(top).diagonal()) < VANISHED)


def _is_singular(region: Region, top: Array) -> bool:
    return not inverse_cholesky(region.basis @ top, SINGULAR)[1]


def _on_surrogate(region: Region, top: Array, is_zero: np.ndarray, surrogate: Surrogate) -> Record:
    """These climbs cost no run of the model."""
    if not surrogate.survey.is_affine:
        region = region.holding(surrogate.unknowns.is_constant & ~surrogate.shifts)
    best, base, gain = top, surrogate.value(top), 0.0
    for start in _starts(surrogate, region, top, is_zero):
        other = maximise(surrogate, region, start, NEAR / 10)
        if other.value - base > gain:
            best, gain = other.point, other.value - base
    return {"top": best, "gain": gain}


def _starts(
    surrogate: Surrogate, region: Region, top: Array, is_zero: np.ndarray
) -> Iterator[Array]:
    unknowns, is_noise = surrogate.unknowns, np.full(len(top), True)
    is_noise[unknowns.outside_blocks] = False
    zeros, each = np.flatnonzero(is_zero), np.arange(len(top))
    for revived in [each == i for i in zeros] if len(zeros) <= MOST_APART else [is_zero]:
        subdued = np.where(is_noise & ~revived, SUBDUED * top, top)
        yield maximise(surrogate, region.holding(~revived), subdued, 1.0).point
    if _is_singular(region, top):
        yield top * ~(region.in_matrix & ~unknowns.is_positive)
    for name, i in unknowns.memories.items():
        amplitude = unknowns.index(Kind.AMPLITUDE, name)
        # With no amplitude a memory has no effect, and at 1 the process is a mere constant.
        for memory in MEMORIES if is_zero[amplitude] or top[i] > LONG_MEMORY else ():
            start = top.copy()
            start[i], start[amplitude] = memory, top[amplitude] * (1 - top[i] ** 2)
            yield start


def _off_zero(likelihood: GuidedLikelihood, region: Region, top: Array) -> Array | None:
    """With each vanished constant off zero, if the little slope that it has points away."""
    found, unknowns, start = likelihood.expansion(top), likelihood.unknowns, top.copy()
    is_stuck = have_vanished(unknowns, top, found.spans, found.information)
    for i in np.flatnonzero(is_stuck & (found.slope * top >= 0)).tolist():
        if np.isfinite(value := felt_value(likelihood, region, top, i, unknowns.units[i])):
            start[i] = value
    return None if np.array_equal(start, top) else start


def _off_plateaus(
    likelihood: GuidedLikelihood, region: Region, top: Array
) -> Iterator[list[Array]]:
    """Other orders of magnitude for each constant that curves, and has no slope to follow."""
    found, unknowns = likelihood.expansion(top), likelihood.unknowns
    if found.is_affine or not np.isfinite(found.information).all():
        return
    is_spent = ~(found.spans * np.sqrt(found.information.diagonal()) > VANISHED)
    is_flat = flat_coordinates(found.information, region.free)
    for i in np.flatnonzero(unknowns.is_constant & (is_spent | is_flat)):
        values = np.multiply(MAGNITUDES, top[i] or unknowns.units[i])
        values = np.unique(values.clip(region.low[i], region.high[i]))
        yield [np.where(np.arange(len(top)) == i, value, top) for value in values]
