"""Everything that a search may move, as one vector θ, and the statistics that a θ stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from enkfit.covariance.factors import DiagonalFactor, Factor, FixedFactor
from enkfit.covariance.structures import Full, as_matrix
from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices, Matrix, assemble, dense
from enkfit.numerics.checks import checked_covariance
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.parameter import as_field
from enkfit.statespace.problem import Problem
from enkfit.statespace.quantities import Kind, Quantity
from enkfit.statespace.statistics import Prior, Statistics

# θ = 0 is a stationary point, so no search starts a memory or a variance there.
LEAST_FIRST_MEMORY = 0.01
VANISHED, REVIVED = 0.01, 0.1  # an earlier sd below this share of the first guess restarts at that


@dataclass(frozen=True, eq=False)
class Block:
    """One covariance: Q, R, or the noise of one parameter."""

    kind: Kind
    owner: str
    rows: Indices  # of the augmented state; for R, of the observations
    factor: Factor
    at: slice  # of θ

    @property
    def of_parameter(self) -> bool:
        return self.kind in (Kind.WALK, Kind.AMPLITUDE)


class Unknowns:
    """θ holds the coordinates of each block, then memories and fitted constants.

    A memory is θ²/(1 + θ²), which keeps it in [0, 1). A fitted constant is θ itself.

    Attributes:
        quantities: What each coordinate stands for.
        start, units: θ at the first guesses, and the size of each coordinate there.
    """

    def __init__(
        self,
        problem: Problem,
        observed: int,
        *,
        sparse: bool,
        columns: Sequence[str] | None = None,
        diffuse_sds: Array | None = None,
    ) -> None:
        self._diffuse_sds = diffuse_sds
        self.problem, self.layout, self.sparse = problem, Layout(problem), sparse
        self.columns = tuple(columns or ())
        self._row_names = _row_names(problem, self.layout, observed, columns)
        self.blocks: list[Block] = []
        self.quantities: list[Quantity] = []
        self.start, self.units = np.empty(0), np.empty(0)
        self.joint = isinstance(problem.model_noise, Full) and problem.model_noise.with_walks
        self.Q = self._add_model_noise()
        if getattr(problem.observation_noise, "with_walks", False):
            raise InputError("with_walks belongs to the model noise; drop it from R.")
        errors = problem.observation_noise._factor(observed, "R", sparse)
        self.R = self._add_block(Kind.OBSERVATION_NOISE, "R", np.arange(observed), errors)
        self._add_parameters()
        self.names = [quantity.name for quantity in self.quantities]
        self.free_blocks = [block for block in self.blocks if block.factor.start.size]
        self.memories = self._of(Kind.MEMORY)
        self.fitted_constants = [
            i for i, each in enumerate(self.quantities) if each.kind is Kind.CONSTANT
        ]
        # The bounds of θ itself, which only fitted constants have.
        self.low, self.high = np.tile([[-np.inf], [np.inf]], len(self.start))
        self._constants_by_owner: dict[str, list[int]] = {}
        for i in self.fitted_constants:
            self._constants_by_owner.setdefault(self.quantities[i].owner, []).append(i)
            self.low[i], self.high[i] = self.quantities[i].low, self.quantities[i].high

    @cached_property
    def is_positive(self) -> np.ndarray:
        """Which are variances, sds or memories. Each is even in its own coordinate."""
        return np.array([q.low == 0 and q.kind is not Kind.CONSTANT for q in self.quantities], bool)

    @cached_property
    def is_constant(self) -> np.ndarray:
        """Which are fitted constants."""
        return np.isin(range(len(self.start)), self.fitted_constants)

    @cached_property
    def is_free(self) -> np.ndarray:
        """Which quantities a search may move."""
        free = np.full(len(self.start), True)
        for block in self.free_blocks:
            free[block.at] = block.factor.is_free
        return free

    @cached_property
    def prior_rank(self) -> int:
        """In how many directions the first guess of the initial state has any spread."""
        return int(np.count_nonzero(abs(self._prior(self.start).root).sum(axis=0)))

    @cached_property
    def powers(self) -> Array:
        return np.array([quantity.power for quantity in self.quantities], dtype=float)

    @cached_property
    def outside_blocks(self) -> list[int]:
        """Where in θ the memories and the fitted constants are."""
        return sorted([*self.memories.values(), *self.fitted_constants])

    def index(self, kind: Kind, parameter: str) -> int | None:
        """Where a parameter's quantity is, if it is estimated. A joint Q holds walks' variances."""
        if kind is Kind.WALK and self.joint and self.problem.parameters[parameter].walk is not None:
            row = self.Q.rows.tolist().index(self.layout.slots[parameter].level[0])
            rows, columns = self.Q.factor.entries
            return int(np.flatnonzero((rows == row) & (columns == row))[0])
        return self._of(kind).get(parameter)

    def constants_of(self, parameter: str) -> list[int]:
        """Where its fitted constants are: nowhere, in one place, or in one for each entry."""
        return self._constants_by_owner.get(parameter, [])

    def _of(self, kind: Kind) -> dict[str, int]:
        return {each.owner: i for i, each in enumerate(self.quantities) if each.kind is kind}

    def _add_model_noise(self) -> Block:
        structure, rows = self.problem.model_noise, np.arange(self.layout.variables)
        if self.joint:
            variances = []
            for name, parameter in self.problem.parameters.items():
                if parameter.walk is not None:
                    if parameter.fixed or self.layout.slots[name].shape:
                        raise InputError(f"with_walks needs {name}'s walk to be free and shared.")
                    rows = np.r_[rows, self.layout.slots[name].level]
                    variances.append(parameter.walk**2)
            sizes = self.layout.variables, len(rows)
            given = as_matrix(checked_covariance(structure.start, "The first guess of Q", sizes))
            start = np.diag(np.r_[np.zeros(sizes[0]), variances])
            start[: len(given), : len(given)] = given
            structure = replace(structure, start=start)
        factor = structure._factor(len(rows), "Q", self.sparse)
        return self._add_block(Kind.MODEL_NOISE, "Q", rows, factor)

    def _add_parameters(self) -> None:
        for name, parameter in self.problem.parameters.items():
            slot = self.layout.slots[name]
            for kind, rows in ((Kind.WALK, slot.level), (Kind.AMPLITUDE, slot.anomaly)):
                sd = getattr(parameter, kind)
                if sd is not None and not (kind is Kind.WALK and self.joint):
                    variances = np.full(len(rows), float(sd) ** 2)
                    factor = (
                        FixedFactor(variances)
                        if parameter.fixed
                        else DiagonalFactor(variances, tied=True)
                    )
                    self._add_block(kind, name, rows, factor, parameter.scale)
        for name, parameter in self.problem.parameters.items():
            if parameter.memory is not None and not parameter.fixed:
                memory = max(parameter.memory, LEAST_FIRST_MEMORY)
                start = np.sqrt(memory / (1 - memory))
                self._add([Quantity(Kind.MEMORY, name, low=0, high=1)], start, 1.0)
            if parameter.estimate:
                self._add_constants(name)

    def _add_constants(self, name: str) -> None:
        parameter, slot = self.problem.parameters[name], self.layout.slots[name]
        entries = slot.entries if self._constants_shape(name) else [""]
        first = self.layout.variables + slot.values.start
        for k, (entry, mean) in enumerate(zip(entries, slot.each(parameter.mean), strict=False)):
            low, high = self.layout.low.item(first + k), self.layout.high.item(first + k)
            unit = parameter.scale or min(abs(mean) or 1, high - low)
            self._add([Quantity(Kind.CONSTANT, name, entry, low, high)], mean, unit)

    def _constants_shape(self, name: str) -> tuple[int, ...]:
        """AR(1) processes at each site share their mean, as they do when the filter has it."""
        parameter = self.problem.parameters[name]
        shared = parameter.per_site and parameter.amplitude is not None
        return () if shared else self.layout.slots[name].shape

    def _add_block(
        self, kind: Kind, owner: str, rows: Indices, factor: Factor, unit: float | None = None
    ) -> Block:
        at = slice(len(self.start), len(self.start) + len(factor.start))
        self.blocks.append(block := Block(kind, owner, rows, factor, at))
        labels = factor.labels(self._row_names.get(kind, range(len(rows))))
        quantities = [
            Quantity(
                kind, owner, entry, 0 if is_variance else -np.inf, power=1 + block.of_parameter
            )
            for entry, is_variance in zip(labels, factor.is_variance, strict=True)
        ]
        units = factor.units(factor.start)
        self._add(quantities, factor.start, units if unit is None else np.full_like(units, unit))
        return block

    def _add(self, quantities: list[Quantity], start: Any, units: Any) -> None:
        self.quantities += quantities
        self.start, self.units = np.r_[self.start, start], np.r_[self.units, units]

    def confined(self, theta: Array) -> Array:
        return np.minimum(np.maximum(theta, self.low), self.high)

    def values(self, theta: Array) -> Array:
        """The value of each quantity: covariances, sds of parameters, memories, constants."""
        values = theta.copy()
        for block in self.free_blocks:
            part = theta[block.at]
            values[block.at] = (
                abs(part) if block.of_parameter else block.factor.quantities(part, self.sparse)
            )
        for name, i in self.memories.items():
            values[i] = self.memory(theta, name)
        return values

    def natural(self, theta: Array) -> Array:
        """The values, with sds squared: every covariance is linear in these coordinates."""
        return self.values(theta) ** self.powers

    def theta_at(self, natural: Array) -> Array:
        theta = natural.copy()
        for block in self.free_blocks:
            theta[block.at] = block.factor.coordinates(natural[block.at])
        for i in self.memories.values():
            theta[i] = np.sqrt(natural[i] / (1 - natural[i]))
        return theta

    def memory(self, theta: Array, parameter: str) -> float:
        if (i := self.memories.get(parameter)) is None:
            return self.problem.parameters[parameter].memory or 0.0
        return float(theta[i] ** 2 / (1 + theta[i] ** 2))

    def renewal(self, theta: Array, block: Block) -> float:
        """The share of a block's variance that is fresh noise each interval."""
        return 1 - self.memory(theta, block.owner) ** 2 if block.kind is Kind.AMPLITUDE else 1.0

    def constants(self, theta: Array) -> Array:
        """The part of each parameter's value that is not in the augmented state."""
        constants, theta = np.zeros(len(self.layout.value_names)), self.confined(theta)
        for name, slot in self.layout.slots.items():
            if own := self.constants_of(name):
                constants[slot.values] = theta[own]
            elif not slot.level.size:
                constants[slot.values] = slot.each(self.problem.parameters[name].mean)
        return constants

    def twin(self, block: Block, quantities: list[Quantity]) -> list[int]:
        """Where another fit's quantities hold the same block, if they do."""
        key = block.kind, block.owner
        found = [i for i, each in enumerate(quantities) if (each.kind, each.owner) == key]
        return found if [quantities[i] for i in found] == self.quantities[block.at] else []

    def resumed(self, quantities: list[Quantity], theta: Array) -> Array:
        """The first guesses, with another fit's θ wherever the two estimate the same things."""
        start = self.start.copy()
        for i in self.outside_blocks:
            if self.quantities[i] in quantities:
                start[i] = theta[quantities.index(self.quantities[i])]
        for i in self.memories.values():
            start[i] = max(abs(start[i]), np.sqrt(LEAST_FIRST_MEMORY))
        for block in self.free_blocks:
            if twin := self.twin(block, quantities):
                own, found = self.start[block.at], theta[twin]
                vanished = block.factor.is_variance & (np.abs(found) < VANISHED * own)
                start[block.at] = np.where(vanished, REVIVED * own, found)
        return start

    def statistics(self, theta: Array, prior: Prior | None = None) -> Statistics:
        layout, errors = self.layout, self.R
        memory = np.ones(layout.size)
        for name, slot in layout.slots.items():
            memory[slot.anomaly] = self.memory(theta, name)
        noise = [
            (block.rows, block.factor, theta[block.at], self.renewal(theta, block))
            for block in self.blocks
            if block is not errors
        ]
        covariances = np.empty((0, 0))
        if not errors.factor.is_diagonal:
            covariances = errors.factor.matrix(theta[errors.at])
            np.fill_diagonal(covariances, 0)
        variances = errors.factor.variances(theta[errors.at])
        prior = prior or self._prior(theta)
        return Statistics(
            prior, self._side_by_side(noise), memory, self.constants(theta), variances, covariances
        )

    def widened(self, covariance: Any) -> Any:
        """An initial covariance, with the diffuse variables made wide and independent."""
        if (sds := self._diffuse_sds) is None:
            return covariance
        covariance = dense(covariance)
        if np.ndim(covariance) < 2:
            return np.where(sds > 0, sds**2, covariance)
        return covariance * np.outer(sds == 0, sds == 0) + np.diag(sds**2)

    def _prior(self, theta: Array) -> Prior:
        problem, layout = self.problem, self.layout
        mean, variances = np.zeros(layout.size), np.zeros(layout.size)
        mean[: layout.variables] = layout.initial_mean
        for name, slot in layout.slots.items():
            mean[slot.level] = slot.each(problem.parameters[name].mean)[: slot.level.size]
            variances[slot.level] = slot.each(problem.parameters[name].sd)[: slot.level.size] ** 2
        state = np.arange(layout.variables)
        parts: list[tuple[Indices, Factor, Array, float]] = [
            (state, FixedFactor(self.widened(layout.initial_covariance)), theta[:0], 1.0),
            (np.arange(layout.size), FixedFactor(variances), theta[:0], 1.0),
        ]
        for block in self.blocks:
            if block.kind is Kind.AMPLITUDE:  # anomalies start from their stationary law
                parts.append((block.rows, block.factor, theta[block.at], 1.0))
        return Prior(mean, self._side_by_side(parts))

    def _side_by_side(self, parts: list[tuple[Indices, Factor, Array, float]]) -> Matrix:
        """The root of a sum of covariances, each on its own rows and times its own weight."""
        values, rows, columns, width = [], [], [], 0
        for where, factor, theta, weight in parts:
            values.append(np.sqrt(weight) * factor.values(theta))
            rows.append(where[factor.rows])
            columns.append(width + factor.columns)
            width += factor.shape[1]
        places = np.concatenate(rows), np.concatenate(columns)
        return assemble(np.concatenate(values), *places, (self.layout.size, width), self.sparse)

    def problem_at(self, theta: Array) -> Problem:
        """The problem whose first guesses are θ."""
        changes: dict[str, Any] = {}
        for block in (self.Q, self.R):
            if block.factor.start.size:
                start = block.factor.as_first_guess(theta[block.at], self.sparse)
                changes[block.kind.value] = replace(getattr(self.problem, block.kind), start=start)
        values, parameters = self.values(theta).tolist(), {}
        for name, parameter in self.problem.parameters.items():
            new: dict[str, Any] = {
                kind.value: values[i] ** 0.5 if kind is Kind.WALK and self.joint else values[i]
                for kind in (Kind.WALK, Kind.AMPLITUDE, Kind.MEMORY)
                if (i := self.index(kind, name)) is not None
            }
            if own := self.constants_of(name):
                new["mean"] = as_field(
                    self.confined(theta)[own].reshape(self._constants_shape(name))
                )
            parameters[name] = replace(parameter, **new)
        return replace(self.problem, parameters=parameters, **changes)


def _row_names(
    problem: Problem, layout: Layout, observed: int, columns: Sequence[str] | None
) -> dict[Kind, Sequence[Any]]:
    """What the entries of Q and R are called, if the variables have names."""
    if problem.variables is None:
        return {}
    walks = [name for name, each in problem.parameters.items() if each.walk is not None]
    variables = layout.names[: layout.variables]
    errors = columns or (variables if problem.observe is None else range(observed))
    return {Kind.MODEL_NOISE: variables + walks, Kind.OBSERVATION_NOISE: errors}
