"""Everything that a search may move, as one vector θ, and the statistics that a θ stands for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from enkfit.arrays import Array, Indices, Matrix, assemble, checked_covariance, triangular_root
from enkfit.augmentation import Layout
from enkfit.covariance import Full, as_matrix
from enkfit.errors import InputError
from enkfit.factors import DiagonalFactor, Factor, FixedFactor
from enkfit.problem import Problem


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian over the augmented state."""

    mean: Array  # (augmented,)
    root: Matrix  # (augmented, rank)

    @staticmethod
    def from_moments(mean: Array, covariance: Array) -> "Prior":
        return Prior(mean, triangular_root(covariance))


@dataclass(frozen=True, eq=False)
class Statistics:
    """All that the filter needs to know besides the model and the data."""

    prior: Prior
    noise_root: Matrix  # (augmented, rank), for one interval
    memory: Array  # (augmented,) what is left of a row after one interval
    constants: Array  # (parameter values,)
    error_variances: Array  # (observed,) the diagonal of R
    error_covariances: Array  # R without its diagonal; (0, 0) if it has nothing else

    def noise_scale(self, shares: Array) -> Array:
        """(cycles, augmented): the noise's sd in part of an interval, relative to a whole one."""
        scale = np.repeat(shares[:, None], len(self.memory), axis=1)
        if (reverts := self.memory < 1).any():
            kept = self.memory[reverts] ** 2
            scale[:, reverts] = (1 - kept ** shares[:, None]) / (1 - kept)
        return np.sqrt(scale)


@dataclass(frozen=True, eq=False)
class Block:
    """One covariance: Q, R, or the noise of one parameter."""

    name: str  # "Q", "R", "a0.walk" or "a0.amplitude"
    rows: Indices  # of the augmented state; for R, of the observations
    factor: Factor
    at: slice  # of θ

    @property
    def parameter(self) -> str | None:
        return self.name.split(".")[0] if "." in self.name else None


class Unknowns:
    """θ holds the coordinates of each block, then memories and settings.

    A memory is θ²/(1 + θ²), which keeps it in [0, 1). A setting is θ itself.
    """

    def __init__(self, problem: Problem, observed: int, *, sparse: bool) -> None:
        self.problem, self.layout, self.sparse = problem, Layout(problem), sparse
        self.blocks: dict[str, Block] = {}
        self.direct: dict[str, int] = {}  # memories and settings
        self.names: list[str] = []
        self.start, self.units = np.empty(0), np.empty(0)
        self.joint = isinstance(problem.model_noise, Full) and problem.model_noise.with_walks
        self._add_model_noise()
        if getattr(problem.observation_noise, "with_walks", False):
            raise InputError("with_walks belongs to the model noise; drop it from R.")
        self._add_block("R", np.arange(observed), problem.observation_noise._factor(observed, "R"))
        self._add_parameters()

    @property
    def free_blocks(self) -> list[Block]:
        return [block for block in self.blocks.values() if block.factor.start.size]

    @property
    def settings(self) -> list[int]:
        """Where in θ the settings are. They alone have no score."""
        return [i for name, i in self.direct.items() if not name.endswith(".memory")]

    @cached_property
    def is_positive(self) -> np.ndarray:
        """Which quantities cannot be negative. Each is even in its own coordinate."""
        positive = np.array([name.endswith(".memory") for name in self.names], dtype=bool)
        for block in self.free_blocks:
            positive[block.at] = block.factor.is_variance
        return positive

    def _add_model_noise(self) -> None:
        structure, rows = self.problem.model_noise, np.arange(self.layout.variables)
        if self.joint:
            variances = []
            for name, parameter in self.problem.parameters.items():
                if parameter.walk is not None:
                    if parameter.fixed or parameter.per_site:
                        raise InputError(f"with_walks needs {name}'s walk to be free and shared.")
                    rows = np.r_[rows, self.layout.slots[name].level]
                    variances.append(parameter.walk**2)
            sizes = self.layout.variables, len(rows)
            given = as_matrix(checked_covariance(structure.start, "The first guess of Q", sizes))
            start = np.diag(np.r_[np.zeros(sizes[0]), variances])
            start[: len(given), : len(given)] = given
            structure = replace(structure, start=start)
        self._add_block("Q", rows, structure._factor(len(rows), "Q"))

    def _add_parameters(self) -> None:
        for name, parameter in self.problem.parameters.items():
            slot = self.layout.slots[name]
            for kind, rows in (("walk", slot.level), ("amplitude", slot.anomaly)):
                sd = getattr(parameter, kind)
                if sd is not None and not (kind == "walk" and self.joint):
                    variances = np.full(len(rows), float(sd) ** 2)
                    factor = (
                        FixedFactor(variances)
                        if parameter.fixed
                        else DiagonalFactor(variances, tied=True)
                    )
                    self._add_block(f"{name}.{kind}", rows, factor, parameter.scale)
        for name, parameter in self.problem.parameters.items():
            if parameter.memory is not None and not parameter.fixed:
                memory = max(parameter.memory, 0.01)  # θ = 0 is a stationary point
                self._add_direct(f"{name}.memory", np.sqrt(memory / (1 - memory)), 1.0)
            if parameter.estimate:
                self._add_direct(name, parameter.mean, parameter.scale or abs(parameter.mean) or 1)

    def _add_block(
        self, name: str, rows: Indices, factor: Factor, unit: float | None = None
    ) -> None:
        at = slice(len(self.start), len(self.start) + len(factor.start))
        self.blocks[name] = Block(name, rows, factor, at)
        self.names += [name + label for label in factor.labels()]
        self.start = np.r_[self.start, factor.start]
        units = factor.units(factor.start)
        self.units = np.r_[self.units, units if unit is None else np.full_like(units, unit)]

    def _add_direct(self, name: str, start: float, unit: float) -> None:
        self.direct[name] = len(self.start)
        self.names.append(name)
        self.start, self.units = np.r_[self.start, start], np.r_[self.units, unit]

    def quantities(self, theta: Array) -> Array:
        """The numbers that `names` names: covariances, sds of parameters, memories, settings."""
        values = theta.copy()
        for block in self.free_blocks:
            part = theta[block.at]
            values[block.at] = (
                abs(part) if block.parameter else block.factor.quantities(part, self.sparse)
            )
        for name, i in self.direct.items():
            if name.endswith(".memory"):
                values[i] = self.memory(theta, name.split(".")[0])
        return values

    def memory(self, theta: Array, parameter: str) -> float:
        if (i := self.direct.get(f"{parameter}.memory")) is None:
            return self.problem.parameters[parameter].memory or 0.0
        return float(theta[i] ** 2 / (1 + theta[i] ** 2))

    def renewal(self, theta: Array, block: Block) -> float:
        """The share of a block's variance that is fresh noise each interval."""
        reverts = block.name.endswith(".amplitude")
        return 1 - self.memory(theta, str(block.parameter)) ** 2 if reverts else 1.0

    def constants(self, theta: Array) -> Array:
        """The part of each parameter's value that is not in the augmented state."""
        constants = np.zeros(len(self.layout.value_names))
        for name, slot in self.layout.slots.items():
            if name in self.direct:
                constants[slot.values] = theta[self.direct[name]]
            elif not slot.level.size:
                constants[slot.values] = self.problem.parameters[name].mean
        return constants

    def resume(self, earlier: "Unknowns", theta: Array) -> None:
        """Start from another fit's θ, wherever the two estimate the same things."""
        for name, i in self.direct.items():
            if name in earlier.direct:
                self.start[i] = theta[earlier.direct[name]]
                if name.endswith(".memory"):
                    self.start[i] = max(abs(self.start[i]), 0.1)
        for name, block in self.blocks.items():
            twin = earlier.blocks.get(name)
            if twin and earlier.names[twin.at] == self.names[block.at]:
                # A search cannot leave a variance of zero, so one that vanished starts afresh.
                own, found = self.start[block.at], theta[twin.at]
                vanished = block.factor.is_variance & (np.abs(found) < 0.01 * own)
                self.start[block.at] = np.where(vanished, 0.1 * own, found)

    def statistics(self, theta: Array, prior: Prior | None = None) -> Statistics:
        layout, errors = self.layout, self.blocks["R"]
        memory = np.ones(layout.size)
        for name, slot in layout.slots.items():
            memory[slot.anomaly] = self.memory(theta, name)
        noise = [
            (block.rows, block.factor, theta[block.at], self.renewal(theta, block))
            for block in self.blocks.values()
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

    def _prior(self, theta: Array) -> Prior:
        problem, layout = self.problem, self.layout
        mean, variances = np.zeros(layout.size), np.zeros(layout.size)
        mean[: layout.variables] = problem.initial_mean
        for name, slot in layout.slots.items():
            mean[slot.level] = problem.parameters[name].mean
            variances[slot.level] = problem.parameters[name].sd ** 2
        state = np.arange(layout.variables)
        parts: list[tuple[Indices, Factor, Array, float]] = [
            (state, FixedFactor(problem.initial_covariance), theta[:0], 1.0),
            (np.arange(layout.size), FixedFactor(variances), theta[:0], 1.0),
        ]
        for block in self.blocks.values():
            if block.name.endswith(".amplitude"):  # anomalies start from their stationary law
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

    def problem_at(self, theta: Array, prior: Prior | None = None) -> Problem:
        """The problem whose first guesses are θ."""
        changes: dict[str, Any] = {}
        for name, key in (("Q", "model_noise"), ("R", "observation_noise")):
            block = self.blocks[name]
            if block.factor.start.size:
                start = block.factor.as_first_guess(theta[block.at], self.sparse)
                changes[key] = replace(getattr(self.problem, key), start=start)
        found = dict(zip(self.names, self.quantities(theta).tolist(), strict=True))
        parameters = {}
        for name, parameter in self.problem.parameters.items():
            new = {
                k: found[f"{name}.{k}"]
                for k in ("walk", "amplitude", "memory")
                if f"{name}.{k}" in found
            }
            level = self.layout.slots[name].level
            if self.joint and parameter.walk is not None:
                new["walk"] = found[self.joint_walk(name)] ** 0.5
            if parameter.estimate:
                new["mean"] = found[name]
            if prior is not None and level.size:
                new["mean"] = float(prior.mean[level].mean())
                new["sd"] = float(np.sqrt((prior.root[level] ** 2).sum() / level.size))
            parameters[name] = replace(parameter, **new)  # type: ignore[arg-type]
        if prior is not None:
            root = prior.root[: self.layout.variables]
            changes["initial_mean"] = prior.mean[: self.layout.variables]
            changes["initial_covariance"] = root @ root.T
        return replace(self.problem, parameters=parameters, **changes)

    def joint_walk(self, parameter: str) -> str:
        """The name of the entry of a joint Q that holds a walk's variance."""
        i = self.blocks["Q"].rows.tolist().index(self.layout.slots[parameter].level[0])
        return f"Q[{i},{i}]"
