"""Calling `initial`, `Q` and `R`, whose `p` holds plain values with no axis of members."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from types import SimpleNamespace
from typing import Any

import numpy as np

from enkfit.errors import InputError, ModelError
from enkfit.numerics.arrays import Array, dense
from enkfit.numerics.interrupts import raise_any_interrupt
from enkfit.statespace.parameter import Parameter, has_level
from enkfit.timeseries.tables import in_order
from enkfit.timeseries.timeline import Lack


class Plain(SimpleNamespace):
    """Constants and inputs."""


class _WithoutInputs(Plain):
    """Before any inputs are known, 1 stands for each."""

    def __getattr__(self, name: str) -> float:
        if name.startswith("_"):
            raise AttributeError(name)
        return 1.0


def plain(value: Array) -> Any:
    """A float, or an array that the function cannot change."""
    if not value.ndim:
        return float(value)
    value = value.copy()
    value.flags.writeable = False
    return value


def call(who: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """`p` is the last argument, and the time the first if there is another."""
    try:
        return function(*arguments)
    except InputError:
        raise
    except Exception as error:
        raise_any_interrupt(error)
        if isinstance(error, AttributeError) and error.obj is arguments[-1]:
            raise InputError(
                f"{who} reads p.{error.name}, but its p holds only constants and inputs: "
                f"{', '.join(vars(error.obj)) or 'none here'}. A parameter with an sd or a walk "
                "differs between members; make it a fitted constant, with `estimate`."
            ) from None
        when = f" at time {arguments[0]:g}" if len(arguments) > 1 else ""
        raise ModelError(f"{who} raised {type(error).__name__}{when}: {error}") from error


def call_without(lack: Lack | None, who: str, run: Callable[[Any], Any], p: Any) -> Any:
    """The result, if it is the same with the absent inputs left out of `p` and with them infinite.

    Leaving them out is not enough, since a function may then fall back on a default. This works
    for a compiled model, a program and a worker too, each of which fails in its own way.
    """
    if lack is None:
        return run(p)
    rest = {name: value for name, value in vars(p).items() if name not in lack.names}
    unknown = {name: np.inf + getattr(p, name) for name in lack.names}
    try:
        result = deepcopy(run(type(p)(**rest)))  # a function may fill the same array each time
        if _are_equal(result, run(type(p)(**vars(p) | unknown))):
            return result
    except (InputError, ModelError):
        run(p)  # raises any fault that the absent inputs did not cause
    raise lack.error(who)


def _are_equal(one: Any, other: Any) -> bool:
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(_are_equal, one, other))
    one, other = (np.asarray(dense(each)) for each in (one, other))
    return np.array_equal(one, other, equal_nan=one.dtype.kind == other.dtype.kind == "f")


def initial_moments(
    function: Callable[..., Any], names: Sequence[str], p: Plain
) -> tuple[Array, Array]:
    found = call("initial", function, p)
    try:
        mean, covariance = (in_order(each, names, "What initial gives") for each in found)
        return np.array(mean, dtype=float, ndmin=1), np.array(dense(covariance), dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            "initial(p) must return two things, the mean and the covariance, each of numbers."
        ) from None


def first_initial(
    function: Any, parameters: Mapping[str, Parameter], names: Sequence[str]
) -> tuple[Array, Array]:
    """A rough mean and diagonal covariance, from the first guesses."""
    if not callable(function):
        raise InputError("initial must be a function initial(p) that gives (mean, covariance).")
    known = {k: plain(np.array(v.mean, float)) for k, v in parameters.items() if not has_level(v)}
    with np.errstate(all="ignore"):
        mean, covariance = initial_moments(function, names, _WithoutInputs(**known))
    variances = covariance.diagonal() if covariance.ndim == 2 else covariance
    mean, variances = (np.where(np.isfinite(each), each, 1.0) for each in (mean, variances))
    return mean, np.abs(variances)
