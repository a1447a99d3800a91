"""Covariances as C = L Lᵀ, with L linear in free coordinates θ.

Any θ gives a symmetric positive semi-definite matrix of the right structure, so searches need
no constraints, and a variance of zero is an ordinary point. G stands for the score ∂l/∂C.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from enkfit.numerics.arrays import (
    Array,
    Indices,
    Matrix,
    assemble,
    dense,
    is_sparse,
    triangular_root,
)

M_STEP_ITERATIONS, M_STEP_TOLERANCE = 30, 1e-12  # the gain is that of one cycle, in nats


class Factor:
    """L[rows, columns] = weights · θ[index]. Subclasses know the M-step of one structure."""

    is_diagonal = False
    start: Array  # θ of the first guess
    entries: tuple[Indices, Indices]  # where in C each reported quantity sits

    def __init__(
        self, shape: tuple[int, int], rows: Indices, columns: Indices, index: Indices
    ) -> None:
        self.shape, self.rows, self.columns, self.index = shape, rows, columns, index
        self.weights = np.ones(len(rows))

    def values(self, theta: Array) -> Array:
        return self.weights * theta[self.index]

    def root(self, theta: Array, sparse: bool = False) -> Matrix:
        return assemble(self.values(theta), self.rows, self.columns, self.shape, sparse)

    def matrix(self, theta: Array, sparse: bool = False) -> Matrix:
        root = self.root(theta, sparse)
        product = root @ root.T
        return (product + product.T) / 2

    def variances(self, theta: Array) -> Array:
        return np.bincount(self.rows, self.values(theta) ** 2, self.shape[0])

    def labels(self, names: Sequence[Any]) -> list[str]:
        """What follows the covariance's name in that of each quantity, given its rows' names."""
        return [f"[{names[i]},{names[j]}]" for i, j in zip(*self.entries, strict=True)]

    def quantities(self, theta: Array, sparse: bool = False) -> Array:
        """The numbers that a user thinks in, one for each coordinate."""
        return self.matrix(theta, sparse)[self.entries]

    def coordinates(self, quantities: Array) -> Array:
        """A θ that has these quantities."""
        if self.is_variance.all():
            return np.sqrt(quantities.clip(0))
        return triangular_root(self.combine(quantities))[self.entries]

    def pivots(self, quantities: Array) -> Array:
        """At each variance, what the variables before leave of it; zero if C is singular."""
        return self.coordinates(quantities) ** 2

    def combine(self, numbers: Array, sparse: bool = False) -> Matrix:
        """The matrix whose quantities are `numbers`. It is linear in them."""
        rows, columns, index = self.pattern()
        below = rows != columns
        places = np.r_[rows, columns[below]], np.r_[columns, rows[below]]
        return assemble(numbers[np.r_[index, index[below]]], *places, (self.shape[0],) * 2, sparse)

    @cached_property
    def basis(self) -> Array:
        """(quantities, size, size) the matrix that each quantity multiplies."""
        return np.array([self.combine(each) for each in np.eye(len(self.start))])

    def slope(self, score: Matrix, precision: Array) -> tuple[Array, Array]:
        """The likelihood's slope in each quantity, and a guess of the information about it."""
        rows, columns, index = self.pattern()
        by_entry = _diagonal(score)[rows] if self.is_diagonal else score[rows, columns]
        times = np.where(rows == columns, 1, 2)
        information = precision[rows] * precision[columns]
        return np.bincount(index, times * by_entry), np.bincount(index, times * information)

    @property
    def is_free(self) -> np.ndarray:
        """Which quantities can move. A variable whose first guess is no noise stays without."""
        noisy = self.variances(self.start) > 0
        return noisy[self.entries[0]] & noisy[self.entries[1]]

    def pattern(self) -> tuple[Indices, Indices, Indices]:
        """The free entries in one triangle of C, and the quantity that each holds."""
        return self.rows, self.columns, self.index

    def as_first_guess(self, theta: Array, sparse: bool) -> Any:
        return self.matrix(theta, sparse)

    @property
    def is_variance(self) -> np.ndarray:
        """Which quantities are variances. Their coordinates are the pivots of L."""
        return self.entries[0] == self.entries[1]

    def units(self, theta: Array) -> Array:
        """The size of each coordinate: the standard deviation of its row."""
        return np.sqrt(self.variances(theta))[self.entries[0]]

    def gradient(self, theta: Array, score: Matrix, sparse: bool) -> Array:
        """∂l/∂θ, from ∂l/∂L = 2 G L."""
        by_entry = (score @ self.root(theta, sparse))[self.rows, self.columns]
        return self.total(2 * self.weights * by_entry)

    def information(self, theta: Array, precision: Array) -> Array:
        """The Fisher information's diagonal, if that of C[a,b] is precision[a]·precision[b]."""
        share = precision[self.rows] * self.values(theta) ** 2
        whole_column = np.bincount(self.columns, share, self.shape[1])[self.columns]
        return self.total(self.weights**2 * precision[self.rows] * (whole_column + share))

    def total(self, by_entry: Array) -> Array:
        return np.bincount(self.index, by_entry, len(self.start))

    def em_step(self, theta: Array, score: Matrix, count: int, sparse: bool) -> Array:
        """The M-step from the score: the noise's expected second moment is C + (2/K) C G C."""
        matrix = self.matrix(theta)
        return self.m_step(theta, matrix + 2 / count * matrix @ dense(score) @ matrix)

    def blend(self, old: Array, new: Array, weight: float, sparse: bool) -> Array:
        """The θ whose matrix lies a share `weight` of the way from one θ's to another's."""
        if self.is_variance.all():
            return np.sqrt((1 - weight) * old**2 + weight * new**2)
        if sparse:  # right to first order, as is the sparse M-step
            return (1 - weight) * old + weight * new
        return self.m_step(old, (1 - weight) * self.matrix(old) + weight * self.matrix(new))

    def m_step(self, theta: Array, second_moment: Array) -> Array:
        """The θ that maximises −ln|C| − tr(C⁻¹ S). With no closed form, by Fisher scoring."""
        noisy, free = np.flatnonzero(self.variances(theta) > 0), self.is_free
        basis, found = self.basis[np.ix_(free, noisy, noisy)], self.quantities(theta)
        found[free] = _scoring(basis, second_moment[np.ix_(noisy, noisy)], found[free])
        return self.coordinates(found)


class DiagonalFactor(Factor):
    """Independent noise. One variance serves every variable if `tied`."""

    is_diagonal = True

    def __init__(self, variances: Array, *, tied: bool) -> None:
        size = len(variances)
        each = np.arange(size)
        super().__init__((size, size), each, each, np.zeros_like(each) if tied else each)
        self.tied = tied
        self.start = np.sqrt(variances[:1] if tied else variances)
        self.entries = (each[: len(self.start)],) * 2

    def labels(self, names: Sequence[Any]) -> list[str]:
        return [""] if self.tied else super().labels(names)

    def quantities(self, theta: Array, sparse: bool = False) -> Array:
        return theta**2

    def as_first_guess(self, theta: Array, sparse: bool) -> Any:
        return float(theta[0] ** 2) if self.tied else theta**2

    def gradient(self, theta: Array, score: Matrix, sparse: bool) -> Array:
        return 2 * theta * self.total(_diagonal(score))

    def em_step(self, theta: Array, score: Matrix, count: int, sparse: bool) -> Array:
        variances = self.variances(theta)
        return self.m_step(theta, variances + 2 / count * variances**2 * _diagonal(score))

    def m_step(self, theta: Array, second_moment: Array) -> Array:
        means = self.total(_diagonal(second_moment)) / self.total(self.weights)
        return np.where(theta == 0, 0.0, np.sqrt(means.clip(0)))


class CholeskyFactor(Factor):
    """A full matrix, or full blocks. `blocks` gives each variable's block."""

    def __init__(self, start: Array, blocks: Indices) -> None:
        self.within_block = blocks[:, None] == blocks
        rows, columns = np.nonzero(np.tril(self.within_block))
        super().__init__((len(start), len(start)), rows, columns, np.arange(len(rows)))
        self.entries = rows, columns
        self.start = triangular_root(start)[self.entries]

    def m_step(self, theta: Array, second_moment: Array) -> Array:
        noisy = self.variances(theta) > 0
        kept = self.within_block & noisy & noisy[:, None]
        return triangular_root(second_moment * kept)[self.entries]


class _Rigid(Factor):
    """L is a given root of `shape_matrix` (a diagonal or a matrix) times one number."""

    def __init__(self, shape_matrix: Matrix) -> None:
        self.given = dense(shape_matrix)
        self.is_diagonal = self.given.ndim == 1
        if self.is_diagonal:
            rows = columns = np.flatnonzero(self.given)
            weights = np.sqrt(self.given[rows])
        else:
            root = triangular_root(self.given)
            rows, columns = np.nonzero(root)
            weights = root[rows, columns]
        used, columns = np.unique(columns, return_inverse=True)
        super().__init__((len(self.given), len(used)), rows, columns, np.zeros_like(rows))
        self.weights = weights

    def given_matrix(self, sparse: bool) -> Matrix:
        places = np.nonzero(self.given)
        shape = (len(self.given),) * 2
        return assemble(self.given[places], places[0], places[-1], shape, sparse)


class FixedFactor(_Rigid):
    """Nothing is free, and the matrix comes back bit for bit."""

    start = np.empty(0)
    entries = (np.empty(0, dtype=np.intp),) * 2

    def values(self, theta: Array) -> Array:
        return self.weights

    def matrix(self, theta: Array, sparse: bool = False) -> Matrix:
        return self.given_matrix(sparse)

    def variances(self, theta: Array) -> Array:
        return _diagonal(self.given).copy()

    def pattern(self) -> tuple[Indices, Indices, Indices]:
        return (self.entries[0],) * 3


class MultipleFactor(_Rigid):
    """θ² times a given matrix."""

    def __init__(self, shape_matrix: Matrix, multiple: float) -> None:
        super().__init__(shape_matrix)
        self.start = np.sqrt([multiple])
        self.entries = (self.rows[:1],) * 2

    def labels(self, names: Sequence[Any]) -> list[str]:
        return [""]

    def quantities(self, theta: Array, sparse: bool = False) -> Array:
        return theta**2

    def matrix(self, theta: Array, sparse: bool = False) -> Matrix:
        return theta[0] ** 2 * self.given_matrix(sparse)

    def combine(self, numbers: Array, sparse: bool = False) -> Matrix:
        return numbers[0] * self.given_matrix(sparse)

    def slope(self, score: Matrix, precision: Array) -> tuple[Array, Array]:
        given = self.given_matrix(is_sparse(score))
        along = _diagonal(score) @ self.given if self.is_diagonal else (given * score).sum()
        return np.array([along]), np.array([precision @ (given * given) @ precision])

    def as_first_guess(self, theta: Array, sparse: bool) -> Any:
        return float(theta[0] ** 2)

    def units(self, theta: Array) -> Array:
        return np.abs(theta)

    def gradient(self, theta: Array, score: Matrix, sparse: bool) -> Array:
        if self.is_diagonal:
            return 2 * theta * (_diagonal(score) @ self.given)
        return super().gradient(theta, score, sparse)

    def em_step(self, theta: Array, score: Matrix, count: int, sparse: bool) -> Array:
        growth = theta * self.gradient(theta, score, sparse) / (count * self.shape[1])
        return np.abs(theta) * np.sqrt((1 + growth).clip(0))

    def m_step(self, theta: Array, second_moment: Array) -> Array:
        whitened = self._whitening @ second_moment @ self._whitening.T
        return np.sqrt([np.trace(whitened) / self.shape[1]])

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.pinv(self.root(np.ones(1)))


def _scoring(basis: Array, second_moment: Array, weights: Array) -> Array:
    """The weights of the combination of `basis` that is likeliest for a second moment."""

    def whitened(weights: Array) -> tuple[float, Array, Array]:
        try:
            inverse = np.linalg.inv(np.linalg.cholesky(np.tensordot(weights, basis, 1)))
        except np.linalg.LinAlgError:
            return np.inf, second_moment, second_moment
        moment = inverse @ second_moment @ inverse.T
        return moment.trace() - 2 * np.log(inverse.diagonal()).sum(), inverse, moment

    cost, inverse, moment = whitened(weights)
    for _ in range(M_STEP_ITERATIONS if cost < np.inf else 0):
        design = (inverse @ basis @ inverse.T).reshape(len(basis), -1)
        sizes = np.abs(design).max(axis=1)  # a norm's squares could underflow
        step = np.linalg.lstsq(design.T / sizes, moment.ravel())[0] / sizes - weights
        trials = (weights + step / 2**halvings for halvings in range(M_STEP_ITERATIONS))
        better = next((each for each in trials if whitened(each)[0] < cost), None)
        if better is None:
            break
        before, weights, (cost, inverse, moment) = cost, better, whitened(better)
        if before - cost < M_STEP_TOLERANCE:
            break
    return weights


def _diagonal(matrix: Matrix) -> Array:
    """The diagonal of a matrix, which may already be given as just that."""
    return matrix if matrix.ndim == 1 else matrix.diagonal()
