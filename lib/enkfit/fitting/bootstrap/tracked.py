"""The constants that the filter tracks, as a bootstrap sees them."""

import numpy as np

from enkfit.inference.carried import OVER_TIME, keeps_spread
from enkfit.inference.estimates import Estimate
from enkfit.numerics.arrays import Array, dense
from enkfit.numerics.linalg import centre, pseudo_inverse
from enkfit.statespace.statistics import Prior
from enkfit.statespace.unknowns import Unknowns


def constants_among(carried: dict[str, tuple[Estimate, ...]]) -> list[Estimate]:
    return [each for entries in carried.values() for each in entries if each.note != OVER_TIME]


def bounds_of(unknowns: Unknowns, constants: list[Estimate]) -> tuple[Array, Array]:
    """A mean over the sites is given none."""
    layout = unknowns.layout
    known = dict(zip(layout.names, zip(layout.low, layout.high, strict=True), strict=True))
    ends = np.array([known.get(each.name, (-np.inf, np.inf)) for each in constants])
    low, high = ends.reshape(-1, 2).T
    return low, high


def true_levels(unknowns: Unknowns, last: Array, corrected: dict[str, float]) -> Array:
    """(augmented,) what twins take for the truth: as corrected, or else as in the last analysis."""
    layout, levels = unknowns.layout, last.mean(axis=1)
    for name, row in zip(layout.value_names, layout.sources[:, 0], strict=True):
        if row >= 0 and name in corrected:
            levels[row] = corrected[name]
    return levels


def prior_pull(unknowns: Unknowns, prior: Prior, last: Array, levels: Array) -> Array:
    """(augmented,) how far even an exact filter would end from those levels, on average.

    That is the prior's doing, which the user asked for, and no bias of the filter's.
    """
    layout, pull = unknowns.layout, np.zeros(len(levels))
    is_sound = np.full(len(levels), False)
    for name, slot in layout.slots.items():
        parameter = unknowns.problem.parameters[name]
        is_sound[slot.level] = keeps_spread(unknowns, parameter, last.shape[1])
    if (rows := np.flatnonzero(is_sound & layout.is_constant)).size:
        before, after = dense(prior.root[rows]), centre(last[rows])[1]
        pull[rows] = (
            after @ after.T @ pseudo_inverse(before @ before.T) @ (prior.mean - levels)[rows]
        )
    return pull
