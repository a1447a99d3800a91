"""The augmented state: the model's variables, then its uncertain parameters.

A parameter's value is a constant, plus a level that stays or walks, plus an anomaly that
decays. Levels and anomalies are rows of the augmented ensemble, where they exist.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from enkfit.arrays import Array, Indices
from enkfit.compilation import kernel
from enkfit.errors import InputError, ModelError
from enkfit.problem import Problem


@dataclass(frozen=True, eq=False)
class Slot:
    """Where one parameter lives."""

    level: Indices  # rows of the augmented state
    anomaly: Indices
    values: slice  # rows of the table of parameter values
    per_site: bool

    @property
    def index(self) -> slice | int:
        """Picks the parameter out of that table, in the shape that the model sees."""
        return self.values if self.per_site else self.values.start


class Layout:
    """The rows of a problem's augmented state."""

    def __init__(self, problem: Problem) -> None:
        self.variables = self.size = len(problem.initial_mean)
        self.slots: dict[str, Slot] = {}
        self.value_names: list[str] = []
        sources = [np.empty((0, 2), dtype=np.intp)]
        for name, parameter in problem.parameters.items():
            sites = self.variables if parameter.per_site else 1
            reverts = parameter.amplitude is not None
            has_level = parameter.sd > 0 or parameter.walk is not None
            level = self._claim(has_level * (1 if reverts else sites))
            anomaly = self._claim(reverts * sites)
            first = len(self.value_names)
            self.slots[name] = Slot(level, anomaly, slice(first, first + sites), parameter.per_site)
            self.value_names += [
                f"{name}[{i}]" if parameter.per_site else name for i in range(sites)
            ]
            parts = [np.resize(rows if rows.size else -1, sites) for rows in (level, anomaly)]
            sources.append(np.column_stack(parts))
        self.sources = np.concatenate(sources)  # (values, 2) the rows that add up; −1 for none

    def _claim(self, count: int) -> Indices:
        self.size += count
        return np.arange(self.size - count, self.size)

    def values(self, ensembles: Array, constants: Array) -> Array:
        """The parameters' values (..., values, members) in ensembles (..., rows, members)."""
        table = np.tile(constants[:, None], (*ensembles.shape[:-2], 1, ensembles.shape[-1]))
        for rows in self.sources.T:
            table[..., rows >= 0, :] += ensembles[..., rows[rows >= 0], :]
        return table


class Dynamics:
    """A problem's model and observation operator, applied to augmented ensembles.

    The user's functions get copies, so they may change their arguments.
    """

    def __init__(self, problem: Problem, layout: Layout, constants: Array, members: int) -> None:
        self._problem, self._layout, self._constants = problem, layout, constants
        self._table = np.empty((len(constants), members))
        self._views = {name: self._table[slot.index] for name, slot in layout.slots.items()}
        self._shape = (layout.variables, members)

    def advance(self, ensemble: Array, t: float, dt: float, out: Array) -> None:
        """Write the ensemble at t + dt, before decay and noise, to `out` (augmented, members)."""
        variables = self._shape[0]
        x, p = ensemble[:variables].copy(), self._parameters(ensemble)
        result = _call("The model", self._problem.model, x, t, dt, p)
        if getattr(result, "shape", None) != self._shape or result.dtype != float:
            result = checked_output(result, self._shape, "The model")
        out[:variables] = result
        if len(out) > variables:
            out[variables:] = ensemble[variables : len(out)]

    def observe(self, ensemble: Array, t: float, observed: int | None = None) -> Array:
        """The ensemble in observation space, (observed, members)."""
        operator, x = self._problem.observe, ensemble[: self._shape[0]]
        if not callable(operator):
            return x if operator is None else operator @ x
        result = _call("observe", operator, x.copy(), t, self._parameters(ensemble))
        if observed is None:
            observed = len(result) if np.ndim(result) == 2 else 1
        return checked_output(result, (observed, self._shape[1]), "observe")

    def _parameters(self, ensemble: Array) -> SimpleNamespace:
        if self._views:
            _add_up(ensemble, self._layout.sources, self._constants, self._table)
        return SimpleNamespace(**self._views)


def at_prior_means(problem: Problem, layout: Layout, members: int) -> tuple[Dynamics, Array]:
    """The dynamics, and an augmented ensemble whose members all sit at the prior mean."""
    constants = np.zeros(len(layout.value_names))
    for name, slot in layout.slots.items():
        constants[slot.values] = problem.parameters[name].mean
    ensemble = np.zeros((layout.size, members))
    ensemble[: layout.variables] = problem.initial_mean[:, None]
    return Dynamics(problem, layout, constants, members), ensemble


def count_observed(problem: Problem, layout: Layout, t: float) -> int:
    """How many variables the problem observes."""
    dynamics, ensemble = at_prior_means(problem, layout, 2)
    with np.errstate(all="ignore"):
        return len(dynamics.observe(ensemble, t))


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
    if array.shape != shape:
        raise InputError(
            f"{who} returned shape {array.shape}, but must return {shape}: "
            "a row for each variable and a column for each member."
        )
    return array


def _call(who: str, function: Callable[..., Any], x: Array, t: float, *rest: Any) -> Any:
    try:
        return function(x, t, *rest)
    except InputError:
        raise
    except Exception as error:
        raise ModelError(f"{who} raised {type(error).__name__} at time {t:g}: {error}") from error


@kernel
def _add_up(ensemble: Array, sources: Indices, constants: Array, table: Array) -> None:
    for i in range(len(table)):
        for m in range(table.shape[1]):
            table[i, m] = constants[i]
        for row in sources[i]:
            if row >= 0:
                for m in range(table.shape[1]):
                    table[i, m] += ensemble[row, m]
