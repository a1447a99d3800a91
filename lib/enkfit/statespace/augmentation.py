"""The augmented state: the model's variables, then its uncertain parameters.

A parameter's value is a constant, plus a level that stays or walks, plus an anomaly that
decays. Levels and anomalies are rows of the augmented ensemble, where they exist.

Bounds leave the ensemble as it is. They clip what the model is shown, and what is reported.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from enkfit.numerics.arrays import Array, Indices
from enkfit.statespace.parameter import bounds_of, has_level
from enkfit.statespace.problem import Problem
from enkfit.statespace.variables import default_names, variable_bounds


@dataclass(frozen=True, eq=False)
class Slot:
    """Where one parameter lives."""

    level: Indices  # rows of the augmented state
    anomaly: Indices
    values: slice  # rows of the table of parameter values
    shape: tuple[int, ...]  # as the model sees it, but for the members
    entries: list[str]  # what follows its name in the name of each value

    def pick(self, table: Array, axis: int = 0) -> Array:
        """A view of the parameter in a table that has the values along `axis`."""
        part = table[(slice(None),) * axis + (self.values,)]
        return part.reshape(table.shape[:axis] + self.shape + table.shape[axis + 1 :])

    def each(self, field: Any) -> Array:
        """A field of `Parameter` with one number for each value."""
        return np.broadcast_to(field, self.shape).ravel()


class Layout:
    """The rows of a problem's augmented state.

    Attributes:
        names, low, high: Of the variables, and then of the parameters' values.
        initial_mean, initial_covariance: Of the variables. Where a function gives them, these
            only tell the state's scale.
        sources: (values, 2) the rows that add up to each value; −1 for none.
        is_constant: (augmented,) the levels that never change, which all records share.
    """

    def __init__(self, problem: Problem) -> None:
        self.initial_mean, self.initial_covariance = problem._first
        self.variables = self.size = len(self.initial_mean)
        self._given_names = list(problem.variables or ())
        self.slots: dict[str, Slot] = {}
        self.value_names: list[str] = []
        sources = [np.empty((0, 2), dtype=np.intp)]
        bounds = [variable_bounds(problem.variables, self.variables)]
        for name, parameter in problem.parameters.items():
            shape = (self.variables,) if parameter.per_site else np.shape(parameter.mean)
            entries = self._entries(shape, parameter.per_site)
            count, reverts = len(entries), parameter.amplitude is not None
            means = 1 if reverts and parameter.per_site else count
            level, anomaly = self._claim(has_level(parameter) * means), self._claim(reverts * count)
            values = slice(len(self.value_names), len(self.value_names) + count)
            self.slots[name] = slot = Slot(level, anomaly, values, shape, entries)
            self.value_names += [name + entry for entry in entries]
            parts = [np.resize(rows if rows.size else -1, count) for rows in (level, anomaly)]
            sources.append(np.column_stack(parts))
            bounds.append(np.column_stack([slot.each(each) for each in bounds_of(parameter)]))
        self.sources, (self.low, self.high) = np.concatenate(sources), np.concatenate(bounds).T
        self.is_bounded = np.isfinite(self.low) | np.isfinite(self.high)
        self.is_constant = np.full(self.size, False)
        for name, slot in self.slots.items():
            self.is_constant[slot.level] = problem.parameters[name].walk is None

    @cached_property
    def names(self) -> list[str]:
        return (self._given_names or default_names(self.variables, self.slots)) + self.value_names

    def _entries(self, shape: tuple[int, ...], per_site: bool) -> list[str]:
        if per_site and self._given_names:
            return [f"[{name}]" for name in self._given_names]
        return [f"[{','.join(map(str, at))}]" if at else "" for at in np.ndindex(shape)]

    def _claim(self, count: int) -> Indices:
        self.size += count
        return np.arange(self.size - count, self.size)

    def values(self, ensembles: Array, constants: Array) -> Array:
        """The parameters' values (..., values, members) in ensembles (..., rows, members)."""
        table = np.tile(constants[:, None], (*ensembles.shape[:-2], 1, ensembles.shape[-1]))
        for rows in self.sources.T:
            table[..., rows >= 0, :] += ensembles[..., rows[rows >= 0], :]
        return table

    def named(self, ensembles: Array, constants: Array) -> Array:
        """The state, then the parameters' values, from arrays (..., rows, columns)."""
        state = ensembles[..., : self.variables, :]
        if not self.slots:
            return state
        return np.concatenate([state, self.values(ensembles, constants)], axis=-2)

    def shown(self, ensembles: Array, constants: Array) -> Array:
        """As `named`, within the bounds."""
        named = self.named(ensembles, constants)
        return named.clip(self.low[:, None], self.high[:, None]) if self.is_bounded.any() else named
