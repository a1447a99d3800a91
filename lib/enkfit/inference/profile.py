"""The profile likelihood: one quantity is held at each of several values, and the rest refitted."""

from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.estimators import gradient
from enkfit.estimators.objective import Evaluation, Objective
from enkfit.inference.estimates import NOT_IDENTIFIED, Z_95, Estimate, quantity_slopes
from enkfit.numerics.arrays import Array, ratio
from enkfit.numerics.checks import finite_array

DROP = Z_95**2 / 2  # nats below the top at the ends of a 95% interval
MEMORY_STEP = 0.15


@dataclass(frozen=True, eq=False)
class Profile:
    """`low` and `high` bound the 95% interval; None where `values` do not reach that far."""

    name: str
    values: Array
    loglik: Array
    low: float | None
    high: float | None


def profile(objective: Objective, theta: Array, name: str, values: Any) -> Profile:
    names = objective.unknowns.names
    if name not in names:
        close = get_close_matches(name, names, 5, 0.3) or names[:5]
        raise InputError(
            f"{name!r} was not estimated; choose a name from `estimates`, such as {close}."
        )
    held = _Held(objective, objective.differentiate(theta), names.index(name))
    if values is None:
        found = {held.estimate: held.top.loglik} | held.walk_out(-1) | held.walk_out(1)
    else:
        wanted = np.unique(finite_array(values, "The values of a profile"))
        if wanted[0] < held.least or wanted[-1] > held.most:
            raise InputError(f"{name} lies between {held.least:g} and {held.most:g}; keep to that.")
        found = held.follow(wanted[wanted < held.estimate][::-1]) | held.follow(
            wanted[wanted >= held.estimate]
        )
    grid, logliks = np.array(sorted(found.items())).T
    curve = found | {held.estimate: held.top.loglik}
    return Profile(
        name, grid, logliks, _crossing(curve, -1, held.least), _crossing(curve, 1, held.most)
    )


def widened_by_memories(
    objective: Objective, theta: Array, estimates: tuple[Estimate, ...]
) -> tuple[Estimate, ...]:
    """Stretch the error bars over all that the profile of a poorly known memory admits.

    Such a profile is far from quadratic, and drags the amplitude along with it.
    """
    vague = [
        i
        for i, each in enumerate(estimates)
        if i in objective.unknowns.memories.values()
        and each.note != NOT_IDENTIFIED
        and (each.se is None or each.se > MEMORY_STEP / 2)
    ]
    if not vague:
        return estimates
    top = objective.differentiate(theta)
    admitted = [
        each for i in vague for sign in (-1, 1) for each in _Held(objective, top, i).admitted(sign)
    ]
    return tuple(map(_widened, estimates, np.min(admitted, axis=0), np.max(admitted, axis=0)))


def _widened(estimate: Estimate, low: float, high: float) -> Estimate:
    if estimate.se is None or estimate.low is None or estimate.high is None:
        return estimate
    se = max(estimate.se, float(high - low) / (2 * Z_95))
    return replace(
        estimate, se=se, low=min(estimate.low, float(low)), high=max(estimate.high, float(high))
    )


class _Held:
    """The likelihood on the surface where quantity i has a given value."""

    def __init__(self, objective: Objective, top: Evaluation, i: int) -> None:
        self.objective, self.unknowns, self.top, self.i = objective, objective.unknowns, top, i
        self.estimate = float(self.unknowns.values(top.theta)[i])
        self.least = 0.0 if self.unknowns.is_positive[i] else -np.inf
        self.most = 0.999 if i in self.unknowns.memories.values() else np.inf
        self.units = np.where(self.unknowns.units > 0, self.unknowns.units, 1.0)

    def follow(self, values: Array) -> dict[float, float]:
        here, found = self.top, {}
        for value in values.tolist():
            here = self._maximise(here, value)
            found[value] = here.loglik
        return found

    def walk_out(self, sign: int) -> dict[float, float]:
        """Step away from the estimate, in growing steps, until the interval's end is passed."""
        here, value = self.top, self.estimate
        found: dict[float, float] = {}
        spread = np.sqrt(ratio(self._slope(here.theta) ** 2, self.top.information).sum())
        first_guess = abs(self.unknowns.values(self.unknowns.start)[self.i])
        step = float(max(spread / 2, 1e-4 * first_guess) or self.units[self.i])
        while len(found) < 25 and value != (self.least, self.most)[sign > 0]:
            value = float(np.clip(value + sign * step, self.least, self.most))
            before, here = here, self._maximise(here, value)
            found[value] = here.loglik
            if here.loglik < self.top.loglik - DROP - 0.5:
                break
            step *= 2 if before.loglik - here.loglik < 0.3 else 1
        end = _crossing(found | {self.estimate: self.top.loglik}, sign, self.least)
        if end is not None and end not in found:  # one more point sharpens the interpolation
            found[end] = self._maximise(here, end).loglik
        return found

    def admitted(self, sign: int) -> list[Array]:
        """Every quantity, along one side of a memory's profile as far as its interval reaches."""
        here, value, floor = self.top, self.estimate, self.top.loglik - DROP
        found = [self.unknowns.values(here.theta)]
        while here.loglik > floor and value != (self.least, self.most)[sign > 0]:
            step = min(MEMORY_STEP, (1 - value) / 2 + 0.01) if sign > 0 else -MEMORY_STEP
            value = float(np.clip(value + step, self.least, self.most))
            before, here = here, self._maximise(here, value, tolerance=0.02)
            share = (
                1.0
                if here.loglik > floor
                else (before.loglik - floor) / (before.loglik - here.loglik)
            )
            found.append((1 - share) * found[-1] + share * self.unknowns.values(here.theta))
        return found

    def _maximise(
        self, near: Evaluation, value: float, tolerance: float = gradient.TOLERANCE
    ) -> Evaluation:
        def evaluate(theta: Array) -> Evaluation:
            theta = self._project(theta, value)
            free, slope = self.objective.differentiate(theta), self._slope(theta)
            normal = ratio(slope, free.information)
            pull = free.gradient @ normal / (slope @ normal) if slope @ normal > 0 else 0.0
            return Evaluation(theta, free.loglik, free.gradient - pull * slope, free.information)

        start = evaluate(near.theta)
        return gradient.climb(self.objective, evaluate, start, tolerance)[0]

    def _project(self, theta: Array, value: float) -> Array:
        """Newton's method for the nearest θ on the surface. It runs no filter."""
        theta = theta.copy()
        for _ in range(100):
            miss = value - self.unknowns.values(theta)[self.i]
            if abs(miss) <= 1e-12 * (abs(value) + abs(self.estimate)):
                break
            slope = self._slope(theta)
            if slope.any():
                theta += miss * slope * self.units**2 / np.sum((slope * self.units) ** 2)
            else:  # at a variance of zero, every direction is flat
                theta[self.i] += 1e-3 * self.units[self.i]
        return theta

    def _slope(self, theta: Array) -> Array:
        every = np.arange(len(theta))
        return quantity_slopes(self.unknowns, theta, every, self.units)[self.i] / self.units


def _crossing(curve: dict[float, float], sign: int, bound: float) -> float | None:
    """Where the profile has dropped by DROP. The root of the drop is nearly linear in the value."""
    peak = max(curve, key=curve.__getitem__)
    values = sorted((value for value in curve if sign * (value - peak) >= 0), reverse=sign < 0)
    roots = np.sqrt([curve[peak] - curve[value] for value in values])
    if not (beyond := np.flatnonzero(roots >= np.sqrt(DROP))).size:
        return bound if values[-1] == bound else None
    pair = slice(beyond[0] - 1, beyond[0] + 1)
    return float(np.interp(np.sqrt(DROP), roots[pair], values[pair]))
