"""The covariances that a user's function gave, one for each cycle, checked and factored at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from enkfit.errors import Diverged, InputError
from enkfit.numerics.arrays import LEAST_PIVOT, Array, Matrix, assemble, triangular_root
from enkfit.numerics.checks import TYPED_PRECISION, checked_covariance

SOLVERS_ROUNDING = 1e-13  # of a matrix's largest entry


@dataclass(frozen=True, eq=False)
class Stack:
    roots: Array  # (cycles, size, size), lower triangles; or (cycles, size) if all are diagonal

    @property
    def is_diagonal(self) -> bool:
        return self.roots.ndim == 2

    @property
    def variances(self) -> Array:
        return self.roots**2 if self.is_diagonal else np.vecdot(self.roots, self.roots)

    @property
    def covariances(self) -> Array:
        """The matrices without their diagonals, or (cycles, 0, 0)."""
        if self.is_diagonal:
            return np.empty((len(self.roots), 0, 0))
        return self.roots @ self.roots.mT * (1 - np.eye(self.roots.shape[1]))

    def total(self, sparse: bool) -> Matrix:
        """The sum of the covariances."""
        if not self.is_diagonal:
            return np.sum(self.roots @ self.roots.mT, axis=0)
        each = np.arange(size := self.roots.shape[1])
        return assemble(self.variances.sum(axis=0), each, each, (size, size), sparse)

    def full_roots(self) -> Array:
        return _matrices(self.roots) if self.is_diagonal else self.roots.copy()

    def spread_over(self, acts: np.ndarray) -> "Stack":
        """With zeros for the cycles in which it does not act."""
        roots = np.zeros((len(acts), *self.roots.shape[1:]))
        roots[acts] = self.roots
        return Stack(roots)


def stack_of(values: list[Any], size: int, name: Callable[[int], str]) -> Stack:
    """Each value is a number, a diagonal or a matrix. `name(j)` says which the jth is.

    Raises:
        InputError: One has the wrong shape.
        Diverged: One is no covariance.
    """
    stack = _in_one_array(values, size, name)
    if stack.ndim == 3 and np.count_nonzero(stack) == np.count_nonzero(stack.diagonal(0, 1, 2)):
        stack = stack.diagonal(0, 1, 2)
    # Most functions give the same matrix time after time.
    is_new = np.r_[True, (stack[1:] != stack[:-1]).any(axis=tuple(range(1, stack.ndim)))]
    new = np.flatnonzero(is_new[: len(stack)])
    roots = _plain_roots(stack[new])
    if roots is None:
        roots = np.array([_root(stack[j], name(j)) for j in new.tolist()])
    return Stack(roots[np.cumsum(is_new[: len(stack)]) - 1])


def _in_one_array(values: list[Any], size: int, name: Callable[[int], str]) -> Array:
    """(cycles, size) or (cycles, size, size)."""
    try:
        stack = np.array(values)
        if stack.dtype.kind in "fiu" and stack.shape[1:] in ((), (size,), (size, size)):
            return stack * 1.0 if stack.ndim > 1 else np.outer(stack, np.ones(size))
    except ValueError:
        pass  # their shapes differ
    each = [_expanded(value, size, name(j)) for j, value in enumerate(values)]
    if any(array.ndim == 2 for array in each):
        each = [array if array.ndim == 2 else np.diag(array) for array in each]
    return np.array(each)


def _expanded(value: Any, size: int, name: str) -> Array:
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fiu" or array.shape not in ((), (size,), (size, size)):
        found = f"has shape {array.shape}" if array.ndim else f"is {type(value).__name__}"
        raise InputError(
            f"{name} {found}. Return a real number, {size} variances, or a {size} by {size} matrix."
        )
    return array * 1.0 if array.ndim else np.full(size, float(array))


def _plain_roots(stack: Array) -> Array | None:
    """The roots, unless a matrix is singular or at fault."""
    variances = stack if stack.ndim == 2 else stack.diagonal(0, 1, 2)
    if not (np.isfinite(stack).all() and (variances >= 0).all()):
        return None
    sds = np.sqrt(variances)
    if stack.ndim == 2:
        return sds
    if (np.abs(stack - stack.mT) > TYPED_PRECISION * sds[:, None] * sds[:, :, None]).any():
        return None
    try:
        roots = np.linalg.cholesky(stack)
    except np.linalg.LinAlgError:
        return None
    return roots if (roots.diagonal(0, 1, 2) ** 2 > LEAST_PIVOT * variances).all() else None


def _root(covariance: Array, name: str) -> Array:
    try:
        checked_covariance(covariance, name)
    except InputError as error:
        # A solver leaves rounding error in the row of a variable that has no variance.
        if covariance.ndim == 2 and (cleaned := _without_rounding(covariance)) is not None:
            return _root(cleaned, name)
        raise Diverged(f"{error} If fitted constants lead there, give them bounds.") from None
    return triangular_root(covariance) if covariance.ndim == 2 else np.sqrt(covariance)


def _without_rounding(covariance: Array) -> Array | None:
    """With zeros for each variable whose whole row and column could be rounding, if any could."""
    sizes = np.maximum(np.abs(covariance), np.abs(covariance.T)).max(axis=1)
    is_empty = (sizes > 0) & (sizes < SOLVERS_ROUNDING * sizes.max())
    return covariance * np.outer(~is_empty, ~is_empty) if is_empty.any() else None


def _matrices(diagonals: Array) -> Array:
    return diagonals[:, :, None] * np.eye(diagonals.shape[1])
