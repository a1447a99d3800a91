"""95% intervals: traced on the surrogate, and checked on the filter wherever the two may differ."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from enkfit.estimators.guided import GuidedLikelihood
from enkfit.inference.curvature import Curvature
from enkfit.inference.profile import DROP, TOLERANCE, Z_95, Held, HigherPoint, Profiler
from enkfit.likelihood.interface import Likelihood
from enkfit.likelihood.region import Region, marginal_variances
from enkfit.likelihood.surrogate.surrogate import Surrogate
from enkfit.likelihood.vanished import RUNG, felt_value
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.quantities import Kind

HIGHER = 0.1  # nats above the estimate, at which a point is worth going on from
AGREES = 0.1  # nats between the surrogate and the filter at an end
ALIKE = 0.05  # the share by which their standard errors may differ, for that to be enough
MOST_FOLLOWED = 8  # unknowns, beyond which the filter's own profile of a noise costs too much
MENDABLE = 0.5  # nats of disagreement that the surrogate's slope then corrects
SMOOTH_ENOUGH = 0.3  # nats of roughness, up to which the filter's profile can be followed
# The share of a forecast's variance that no slope explains, beyond which the filter's likelihood is
# a field of narrow bumps. A profile would describe one of them.
MOST_DISTORTION = 0.5


class Found(StrEnum):
    """How an interval was found."""

    PROFILE = "profile"  # of the filter's own likelihood
    CHECKED = "checked"  # the surrogate's profile, with each end confirmed by a run of the filter
    SURROGATE = "surrogate"  # its profile alone
    CURVATURE = "curvature"  # from the shape at the top
    MEMBERS = "members"  # the spread of a constant that the filter tracks
    BOOTSTRAP = "bootstrap"
    WITHHELD = "withheld"


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    found: Found


WITHHELD = Interval(np.nan, np.nan, Found.WITHHELD)


class Intervals:
    """Those of one fit, each found when it is first asked for.

    If `may_move`, a point that the filter puts above the estimate raises `HigherPoint`.
    If it `gives_up`, no more are sought once one is withheld: a profile that fails takes many runs.

    Attributes:
        is_distorted: Whether the model is too nonlinear for any interval.
        higher: For each higher point that it did not raise: by how much, the coordinate profiled,
            and its value.
    """

    def __init__(self, curvature: Curvature, *, may_move: bool, gives_up: bool = False) -> None:
        self.curvature, self.unknowns, self._may_move = curvature, curvature.unknowns, may_move
        self._gives_up = gives_up
        linear = curvature.surrogate and curvature.surrogate.linearisation
        self.is_distorted = bool(linear and linear.distortion > MOST_DISTORTION)
        self._can_profile = curvature.is_at_top and not curvature.roughness > SMOOTH_ENOUGH
        self.higher: list[tuple[float, int, float]] = []
        self._found: dict[int, Interval] = {}
        self._guide: Likelihood = curvature.likelihood
        self._filter: Likelihood | None = None  # where the guide is not to be believed
        if (surrogate := curvature.surrogate) and curvature.likelihood is not surrogate:
            tilt = curvature.slope - surrogate.slope(curvature.top)
            self._guide, self._filter = _Tilted(surrogate, tilt), curvature.likelihood
        elif curvature.is_lifted or (surrogate and surrogate.is_linear and not surrogate.is_exact):
            self._filter = GuidedLikelihood(curvature.objective, TOLERANCE)
        self._is_refuted = False  # whether the filter has contradicted the guide
        self._has_shifts = bool(surrogate and surrogate.is_linear and surrogate.shifts.any())
        self._guide_height = self._guide.value(curvature.top)

    @property
    def offset(self) -> float:
        """What brings the values of a `profiler` to those of the filter."""
        curvature = self.curvature
        if self._filter or not curvature.surrogate:
            return 0.0
        return curvature.point.loglik - self._guide.value(
            curvature.objective.place(curvature.point)
        )

    @cached_property
    def vanished(self) -> dict[int, float]:
        """For each constant that has vanished and can be followed, a value that the data feel."""
        curvature, likelihood = self.curvature, self._filter
        if not (likelihood and self._can_profile):
            return {}
        region, top = Region.of(self.unknowns), curvature.objective.place(curvature.point)
        felt = {
            i: felt_value(likelihood, region, top, i, self.unknowns.units[i])
            for i in np.flatnonzero(curvature.has_vanished).tolist()
        }
        return {i: value for i, value in felt.items() if np.isfinite(value)}

    def revived(self, point: Array) -> Array:
        """With each vanished constant off zero, so that a refit can move it."""
        point = point.copy()
        point[list(self.vanished)] = list(self.vanished.values())
        return point

    def scale(self, i: int) -> float:
        """Roughly its standard error. Zero if it has no interval."""
        return self.vanished.get(i, self.curvature.scales[i])

    def of(self, i: int) -> Interval:
        if i not in self._found:
            has_given_up = self._gives_up and any(each is WITHHELD for each in self._found.values())
            self._found[i] = WITHHELD if has_given_up else self._interval(i)
        return self._found[i]

    def profiler(self, i: int) -> Profiler:
        """Of the filter's own likelihood, unless the surrogate's is as good."""
        if self._filter is None:
            return self._on_guide(i)
        curvature = self.curvature
        top, height = curvature.objective.place(curvature.point), curvature.point.loglik
        region = Region.of(self.unknowns)
        matrix = None if self.vanished else curvature.matrix
        return Profiler(self._filter, region, top, height, matrix, i, self.scale(i))

    def _on_guide(self, i: int) -> Profiler:
        c = self.curvature
        return Profiler(self._guide, c.region, c.top, self._guide_height, c.matrix, i, c.scales[i])

    def _interval(self, i: int) -> Interval:
        curvature = self.curvature
        if self.is_distorted:
            return WITHHELD
        if not self._can_profile:
            return self._by_curvature(i)
        if self._may_have_no_effect(i):
            return Interval(curvature.region.low[i], curvature.region.high[i], self._usual)
        try:
            if i in self.vanished:
                return self._about_zero(i)
            if self._is_costly(i):
                return self._by_values(i)
            high, found = self._end(i, 1, None)
            low, other = self._end(i, -1, high) if high else (None, found)
        except HigherPoint as higher:
            if self._may_move:
                raise
            if not (gain := self._gain(higher.point)) > 0:
                return WITHHELD
            self.higher.append((gain, i, higher.point[i]))
            return WITHHELD if i in self.vanished else self._by_curvature(i)
        if not (low and high):
            return WITHHELD
        return Interval(low.at, high.at, found if found is other else Found.CHECKED)

    @property
    def _usual(self) -> Found:
        surrogate = self.curvature.surrogate
        return (
            Found.PROFILE
            if self._filter or not surrogate or surrogate.is_exact
            else Found.SURROGATE
        )

    def _end(self, i: int, sign: int, other: Held | None) -> tuple[Held | None, Found]:
        """`other` is the opposite end, if that is known."""
        guess = self._guessed_end(i, sign, other) if self._is_alike(i) else None
        if self._filter is None:
            return guess, self._usual
        profiler, near = replace(self.profiler(i), margin=self._margin), None
        if self.vanished:
            near = self.revived(guess.nearest) if guess and np.isfinite(guess.at) else None
        elif guess and np.isfinite(guess.at):
            miss = self._miss(guess)
            if guess.at in (profiler.region.low[i], profiler.region.high[i]):
                if self._guide_height - guess.value + miss < DROP:
                    return guess, Found.CHECKED
            elif abs(miss) < AGREES and guess.slope and self._one_run_settles(i):
                return replace(guess, at=guess.at + miss / guess.slope), Found.CHECKED
            self._is_refuted |= not abs(miss) < AGREES
            # Beside a constant that only shifts the mean, a large miss is mended in one step.
            is_mendable = self._has_shifts and np.isfinite(miss)
            near = guess.nearest if abs(miss) < DROP or is_mendable else None
        elif other:
            near = profiler.opposite(other)
        return profiler.end(sign, near), Found.PROFILE

    def _about_zero(self, i: int) -> Interval:
        """Of a constant that has vanished."""
        profiler, ends = replace(self.profiler(i), margin=self._margin), {-1: 0.0, 1: 0.0}
        for sign, bound in ((-1, profiler.region.low[i]), (1, profiler.region.high[i])):
            if bound == 0:
                continue
            near = self.revived(profiler.top)
            near[i] = sign * min(profiler.scale, abs(bound)) / RUNG
            if (end := profiler.end(sign, near)) is None:
                return WITHHELD
            ends[sign] = end.at
        return Interval(ends[-1], ends[1], Found.PROFILE)

    def _is_costly(self, i: int) -> bool:
        """A slope of the filter takes two runs for each unknown, at every step to every end."""
        is_many = self.curvature.region.free.sum() > MOST_FOLLOWED
        return is_many and isinstance(self._guide, _Tilted) and not self.unknowns.is_constant[i]

    def _by_values(self, i: int) -> Interval:
        """The surrogate's ends, each moved by what one run of the filter finds there."""
        ends, profiler = [], self.profiler(i)
        for sign in (-1, 1):
            guess = self._guessed_end(i, sign, None)
            if not (guess and np.isfinite(guess.at) and abs(miss := self._miss(guess)) < MENDABLE):
                return self._by_curvature(i)
            is_inside = profiler.region.low[i] < guess.at < profiler.region.high[i]
            ends.append(guess.at + ratio(miss, guess.slope).item() * is_inside)
        low, high = np.clip(ends, profiler.region.low[i], profiler.region.high[i])
        return Interval(low, high, Found.CHECKED)

    def _miss(self, guess: Held) -> float:
        """How much further the filter drops than the guide."""
        assert self._filter
        if (
            drop := self.curvature.point.loglik - self._filter.value(guess.nearest)
        ) < -self._margin:
            raise HigherPoint(guess.nearest)
        return drop - (self._guide_height - self._guide.value(guess.nearest))

    def _one_run_settles(self, i: int) -> bool:
        """A value that agrees can hide a ridge that turns, which only the filter's slope shows.

        That slope is spared for a noise, until the surrogate has been wrong of anything.
        """
        surrogate, constants = self.curvature.surrogate, self.unknowns.fitted_constants
        if surrogate and surrogate.is_linear:
            return surrogate.survey.is_affine
        return i not in constants and not self._is_refuted and all(map(self._is_alike, constants))

    def _guessed_end(self, i: int, sign: int, other: Held | None) -> Held | None:
        """On the surrogate. Far out, that may show a hill which the filter does not have."""
        profiler = self._on_guide(i)
        try:
            near = profiler.opposite(other) if other else None
            return replace(profiler, margin=self._margin).end(sign, near)
        except HigherPoint as higher:
            if self._gain(higher.point) > self._margin / 2:
                raise
        return None if self._filter else profiler.end(sign)

    def _is_alike(self, i: int) -> bool:
        """Whether the surrogate has the filter's standard error, so that it is worth asking."""
        curvature = self.curvature
        if not (isinstance(self._guide, _Tilted) and curvature.surrogate):
            return True
        own, true = (
            marginal_variances(information, curvature.region.free)[i]
            for information in (curvature.surrogate.information(curvature.top), curvature.fisher)
        )
        return bool(abs(own - true) < 2 * ALIKE * true)

    @property
    def _margin(self) -> float:
        return max(HIGHER, 4 * self.curvature.roughness)

    def _gain(self, point: Array) -> float:
        return self.curvature.objective.at(point).loglik - self.curvature.point.loglik

    def _may_have_no_effect(self, i: int) -> bool:
        """Where an amplitude of zero fits well enough, so does every memory."""
        quantity = self.unknowns.quantities[i]
        if quantity.kind is not Kind.MEMORY:
            return False
        amplitude = self.unknowns.index(Kind.AMPLITUDE, quantity.owner)
        if amplitude is None or not self.curvature.scales[amplitude] > 0:
            return amplitude is not None
        return self.of(amplitude).low == 0

    def _by_curvature(self, i: int) -> Interval:
        """Symmetric in the logarithm of a variance plus two errors, which also serves at zero."""
        curvature = self.curvature
        centre, usual = curvature.top[i], Z_95 * curvature.scales[i]
        moves = np.array([-usual, usual])
        if self.unknowns.is_positive[i] and i not in self.unknowns.memories.values():
            moves = (centre + usual) * np.expm1(moves / (centre + usual))
        low, high = np.clip(centre + moves, curvature.region.low[i], curvature.region.high[i])
        return Interval(low, high, Found.CURVATURE)


class _Tilted(Likelihood):
    """A surrogate, plus a plane that gives it the filter's slope at its anchor."""

    def __init__(self, surrogate: Surrogate, tilt: Array) -> None:
        self._surrogate, self._tilt = surrogate, tilt

    def value(self, point: Array) -> float:
        return self._surrogate.value(point) + float(self._tilt @ (point - self._surrogate.anchor))

    def slope(self, point: Array) -> Array:
        return self._surrogate.slope(point) + self._tilt

    def information(self, point: Array) -> Array:
        return self._surrogate.information(point)
