"""The linear system that a surrogate is, at any point in natural coordinates."""

import numpy as np

from enkfit.likelihood.surrogate.kalman import Coefficients, System
from enkfit.likelihood.surrogate.packing import Roots, add_products
from enkfit.likelihood.surrogate.regression import Linearisation
from enkfit.likelihood.surrogate.sensitivity import Sensitivity
from enkfit.numerics.arrays import Array
from enkfit.numerics.roots import narrow_root
from enkfit.statespace.quantities import Kind


class Systems:
    """Expanded about `centre`, with the `effects` of the fitted constants there.

    Attributes:
        bases: What each coordinate adds to W, to R and to the initial covariance.
        is_lone: Which coordinates are variances with no covariances beside them.
    """

    def __init__(
        self, linear: Linearisation, centre: Array, effects: list[Sensitivity], *, own_prior: bool
    ) -> None:
        self._linear, self._centre, self._statistics = linear, centre, linear.statistics
        self._unknowns, self._series = linear.filter.unknowns, linear.filter.series
        self._is_constant = np.isin(self._unknowns.outside_blocks, self._unknowns.fitted_constants)
        self._lay_out_covariances(own_prior)
        self._expand(effects)

    def at(self, point: Array) -> System:
        coefficients, memory = self._base, self._memory(point)
        if self._unknowns.outside_blocks:
            shift = self._shift(point)
            pairs = zip(self._base, self._slopes, strict=True)
            coefficients = Coefficients(*(base + _along(slope, shift) for base, slope in pairs))
            self._set_memories(coefficients, memory)
            if self._linear.packing.rows:
                moved = self._roots_moved(point)
                add_products(coefficients.E, coefficients.F, moved, moved)
        shares, (dW, dR, dP) = self._series.shares[:, None], self.bases
        scale = np.sqrt(shares) * np.ones_like(memory)
        scale[:, memory < 1] = np.sqrt(1 - memory[memory < 1] ** (2 * shares))
        scale[np.ix_(self._series.restarts, memory < 1)] = 1.0  # from their stationary law
        mean = self._linear.prior.mean - self._linear.reference[0]
        root = self._prior_root + np.sqrt((dP @ point).clip(0))
        W, R = self._W + dW @ point, self._R + dR @ point
        return System(coefficients, self._linear.seen, W, scale, R, mean, root)

    def slopes_at(self, point: Array) -> Coefficients:
        """The coefficients' slopes in the memories and the fitted constants."""
        unknowns, slopes, shares = self._unknowns, self._slopes, self._series.shares[:, None]
        for name, i in unknowns.memories.items():
            rows, j = unknowns.layout.slots[name].anomaly, unknowns.outside_blocks.index(i)
            memory, variances = max(point[i], 1e-300), (self._W + self.bases[0] @ point)[rows, rows]
            slopes.M[:, rows, rows, j] = rate = shares * memory ** (shares - 1)
            slopes.b[:, rows, j] = rate * self._linear.reference[:-1, rows]
            slopes.E[:, rows, rows, j] = -2 * rate * memory**shares * variances
        if self._linear.packing.rows and self._shift(point).any():
            slopes = slopes._replace(E=slopes.E.copy(), F=slopes.F.copy())
            E, F = (np.moveaxis(each, -1, 0) for each in (slopes.E, slopes.F))
            add_products(E, F, self._root_slopes, self._roots_moved(point), 2.0)
        return slopes

    @property
    def shifts(self) -> np.ndarray:
        """Which coordinates are constants that move the predictions, and leave their spread."""
        spreads = self._slopes.M.any(axis=(0, 1, 2)) | self._slopes.H.any(axis=(0, 1, 2))
        for roots in self._root_slopes:
            spreads |= roots.any(axis=(1, 2, 3))
        shifts = np.full(len(self._centre), False)
        shifts[self._unknowns.outside_blocks] = self._is_constant & ~spreads
        return shifts

    def _lay_out_covariances(self, own_prior: bool) -> None:
        """W, R and the initial covariance, each as a fixed part and a basis."""
        unknowns, count = self._unknowns, len(self._centre)
        n, m = self._linear.filter.size, self._linear.filter.observed
        self._W, self._R = np.zeros((n, n)), np.zeros((m, m))
        dW, dR, dP = self.bases = [np.zeros((size, size, count)) for size in (n, m, n)]
        self.is_lone = np.full(count, False)
        prior_root = self._linear.prior.root.copy()
        for block in unknowns.blocks:
            fixed, basis = (self._R, dR) if block is unknowns.R else (self._W, dW)
            place = np.ix_(block.rows, block.rows)
            if not block.factor.start.size:
                fixed[place] = block.factor.matrix(block.factor.start)
                continue
            self.is_lone[block.at] = block.factor.is_variance.all()
            basis[place[0], place[1], block.at] = np.moveaxis(block.factor.basis, 0, -1)
            if block.kind is Kind.AMPLITUDE and own_prior:
                dP[block.rows, block.rows, block.at.start], prior_root[block.rows] = 1.0, 0.0
        self._prior_root = narrow_root(prior_root)

    def _expand(self, effects: list[Sensitivity]) -> None:
        linear, at = self._linear, self._unknowns.outside_blocks
        self._base = linear.coefficients(linear.outputs)
        self._set_memories(self._base, self._statistics.memory)
        self._restart_walks(self._base.E)
        self._slopes = Coefficients(*(np.zeros((*each.shape, len(at))) for each in self._base))
        roots = linear.packing.unpack(linear.outputs)
        self._root_slopes = Roots(*(np.zeros((len(at), *each.shape)) for each in roots))
        for i, effect in zip(self._unknowns.fitted_constants, effects, strict=True):
            slopes = linear.slopes(linear.outputs, effect.change, effect.step)
            for every, own in zip(self._slopes, slopes, strict=True):
                every[..., at.index(i)] = own
            changes = linear.packing.unpack(effect.change)
            for every, own in zip(self._root_slopes, changes, strict=True):
                every[at.index(i)] = own

    def _shift(self, point: Array) -> Array:
        """How far the constants are from the centre; zero for the memories."""
        return (point - self._centre)[self._unknowns.outside_blocks] * self._is_constant

    def _roots_moved(self, point: Array) -> Roots:
        shift = self._shift(point)
        return Roots(*(np.tensordot(shift, each, 1) for each in self._root_slopes))

    def _memory(self, point: Array) -> Array:
        memory = self._statistics.memory.copy()
        for name, i in self._unknowns.memories.items():
            memory[self._unknowns.layout.slots[name].anomaly] = point[i]
        return memory

    def _set_memories(self, coefficients: Coefficients, memory: Array) -> None:
        """The parameters' rows of M and b."""
        layout = self._unknowns.layout
        rows = np.arange(layout.variables, layout.size)
        kept = memory[rows] ** self._series.shares[:, None]
        reference = self._linear.reference[:, rows]
        fresh = self._series.restarts[:, None] & ~layout.is_constant[rows]
        kept[fresh], drawn = 0.0, fresh * self._statistics.prior.mean[rows]
        coefficients.M[:, rows, rows] = kept
        coefficients.b[:, rows] = kept * reference[:-1] + drawn - reference[1:]

    def _restart_walks(self, E: Array) -> None:
        """A level that walks begins each record with the variance of its prior."""
        layout, restarts = self._unknowns.layout, np.flatnonzero(self._series.restarts)
        for slot in layout.slots.values():
            rows = slot.level[~layout.is_constant[slot.level]]
            variances = np.sum(self._statistics.prior.root[rows] ** 2, axis=1)
            E[restarts[:, None], rows, rows] = variances


def _along(slopes: Array, shift: Array) -> Array:
    return (slopes.reshape(-1, len(shift)) @ shift).reshape(slopes.shape[:-1])
