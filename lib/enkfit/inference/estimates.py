"""Estimates as the user sees them, with their error bars and profiles."""

from collections.abc import Container
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.inference.curvature import AT_ZERO, NOT_IDENTIFIED, ON_BOUNDARY
from enkfit.inference.intervals import Found, Intervals
from enkfit.inference.profile import STIFFNESS, Z_95
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import finite_array

__all__ = ["Z_95", "Estimate", "Profile", "explain", "index_of", "profile", "with_error_bars"]

MOST_QUANTITIES = 300  # the error bars' cost grows with the square of their number
# Where a profile is drawn unless asked otherwise, as shares of the way to each end of the interval.
PROFILE_SHARES = np.array([0.25, 0.5, 0.75, 1.0, 1.25])
SHORT_RIDGE = 1.25  # the most by which a ridge may stretch the interval of what is identified
FURTHEST_DRAWN = 100  # standard errors, on a side where the interval has no end


@dataclass(frozen=True)
class Estimate:
    """One estimated number, with its standard error and 95% interval where they exist."""

    name: str
    value: float
    se: float | None = None
    low: float | None = None
    high: float | None = None
    note: str = ""  # why there is no standard error
    interval: str = field(default="", compare=False)  # how it was found, or "withheld"


@dataclass(frozen=True, eq=False)
class Profile:
    """`low` and `high` bound the 95% interval; None where `values` do not reach that far."""

    name: str
    values: Array
    loglik: Array
    low: float | None
    high: float | None


def with_error_bars(intervals: Intervals, wanted: Container[str]) -> tuple[Estimate, ...]:
    """Only those that are `wanted` get an interval."""
    curvature, unknowns, estimates = intervals.curvature, intervals.unknowns, []
    for i in unknowns.fitted_constants:  # these go first, as the sternest test of a surrogate
        if unknowns.names[i] in wanted and not curvature.notes[i] and curvature.scales[i] > 0:
            intervals.of(i)
    for i, value in enumerate(unknowns.values(curvature.point.theta).tolist()):
        quantity, note, se, how = unknowns.quantities[i], curvature.notes[i], None, ""
        is_open = quantity.name in wanted and intervals.scale(i) > 0
        if note == NOT_IDENTIFIED:
            # Two variances that the data see only in their sum are each at most that sum.
            is_open = is_open and curvature.is_at_top and not unknowns.is_constant[i]
            note = "" if is_open and _hardly_moves(intervals, i) else note
        if not note:  # by the chain rule, for an sd
            rate = quantity.power * curvature.top[i] ** (1 - 1 / quantity.power)
            se = float(curvature.errors[i] / rate)
        ends: tuple[float | None, float | None] = None, None
        if is_open:
            found = intervals.of(i)
            low, high = (float(end) ** (1 / quantity.power) for end in (found.low, found.high))
            if found.found is Found.WITHHELD:
                how = "" if note == NOT_IDENTIFIED else found.found.value
            elif not note or np.isfinite([low, high]).all() or note == AT_ZERO:
                ends, how = (min(low, value), max(high, value)), found.found.value
        estimates.append(Estimate(quantity.name, value, se, *ends, note, how))
    return tuple(estimates)


def _hardly_moves(intervals: Intervals, i: int) -> bool:
    """A ridge that ends soon adds little to the interval that the curvature across it gives."""
    found, curvature = intervals.of(i), intervals.curvature
    is_inside = curvature.region.low[i] < found.low and found.high < curvature.region.high[i]
    return bool(is_inside and found.high - found.low < SHORT_RIDGE * 2 * Z_95 * curvature.errors[i])


def explain(estimates: tuple[Estimate, ...], withheld: Topic) -> list[Note]:
    """A note for each reason that standard errors are missing, and `withheld` for intervals."""
    topics = {
        AT_ZERO: Topic.AT_ZERO,
        ON_BOUNDARY: Topic.ON_BOUNDARY,
        NOT_IDENTIFIED: Topic.NOT_IDENTIFIED,
    }
    named = {withheld: [each.name for each in estimates if each.interval == Found.WITHHELD]}
    for note, topic in topics.items():
        named[topic] = [each.name for each in estimates if each.note == note]
    return [Note(topic, names=names) for topic, names in named.items() if names]


def profile(intervals: Intervals, name: str, values: Any) -> Profile:
    curvature, unknowns = intervals.curvature, intervals.unknowns
    i = index_of(unknowns.names, name)
    quantity, scale = unknowns.quantities[i], intervals.scale(i)
    least, most = curvature.region.low[i], curvature.region.high[i]
    if not scale > 0:
        raise InputError(
            f"{name} is held at zero or has no effect, so it has no profile. Choose another "
            "estimate."
        )
    profiler = intervals.profiler(i)
    centre, found = profiler.top[i], intervals.of(i)
    ends = np.array([found.low, found.high])
    if found.found is Found.CURVATURE:
        ends = np.array([end.at if (end := profiler.end(sign)) else np.nan for sign in (-1, 1)])
    if values is None:
        ways = np.where(np.isnan(ends), Z_95 * scale * np.array([-1, 1]), ends - centre)
        ways = ways.clip(-FURTHEST_DRAWN * scale, FURTHEST_DRAWN * scale)
        grid = np.r_[centre, (centre + np.outer(ways, PROFILE_SHARES)).flat]
        grid = np.unique(grid.clip(least, most))
    else:
        wanted = np.unique(finite_array(values, "The values of a profile"))
        if wanted[0] < quantity.low or wanted[-1] ** quantity.power > most:
            raise InputError(f"{name} lies between {least:g} and {most:g}; keep to that.")
        grid = wanted**quantity.power
    logliks = np.empty(len(grid))
    for side in (np.flatnonzero(grid < centre)[::-1], np.flatnonzero(grid >= centre)):
        near = profiler.top
        for k in side:
            near = intervals.revived(near)
            near[i] = grid[k] if i in intervals.vanished else near[i]
            held = profiler.hold(grid[k], near, STIFFNESS, finely=True)
            for stiffer in STIFFNESS * 1e3 ** np.arange(1, 3):  # far out, the slope stretches it
                if abs(held.slope * (grid[k] - held.at)) > 0.1:
                    held = profiler.hold(grid[k], held.nearest, stiffer, finely=True)
            logliks[k], near = held.value + held.slope * (grid[k] - held.at), held.nearest
            if not held.is_settled and abs(grid[k] - held.at) > abs(grid[k] - centre) / 10:
                logliks[k] = -np.inf  # the filter fails on the way there
    reached = grid[0] <= ends[0], ends[1] <= grid[-1]
    low, high = (
        float(end ** (1 / quantity.power))
        if is_reached or (values is None and np.isfinite(end))
        else None
        for end, is_reached in zip(ends, reached, strict=True)
    )
    shown = grid ** (1 / quantity.power) if values is None else wanted
    return Profile(name, shown, logliks + intervals.offset, low, high)


def index_of(names: list[str], name: str) -> int:
    if name not in names:
        close = get_close_matches(name, names, 5, 0.3) or names[:5]
        raise InputError(
            f"{name!r} was not estimated; choose a name from `estimates`, such as {close}."
        )
    return names.index(name)
