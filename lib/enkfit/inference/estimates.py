"""Estimates as the user sees them, with their error bars and profiles."""

from collections.abc import Container
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.inference.profile import STIFFNESS, Z_95
from enkfit.inference.summit import AT_ZERO, NOT_IDENTIFIED, ON_BOUNDARY, Summit
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import finite_array

__all__ = [
    "Z_95",
    "Estimate",
    "Profile",
    "explain",
    "higher_maximum",
    "profile",
    "rough_intervals",
    "with_error_bars",
]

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


@dataclass(frozen=True, eq=False)
class Profile:
    """`low` and `high` bound the 95% interval; None where `values` do not reach that far."""

    name: str
    values: Array
    loglik: Array
    low: float | None
    high: float | None


def with_error_bars(summit: Summit, theta: Array, wanted: Container[str]) -> tuple[Estimate, ...]:
    """Only those that are `wanted` get an interval."""
    unknowns, estimates = summit.unknowns, []
    for i, value in enumerate(unknowns.values(theta).tolist()):
        quantity, note, se = unknowns.quantities[i], summit.notes[i], None
        if note == NOT_IDENTIFIED and quantity.name in wanted and _hardly_moves(summit, i):
            note = ""
        if not note:  # by the chain rule, for an sd
            rate = quantity.power * summit.top.point[i] ** (1 - 1 / quantity.power)
            se = float(summit.errors[i] / rate)
        ends: tuple[float | None, float | None] = None, None
        is_open = quantity.name in wanted and summit.scales[i] > 0
        if is_open and (note != NOT_IDENTIFIED or _may_be_bounded(summit, i)):
            low, high = (float(end) ** (1 / quantity.power) for end in summit.interval(i))
            if not note or np.isfinite([low, high]).all() or note == AT_ZERO:
                ends = min(low, value), max(high, value)
        estimates.append(Estimate(quantity.name, value, se, *ends, note))
    return tuple(estimates)


def _may_be_bounded(summit: Summit, i: int) -> bool:
    """Two variances that the data see only in their sum are each at most that sum."""
    return summit.is_smooth and i not in summit.unknowns.settings


def _hardly_moves(summit: Summit, i: int) -> bool:
    """A ridge that ends soon adds little to the interval that the curvature across it gives."""
    if not (_may_be_bounded(summit, i) and summit.scales[i] > 0):
        return False
    (low, high), region = summit.interval(i), summit.region
    is_inside = region.low[i] < low and high < region.high[i]
    return bool(is_inside and high - low < SHORT_RIDGE * 2 * Z_95 * summit.errors[i])


def explain(estimates: tuple[Estimate, ...]) -> list[str]:
    """A note for each reason that standard errors are missing."""
    reasons = {
        AT_ZERO: (
            "Estimated at zero: {}. The data are fitted best without this noise, so there is no "
            "standard error. Quote the upper end of the interval, or hold the value at zero."
        ),
        ON_BOUNDARY: (
            "On the boundary of the allowed values: {}. There is no standard error there. If a "
            "bound of yours is the cause, check it; if it is a correlation of 1 or -1, try a "
            "simpler structure."
        ),
        NOT_IDENTIFIED: (
            "Not identified by these data: {}. Other values fit as well, so do not rely on these. "
            "Hold one of them fixed, or add observations that depend on them."
        ),
    }
    named = {note: [each.name for each in estimates if each.note == note] for note in reasons}
    return [reasons[note].format(", ".join(names)) for note, names in named.items() if names]


def higher_maximum(summit: Summit) -> list[str]:
    """A sentence on the highest point that the intervals' profiles came upon, if any."""
    if not summit.higher:
        return []
    gain, i, where = max(summit.higher)
    quantity = summit.unknowns.quantities[i]
    return [
        f"This maximum is not the highest: the log-likelihood is at least {gain:.3g} higher with "
        f"{quantity.name} near {where ** (1 / quantity.power):.3g}. The estimates and their error "
        "bars describe the lower one. Fit again with that value as the first guess, or set "
        "`starts: 5`."
    ]


def rough_intervals(summit: Summit) -> list[str]:
    names = ", ".join(summit.unknowns.names[i] for i in summit.rough)
    note = (
        f"These intervals are rough, and may be too narrow: {names}. The likelihood could not be "
        "followed out to their ends, so they come from its shape at the maximum alone. To test an "
        "end, hold the value there and fit again: the log-likelihood should fall by about 1.92."
    )
    return [note] if names else []


def profile(summit: Summit, name: str, values: Any) -> Profile:
    unknowns = summit.unknowns
    i = index_of(unknowns.names, name)
    quantity, centre = unknowns.quantities[i], summit.top.point[i]
    least, most = summit.region.low[i], summit.region.high[i]
    if not summit.scales[i] > 0:
        raise InputError(
            f"{name} is held at zero or has no effect, so it has no profile. Choose another "
            "estimate."
        )
    profiler = summit.profiler(i)
    ends = np.array(
        summit.interval(i) if summit.is_smooth else [profiler.end(s)[0] for s in (-1, 1)]
    )
    if values is None:
        ways = np.clip(ends - centre, *FURTHEST_DRAWN * summit.scales[i] * np.array([-1, 1]))
        grid = np.unique(
            np.r_[centre, (centre + np.outer(ways, PROFILE_SHARES)).flat].clip(least, most)
        )
    else:
        wanted = np.unique(finite_array(values, "The values of a profile"))
        if wanted[0] < quantity.low or wanted[-1] ** quantity.power > most:
            raise InputError(f"{name} lies between {least:g} and {most:g}; keep to that.")
        grid = wanted**quantity.power
    logliks = np.empty(len(grid))
    for side in (np.flatnonzero(grid < centre)[::-1], np.flatnonzero(grid >= centre)):
        near = summit.top
        for k in side:
            held = profiler.hold(grid[k], near, STIFFNESS, last_step=0)
            for stiffer in STIFFNESS * 1e3 ** np.arange(1, 4):  # far out, the slope stretches it
                if abs(held.slope * (grid[k] - held.at)) > 0.1:
                    held = profiler.hold(grid[k], held.nearest, stiffer, last_step=0)
            logliks[k], near = held.value + held.slope * (grid[k] - held.at), held.nearest
    reached = grid[0] <= ends[0], ends[1] <= grid[-1]
    low, high = (
        float(end ** (1 / quantity.power))
        if is_reached or (values is None and np.isfinite(end))
        else None
        for end, is_reached in zip(ends, reached, strict=True)
    )
    shown = grid ** (1 / quantity.power) if values is None else wanted
    return Profile(name, shown, logliks + summit.offset, low, high)


def index_of(names: list[str], name: str) -> int:
    if name not in names:
        close = get_close_matches(name, names, 5, 0.3) or names[:5]
        raise InputError(
            f"{name!r} was not estimated; choose a name from `estimates`, such as {close}."
        )
    return names.index(name)
