"""A number, or an array of them, that the model reads as `p.name`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import check_number, checked_bounds, finite_array
from enkfit.timeseries.tables import is_pandas


class _Labelled(tuple[float, ...]):
    """Entries that remember the pandas object from which they came."""

    table: Any


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """A number, vector or matrix that the model reads as `p.name`, with a last axis of members.

    Attributes:
        mean, sd: The prior. With `sd` above zero the filter tracks the parameter.
        walk: First guess of σ, if the parameter takes a random step of sd σ each interval.
        amplitude, memory: First guesses, if it varies about its mean as an AR(1) process, of
            the stationary sd and of the correlation after one interval (default 0.5).
        per_site: Give each state variable its own. AR(1) processes still share their mean;
            otherwise `mean` may hold one for each site.
        fixed: Hold `walk`, `amplitude` and `memory` at the values given.
        estimate: Make it a fitted constant: maximise the likelihood over `mean` itself.
        scale: The unit in which searches move `walk`, `amplitude` or a fitted constant. The
            default is the size of the first guess.
        low, high: Bounds, outside which the model never sees it.

    `sd`, `low` and `high` are one number for all entries, or have the shape of `mean`.
    """

    mean: Any
    sd: Any = 0.0
    walk: float | None = None
    amplitude: float | None = None
    memory: float | None = None
    per_site: bool = False
    fixed: bool = False
    estimate: bool = False
    scale: float | None = None
    low: Any = None
    high: Any = None

    def __post_init__(self) -> None:
        self._check_entries()
        for name in ("walk", "amplitude", "memory", "scale"):
            if (value := getattr(self, name)) is not None:
                check_number(value, f"A parameter's {name}", least=0, strict=name == "scale")
        if self.walk is not None and self.amplitude is not None:
            raise InputError(
                "A parameter either drifts (walk) or varies about its mean (amplitude): drop walk "
                "or amplitude."
            )
        if self.memory is not None and self.amplitude is None:
            raise InputError("A parameter with a memory needs an amplitude too; give one.")
        if self.memory is not None and self.memory >= 1:
            raise InputError(f"A memory must be below 1, not {self.memory}; or use a walk.")
        if self.estimate and has_level(self):
            raise InputError(
                "A parameter is tracked by the filter (sd, walk) or fitted as a constant "
                "(estimate), not both; drop one."
            )
        if self.amplitude is not None and self.memory is None:
            object.__setattr__(self, "memory", 0.5)

    def _check_entries(self) -> None:
        for name in ("mean", "sd", "low", "high"):
            value, what = getattr(self, name), f"A parameter's {name}"
            if isinstance(value, list | tuple) or np.ndim(value):
                array = finite_array(value, what, infinite=name in ("low", "high"))
                if not array.size:
                    raise InputError(f"{what} is empty; give at least one number.")
                table = value.copy() if is_pandas(value) else getattr(value, "table", None)
                entries = as_field(array)
                if self.per_site and table is not None:
                    entries = _Labelled(entries)
                    entries.table = table
                object.__setattr__(self, name, entries)
                if array.shape != np.shape(self.mean):
                    raise InputError(
                        f"{what} has shape {array.shape}, but its mean {np.shape(self.mean)}. "
                        "Give one number, or one for each entry."
                    )
            elif name in ("mean", "sd"):
                check_number(value, what)
        check_number(np.min(self.sd), "A parameter's sd", least=0)
        if self.per_site and np.ndim(self.mean) > (self.amplitude is None):
            raise InputError(
                "The mean of a per_site parameter is one number, or without an amplitude one for "
                "each site. For any other array, drop per_site."
            )
        low, high = bounds_of(self)
        if not np.all((low <= self.mean) & (self.mean <= high)):
            raise InputError("A parameter's mean is outside its bounds; move it or them.")


def tables_of(parameter: Parameter) -> dict[str, Any]:
    """The fields of a per-site parameter that came with labels, which only a problem can match."""
    return {name: each.table for name, each in vars(parameter).items() if type(each) is _Labelled}


def as_field(array: Array) -> Any:
    """A number or nested tuples, which compare by value and cannot be changed in place."""
    return tuple(map(as_field, array)) if np.ndim(array) else float(array)


def bounds_of(parameter: Parameter) -> tuple[Array, Array]:
    return checked_bounds(parameter.low, parameter.high, "A parameter")


def is_uncertain(parameter: Parameter) -> bool:
    return bool(np.any(parameter.sd))


def has_level(parameter: Parameter) -> bool:
    """Whether the filter carries its mean."""
    return is_uncertain(parameter) or parameter.walk is not None
