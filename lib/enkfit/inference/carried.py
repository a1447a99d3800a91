"""The parameters that the filter carries in its state, and the initial state that EM estimates."""

import numpy as np

from enkfit.estimators.convergence import Point
from enkfit.inference.curvature import ON_BOUNDARY
from enkfit.inference.estimates import Z_95, Estimate
from enkfit.inference.intervals import Found
from enkfit.numerics.arrays import Array
from enkfit.statespace.parameter import Parameter, is_uncertain
from enkfit.statespace.unknowns import Unknowns

OVER_TIME = "mean over time"
TOO_FEW = "too few members"


def time_means(unknowns: Unknowns, point: Point) -> Array:
    """(parameter values,) within their bounds."""
    layout = unknowns.layout
    shown = layout.shown(point.mean[:, None], unknowns.constants(point.theta))
    return shown[layout.variables :, 0]


def carried_estimates(unknowns: Unknowns, best: Point) -> dict[str, tuple[Estimate, ...]]:
    """Each such parameter entry by entry, after their mean if there is one at each site."""
    layout, means, found = unknowns.layout, time_means(unknowns, best), {}
    for name, slot in layout.slots.items():
        if not (slot.level.size or slot.anomaly.size):
            continue
        given, at = unknowns.problem.parameters[name], slot.values
        names, count = layout.value_names[at], len(slot.entries)
        groups = [slice(k, k + 1) for k in range(count)]
        if given.per_site:
            each = count if slot.level.size == count and given.amplitude is None else 0
            names, groups = [name, *names[:each]], [slice(None), *groups[:each]]
        # A constant is best known after the last observation, unless EM has shrunk its prior.
        is_constant = is_uncertain(given) and given.walk is None and given.amplitude is None
        if is_constant and best.last_ensemble is not None and not unknowns.problem.estimate_initial:
            level = best.last_ensemble[slot.level]
            low, high = (bound[layout.variables :][at] for bound in (layout.low, layout.high))
            estimates = (
                _constant(label, level[rows].mean(axis=0), low[rows].mean(), high[rows].mean())
                for label, rows in zip(names, groups, strict=True)
            )
            if not keeps_spread(unknowns, given, level.shape[1]):
                estimates = (Estimate(each.name, each.value, note=TOO_FEW) for each in estimates)
        else:
            estimates = (
                Estimate(label, float(means[at][rows].mean()), note=OVER_TIME)
                for label, rows in zip(names, groups, strict=True)
            )
        found[name] = tuple(estimates)
    return found


def keeps_spread(unknowns: Unknowns, constant: Parameter, members: int) -> bool:
    """Where chance correlations pass for information, a constant's spread collapses."""
    return not constant.per_site if unknowns.sparse else members > unknowns.layout.size


def _constant(name: str, members: Array, low: float, high: float) -> Estimate:
    """Beyond a bound the members are all alike to the model, so their spread there is idle."""
    mean, se = float(members.mean()), float(members.std(ddof=1))
    value, least, most = np.clip([mean, mean - Z_95 * se, mean + Z_95 * se], low, high).tolist()
    if low < mean < high or not se:
        return Estimate(name, value, se, least, most, interval=Found.MEMBERS.value)
    if least == most:
        return Estimate(name, value, note=ON_BOUNDARY)
    return Estimate(name, value, None, least, most, ON_BOUNDARY, Found.MEMBERS.value)


def initial_estimates(unknowns: Unknowns, best: Point) -> tuple[Estimate, ...]:
    if not unknowns.problem.estimate_initial:
        return ()
    layout, prior = unknowns.layout, unknowns.statistics(best.theta, best.prior).prior
    state = layout.shown(prior.mean[:, None], unknowns.constants(best.theta))[: layout.variables, 0]
    return tuple(
        Estimate(f"initial[{name}]", value, note="initial state")
        for name, value in zip(layout.names, state.tolist(), strict=False)
    )
