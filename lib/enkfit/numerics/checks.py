"""Checks that turn what a user typed, or a user's function returned, into arrays."""

import keyword
import math
import numbers
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Matrix, is_sparse

TYPED_PRECISION = 1e-9  # how far a matrix copied from elsewhere may miss symmetry or definiteness


def finite_array(value: Any, name: str, *, infinite: bool = False) -> Array:
    """With `infinite`, only NaN is refused."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length.") from None
    if value is None or not (np.isfinite(array) | infinite & np.isinf(array)).all():
        raise InputError(f"{name} holds a missing or infinite value; give finite numbers.")
    return array


def checked_bounds(low: Any, high: Any, owner: str) -> tuple[Array, Array]:
    """None stands for no bound."""
    low = finite_array(-np.inf if low is None else low, f"{owner}'s low", infinite=True)
    high = finite_array(np.inf if high is None else high, f"{owner}'s high", infinite=True)
    if not (low < high).all():
        raise InputError(f"{owner}'s low must be below its high; change one.")
    return low, high


def check_number(value: Any, name: str, *, least: float = -np.inf, strict: bool = False) -> None:
    """Require a finite number of at least `least`, or above it if `strict`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and _is_finite(value)):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if float(value) < least or (strict and value == least):
        bound = "above" if strict else "at least"
        raise InputError(f"{name} must be {bound} {least:g}, not {value}.")


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # a whole number beyond any float
        return False


def check_count(value: Any, name: str, *, least: int, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value:,}.")


def checked_covariance(value: Any, name: str, sizes: tuple[int, ...] = ()) -> Matrix:
    """Check a number, a diagonal or a matrix. Given `sizes`, a number becomes a diagonal.

    A matrix with nothing off its diagonal comes back as that diagonal.
    """
    array = value.tocsr() if is_sparse(value) else finite_array(value, name)
    if array.ndim > 2 or (array.ndim == 2 and array.shape[0] != array.shape[1]):
        raise InputError(
            f"{name} has shape {array.shape}; give a number, a list (the diagonal) "
            "or a square matrix."
        )
    if sizes and array.ndim and array.shape[0] not in sizes:
        raise InputError(f"{name} is for {array.shape[0]} variables, but there are {sizes[0]}.")
    variances = array.diagonal() if array.ndim == 2 else array
    if (variances < 0).any():
        raise InputError(f"{name} has a negative variance ({variances.min():g}); give 0 or more.")
    if array.ndim == 0:
        return np.full(sizes[0], array) if sizes else array
    if array.ndim == 1 or (array != 0).sum() == np.count_nonzero(variances):
        return variances.copy()
    _check_semidefinite(array, name)
    return array


def _check_semidefinite(matrix: Matrix, name: str) -> None:
    sd = np.sqrt(matrix.diagonal())
    unit = 1 / np.where(sd > 0, sd, max(1e-8 * sd.max(), 1e-100))
    correlation = matrix * unit * unit[:, None]
    if not abs(correlation - correlation.T).max() <= TYPED_PRECISION:
        raise InputError(f"{name} is not symmetric, so it is not a covariance; check its entries.")
    # A sparse matrix is checked when it is factored.
    if not is_sparse(matrix) and np.linalg.eigvalsh(correlation)[0] < -TYPED_PRECISION:
        raise InputError(
            f"{name} is not positive semi-definite, so it is not a covariance: its "
            "off-diagonal entries are too large for its variances. Reduce them."
        )


def checked_output(result: Any, shape: tuple[int, ...], who: str) -> Array:
    """What a user's function returned, as an array of floats with the expected shape."""
    try:
        if result is None or np.iscomplexobj(result):
            raise TypeError
        array = (
            np.ma.asarray(result, dtype=float).filled(np.nan)
            if np.ma.isMA(result)
            else np.asarray(result, dtype=float)
        )
    except (TypeError, ValueError):
        raise InputError(
            f"{who} returned {type(result).__name__}, not an array of real numbers; "
            f"return one of shape {shape}."
        ) from None
    if (1, *array.shape) == shape:  # one row needs no axis of its own
        return array[None]
    if array.shape != shape:
        raise InputError(
            f"{who} returned shape {array.shape}, but must return {shape}: "
            "a row for each variable and a column for each member."
        )
    return array


def is_readable(name: Any) -> bool:
    """Whether a model can write `p.name`."""
    return isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
