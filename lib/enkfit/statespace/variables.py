"""The names and bounds of the state's variables."""

from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import checked_bounds

Variables = dict[str, dict[str, Any]]


def checked_variables(variables: Any) -> Variables | None:
    """A list of names, or a mapping from names to bounds, as such a mapping."""
    if variables is None:
        return None
    if isinstance(variables, str) or not isinstance(variables, Iterable):
        raise InputError('variables must be a list of names, or like {"store": {"low": 0}}.')
    checked: Variables = {}
    for name in variables:
        if not isinstance(name, str) or not name.strip() or name in checked:
            raise InputError(f"Each variable needs a name of its own, and {name!r} is not one.")
        bounds = variables[name] if isinstance(variables, Mapping) else None
        bounds = {} if bounds is None else bounds
        if not isinstance(bounds, Mapping) or set(bounds) - {"low", "high"}:
            raise InputError(f"Variable {name} takes only `low` and `high`, not {bounds!r}.")
        checked[name] = dict(bounds)
        if any(map(np.ndim, _bounds(name, checked[name]))):
            raise InputError(f"Each bound of variable {name} must be one number.")
    if not checked:
        raise InputError("variables is empty; name every variable, or leave it out.")
    return checked


def default_names(size: int, parameters: Container[str]) -> list[str]:
    """x0 is also a natural name for a parameter, which then keeps it."""
    return [f"x{i} (state)" if f"x{i}" in parameters else f"x{i}" for i in range(size)]


def variable_bounds(variables: Variables | None, size: int) -> Array:
    """(variables, 2): low and high, infinite where there is none."""
    if variables is None:
        return np.tile([-np.inf, np.inf], (size, 1))
    return np.array([_bounds(*each) for each in variables.items()])


def _bounds(name: str, bounds: dict[str, Any]) -> tuple[Array, Array]:
    return checked_bounds(bounds.get("low"), bounds.get("high"), f"Variable {name}")
