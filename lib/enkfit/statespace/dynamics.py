"""The one forecast step, and the observation operator, on augmented ensembles.

    x ← M(x, parameters)        level ← level        anomaly ← memory^share · anomaly

Whoever calls it adds the noise. The user's functions get copies, so they may change their
arguments.
"""

from collections.abc import Callable
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from enkfit.errors import InputError, ModelError, ProgramFailed
from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.checks import checked_output
from enkfit.numerics.compilation import kernel
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.problem import Problem, Step


class Watcher(Protocol):
    """Follows the model through a pass."""

    def expect(self, starts: Array) -> None:
        """The passes to come have cycles that begin at these times."""

    def reach(self, t: float) -> None:
        """The model is about to run from this time."""


# Where a model runs, and who watches it, change no result. So they are no part of a problem,
# and neither a fit nor a checkpoint holds them.
routing: ContextVar[Callable[[Step], Step] | None] = ContextVar("routing", default=None)
watching: ContextVar[Watcher | None] = ContextVar("watching", default=None)


class Dynamics:
    """A problem's model and observation operator, for ensembles (augmented, members).

    Args:
        constants: (parameter values,) the part of each that is not in the augmented state.
        memory: (augmented,) what is left of each row after one interval.
    """

    def __init__(
        self, problem: Problem, layout: Layout, constants: Array, memory: Array, members: int
    ) -> None:
        self._problem, self._layout, self._constants = problem, layout, constants
        self._memory = memory[:, None] if (memory < 1).any() else None
        self._table = np.empty((len(constants), members))
        self._views = {name: self._table[slot.index] for name, slot in layout.slots.items()}
        self._shape = (layout.variables, members)
        route, self._watcher = routing.get(), watching.get()
        self._step = problem.model if route is None else route(problem.model)

    def advance(self, ensemble: Array, t: float, dt: float, share: float, out: Array) -> None:
        """Write to `out` the ensemble at t + dt, which is `share` of an interval later."""
        variables = self._shape[0]
        x, p = ensemble[:variables].copy(), self._parameters(ensemble)
        if self._watcher is not None:
            self._watcher.reach(t)
        moved = _call("The model", self._step, x, t, dt, p)
        if getattr(moved, "shape", None) != self._shape or moved.dtype != float:
            moved = checked_output(moved, self._shape, "The model")
        out[:variables] = moved
        if len(out) > variables:
            out[variables:] = ensemble[variables : len(out)]
        if self._memory is not None:
            out *= self._memory if share == 1 else self._memory**share

    def observe(self, ensemble: Array, t: float, observed: int | None = None) -> Array:
        """The ensemble in observation space, (observed, members)."""
        operator, x = self._problem.observe, ensemble[: self._shape[0]]
        if not callable(operator):
            return x if operator is None else operator @ x
        predicted = _call("observe", operator, x.copy(), t, self._parameters(ensemble))
        if observed is None:
            observed = len(predicted) if np.ndim(predicted) == 2 else 1
        return checked_output(predicted, (observed, self._shape[1]), "observe")

    def _parameters(self, ensemble: Array) -> SimpleNamespace:
        if self._views:
            _add_up(ensemble, self._layout.sources, self._constants, self._table)
        return SimpleNamespace(**self._views)


def some_members(p: Any, members: slice) -> SimpleNamespace:
    """A copy of the parameters of those members. A plain number is the same for all."""
    values = {} if p is None else vars(p)
    return SimpleNamespace(
        **{k: np.asarray(v)[..., members].copy() if np.ndim(v) else v for k, v in values.items()}
    )


def at_prior_means(problem: Problem, layout: Layout, members: int) -> tuple[Dynamics, Array]:
    """The dynamics, and an augmented ensemble whose members all sit at the prior mean."""
    constants = np.zeros(len(layout.value_names))
    for name, slot in layout.slots.items():
        constants[slot.values] = problem.parameters[name].mean
    ensemble = np.zeros((layout.size, members))
    ensemble[: layout.variables] = problem.initial_mean[:, None]
    return Dynamics(problem, layout, constants, np.ones(layout.size), members), ensemble


def count_observed(problem: Problem, layout: Layout, t: float) -> int:
    """How many variables the problem observes."""
    dynamics, ensemble = at_prior_means(problem, layout, 2)
    with np.errstate(all="ignore"):
        return len(dynamics.observe(ensemble, t))


def _call(who: str, function: Callable[..., Any], x: Array, t: float, *rest: Any) -> Any:
    try:
        return function(x, t, *rest)
    except (InputError, ProgramFailed):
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
