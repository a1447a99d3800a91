"""The likelihood of a linear surrogate for the model.

Covariances and memories enter the surrogate as they enter the model, so moving them costs no run
of it. Fitted constants enter to first order, about their values in the pass that it was made from.
"""

from copy import copy
from functools import cached_property

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.likelihood.interface import Likelihood
from enkfit.likelihood.region import FLAT
from enkfit.likelihood.surrogate import kalman
from enkfit.likelihood.surrogate.effects import Effects, Survey
from enkfit.likelihood.surrogate.fisher import fisher_information
from enkfit.likelihood.surrogate.kalman import Coefficients, Filtered, System
from enkfit.likelihood.surrogate.regression import Linearisation
from enkfit.likelihood.surrogate.systems import Systems
from enkfit.numerics.arrays import Array
from enkfit.statespace.first_guesses import difference_variances

# Unknowns times the cube of the variables and observations. Beyond it, the information of one
# cycle takes milliseconds, and a search that needs none of it is cheaper.
MOST_WORK = 1e8
MOST_NUMBERS = 2e8  # in the system's coefficients and their slopes
# The surrogate's cost grows with the cube of the observed columns, and the ensemble's only in
# proportion once they outnumber the members. The two cross at about this many.
MOST_COLUMNS = 80
# The slope and the information are computed from squares, so they lose twice a gain's digits.
MOST_GAIN = 1e4
WIDE = 10.0  # times the sd of the data's successive differences


def has_surrogate(filter: Filter) -> bool:
    """Whether the members determine one, and it is small enough to be of use."""
    unknowns, size = filter.unknowns, filter.size + filter.observed
    numbers = len(filter.series.rows) * size**2 * (4 + 3 * len(unknowns.outside_blocks))
    is_small = len(unknowns.names) * size**3 <= MOST_WORK and numbers <= MOST_NUMBERS
    is_narrow = filter.observed <= max(MOST_COLUMNS, filter.options.members)
    return filter.scheme.spans_state and not filter.scheme.sparse and is_small and is_narrow


class Surrogate(Likelihood):
    """Made from one pass, at the point `anchor`.

    Attributes:
        given: The cycles on which the likelihood is conditional, if any.
        mismatch: By how many nats the pass and the surrogate differ at the anchor. That is the
            pass's sampling error or, with exact sampling, rounding.
        has_sound_slopes: False where rounding spoils them, though not the value. That happens
            if the first rows fix a wide prior only just, as with slow harmonics.
        is_linear: Whether the filter is the surrogate's Kalman filter at any covariances.
        is_exact: Whether it also is at any values of the fitted constants.
    """

    def __init__(
        self,
        filter: Filter,
        run: Run,
        anchor: Array,
        *,
        own_prior: bool,
        rounding: float,
        earlier: Survey | None = None,
    ) -> None:
        self.filter, self.unknowns, self.anchor = filter, filter.unknowns, anchor
        self.linearisation = linear = Linearisation(filter, run, rounding)
        was_lent = linear.lend_spread()
        self._effects = Effects(linear, anchor, earlier)
        self.survey = self._effects.survey
        self._systems = Systems(linear, anchor, self._effects.each, own_prior=own_prior)
        self.given = filter.series.given
        self._values: dict[bytes, float] = {}  # every profile comes back to the same few points
        self._slopes: dict[bytes, Array] = {}
        self._last: tuple[Array, System, Filtered] | None = None
        self.mismatch = abs(run.loglik - self.value(anchor))
        # With one member more than variables, every model fits a line.
        fits = not linear.nonlinearity and filter.options.members > filter.size + 1
        self.has_sound_slopes = kalman.largest_gain(*self._filtered(anchor)) < MOST_GAIN
        self.is_linear = fits and filter.scheme.exact_moments and self.has_sound_slopes
        # Members that were lent their spread are too close together to show a curve.
        may_curve = was_lent and bool(self.unknowns.fitted_constants)
        self.is_exact = self.is_linear and self.survey.is_affine and not may_curve

    def conditioned(self, given: np.ndarray | None) -> "Surrogate":
        """The same surrogate, with the terms of those cycles left out of its likelihood."""
        if given is self.given:
            return self
        other = copy(self)
        other.given, other._values, other._slopes = given, {}, {}
        vars(other).pop("_anchor_information", None)
        return other

    def value(self, point: Array) -> float:
        if (key := point.tobytes()) not in self._values:
            self._values[key] = self._value(point)
        return self._values[key]

    def slope(self, point: Array) -> Array:
        if (key := point.tobytes()) not in self._slopes:
            self._slopes[key] = self._slope(point)
        return self._slopes[key]

    def _value(self, point: Array) -> float:
        system, filtered = self._filtered(point)
        if not np.isfinite(filtered.loglik):
            return -np.inf
        series = self.filter.series
        if self.given is None:
            return filtered.loglik + series.total_jacobian
        terms = kalman.terms(system, filtered) + series.jacobian(range(len(self.given)))
        return float(terms[~self.given].sum())

    def _slope(self, point: Array) -> Array:
        if not np.isfinite(self._filtered(point)[1].loglik):
            return np.zeros_like(point)
        systems, slope = self._systems, np.zeros_like(point)
        for sign, system, filtered in self._parts(point):
            r, N, u, U = adjoint = kalman.run_backward(system, filtered)
            scale, first = system.scale, system.coefficients.M[0]
            scaled = N if (scale == 1).all() else scale[:, :, None] * N * scale[:, None]
            noise = (r * scale).T @ (r * scale) - scaled.sum(axis=0)
            initial = first.T @ (np.outer(r[0], r[0]) - N[0]) @ first
            scores = noise, u.T @ u - U.sum(axis=0), initial
            slope += sign / 2 * sum(map(_contract, scores, systems.bases))
            if at := self.unknowns.outside_blocks:
                score = kalman.coefficient_score(system, filtered, adjoint)
                slopes = (each[: len(r)] for each in systems.slopes_at(point))
                slope[at] += sign * sum(map(_contract, score, slopes))
        return slope

    def information(self, point: Array) -> Array:
        if np.array_equal(point, self.anchor):
            return self._anchor_information
        return self._information(point)

    def second_order(self, point: Array) -> Array:
        """What the constants' curved effects on the model add to the Hessian. It runs the model."""
        score = Coefficients(*map(np.zeros_like, self._filtered(point)[0].coefficients))
        for sign, system, filtered in self._parts(point):
            part = kalman.coefficient_score(system, filtered, kalman.run_backward(system, filtered))
            for total, own in zip(score, part, strict=True):
                total[: len(own)] += sign * own
        return self._effects.curvature(score)

    @property
    def shifts(self) -> np.ndarray:
        """Which coordinates are constants that move the predictions, and leave their spread."""
        return self._systems.shifts

    @cached_property
    def has_wide_prior(self) -> bool:
        """Whether the first predictions are far wider than the data move, through a constant.

        It is also asked beside the anchor, at which the model may happen to forget its start.
        """
        unknowns, series = self.unknowns, self.filter.series
        if not (acts := unknowns.is_constant & ~self.shifts).any():
            return False
        usual, first = (
            np.sqrt(difference_variances(series.values)),
            series.first_rows(self.filter.size),
        )
        beside = self.anchor + acts * np.maximum(np.abs(self.anchor), unknowns.units) / 10
        for point in (beside, self.anchor):
            system = kalman.seeing_only(self._systems.at(point), first)
            sharpness = kalman.run_filter(system).whiteners.diagonal(0, 1, 2)
            if (system.seen & (WIDE * usual * sharpness < 1)).any():
                return True
        return False

    def width(self, cycles: np.ndarray) -> float:
        """What those cycles pay for the width of their predictions, at the anchor: ½ Σ ln|D|."""
        system, filtered = self._filtered(self.anchor)
        sharpness = filtered.whiteners.diagonal(0, 1, 2)[system.seen & cycles[:, None]]
        return -float(np.log(sharpness).sum())

    def initial_gain(self) -> float:
        """The nats to be gained by the best initial state, among those that the prior allows."""
        system, filtered = self._filtered(self.anchor)
        r, N, _, _ = kalman.run_backward(system, filtered)
        moved = system.coefficients.M[0] @ system.root
        learnt, directions = np.linalg.eigh(moved.T @ N[0] @ moved)
        seen = learnt > FLAT * learnt.max()
        pulls, learnt = (r[0] @ moved @ directions)[seen], learnt[seen].clip(max=1 - FLAT)
        return float(np.sum(pulls**2 / learnt - np.log1p(-learnt)) / 2)

    def sharpest(self, point: Array) -> Array:
        """(observed,) the typical sd of each prediction, given the other observations."""
        whiteners = self._filtered(point)[1].whiteners
        precisions = np.sum(whiteners**2, axis=1)
        typical = [np.median(each[each > 0]) if each.any() else 0.0 for each in precisions.T]
        return np.array(typical) ** -0.5

    @cached_property
    def _anchor_information(self) -> Array:
        return self._information(self.anchor)

    def _information(self, point: Array) -> Array:
        system, filtered = self._filtered(point)
        if not np.isfinite(filtered.loglik):  # from which no step is taken
            return np.full((len(point), len(point)), np.nan)
        systems = self._systems
        (dW, dR, dP), slopes = systems.bases, systems.slopes_at(point)
        information = fisher_information(system, filtered, dW, dR, dP, slopes, self.given)
        # No data tell more of a variance than they would if it were all of theirs. Rounding can
        # say otherwise where it is vastly too large, and would then pin it there.
        excess = information.diagonal() * point**2 * systems.is_lone / system.seen.sum()
        shrink = np.maximum(excess, 1) ** -0.5
        return information * shrink * shrink[:, None]

    def _parts(self, point: Array) -> list[tuple[int, System, Filtered]]:
        """A conditional likelihood is that of all the rows, less that of the given ones alone."""
        parts = [(1, *self._filtered(point))]
        if self.given is not None and self.given.any():
            first = kalman.seeing_only(parts[0][1], self.given)
            parts.append((-1, first, kalman.run_filter(first)))
        return parts

    def _filtered(self, point: Array) -> tuple[System, Filtered]:
        if self._last is None or not np.array_equal(self._last[0], point):
            system = self._systems.at(point)
            self._last = point, system, kalman.run_filter(system)
        return self._last[1:]


def _contract(score: Array, slopes: Array) -> Array:
    return score.ravel() @ slopes.reshape(score.size, -1)
