"""The top of the likelihood: what is identified there, and how closely.

With a stand-in, all of this is read from the one that the fit's best pass gave, at no further run
of the model unless it bends in its settings. Without one, each point costs a pass of the filter.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from enkfit.errors import Diverged, ModelError
from enkfit.estimators.convergence import Check
from enkfit.estimators.objective import Objective, Point
from enkfit.estimators.region import Region, flat_coordinates
from enkfit.estimators.scoring import Evaluation, Surface, ascend
from enkfit.estimators.slopes import FilterSurface
from enkfit.estimators.stand_in import has_stand_in
from enkfit.inference.identifiability import confounded_walks
from enkfit.inference.information import Information, boundary_stiffness
from enkfit.inference.profile import DROP, HIGHER, Z_95, HigherMaximum, Profiler
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.quantities import Kind

AT_ZERO = "at zero"
ON_BOUNDARY = "on the boundary"
NOT_IDENTIFIED = "not identified"

TOUCHING = 1e-3  # standard errors from a boundary, at which a smooth top counts as on it
SPENT = 0.01  # standard errors: a setting whose effect bends within these has run out of effect
NO_REACH = 1e-4  # standard errors from the top
TOP_TOLERANCE = 1e-5  # nats
LEAST_ERROR = 0.01  # standard errors: the R that leaves the members some spread
SMALL = 0.03  # nats that change no error bar


class Summit:
    """Everything is in natural coordinates.

    Attributes:
        is_smooth: Whether this is a stand-in's top. If not, it is the estimate itself.
        notes: For each quantity, why it has no standard error, or "".
        errors: The standard errors, where they exist.
        higher: For each profile that rose above the top: by how much, its coordinate, and where.
        rough: The coordinates whose profiles could not be followed.
        offset: What brings the surface's values to those of the filter.
    """

    def __init__(self, objective: Objective, point: Point) -> None:
        self.unknowns, self.region = objective.unknowns, Region.of(objective.unknowns)
        self.stand_in = None
        if has_stand_in(objective.filter):
            point = _with_spread(objective, point)
            self.stand_in = objective.stand_in(point)
        self.surface: Surface = self.stand_in or FilterSurface(objective)
        if self.stand_in:
            self.top, self.fisher = self.stand_in.anchor, self.stand_in.anchor_information
        else:
            self.top = self.surface.evaluate(self.unknowns.natural(point.theta))
            self.fisher = self.surface.information(self.top.point)
        self.offset = point.loglik - self.top.value
        self.higher: list[tuple[float, int, float]] = []
        self.rough: list[int] = []
        self._intervals: dict[int, tuple[float, float]] = {}
        self.notes = np.full(len(self.top.point), "", dtype=object)
        if self.stand_in:
            self.notes[(self.stand_in.reaches < SPENT * self._errors_alone())] = ON_BOUNDARY
            self.region = self.region.holding(self.notes != "")
        self.is_smooth = self._climb()

        held, stiffness = self._mark_boundaries()
        if not (self.stand_in and self.stand_in.is_exact):
            confounded, redundant = confounded_walks(objective, point)
            held[redundant] |= not held[confounded].any()  # one that sits at zero is held already
            self.notes[confounded] = NOT_IDENTIFIED
        self._measure(held, stiffness)

    @cached_property
    def scales(self) -> Array:
        """A length for each coordinate: its standard error, or that with the others held."""
        return np.where(self.notes == "", self.errors, self._errors_alone()) * self.region.free

    def profiler(self, i: int) -> Profiler:
        profiler = Profiler(
            self.surface, self.region, self.top, self.curvature, i, self.scales[i], self.is_smooth
        )
        if self.stand_in and not self.stand_in.is_affine and i in self.unknowns.settings:
            return replace(profiler, renew=self.stand_in.expanded_at)
        return profiler

    def interval(self, i: int) -> tuple[float, float]:
        if i not in self._intervals:
            self._intervals[i] = self._interval(i)
        return self._intervals[i]

    def _interval(self, i: int) -> tuple[float, float]:
        if not self.scales[i] > 0 or self._may_have_no_effect(i):
            return self.region.low[i], self.region.high[i]
        if not self.is_smooth:
            return self._interval_by_curvature(i)
        try:
            high, is_quadratic = self._end(i, 1)
            mirrored = self.profiler(i).mirror(high) if is_quadratic else None
            ends = self._end(i, -1)[0] if mirrored is None else mirrored, high
            if self.notes[i] or not any(self._is_stuck(i, end) for end in ends):
                return ends
        except HigherMaximum as error:
            place = error.found.point
            if (gain := self._true_value(error.found) - self.top.value) > HIGHER:
                self.higher.append((gain, i, place[i]))
                return self._interval_by_curvature(i)
        self.rough.append(i)
        return self._interval_by_curvature(i)

    def _is_stuck(self, i: int, end: float) -> bool:
        """A profile whose refits all fail ends where it began."""
        is_inside = self.region.low[i] < end < self.region.high[i]
        return bool(is_inside and abs(end - self.top.point[i]) < NO_REACH * self.scales[i])

    def _true_value(self, found: Evaluation) -> float:
        """A stand-in is straight in the settings, so far out it may show a false hill."""
        if self.stand_in is None or self.stand_in.is_affine:
            return found.value
        true = self.stand_in.expanded_at(found.point, slopes=False)
        return -np.inf if true is None else true.evaluate(found.point).value

    def _may_have_no_effect(self, i: int) -> bool:
        """Where an amplitude of zero fits well enough, so does every memory."""
        quantity = self.unknowns.quantities[i]
        if quantity.kind is not Kind.MEMORY:
            return False
        amplitude = self.unknowns.index(Kind.AMPLITUDE, quantity.owner)
        return amplitude is not None and self.interval(amplitude)[0] == 0

    def _errors_alone(self) -> Array:
        """Each coordinate's standard error with the others held; zero where there is none."""
        return np.sqrt(ratio(1, self.fisher.diagonal()))

    def _climb(self) -> bool:
        """Go the last part of the way, unless the fit is too far from the top to speak of it."""
        stand_in, here, region = self.stand_in, self.top, self.region
        if stand_in is None or not np.isfinite(here.value):
            return False
        check = Check.of(
            stand_in.filter.series, 0, exact=False, sampling_error=stand_in.sampling_error
        )
        if region.best_step(here.point, here.gradient, self.fisher).gain > check.allowance + DROP:
            return False
        self.top = ascend(stand_in, region, here, self.fisher, TOP_TOLERANCE, confirm=False).top
        if self._step(self.fisher) or self.top.value - here.value > SMALL:
            self.fisher = stand_in.information(self.top.point)
        return region.contains(self.top.point)

    def _step(self, curvature: Array) -> bool:
        """Take a step too small for a line search to judge. Returns whether it met a boundary."""
        step = self.region.best_step(self.top.point, self.top.gradient, curvature)
        if step.gain < SMALL:
            there = self.surface.evaluate(self.top.point + step.move)
            self.top = there if there.value > self.top.value - TOP_TOLERANCE else self.top
        return step.stiffness is not None

    def _mark_boundaries(self) -> tuple[np.ndarray, Array]:
        """Returns the coordinates that a bound holds, and the curvature of a singular matrix."""
        unknowns, point, region = self.unknowns, self.top.point, self.region
        errors = self._errors_alone()
        touching = below = TOUCHING * errors
        if not self.is_smooth:  # or a step would cross the bound from within its error
            step = np.clip(self.top.gradient * errors**2, -errors, errors)
            touching, below = np.maximum(touching, -step), np.maximum(below, step)
        on_bound = (point - region.low <= touching) | (unknowns.high - point <= below)
        held = ~region.free | on_bound & (errors > 0)
        singular = np.full(len(point), False)
        for block in unknowns.free_blocks:
            if not (factor := block.factor).is_variance.all():
                (rows, columns), pivots = factor.entries, factor.pivots(point[block.at])
                vanished = rows[factor.is_variance & (pivots <= touching[block.at])]
                singular[block.at] = np.isin(rows, vanished) | np.isin(columns, vanished)
        stiffness = np.zeros_like(self.fisher)
        if self.is_smooth and (singular & region.free).any():
            stiffness = boundary_stiffness(region, self.top, self.fisher)

        flat = flat_coordinates(self.fisher + stiffness, region.free)
        self.notes[flat], self.notes[singular] = NOT_IDENTIFIED, ON_BOUNDARY
        self.notes[held & unknowns.is_positive & (~flat | held[flat].all())] = AT_ZERO
        self.notes[[i for i in unknowns.settings if held[i]]] = ON_BOUNDARY
        for name, i in unknowns.memories.items():
            if held[unknowns.index(Kind.AMPLITUDE, name)]:
                self.notes[i], held[i] = NOT_IDENTIFIED, True
            elif region.high[i] - point[i] <= touching[i]:
                self.notes[i], held[i] = ON_BOUNDARY, True
        if self.is_smooth:  # a matrix holds its own entries
            return held & ~(region.in_matrix & region.free), stiffness
        return held | singular, stiffness

    def _measure(self, held: np.ndarray, stiffness: Array) -> None:
        stand_in, expected = self.stand_in, self.fisher + stiffness
        information = Information.expected(expected, ~held)
        if self.is_smooth or not stand_in:
            region = self.region.holding(held)
            information = information.measured(self.surface, region, self.top, rough=not stand_in)
            information = information.plus(stiffness)
        self.curvature = information.corrected(expected) - stiffness
        if self.is_smooth and stand_in and not stand_in.is_affine:
            for _ in range(2):  # on a curved ridge, the least slope passes for much curvature
                self._step(self.curvature)
            information = information.plus(-stand_in.bend(self.top.point))
        variances, unseen = information.variances(rough=not stand_in)
        self.errors = np.sqrt(variances)
        self.notes[(unseen | (variances == 0)) & (self.notes == "")] = NOT_IDENTIFIED

    def _end(self, i: int, sign: int) -> tuple[float, bool]:
        """One run of the model shows whether a setting's end needs more of them."""
        profiler = self.profiler(i)
        end, held = replace(profiler, renew=None).end(sign)
        last = held.nearest
        if self.stand_in and profiler.renew:
            true = self.stand_in.expanded_at(last.point, slopes=False)
            if true is None or abs(true.evaluate(last.point).value - last.value) > SMALL:
                return profiler.end(sign)[0], False
        # A setting's likelihood has long tails on both sides, which a mirror would take for skew.
        return end, held.is_quadratic and i not in self.unknowns.settings

    def _interval_by_curvature(self, i: int) -> tuple[float, float]:
        """Symmetric in the logarithm of a variance plus its reach, which also serves at zero."""
        centre, reach = self.top.point[i], Z_95 * self.scales[i]
        moves = np.array([-reach, reach])
        if self.unknowns.is_positive[i] and i not in self.unknowns.memories.values():
            moves = (centre + reach) * np.expm1(moves / (centre + reach))
        low, high = np.clip(centre + moves, self.region.low[i], self.region.high[i])
        return low, high


def _with_spread(objective: Objective, point: Point) -> Point:
    """A pass with a little observation error, if a nonlinear model has been fitted with none.

    Exact observations leave the members no spread, so the model's slopes along what was observed
    are chance. A stand-in made of those would deny that R could be any larger.
    """
    stand_in, unknowns = objective.stand_in(point), objective.unknowns
    block, filter = unknowns.R, objective.filter
    if stand_in.is_exact or not block.factor.start.size:
        return point
    natural, rows = stand_in.anchor.point.copy(), len(filter.series.values)
    least = LEAST_ERROR * np.sqrt(2 / rows) * stand_in.sharpest(natural) ** 2
    effects = block.factor.basis.diagonal(0, 1, 2)
    needed = np.where(effects > 0, ratio(least, effects), np.inf).min(axis=1)
    lifted = np.isfinite(needed) & (natural[block.at] < needed / 2) & unknowns.is_free[block.at]
    if not lifted.any():
        return point
    natural[block.at] = np.where(lifted, needed, natural[block.at])
    theta = unknowns.theta_at(natural)
    try:
        return objective.adopt(
            theta, filter.run(unknowns.statistics(theta, point.prior), keep=True)
        )
    except (Diverged, ModelError):
        return point
