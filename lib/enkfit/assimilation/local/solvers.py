"""Solving with large covariances: sparse ones, and those that also have a part of low rank.

Arguments are (variables, columns). Rows that are not `kept` count as zero.
"""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, cg

from enkfit.assimilation.local.patterns import Rows, rows_of
from enkfit.errors import Diverged
from enkfit.numerics.arrays import Array, Indices, Matrix, ratio
from enkfit.numerics.compilation import kernel

WIDE = 5  # times a row's entries: a band that costs more to factor than to iterate with
RESIDUAL, MOST_ITERATIONS = 1e-7, 300  # far under the probes' error; about the cost of a factor
NUGGET = 1e-9  # of each variance, which keeps a singular covariance invertible


class Solver(Protocol):
    def solve(self, right: Array) -> Array: ...


class Ordering:
    """An order of the variables in which matrices with a given sparse pattern are banded."""

    def __init__(self, pattern: Matrix) -> None:
        self.order = reverse_cuthill_mckee(csr_array(pattern), symmetric_mode=True).astype(np.intp)
        self.place, entries = np.argsort(self.order), pattern.tocoo()
        width = np.abs(self.place[entries.row] - self.place[entries.col]).max(initial=0)
        self._is_wide = width > WIDE * entries.nnz / len(self.order)
        self._identity = rows_of(eye_array(len(self.order), format="csr"))

    def cholesky(
        self, H: Rows, P: csr_array, H_T: Rows, diagonal: Array, kept: np.ndarray
    ) -> "BandCholesky | None":
        """Factor H P Hᵀ + diag(diagonal), unless it is singular."""
        bands = _bands(H, rows_of(P), H_T, diagonal, kept, self.place).T
        bands, failed = lapack.dpbtrf(bands, lower=True, overwrite_ab=True)
        return None if failed else BandCholesky(bands, self, kept[:, None])

    def solver(self, P: csr_array) -> Solver:
        """For a covariance whose determinant is not needed. On a ring the band is narrow."""
        return Iterative(P, self) if self._is_wide else self.factor(P)

    def factor(self, P: csr_array) -> "BandCholesky":
        variances, identity = P.diagonal(), self._identity
        if found := self.cholesky(identity, P, identity, NUGGET * variances, variances > 0):
            return found
        raise Diverged("The tapered covariance is singular. Give Q a variance above zero.")


@kernel
def _bands(H: Rows, P: Rows, H_T: Rows, diagonal: Array, kept: Array, place: Indices) -> Array:
    """[j, d] is the entry (j + d, j), in the new order. Rows not kept are the identity's."""
    last = np.full(len(H_T.starts) - 1, -1)  # of the places that each state variable acts on
    for b in range(len(last)):
        for entry in range(H_T.starts[b], H_T.starts[b + 1]):
            last[b] = max(last[b], place[H_T.columns[entry]])
    width = 0
    for i in range(len(kept)):
        for a in H.columns[H.starts[i] : H.starts[i + 1]]:
            for b in P.columns[P.starts[a] : P.starts[a + 1]]:
                width = max(width, last[b] - place[i])

    bands = np.zeros((len(kept), width + 1))
    for i in range(len(kept)):
        band = bands[place[i]]
        band[0] = diagonal[i] if kept[i] else 1.0
        for left in range(H.starts[i], H.starts[i + 1] if kept[i] else 0):
            a = H.columns[left]
            for middle in range(P.starts[a], P.starts[a + 1]):
                b, value = P.columns[middle], H.values[left] * P.values[middle]
                for right in range(H_T.starts[b], H_T.starts[b + 1]):
                    j = H_T.columns[right]
                    if kept[j] and place[j] >= place[i]:
                        band[place[j] - place[i]] += value * H_T.values[right]
    return bands


@dataclass(frozen=True, eq=False)
class BandCholesky:
    """A factored matrix S."""

    bands: Array
    ordering: Ordering
    kept: np.ndarray

    def log_determinant(self) -> float:
        return 2 * float(np.log(self.bands[0]).sum())

    def solve(self, right: Array) -> Array:
        ordered = np.where(self.kept, right, 0.0)[self.ordering.order]
        return lapack.dpbtrs(self.bands, ordered, lower=True)[0][self.ordering.place]

    def with_inverse_covariance(self, draws: Array) -> Array:
        """Turn standard normal draws into draws with covariance S⁻¹."""
        solved = lapack.dtbtrs(self.bands, draws, uplo="L", trans="T")[0]
        return solved[self.ordering.place] * self.kept


@dataclass(frozen=True, eq=False)
class Iterative:
    """Conjugate gradients on the correlations, whose cost is linear in the variables."""

    P: csr_array
    ordering: Ordering

    def solve(self, right: Array) -> Array:
        units = ratio(1, np.sqrt(self.P.diagonal()))[:, None]
        sizes = np.linalg.norm(units * right, axis=0)

        def correlated(columns: Array) -> Array:  # all at once, since they share one spectrum
            return (units * (self.P @ (units * columns.reshape(right.shape)))).ravel()

        operator = LinearOperator((right.size, right.size), correlated, dtype=float)
        scaled = ratio(units * right, sizes).ravel()
        found, unfinished = cg(operator, scaled, rtol=RESIDUAL, maxiter=MOST_ITERATIONS)
        if unfinished:
            return self.ordering.factor(self.P).solve(right)
        return units * found.reshape(right.shape) * sizes


Base = TypeVar("Base", bound=Solver)


class PlusLowRank(Generic[Base]):
    """S + V Vᵀ, by Woodbury's identity.

    Attributes:
        solved: S⁻¹ V.
        growth, axes: The eigenvalues and eigenvectors of I + Vᵀ S⁻¹ V.
    """

    def __init__(self, base: Base, V: Array) -> None:
        self.base, self.V, self.solved = base, V, V
        self.growth, self.axes = np.empty(0), np.empty((0, 0))
        if V.size:
            self.solved = base.solve(V)
            values, self.axes = np.linalg.eigh(V.T @ self.solved)
            self.growth = 1 + values.clip(0)

    def solve(self, right: Array) -> Array:
        return self.reduced(self.base.solve(right), 1 / self.growth)

    def reduced(self, solved: Array, weights: Array) -> Array:
        """Take S⁻¹ V f Vᵀ of it away, for an f that has these weights along the axes."""
        if not self.V.size:
            return solved
        return solved - self.solved @ ((self.axes * weights) @ self.axes.T @ (self.V.T @ solved))


class Innovations(PlusLowRank[BandCholesky]):
    """The covariance D of the innovations."""

    def log_determinant(self) -> float:
        return self.base.log_determinant() + float(np.log(self.growth).sum())

    def with_inverse_covariance(self, draws: Array) -> Array:
        weights = 1 / (self.growth + np.sqrt(self.growth))
        return self.reduced(self.base.with_inverse_covariance(draws), weights)
