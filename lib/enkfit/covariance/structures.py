"""The structures that Q and R may be given.

`start` is the first guess: a number (times the identity), a list (the diagonal) or a matrix.
Without it, the first guess comes from the scale of the data.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from enkfit.covariance.banded import Band
from enkfit.covariance.factors import (
    CholeskyFactor,
    DiagonalFactor,
    Factor,
    FixedFactor,
    MultipleFactor,
)
from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Matrix, dense
from enkfit.numerics.checks import check_count, check_number, checked_covariance


@dataclass(frozen=True, eq=False)
class Structure:
    """What all structures share. Their methods are the library's own business."""

    start: Any = None

    def _factor(self, size: int, name: str, sparse: bool) -> Factor:
        raise NotImplementedError

    def _guess(self, variances: Array) -> Any:
        """A first guess of this structure that is near the given diagonal."""
        return variances

    def _checked(self, size: int, name: str) -> Matrix:
        return checked_covariance(self.start, f"The first guess of {name}", (size,))


class Scalar(Structure):
    """One variance for every variable: a multiple of the identity."""

    def _factor(self, size: int, name: str, sparse: bool) -> Factor:
        start = self._checked(size, name)
        if start.ndim == 2 or np.ptp(start) > 0:
            raise InputError(
                f"{name} is scalar, so its first guess must be one number. For unequal "
                "variances use the diagonal structure, and for correlations the full one."
            )
        return DiagonalFactor(start, tied=True)

    def _guess(self, variances: Array) -> Any:
        return float(variances.mean())


class Diagonal(Structure):
    """A variance for each variable, and no correlations."""

    def _factor(self, size: int, name: str, sparse: bool) -> Factor:
        start = self._checked(size, name)
        if start.ndim == 2:
            raise InputError(
                f"{name} is diagonal, but its first guess has off-diagonal entries. "
                "Zero them, or use the full structure."
            )
        return DiagonalFactor(start, tied=False)


@dataclass(frozen=True, eq=False)
class Full(Structure):
    """Every variance and covariance.

    With `with_walks`, Q spans the state and the parameters that walk, correlations included.
    """

    _: KW_ONLY
    with_walks: bool = False

    def _factor(self, size: int, name: str, sparse: bool) -> Factor:
        return CholeskyFactor(as_matrix(self._checked(size, name)), np.zeros(size, dtype=np.intp))


@dataclass(frozen=True, eq=False)
class BlockDiagonal(Structure):
    """Full within consecutive groups of variables, whose sizes are `blocks`."""

    _: KW_ONLY
    blocks: Sequence[int]

    def _factor(self, size: int, name: str, sparse: bool) -> Factor:
        for block in self.blocks:
            check_count(block, f"Each block size of {name}", least=1)
        if sum(self.blocks) != size:
            raise InputError(
                f"The blocks of {name} add up to {sum(self.blocks)}, but must cover its "
                f"{size} variables."
            )
        start = as_matrix(self._checked(size, name))
        factor = CholeskyFactor(start, np.repeat(np.arange(len(self.blocks)), self.blocks))
        if start[~factor.within_block].any():
            raise InputError(
                f"The first guess of {name} has entries outside its blocks; zero them."
            )
        return factor


@dataclass(frozen=True, eq=False)
class Banded(Structure):
    """Covariances between variables at most `bandwidth` apart, on a ring if `periodic`.

    With `uniform`, each diagonal holds one value.
    """

    _: KW_ONLY
    bandwidth: int = 1
    periodic: bool = False
    uniform: bool = False

    def _factor(self, size: int, name: str, sparse: bool) -> Factor:
        check_count(self.bandwidth, f"The bandwidth of {name}", least=0)
        return Band(
            self._checked(size, name),
            f"The first guess of {name}",
            bandwidth=self.bandwidth,
            periodic=self.periodic,
            uniform=self.uniform,
        ).factor(sparse)

    def _guess(self, variances: Array) -> Any:
        return float(variances.mean()) if self.uniform else variances


@dataclass(frozen=True, eq=False)
class Multiple(Structure):
    """A multiple of `matrix`. Here `start` is the first guess of the multiplier."""

    _: KW_ONLY
    matrix: Any

    def _factor(self, size: int, name: str, sparse: bool) -> Factor:
        check_number(self.start, f"The first guess of the multiplier of {name}", least=0)
        return MultipleFactor(self._shape(size, name), self.start)

    def _guess(self, variances: Array) -> Any:
        shape = self._shape(len(variances), "a multiple")
        return float(variances.sum() / (shape if shape.ndim == 1 else shape.diagonal()).sum())

    def _shape(self, size: int, name: str) -> Matrix:
        shape = checked_covariance(self.matrix, f"The matrix of {name}", (size,))
        if not abs(shape).sum():
            raise InputError(f"The matrix of {name} is all zeros; for no noise, fix it at 0.")
        return shape


@dataclass(frozen=True, eq=False)
class Fixed(Structure):
    """A known covariance, which is not estimated."""

    def __post_init__(self) -> None:
        if self.start is None:
            raise InputError("A fixed covariance needs its value; give one, or 0 for no noise.")

    def _factor(self, size: int, name: str, sparse: bool) -> Factor:
        return FixedFactor(checked_covariance(self.start, name, (size,)))


@dataclass(frozen=True, eq=False)
class Varying(Fixed):
    """What a problem makes of a function. The structure adds nothing to what that gives."""

    start: Any = 0.0
    _: KW_ONLY
    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def as_matrix(covariance: Matrix) -> Array:
    return np.diag(covariance) if covariance.ndim == 1 else dense(covariance)
