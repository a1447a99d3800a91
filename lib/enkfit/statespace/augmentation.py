"""The augmented state: the model's variables, then its uncertain parameters.

A parameter's value is a constant, plus a level that stays or walks, plus an anomaly that
decays. Levels and anomalies are rows of the augmented ensemble, where they exist.
"""

from dataclasses import dataclass

import numpy as np

from enkfit.numerics.arrays import Array, Indices
from enkfit.statespace.problem import Problem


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

    def named(self, ensembles: Array, constants: Array) -> Array:
        """The state, then the parameters' values, from arrays (..., rows, columns)."""
        state = ensembles[..., : self.variables, :]
        if not self.slots:
            return state
        return np.concatenate([state, self.values(ensembles, constants)], axis=-2)
