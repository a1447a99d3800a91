"""The profile likelihood: one quantity is held at each of several values, and the rest refitted.

A quantity is held by a stiff spring, not by a constraint. The top then lies on the profile even
where the value asked for is out of reach, and the spring's force is the profile's slope.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from enkfit.estimators.trust_region import maximise
from enkfit.likelihood.interface import Likelihood, Springs
from enkfit.likelihood.region import Region
from enkfit.numerics.arrays import Array

Z_95 = 1.959963984540054
DROP = Z_95**2 / 2  # nats below the top at the ends of a 95% interval

STIFFNESS = 1e6  # nats, for a stretch as long as the way from the top
TOLERANCE = 0.01  # nats, of a refit
LAST_STEP = 0.12  # nats that may be left to a last step, which is predicted and not evaluated
# How near the root of twice the drop must be to Z_95, for the slope to finish the job.
CLOSE_IF_QUADRATIC, CLOSE = 0.3, 0.05
MANY = 24  # unknowns, below which both shrink in proportion
MOST_REFITS, MOST_STEPS = 16, 15  # for one end, and for one refit
MOST_FAILURES = 3  # of those refits
FAR = 30.0  # standard errors, beyond which a level profile has no end
MOST_GROWTH = 8.0  # of the distance from the top, from one refit to the next


class HigherPoint(Exception):
    """A profile has risen above the top from which it set out."""

    def __init__(self, point: Array) -> None:
        self.point = point


@dataclass(frozen=True, eq=False)
class Held:
    """A point of a profile."""

    at: float
    value: float
    slope: float
    nearest: Array  # the last point that was evaluated
    refitted: Array  # that, with a last step that was only predicted
    is_quadratic: bool = False  # whether the curvature at the top predicted the refit
    is_settled: bool = True  # if not, the profile may lie well above `value`


@dataclass(frozen=True, eq=False)
class Profiler:
    """The profile of natural coordinate `i`, whose standard error is roughly `scale`."""

    likelihood: Likelihood
    region: Region
    top: Array
    height: float  # the value there
    curvature: Array | None  # at the top; None if it is no guide to the refits
    i: int
    scale: float
    margin: float = np.inf  # a point that is higher than the top by more ends the work

    def end(self, sign: int, near: Array | None = None) -> Held | None:
        """Where one side has dropped by DROP, or else its bound. None if that cannot be found.

        `near` is a guess of the whole point there.
        """
        centre, region = self.top[self.i], self.region
        bound = (region.high if sign > 0 else region.low)[self.i]
        if not (room := abs(bound - centre)) > TOLERANCE * self.scale:
            return Held(bound, self.height, 0.0, self.top, self.top)
        distance = self._first_distance(sign) if near is None else abs(near[self.i] - centre)
        inner, inside, outside, failures = self.top, 0.0, np.inf, 0
        for refit in range(MOST_REFITS):
            asked = min(distance, room)
            held = self.hold(centre + sign * asked, inner if refit or near is None else near)
            reached, fall = sign * (held.at - centre), -sign * held.slope
            root = np.sqrt(2 * max(self.height - held.value, 0.0))
            if root < Z_95:
                left = room - reached  # which can cost twice its slope, as under a square root
                is_there = left < TOLERANCE * room and root**2 / 2 + 2 * fall * left < DROP
                is_level = reached > FAR * self.scale and abs(fall) * reached < TOLERANCE
                if (
                    is_there
                    or is_level
                    or (held.is_settled and asked == room and reached <= inside)
                ):
                    return replace(held, at=bound, is_quadratic=False)
                inside, inner = (reached, held.nearest) if reached > inside else (inside, inner)
            elif held.is_settled:
                outside = min(outside, reached)
            if not held.is_settled:  # which shows nothing of the end, so a shorter way is tried
                if (failures := failures + 1) > MOST_FAILURES:
                    return None
                distance = inside + (min(asked, outside) - inside) / 3
                continue
            # The root of the drop is nearly linear in the value, so Newton's method is run on it.
            distance = reached + (Z_95 - root) * root / fall if fall > 0 < root else np.inf
            is_first = held.is_quadratic and not refit
            is_close = abs(root - Z_95) < max(CLOSE, CLOSE_IF_QUADRATIC * self._haste * is_first)
            # A profile may steepen sharply near a bound, so it is not extrapolated to one.
            if is_close and -reached / 2 < distance - reached < min(reached, room - reached) / 2:
                return replace(held, at=centre + sign * distance, is_quadratic=is_first)
            if outside == np.inf:
                distance = np.clip(distance, asked * (1 + CLOSE), asked * MOST_GROWTH)
            elif not inside < distance < outside:
                distance = (inside + outside) / 2 if inside else outside / MOST_GROWTH
        is_open = outside == np.inf and not failures
        return replace(held, at=bound, is_quadratic=False) if is_open else None

    def opposite(self, end: Held) -> Array | None:
        """A guess of the whole point at the other end, if this one was all but quadratic.

        Skewness lengthens one side by as much as it shortens the other, and the ridge turns the
        same way on both.
        """
        if self.curvature is None or not end.is_quadratic:
            return None
        springs, way = self._springs(end.at, STIFFNESS), end.refitted - self.top
        curvature = self.curvature + np.diag(springs.stiffness)
        tangent = self.region.best_step(self.top, springs.force(self.top), curvature).move
        tangent *= way[self.i] / tangent[self.i]
        share = (Z_95 * self.scale) ** 2 / (way[self.i] * (end.at - self.top[self.i]))
        guess = self.top - share * tangent + share**2 * (way - tangent)
        return guess if self.region.contains(guess) else None

    def hold(
        self, target: float, near: Array, stiffness: float = STIFFNESS, *, finely: bool = False
    ) -> Held:
        """The rest refitted from `near`.

        Raises:
            HigherPoint
        """
        springs = self._springs(target, stiffness)
        last_step = 0.0 if finely else LAST_STEP * self._haste

        def is_higher(point: Array, value: float) -> bool:
            return value + springs.energy(point) > self.height + self.margin

        refit = partial(maximise, self.likelihood, self.region, springs=springs, until=is_higher)
        is_near = abs(near[self.i] - self.top[self.i]) < 2 * Z_95 * self.scale
        ascent = refit(near, last_step, curvature=self.curvature if is_near else None, most_steps=2)
        if not (is_quadratic := ascent.predicted_gain <= last_step):
            known = ascent.curvature if ascent.predicted_gain < DROP else None
            ascent = refit(ascent.point, TOLERANCE, curvature=known, most_steps=MOST_STEPS)
        point, step = ascent.point, ascent.next
        if is_higher(point, ascent.value):
            raise HigherPoint(point)
        if not step.gain <= max(LAST_STEP, 2 * self.likelihood.noise):
            value = ascent.value + springs.energy(point)
            return Held(point[self.i], value, 0.0, point, point, is_settled=False)
        place = point + step.move
        value, slope = ascent.value + step.gain + springs.energy(place), -springs.force(place)
        return Held(place[self.i], value, slope[self.i], point, place, is_quadratic)

    @property
    def _haste(self) -> float:
        """With few unknowns there are few ends, and each can afford a further step."""
        return min(1.0, len(self.top) / MANY)

    def _springs(self, target: float, stiffness: float) -> Springs:
        span = max(abs(target - self.top[self.i]), TOLERANCE * self.scale)
        one = np.arange(len(self.top)) == self.i
        return Springs(one * stiffness / span**2, one * target)

    def _first_distance(self, sign: int) -> float:
        """A variance's likelihood is closer to quadratic in its logarithm."""
        usual, centre = Z_95 * self.scale, self.top[self.i]
        if self.region.low[self.i] != 0:
            return usual
        return (centre + usual) * abs(np.expm1(sign * usual / (centre + usual)))
