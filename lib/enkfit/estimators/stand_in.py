"""The likelihood of a linear stand-in for the model, as a surface in natural coordinates.

Covariances and memories enter the stand-in as they enter the model, so moving them costs no run of
it. Settings enter to first order, about the values at which the stand-in was expanded.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from enkfit.assimilation.filter import Filter, Run
from enkfit.assimilation.linear import kalman
from enkfit.assimilation.linear.fisher import fisher_information, has_wide_prior
from enkfit.assimilation.linear.kalman import Coefficients, Filtered, System
from enkfit.assimilation.linear.packing import Roots, add_products
from enkfit.assimilation.linear.regression import ROUNDING, Linearisation
from enkfit.estimators.bounds import continued
from enkfit.estimators.region import FLAT
from enkfit.estimators.scoring import Evaluation
from enkfit.estimators.sensitivity import FAR, relative_size, sensitivity
from enkfit.numerics.arrays import Array, ratio
from enkfit.numerics.roots import narrow_root
from enkfit.statespace.quantities import Kind

# Unknowns times the cube of the variables and observations. Beyond it, the information of one
# cycle takes milliseconds, and a search that needs none of it is cheaper.
MOST_WORK = 1e8
MOST_NUMBERS = 2e8  # in the system's coefficients and their slopes
NOTICEABLE = 0.01  # nats
FIRST_CYCLES = 3  # for each variable: those in which the filter learns the initial state


def has_stand_in(filter: Filter) -> bool:
    """Whether the members determine one, and it is small enough to be of use."""
    unknowns, size = filter.unknowns, filter.size + filter.observed
    numbers = len(filter.series.rows) * size**2 * (4 + 3 * len(unknowns.outside_blocks))
    is_small = len(unknowns.names) * size**3 <= MOST_WORK and numbers <= MOST_NUMBERS
    return filter.scheme.spans_state and not filter.scheme.sparse and is_small


class StandIn:
    """Made from one pass. Given `steps`, it takes one-sided differences and knows nothing of bends.

    Attributes:
        steps: Over which each setting's effect was measured.
        anchor: The evaluation at the point where that pass ran.
        sampling_error, rounding_error: By how many nats the pass and the anchor differ. With
            exact sampling only rounding can part them, and then the stand-in is not to be trusted.
        is_exact: Whether the filter is the stand-in's Kalman filter at any covariances.
        is_affine: Whether the settings enter the model to first order only.
        reaches: How far each coordinate can move before its effect on the model bends.
    """

    def __init__(
        self, filter: Filter, run: Run, theta: Array, *, own_prior: bool, steps: Array | None = None
    ) -> None:
        self.filter, self.unknowns, self._statistics = filter, filter.unknowns, run.statistics
        self.linearisation, self._jacobian = (
            Linearisation(filter, run),
            filter.series.total_jacobian,
        )
        if self.unknowns.settings:
            self.linearisation.lend_spread()
        self._lay_out_covariances(theta, own_prior)
        self._is_setting = np.isin(self.unknowns.outside_blocks, self.unknowns.settings)
        point = self.unknowns.natural(theta)
        outputs = self.linearisation.outputs
        if steps is None:
            changes = self._differentiate(point, outputs)
        else:
            self.steps = steps
            changes = [self._one_sided(point, outputs, i) for i in self.unknowns.settings]
        self._expand(point, outputs, changes)
        self.anchor = self.evaluate(point)
        error, exact = abs(run.loglik - self.anchor.value), filter.scheme.exact_moments
        self.sampling_error = 0.0 if exact else error
        self.rounding_error = error if exact and error > NOTICEABLE else 0.0
        # With one member more than variables, every model fits a line.
        is_linear = not self.linearisation.nonlinearity and filter.options.members > filter.size + 1
        self.is_exact = is_linear and filter.scheme.exact_moments

    def expanded_at(self, point: Array, *, slopes: bool = True) -> "StandIn | None":
        """The stand-in with the model run at other settings, or None if it fails there."""
        if (outputs := self._sweep(point)) is None:
            return None
        changes = []
        for i in self.unknowns.settings if slopes else []:
            up, down = (self._shifted(point, i, sign * self.steps[i]) for sign in (1, -1))
            if up is None or down is None:
                return None
            changes.append((up - down) / (2 * self.steps[i]))
        other = copy(self)
        other._expand(point, outputs, changes)
        return other

    @property
    def shifts(self) -> np.ndarray:
        """Which coordinates are settings that move the predictions, and leave their spread."""
        shifts, at = np.full(len(self._centre), False), self.unknowns.outside_blocks
        shifts[at] = ~(self._slopes.M.any(axis=(0, 1, 2)) | self._slopes.H.any(axis=(0, 1, 2)))
        for roots in self._root_slopes:
            shifts[at] &= ~roots.any(axis=(1, 2, 3))
        return shifts & np.isin(range(len(shifts)), self.unknowns.settings)

    def evaluate(self, point: Array) -> Evaluation:
        system, filtered = self._filtered(point)
        if not np.isfinite(filtered.loglik):
            return Evaluation(point, -np.inf, np.zeros_like(point))
        r, N, u, U = adjoint = kalman.run_backward(system, filtered)
        scale, first = system.scale, system.coefficients.M[0]
        scaled = N if (scale == 1).all() else scale[:, :, None] * N * scale[:, None]
        noise = (r * scale).T @ (r * scale) - scaled.sum(axis=0)
        initial = first.T @ (np.outer(r[0], r[0]) - N[0]) @ first
        scores = (noise, self._dW), (u.T @ u - U.sum(axis=0), self._dR), (initial, self._dP)
        gradient = np.sum([_contract(score, basis) for score, basis in scores], axis=0) / 2
        if at := self.unknowns.outside_blocks:
            score = kalman.coefficient_score(system, filtered, adjoint)
            gradient[at] = sum(map(_contract, score, self._slopes_at(point)))
        return Evaluation(point, filtered.loglik + self._jacobian, gradient)

    @cached_property
    def anchor_information(self) -> Array:
        return self.information(self.anchor.point)

    def information(self, point: Array) -> Array:
        system, filtered = self._filtered(point)
        if not np.isfinite(filtered.loglik):  # from which no step is taken
            return np.full((len(point), len(point)), np.nan)
        covariances = self._dW, self._dR, self._dP
        information = fisher_information(system, filtered, *covariances, self._slopes_at(point))
        # No data tell more of a variance than they would if it were all of theirs. Rounding can
        # say otherwise where it is vastly too large, and would then pin it there.
        excess = information.diagonal() * point**2 * self._is_lone / system.seen.sum()
        shrink = np.maximum(excess, 1) ** -0.5
        return information * shrink * shrink[:, None]

    def bend(self, point: Array) -> Array:
        """What the settings' second-order effect on the model adds to the Hessian at a point."""
        system, filtered = self._filtered(point)
        score = kalman.coefficient_score(system, filtered, kalman.run_backward(system, filtered))
        settings, base = self.unknowns.settings, self.linearisation.outputs
        steps = np.diag(np.minimum(FAR * self.steps, self.reaches / 30))

        def bent(step: Array) -> float:
            up, down = self._sweep(self._centre + step), self._sweep(self._centre - step)
            if up is None or down is None:
                return 0.0
            change = self.linearisation.slopes(base, up + down - 2 * base)
            return sum(map(np.vdot, score, change))

        bends = np.zeros_like(steps)
        for i in settings:
            bends[i, i] = bent(steps[i]) if np.isfinite(self.reaches[i]) else 0.0
        for i, j in combinations(settings, 2):
            bends[i, j] = bends[j, i] = (bent(steps[i] + steps[j]) - bends[i, i] - bends[j, j]) / 2
        return ratio(bends, np.outer(steps.diagonal(), steps.diagonal()))

    def first_width(self, point: Array) -> float:
        """What the first observed cycles pay for a wide prior, if any: their ½ Σ ln|D|.

        That of as many later cycles is taken off, since a setting may widen all of them alike.
        """
        system, filtered = self._filtered(point)
        if not has_wide_prior(filtered):
            return 0.0
        observed, count = np.flatnonzero(system.seen.any(axis=1)), FIRST_CYCLES * self.filter.size
        widths = -np.log(np.where(system.seen, filtered.whiteners.diagonal(0, 1, 2), 1.0))
        first, later = observed[:count], observed[count:]
        usual = ratio(widths[later].sum(axis=0), system.seen[later].sum(axis=0))
        return float(np.sum(widths[first] - usual * system.seen[first]))

    def initial_gain(self) -> float:
        """The nats to be gained by the best initial state, among those that the prior allows."""
        system, filtered = self._filtered(self.anchor.point)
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

    def _lay_out_covariances(self, theta: Array, own_prior: bool) -> None:
        """W, R and the initial covariance, each as a fixed part and a basis."""
        unknowns, n, m = self.unknowns, self.filter.size, self.filter.observed
        self._W, self._R, count = np.zeros((n, n)), np.zeros((m, m)), len(theta)
        self._dW, self._dR, self._dP = (np.zeros((size, size, count)) for size in (n, m, n))
        self._is_lone = np.full(count, False)  # a variance with no covariances beside it
        prior_root = self._statistics.prior.root.copy()
        for block in unknowns.blocks:
            fixed, basis = (self._R, self._dR) if block is unknowns.R else (self._W, self._dW)
            place = np.ix_(block.rows, block.rows)
            if not block.factor.start.size:
                fixed[place] = block.factor.matrix(theta[:0])
                continue
            self._is_lone[block.at] = block.factor.is_variance.all()
            basis[place[0], place[1], block.at] = np.moveaxis(block.factor.basis, 0, -1)
            if block.kind is Kind.AMPLITUDE and own_prior:
                self._dP[block.rows, block.rows, block.at.start], prior_root[block.rows] = 1.0, 0.0
        self._prior_root = narrow_root(prior_root)

    def _differentiate(self, point: Array, outputs: Array) -> list[Array]:
        """The outputs' change with each setting."""
        settings, units = self.unknowns.settings, self.unknowns.units
        found = [
            sensitivity(partial(self._shifted, point, i), outputs, abs(point[i]) or units[i])
            for i in settings
        ]
        self.reaches, self.steps = np.full(len(point), np.inf), np.zeros(len(point))
        self.reaches[settings] = [each.reach for each in found]
        self.steps[settings] = [each.step for each in found]
        self.is_affine = bool(np.isinf(self.reaches).all())
        if self.is_affine and len(settings) > 1:  # unless two of them multiply
            joint = self._sweep(point + FAR * self.steps)
            straight = outputs + FAR * sum(each.step * each.change for each in found)
            miss = np.inf if joint is None else relative_size(joint - straight, joint, outputs)
            self.is_affine = bool(miss < len(settings) * FAR * ROUNDING)
        return [each.change for each in found]

    def _one_sided(self, point: Array, outputs: Array, i: int) -> Array:
        for step in (self.steps[i], -self.steps[i]):
            is_inside = self.unknowns.low[i] <= point[i] + step <= self.unknowns.high[i]
            if is_inside and (shifted := self._shifted(point, i, step)) is not None:
                return (shifted - outputs) / step
        return np.zeros_like(outputs)

    def _expand(self, point: Array, outputs: Array, changes: list[Array]) -> None:
        at, self._centre = self.unknowns.outside_blocks, point
        self._last: tuple[Array, System, Filtered] | None = None
        self._base = self.linearisation.coefficients(outputs)
        self._set_memories(self._base, self._statistics.memory)
        self._restart_walks(self._base.E)
        self._slopes = Coefficients(*(np.zeros((*each.shape, len(at))) for each in self._base))
        unpack = self.linearisation.packing.unpack
        self._root_slopes = Roots(*(np.zeros((len(at), *each.shape)) for each in unpack(outputs)))
        for i, change in zip(self.unknowns.settings, changes, strict=False):
            slopes = self.linearisation.slopes(outputs, change, self.steps[i])
            for every, own in zip(self._slopes, slopes, strict=True):
                every[..., at.index(i)] = own
            for every, own in zip(self._root_slopes, unpack(change), strict=True):
                every[at.index(i)] = own

    def _shifted(self, point: Array, i: int, shift: float) -> Array | None:
        return self._sweep(point + shift * (np.arange(len(point)) == i))

    def _sweep(self, point: Array) -> Array | None:
        def within_bounds(point: Array) -> Array | None:
            constants = self.unknowns.constants(point)
            return self.linearisation.sweep(replace(self._statistics, constants=constants))

        return continued(within_bounds, self.unknowns, point)

    def _filtered(self, point: Array) -> tuple[System, Filtered]:
        if self._last is None or not np.array_equal(self._last[0], point):
            system = self._system(point)
            self._last = point, system, kalman.run_filter(system)
        return self._last[1:]

    def _system(self, point: Array) -> System:
        coefficients, memory = self._base, self._memory(point)
        if self.unknowns.outside_blocks:
            shift = self._shift(point)
            pairs = zip(self._base, self._slopes, strict=True)
            coefficients = Coefficients(*(base + _along(slope, shift) for base, slope in pairs))
            self._set_memories(coefficients, memory)
            if self.linearisation.packing.rows:
                moved = self._roots_moved(point)
                add_products(coefficients.E, coefficients.F, moved, moved)
        shares = self.filter.series.shares[:, None]
        scale = np.sqrt(shares) * np.ones_like(memory)
        scale[:, memory < 1] = np.sqrt(1 - memory[memory < 1] ** (2 * shares))
        scale[np.ix_(self.filter.series.restarts, memory < 1)] = 1.0  # from their stationary law
        mean = self._statistics.prior.mean - self.linearisation.reference[0]
        root = self._prior_root + np.sqrt((self._dP @ point).clip(0))
        W, R = self._W + self._dW @ point, self._R + self._dR @ point
        return System(coefficients, self.linearisation.seen, W, scale, R, mean, root)

    def _shift(self, point: Array) -> Array:
        """How far the settings are from those of the expansion; zero for the memories."""
        return (point - self._centre)[self.unknowns.outside_blocks] * self._is_setting

    def _roots_moved(self, point: Array) -> Roots:
        shift = self._shift(point)
        return Roots(*(np.tensordot(shift, each, 1) for each in self._root_slopes))

    def _memory(self, point: Array) -> Array:
        memory = self._statistics.memory.copy()
        for name, i in self.unknowns.memories.items():
            memory[self.unknowns.layout.slots[name].anomaly] = point[i]
        return memory

    def _set_memories(self, coefficients: Coefficients, memory: Array) -> None:
        """The parameters' rows of M and b."""
        rows = np.arange(self.unknowns.layout.variables, self.filter.size)
        kept = memory[rows] ** self.filter.series.shares[:, None]
        reference = self.linearisation.reference[:, rows]
        fresh = self.filter.series.restarts[:, None] & ~self.unknowns.layout.is_constant[rows]
        kept[fresh], drawn = 0.0, fresh * self._statistics.prior.mean[rows]
        coefficients.M[:, rows, rows] = kept
        coefficients.b[:, rows] = kept * reference[:-1] + drawn - reference[1:]

    def _restart_walks(self, E: Array) -> None:
        """A level that walks begins each record with the variance of its prior."""
        layout, restarts = self.unknowns.layout, np.flatnonzero(self.filter.series.restarts)
        for slot in layout.slots.values():
            rows = slot.level[~layout.is_constant[slot.level]]
            E[restarts[:, None], rows, rows] = np.sum(self._prior_root[rows] ** 2, axis=1)

    def _slopes_at(self, point: Array) -> Coefficients:
        """The slopes in the settings, with those in the memories filled in."""
        slopes, shares = self._slopes, self.filter.series.shares[:, None]
        for name, i in self.unknowns.memories.items():
            rows, j = (
                self.unknowns.layout.slots[name].anomaly,
                self.unknowns.outside_blocks.index(i),
            )
            memory, variances = max(point[i], 1e-300), (self._W + self._dW @ point)[rows, rows]
            slopes.M[:, rows, rows, j] = rate = shares * memory ** (shares - 1)
            slopes.b[:, rows, j] = rate * self.linearisation.reference[:-1, rows]
            slopes.E[:, rows, rows, j] = -2 * rate * memory**shares * variances
        if self.linearisation.packing.rows and self._shift(point).any():
            slopes = slopes._replace(E=slopes.E.copy(), F=slopes.F.copy())
            E, F = (np.moveaxis(each, -1, 0) for each in (slopes.E, slopes.F))
            add_products(E, F, self._root_slopes, self._roots_moved(point), 2.0)
        return slopes


def _along(slopes: Array, shift: Array) -> Array:
    return (slopes.reshape(-1, len(shift)) @ shift).reshape(slopes.shape[:-1])


def _contract(score: Array, slopes: Array) -> Array:
    return score.ravel() @ slopes.reshape(score.size, -1)
