"""The curvature at the top of the likelihood: what is identified there, and how closely.

It is read from the surrogate of the fit's last pass wherever that can be trusted, at no further
run of the model unless its constants curve. Otherwise it comes from runs of the filter.
"""

from functools import cached_property

import numpy as np

from enkfit.estimators.convergence import APPROXIMATE_SLOPE, Point
from enkfit.estimators.differenced import DifferencedLikelihood, differenced
from enkfit.estimators.ensemble import EnsembleLikelihood
from enkfit.estimators.guided import misleads
from enkfit.estimators.objective import Objective
from enkfit.estimators.trust_region import maximise
from enkfit.inference.identifiability import confounded_walks
from enkfit.inference.information import Information, boundary_stiffness
from enkfit.inference.profile import DROP
from enkfit.likelihood.interface import Likelihood
from enkfit.likelihood.region import Region, flat_coordinates
from enkfit.likelihood.surrogate.surrogate import Surrogate, has_surrogate
from enkfit.likelihood.vanished import have_vanished
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.quantities import Kind

AT_ZERO = "at zero"
ON_BOUNDARY = "on the boundary"
NOT_IDENTIFIED = "not identified"

TOUCHING = 1e-3  # standard errors from a boundary, at which a polished top counts as on it
AT_BOUND = 0.01  # of its size, beyond which no fitted constant does
SPENT = 0.01  # standard errors: a constant whose effect curves within these has run out of effect
TOP_TOLERANCE = 1e-5  # nats
LEAST_ERROR = 0.01  # standard errors: the R that leaves the members some spread
SMALL = 0.03  # nats that change no error bar


class Curvature:
    """Everything is in natural coordinates.

    Attributes:
        likelihood: That from which it was measured.
        is_at_top: Whether the estimate is near enough to a maximum for profiles to start from it.
        is_polished: Whether `top` is the surrogate's own. If not, it is the estimate itself.
        has_vanished: The fitted constants that are zero, and have no slope there to follow.
        is_lifted: Whether the surrogate is that of a pass with a little more R than the estimate.
        matrix: The observed information where that is known, and else the expected.
        notes: For each quantity, why it has no standard error, or "".
        errors: The standard errors, where they exist.
    """

    def __init__(self, objective: Objective, point: Point) -> None:
        self.objective, self.point, self.unknowns = objective, point, objective.unknowns
        self.region, self.top = Region.of(self.unknowns), objective.place(point)
        self.surrogate = objective.surrogate(point) if has_surrogate(objective.filter) else None
        self.is_lifted = False
        self.likelihood = self._choose_likelihood()
        self.fisher = self.likelihood.information(self.top)
        self.slope = self.likelihood.slope(self.top)
        self.notes = np.full(len(self.top), "", dtype=object)
        self.is_at_top = self.is_polished = False
        self.has_vanished = np.full(len(self.top), False)
        if self.surrogate:
            self._hold_spent_constants(self.surrogate)
            gain = self.region.best_step(self.top, self.slope, self.fisher).gain
            self.is_at_top = gain <= APPROXIMATE_SLOPE + self.surrogate.mismatch + DROP
            if self.is_at_top and self.likelihood is self.surrogate:
                self._polish(self.surrogate)

        held, stiffness = self._mark_boundaries()
        if not (self.surrogate and self.surrogate.is_linear):
            confounded, redundant = confounded_walks(objective, point)
            held[redundant] |= not held[confounded].any()  # one that sits at zero is held already
            self.notes[confounded] = NOT_IDENTIFIED
        self._measure(held, stiffness)

    @cached_property
    def scales(self) -> Array:
        """A length for each coordinate: its standard error, or that with the others held."""
        return np.where(self.notes == "", self.errors, self._errors_alone()) * self.region.free

    def _choose_likelihood(self) -> Likelihood:
        objective, surrogate = self.objective, self.surrogate
        if surrogate is None:
            return EnsembleLikelihood(objective)
        if surrogate.is_linear:
            return surrogate
        # The paper's EM ends on other random numbers than those that further passes would draw.
        if (misleads(surrogate) or objective.differenced) and not self.point.stream:
            return differenced(objective, self.top, surrogate.information(self.top))
        self.surrogate = _with_spread(objective, surrogate)
        self.top, self.is_lifted = self.surrogate.anchor, self.surrogate is not surrogate
        return self.surrogate

    def _errors_alone(self) -> Array:
        """Each coordinate's standard error with the others held; zero where there is none."""
        return np.sqrt(ratio(1, self.fisher.diagonal()))

    def _hold_spent_constants(self, surrogate: Surrogate) -> None:
        """Those that have vanished, or whose effect has died away, are held where they are."""
        unknowns, spans, top = self.unknowns, surrogate.survey.spans, self.top
        self.has_vanished = have_vanished(unknowns, top, spans, self.fisher)
        is_spent = (spans < SPENT * self._errors_alone()) | self.has_vanished
        touches = np.minimum(top - unknowns.low, unknowns.high - top) <= TOUCHING * unknowns.units
        self.notes[is_spent] = np.where(touches, ON_BOUNDARY, NOT_IDENTIFIED)[is_spent]
        self.notes[self.has_vanished & (self.fisher.diagonal() > 0)] = AT_ZERO
        self.notes[self.has_vanished & (unknowns.low == 0)] = ON_BOUNDARY
        self.region = self.region.holding(is_spent)

    def _polish(self, surrogate: Surrogate) -> None:
        """Go the last part of the way."""
        start = surrogate.value(self.top)
        ascent = maximise(surrogate, self.region, self.top, TOP_TOLERANCE, curvature=self.fisher)
        self.top, self.slope = ascent.point, surrogate.slope(ascent.point)
        if self._step(self.fisher) or ascent.value - start > SMALL:
            self.fisher = surrogate.information(self.top)
        self.is_polished = self.is_at_top = self.region.contains(self.top)

    def _step(self, curvature: Array) -> bool:
        """Take a step too small for a ratio test to judge. Returns whether it met a boundary."""
        step, value = self.region.best_step(self.top, self.slope, curvature), self.likelihood.value
        if step.gain < SMALL and value(self.top) - TOP_TOLERANCE < value(self.top + step.move):
            self.top = self.top + step.move
            self.slope = self.likelihood.slope(self.top)
        return step.is_constrained

    def _mark_boundaries(self) -> tuple[np.ndarray, Array]:
        """Returns the coordinates that a bound holds, and the curvature of a singular matrix."""
        unknowns, point, region = self.unknowns, self.top, self.region
        errors, is_marked = self._errors_alone(), self.notes != ""
        touching = below = TOUCHING * errors
        if not self.is_polished:  # or a step would cross the bound from within its error
            step = np.clip(self.slope * errors**2, -errors, errors)
            touching, below = np.maximum(touching, -step), np.maximum(below, step)
        # A constant of which the data say nothing is within an error of any bound.
        most = np.where(
            unknowns.is_constant, AT_BOUND * np.maximum(abs(point), unknowns.units), np.inf
        )
        touching, below = np.minimum(touching, most), np.minimum(below, most)
        on_bound = (point - region.low <= touching) | (unknowns.high - point <= below)
        held = ~region.free | on_bound & (errors > 0)
        singular = np.full(len(point), False)
        for block in unknowns.free_blocks:
            if not (factor := block.factor).is_variance.all():
                (rows, columns), pivots = factor.entries, factor.pivots(point[block.at])
                vanished = rows[factor.is_variance & (pivots <= touching[block.at])]
                singular[block.at] = np.isin(rows, vanished) | np.isin(columns, vanished)
        stiffness = np.zeros_like(self.fisher)
        if self.is_polished and (singular & region.free).any():
            stiffness = boundary_stiffness(region, point, self.slope, self.fisher)

        flat = flat_coordinates(self.fisher + stiffness, region.free)
        self.notes[flat], self.notes[singular] = NOT_IDENTIFIED, ON_BOUNDARY
        self.notes[held & unknowns.is_positive & (~flat | held[flat].all())] = AT_ZERO
        self.notes[held & unknowns.is_constant & ~is_marked] = ON_BOUNDARY
        for name, i in unknowns.memories.items():
            if held[unknowns.index(Kind.AMPLITUDE, name)]:
                self.notes[i], held[i] = NOT_IDENTIFIED, True
            elif region.high[i] - point[i] <= touching[i]:
                self.notes[i], held[i] = ON_BOUNDARY, True
        if self.is_polished:  # a matrix holds its own entries
            return held & ~(region.in_matrix & region.free), stiffness
        return held | singular, stiffness

    def _measure(self, held: np.ndarray, stiffness: Array) -> None:
        surrogate, expected = self.surrogate, self.fisher + stiffness
        information = Information.expected(expected, ~held)
        if self.is_polished or not surrogate:
            region = self.region.holding(held)
            observed = information.measured(self.likelihood, region, self.top, rough=not surrogate)
            information = observed.plus(stiffness)
        self.matrix = information.corrected(expected) - stiffness
        if self.is_polished and surrogate and not surrogate.survey.is_affine:
            for _ in range(2):  # on a curved ridge, the least slope passes for much curvature
                self._step(self.matrix)
            information = information.plus(-surrogate.second_order(self.top))
        variances, unseen = information.variances(rough=not surrogate)
        self.errors = np.sqrt(variances)
        self.notes[(unseen | (variances == 0)) & (self.notes == "")] = NOT_IDENTIFIED

    @property
    def roughness(self) -> float:
        likelihood = self.likelihood
        return likelihood.roughness if isinstance(likelihood, DifferencedLikelihood) else 0.0


def _with_spread(objective: Objective, surrogate: Surrogate) -> Surrogate:
    """That of a pass with a little observation error, if a nonlinear model was fitted with none.

    Exact observations leave the members no spread, so the model's slopes along what was observed
    are chance. A surrogate made of those would deny that R could be any larger.
    """
    block, point = objective.unknowns.R, surrogate.anchor.copy()
    if not block.factor.start.size:
        return surrogate
    rows = len(objective.filter.series.values)
    least = LEAST_ERROR * np.sqrt(2 / rows) * surrogate.sharpest(point) ** 2
    effects = block.factor.basis.diagonal(0, 1, 2)
    needed = np.where(effects > 0, ratio(least, effects), np.inf).min(axis=1)
    is_free = objective.unknowns.is_free[block.at]
    if not (lifted := np.isfinite(needed) & (point[block.at] < needed / 2) & is_free).any():
        return surrogate
    point[block.at] = np.where(lifted, needed, point[block.at])
    found = objective.at(point)
    return objective.surrogate(found) if np.isfinite(found.loglik) else surrogate
