"""The top of the likelihood: what is identified there, and how closely.

With a stand-in, all of this is read from the one that the fit's best pass gave, at no further run
of the model unless it bends in its settings. Without one, each point costs a pass of the filter.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from enkfit.estimators.convergence import Check
from enkfit.estimators.objective import Objective, Point
from enkfit.estimators.plateaus import flat_coordinates
from enkfit.estimators.region import Region
from enkfit.estimators.scoring import Evaluation, Surface, ascend
from enkfit.estimators.slopes import FilterSurface
from enkfit.estimators.stand_in import StandIn, has_stand_in
from enkfit.inference.identifiability import confounded_walks
from enkfit.inference.information import Information
from enkfit.inference.profile import DROP, Z_95, Profiler
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.quantities import Kind

AT_ZERO = "at zero"
ON_BOUNDARY = "on the boundary"
NOT_IDENTIFIED = "not identified"

TOUCHING = 1e-3  # standard errors from a boundary, at which a smooth top counts as on it
BOUNDARY_BARRIER = 1e-6  # stiff enough to hold the top there, soft enough to keep its digits
SPENT = 0.01  # standard errors: a setting whose effect bends within these is on a plateau
TOP_TOLERANCE = 1e-5
BEND = 0.03  # nats by which the model may differ from its expansion in the settings


class _Renewed:
    """A stand-in that runs the model again wherever the settings differ from its own."""

    def __init__(self, stand_in: StandIn) -> None:
        self._first = self._last = stand_in

    def evaluate(self, point: Array) -> Evaluation:
        return (
            self._last.evaluate(point)
            if self._renew(point)
            else Evaluation(point, -np.inf, 0 * point)
        )

    def information(self, point: Array) -> Array:
        self._renew(point)
        return self._last.information(point)

    def _renew(self, point: Array) -> bool:
        found = next((each for each in (self._last, self._first) if each.is_about(point)), None)
        found = found or self._first.expanded_at(point)
        self._last = found or self._last
        return found is not None


class Summit:
    """Everything is in natural coordinates.

    Attributes:
        notes: For each quantity, why it has no standard error, or "".
        errors: The standard errors, where they exist.
        offset: What brings the surface's values to those of the filter.
    """

    def __init__(self, objective: Objective, point: Point) -> None:
        self.unknowns, self.region = objective.unknowns, Region.of(objective.unknowns)
        self.stand_in = objective.stand_in(point) if has_stand_in(objective.filter) else None
        self.surface: Surface = self.stand_in or FilterSurface(objective)
        self.top = self.surface.evaluate(self.unknowns.natural(point.theta))
        self.fisher = self.surface.information(self.top.point)
        self.offset = point.loglik - self.top.value
        self.is_smooth = self._climb()

        self.notes = np.full(len(self.top.point), "", dtype=object)
        self.notes[flat_coordinates(self.fisher, self.region.free)] = NOT_IDENTIFIED
        held, is_singular = self._mark_boundaries()
        if not (self.stand_in and self.stand_in.is_exact):
            confounded, redundant = confounded_walks(objective, point)
            held[redundant] |= not held[confounded].any()  # one that sits at zero is held already
            self.notes[confounded] = NOT_IDENTIFIED
        self._measure(held, is_singular)

    @cached_property
    def scales(self) -> Array:
        """A length for each coordinate: its standard error, or that with the others held."""
        return np.where(self.notes == "", self.errors, np.sqrt(ratio(1, self.fisher.diagonal())))

    def profiler(self, i: int) -> Profiler:
        bends = self.stand_in and not self.stand_in.is_affine and i in self.unknowns.settings
        return (
            replace(self._profiler(i), surface=self._exact_surface())
            if bends
            else self._profiler(i)
        )

    def interval(self, i: int) -> tuple[float, float]:
        if not (self.region.free[i] and self.scales[i] > 0):
            return self.region.low[i], self.region.high[i]
        if not self.is_smooth:
            return self._interval_by_curvature(i)
        return self._end(i, -1), self._end(i, 1)

    def _climb(self) -> bool:
        """Go the last part of the way, unless the fit is too far from the top to speak of it."""
        stand_in, here = self.stand_in, self.top
        if stand_in is None or not np.isfinite(here.value):
            return False
        check = Check.of(stand_in.filter.series, 0, exact=False, sampling_error=stand_in.error)
        if (
            self.region.best_step(here.point, here.gradient, self.fisher).gain
            > check.allowance + DROP
        ):
            return False
        # Where the settings bend, the stand-in is right only at the values that the model ran at.
        region = self.region.holding([] if stand_in.is_affine else self.unknowns.settings)
        ascent = ascend(stand_in, region, here, self.fisher, TOP_TOLERANCE, confirm=False)
        step = region.best_step(ascent.top.point, ascent.top.gradient, self.fisher)
        self.top = ascent.top
        if step.stiffness is not None:  # on a boundary, which the last step reaches
            self.top = stand_in.evaluate(ascent.top.point + step.move * (step.gain < BEND))
        if step.stiffness is not None or self.top.value - here.value > BEND:
            self.fisher = stand_in.information(self.top.point)
        return self.region.contains(self.top.point)

    def _mark_boundaries(self) -> tuple[np.ndarray, bool]:
        """Returns the coordinates that are held on one, and whether some matrix is singular."""
        unknowns, point, region = self.unknowns, self.top.point, self.region
        errors = np.sqrt(ratio(1, self.fisher.diagonal()))
        touching = TOUCHING * errors
        if not self.is_smooth:  # or a step would cross zero from within its error
            touching = np.maximum(touching, np.clip(-self.top.gradient * errors**2, 0, errors))
        held, is_singular = ~region.free | (point - region.low <= touching) & (errors > 0), False
        for block in unknowns.free_blocks:
            if not (factor := block.factor).is_variance.all():
                rows, columns = factor.entries
                pivots = factor.pivots(point[block.at])
                vanishes = factor.is_variance & (pivots <= touching[block.at])
                involved = np.isin(rows, rows[vanishes]) | np.isin(columns, rows[vanishes])
                self.notes[block.at][involved] = ON_BOUNDARY
                is_singular |= (vanishes & factor.is_free).any()
        is_flat = self.notes == NOT_IDENTIFIED
        at_zero = held & unknowns.is_positive & (~is_flat | held[is_flat].all())
        self.notes[at_zero] = AT_ZERO
        for name, i in unknowns.memories.items():
            if held[unknowns.index(Kind.AMPLITUDE, name)]:
                self.notes[i], held[i] = NOT_IDENTIFIED, True
            elif region.high[i] - point[i] <= touching[i]:
                self.notes[i], held[i] = ON_BOUNDARY, True
        if self.stand_in:  # a setting whose effect has died away
            spent = self.stand_in.reaches < SPENT * errors
            self.notes[spent], held[spent] = NOT_IDENTIFIED, True
        if not self.is_smooth:
            return held | (self.notes == ON_BOUNDARY), False
        return held & ~(region.in_matrix & region.free), is_singular  # a matrix holds its own

    def _measure(self, held: np.ndarray, is_singular: bool) -> None:
        top, region, stiffness = self.top, self.region.holding(held), None
        information = Information.expected(self.fisher, ~held)
        if self.is_smooth or not self.stand_in:
            surface, rough = self._exact_surface(), not self.stand_in
            bending = self.unknowns.settings if isinstance(surface, _Renewed) else []
            information = information.measured(surface, region, top, bending, rough=rough)
        self.curvature = information.corrected(self.fisher)
        if is_singular:
            stiffness = region.best_step(
                top.point, top.gradient, self.fisher, BOUNDARY_BARRIER
            ).stiffness
        variances, unseen = information.variances(stiffness, rough=not self.stand_in)
        self.errors = np.sqrt(variances)
        self.notes[(unseen | (variances == 0)) & (self.notes == "")] = NOT_IDENTIFIED

    def _exact_surface(self) -> Surface:
        if self.stand_in and not self.stand_in.is_affine:
            return _Renewed(self.stand_in)
        return self.surface

    def _profiler(self, i: int) -> Profiler:
        return Profiler(self.surface, self.region, self.top, self.curvature, i, self.scales[i])

    def _end(self, i: int, sign: int) -> float:
        end, last = self._profiler(i).end(sign)
        if self.stand_in and not self.stand_in.is_affine and i in self.unknowns.settings:
            true = self.stand_in.expanded_at(last.point, slopes=False)
            if true is None or abs(true.evaluate(last.point).value - last.value) > BEND:
                return self.profiler(i).end(sign)[0]
        return end

    def _interval_by_curvature(self, i: int) -> tuple[float, float]:
        """Symmetric in the logarithm of a variance plus its reach, which also serves at zero."""
        centre, reach = self.top.point[i], Z_95 * self.scales[i]
        moves = np.array([-reach, reach])
        if self.unknowns.is_positive[i] and i not in self.unknowns.memories.values():
            moves = (centre + reach) * np.expm1(moves / (centre + reach))
        low, high = np.clip(centre + moves, self.region.low[i], self.region.high[i])
        return low, high
