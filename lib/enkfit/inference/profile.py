"""The profile likelihood: one quantity is held at each of several values, and the rest refitted.

A quantity is held by a stiff spring, not by a constraint. The top then lies on the profile even
where the value asked for is out of reach, and the spring's force is the profile's slope.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from enkfit.estimators.region import Region
from enkfit.estimators.scoring import Evaluation, Surface, ascend
from enkfit.numerics.arrays import Array

Z_95 = 1.959963984540054
DROP = Z_95**2 / 2  # nats below the top at the ends of a 95% interval

STIFFNESS = 1e4  # nats, for a stretch as long as the way from the top
TOLERANCE = 0.01  # nats, of a refit
LAST_STEP = 0.12  # nats that may be left to a last step, which is predicted and not evaluated
# How near the root of twice the drop must be to Z_95, for the slope to finish the job.
CLOSE_IF_QUADRATIC, CLOSE = 0.3, 0.05
MOST_REFITS, MOST_STEPS = 16, 25  # for one end, and for one refit
SLIGHT_SKEW = 0.17  # up to which the mirrored end of a variance is within 3% of its reach
CLEARANCE = 3.0  # times the interval's reach
STUCK = 1e-6  # of the distance that a refit was asked to go
HIGHER = 1.0  # nats
MOST_GROWTH = 8.0  # of the distance from the top, from one refit to the next


class HigherMaximum(Exception):
    """A profile has crossed a valley, and risen above the top from which it set out."""

    def __init__(self, found: Evaluation) -> None:
        self.found = found


@dataclass(frozen=True, eq=False)
class Held:
    """A point of a profile, in natural coordinates."""

    at: float
    value: float
    slope: float
    nearest: Evaluation  # of the surface itself
    is_quadratic: bool  # whether the information at the top predicted the refit


@dataclass(frozen=True, eq=False)
class _Sprung:
    surface: Surface
    i: int
    target: float
    stiffness: float

    def pulled(self, free: Evaluation, sign: int = 1) -> Evaluation:
        stretch, gradient = free.point[self.i] - self.target, free.gradient.copy()
        gradient[self.i] -= sign * self.stiffness * stretch
        return Evaluation(free.point, free.value - sign * self.stiffness * stretch**2 / 2, gradient)

    def stiffened(self, information: Array) -> Array:
        information = information.copy()
        information[self.i, self.i] += self.stiffness
        return information

    def evaluate(self, point: Array) -> Evaluation:
        return self.pulled(self.surface.evaluate(point))

    def information(self, point: Array) -> Array:
        return self.stiffened(self.surface.information(point))


@dataclass(frozen=True, eq=False)
class Profiler:
    """The profile of natural coordinate `i`, whose standard error is roughly `scale`."""

    surface: Surface
    region: Region
    top: Evaluation
    curvature: Array  # at the top
    i: int
    scale: float
    is_top: bool  # or only the place where a search ended
    renew: Callable[[Array], Surface | None] | None = None  # a surface that is right near a point

    def end(self, sign: int) -> tuple[float, Held]:
        """Where one side has dropped by DROP, or else its bound; and the last refit."""
        centre, near = self.top.point[self.i], self.top
        held = Held(centre, self.top.value, 0.0, near, is_quadratic=False)
        bound = (self.region.high if sign > 0 else self.region.low)[self.i]
        room = abs(bound - centre)
        inside, outside, distance = 0.0, np.inf, self._first_distance(sign)
        for refit in range(MOST_REFITS if room > TOLERANCE * self.scale else 0):
            asked = min(distance, room)
            held = self.hold(centre + sign * asked, near)
            if self._is_higher(held.nearest):
                raise HigherMaximum(held.nearest)
            reached, fall = sign * (held.at - centre), -sign * held.slope
            root = np.sqrt(2 * max(self.top.value - held.value, 0.0))
            if root < Z_95:
                inside, near = max(inside, reached), held.nearest
                if asked == room:
                    return bound, replace(held, is_quadratic=False)
            else:  # a refit that fails stays where it began, which is no end
                outside = min(outside, reached if reached > inside + STUCK * asked else asked)
            # The root of the drop is nearly linear in the value, so Newton's method is run on it.
            distance = reached + (Z_95 - root) * root / fall if fall > 0 < root else np.inf
            close = CLOSE_IF_QUADRATIC if held.is_quadratic and not refit else CLOSE
            if abs(root - Z_95) < close and abs(distance - reached) < reached / 2:
                return centre + sign * min(distance, room), replace(
                    held, is_quadratic=held.is_quadratic and not refit
                )
            if outside == np.inf:
                distance = np.clip(distance, asked * (1 + CLOSE), asked * MOST_GROWTH)
            elif not inside < distance < outside:
                distance = (inside + outside) / 2 if inside else outside / MOST_GROWTH
        return (bound if outside == np.inf else centre + sign * outside), replace(
            held, is_quadratic=False
        )

    def mirror(self, high: float) -> float | None:
        """The lower end, if the upper one shows the likelihood to be all but quadratic.

        Skewness lengthens one side by as much as it shortens the other. That also needs the
        refits on both sides to stay clear of any boundary, which bends one side alone.
        """
        centre, reach = self.top.point[self.i], Z_95 * self.scale
        if not abs((high - centre) / reach - 1) < SLIGHT_SKEW:
            return None
        for target in (high, centre - CLEARANCE * reach):
            far = _Sprung(self.surface, self.i, target, STIFFNESS / reach**2)
            slope, curvature = far.pulled(self.top).gradient, far.stiffened(self.curvature)
            if self.region.best_step(self.top.point, slope, curvature).stiffness is not None:
                return None
        return centre - reach**2 / (high - centre)

    def hold(
        self,
        target: float,
        near: Evaluation,
        stiffness: float = STIFFNESS,
        last_step: float = LAST_STEP,
    ) -> Held:
        span = max(abs(target - self.top.point[self.i]), TOLERANCE * self.scale)
        surface = self.surface
        if self.renew:
            point = np.where(np.arange(len(near.point)) == self.i, target, near.point)
            if (renewed := self.renew(point)) is None:
                return Held(target, -np.inf, 0.0, near, is_quadratic=False)
            surface, near = renewed, renewed.evaluate(near.point)
        sprung = _Sprung(surface, self.i, target, stiffness / span**2)
        curvature, start = sprung.stiffened(self.curvature), sprung.pulled(near)
        if start.value == -np.inf:
            return Held(target, -np.inf, 0.0, near, is_quadratic=False)
        step = self.region.best_step(start.point, start.gradient, curvature, TOLERANCE / 10)
        there = sprung.evaluate(start.point + step.move)
        step = self.region.best_step(there.point, there.gradient, curvature, TOLERANCE / 10)
        is_quadratic = there.value > start.value and not self.renew and step.gain <= last_step
        if not is_quadratic:
            there = there if there.value > start.value else start
            information = sprung.information(there.point)
            ascent = ascend(
                sprung,
                self.region,
                there,
                information,
                TOLERANCE / 3,
                confirm=False,
                most_steps=MOST_STEPS,
                until=self._is_higher,
            )
            there, step = ascent.top, ascent.next
        # A refit that is cut short is credited with its promise, which errs on the wide side.
        gain, move = min(step.gain, DROP / 2), step.move[self.i] * (step.gain <= LAST_STEP)
        stretch = there.point[self.i] + move - target
        value = there.value + gain + sprung.stiffness * stretch**2 / 2
        nearest = sprung.pulled(there, -1)
        return Held(target + stretch, value, sprung.stiffness * stretch, nearest, is_quadratic)

    def _is_higher(self, there: Evaluation) -> bool:
        return self.is_top and there.value > self.top.value + HIGHER

    def _first_distance(self, sign: int) -> float:
        """A variance's likelihood is closer to quadratic in its logarithm."""
        reach, centre = Z_95 * self.scale, self.top.point[self.i]
        if self.region.low[self.i] != 0:
            return reach
        return (centre + reach) * abs(np.expm1(sign * reach / (centre + reach)))
