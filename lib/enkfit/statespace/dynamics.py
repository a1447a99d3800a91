"""The one forecast step, and the observation operator, on augmented ensembles.

    x ← M(x, parameters, inputs)        level ← level        anomaly ← memory^share · anomaly

Whoever calls it adds the noise. The user's functions get copies, so they may change their
arguments, and those copies are clipped to the bounds.
"""

from collections.abc import Callable
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from enkfit.errors import InputError, ModelError, ProgramFailed
from enkfit.labels import quoted
from enkfit.numerics.arrays import Array, Indices
from enkfit.numerics.checks import checked_output
from enkfit.numerics.compilation import kernel
from enkfit.numerics.interrupts import raise_any_interrupt
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.plain_values import call_without
from enkfit.statespace.problem import Problem, Step
from enkfit.timeseries.timeline import Cycle, Timeline


class Watcher(Protocol):
    """Follows the model through a pass."""

    def expect(self, starts: Array) -> None:
        """The passes to come have cycles that begin at these times."""

    def reach(self, t: float) -> None:
        """The model is about to run from this time."""


class Advancing(Protocol):
    def advance(self, ensemble: Array, cycle: Cycle, out: Array) -> None:
        """Write to `out` the ensemble at the end of the cycle."""


# Where a model runs, and who watches it, change no result. So they are no part of a problem,
# and neither a fit nor a checkpoint holds them.
routing: ContextVar[Callable[[Step], Step] | None] = ContextVar("routing", default=None)
watching: ContextVar[Watcher | None] = ContextVar("watching", default=None)


class Dynamics:
    """A problem's model and observation operator, for ensembles (augmented, members).

    Args:
        constants: (parameter values,) the part of each that is not in the augmented state.
        memory: (augmented,) what is left of each row after one interval.
        inputs: Their names.
    """

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        constants: Array,
        memory: Array,
        members: int,
        inputs: tuple[str, ...],
    ) -> None:
        self._problem, self._layout, self._constants = problem, layout, constants
        self._memory = memory[:, None] if (memory < 1).any() else None
        self._table = np.empty((len(constants), members))
        self._inputs = np.empty((len(inputs), members))
        self._views = {name: slot.pick(self._table) for name, slot in layout.slots.items()}
        self._views |= dict(zip(inputs, self._inputs, strict=True))
        self._shape = (size := layout.variables, members)
        self._value_bounds = layout.low[size:].copy(), layout.high[size:].copy()
        step, self._bounds = problem.model, None
        if layout.is_bounded[:size].any():
            self._bounds = layout.low[:size, None], layout.high[:size, None]
            if hasattr(type(step), "_within"):  # an integrator, whose inner stages need them too
                step = step._within(layout.low[:size], layout.high[:size])  # type: ignore[attr-defined]
        route, self._watcher = routing.get(), watching.get()
        self._step = step if route is None else route(step)

    def advance(self, ensemble: Array, cycle: Cycle, out: Array) -> None:
        """Write to `out` the ensemble at the end of the cycle."""
        (t, dt, share, inputs, lack), variables = cycle, self._shape[0]
        if not dt:
            out[:] = ensemble[: len(out)]
            return
        p = self._parameters(ensemble, inputs) if self._views else SimpleNamespace()
        if self._watcher is not None:
            self._watcher.reach(t)
        if lack is None:
            x = ensemble[:variables].copy() if self._bounds is None else self._state(ensemble)
            moved = _call("The model", self._step, x, t, dt, p)
        elif getattr(self._problem.model, "_takes_all_of_p", False):
            raise lack.error("The program's file {parameters}")
        else:
            moved = call_without(
                lack,
                "The model",
                lambda p: _call("The model", self._step, self._state(ensemble), t, dt, p),
                p,
            )
        if getattr(moved, "shape", None) != self._shape or moved.dtype != float:
            moved = checked_output(moved, self._shape, "The model")
        out[:variables] = moved
        if len(out) > variables:
            out[variables:] = ensemble[variables : len(out)]
        if self._memory is not None:
            out *= self._memory if share == 1 else self._memory**share

    def observe(self, ensemble: Array, cycle: Cycle, observed: int | None = None) -> Array:
        """The ensemble in observation space (observed, members), at the end of the cycle."""
        operator, x = self._problem.observe, self._state(ensemble)
        if not callable(operator):
            return x if operator is None else operator @ x
        # Where an input is absent nothing is observed, so another row's may stand in for it.
        p = self._parameters(ensemble, cycle.inputs)
        predicted = _call("observe", operator, x, cycle.t + cycle.dt, p)
        if observed is None:
            observed = len(predicted) if np.ndim(predicted) == 2 else 1
        shape = observed, self._shape[1]
        if type(predicted) is np.ndarray and predicted.shape == shape and predicted.dtype == float:
            return predicted.copy()
        return checked_output(predicted, shape, "observe").copy()

    def _state(self, ensemble: Array) -> Array:
        x = ensemble[: self._shape[0]]
        if self._bounds is None:
            return x.copy()
        return np.minimum(np.maximum(x, self._bounds[0]), self._bounds[1])

    def _parameters(self, ensemble: Array, inputs: Array) -> SimpleNamespace:
        if len(self._table):
            sources = self._layout.sources
            _add_up(ensemble, sources, self._constants, *self._value_bounds, self._table)
        if len(inputs):
            self._inputs[:] = inputs[:, None]
        return SimpleNamespace(**self._views)


def some_members(p: Any, members: slice) -> SimpleNamespace:
    """A copy of the parameters of those members. A plain number is the same for all."""
    values = {} if p is None else vars(p)
    return SimpleNamespace(
        **{k: np.asarray(v)[..., members].copy() if np.ndim(v) else v for k, v in values.items()}
    )


def observed_near_prior(
    problem: Problem, layout: Layout, timeline: Timeline, shifts: Array
) -> Array:
    """H at the first row, for the prior mean plus each column of `shifts` (variables, members)."""
    constants, members = np.zeros(len(layout.value_names)), shifts.shape[1]
    for name, slot in layout.slots.items():
        constants[slot.values] = slot.each(problem.parameters[name].mean)
    ensemble = np.zeros((layout.size, members))
    ensemble[: layout.variables] = layout.initial_mean[:, None] + shifts
    memory, cycle = np.ones(layout.size), timeline.cycle(int(np.argmax(timeline.rows >= 0)))
    dynamics = Dynamics(problem, layout, constants, memory, members, timeline.input_names)
    with np.errstate(all="ignore"):
        return dynamics.observe(ensemble, cycle)


def count_observed(problem: Problem, layout: Layout, timeline: Timeline) -> int:
    """How many variables the problem observes."""
    if shared := set(timeline.input_names) & set(problem.parameters):
        raise InputError(f"{min(shared)} names both an input and a parameter; rename one.")
    return len(observed_near_prior(problem, layout, timeline, np.zeros((layout.variables, 2))))


def _call(who: str, function: Callable[..., Any], x: Array, t: float, *rest: Any) -> Any:
    try:
        return function(x, t, *rest)
    except (InputError, ProgramFailed):
        raise
    except Exception as error:
        raise_any_interrupt(error)
        reason = str(error)
        if isinstance(error, AttributeError) and isinstance(error.obj, SimpleNamespace):
            known = quoted(list(vars(error.obj))) or "none"
            reason += (
                f". If {error.name} is a parameter or an input, declare it as one, spelt exactly "
                f"so. Those declared are: {known}."
            )
        raise ModelError(f"{who} raised {type(error).__name__} at time {t:g}: {reason}") from error


@kernel
def _add_up(
    ensemble: Array, sources: Indices, constants: Array, low: Array, high: Array, table: Array
) -> None:
    for i in range(len(table)):
        for m in range(table.shape[1]):
            table[i, m] = constants[i]
        for row in sources[i]:
            if row >= 0:
                for m in range(table.shape[1]):
                    table[i, m] += ensemble[row, m]
        for m in range(table.shape[1]):
            table[i, m] = min(max(table[i, m], low[i]), high[i])
