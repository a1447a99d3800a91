"""The classical Runge-Kutta method, which turns a tendency into a step."""

import copy
import math
from collections import namedtuple
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, Self

import numba
import numpy as np
from numba.core.errors import NumbaError

from enkfit.errors import InputError
from enkfit.models.codegen.lanes import Integrate, compile_lanes
from enkfit.models.codegen.tracing import Formula, trace
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import check_number, checked_output
from enkfit.numerics.compilation import OPTIONS
from enkfit.numerics.interrupts import uninterrupted

Tendency = Callable[[Array, float, Any], Array]
Bounds = tuple[Array, Array]  # low and high, each (variables, 1)


class RK4:
    """A step function that integrates `tendency(x, t, p)` in equal steps of at most `dt`.

    With `compiled`, a tendency of plain arithmetic on a small state is rewritten so that members
    run side by side in vector registers. Any other is compiled by numba as it stands.
    """

    _bounds: Bounds | None = None

    def __init__(self, tendency: Tendency, *, dt: float, compiled: bool = False) -> None:
        check_number(dt, "The integrator's dt", least=0, strict=True)
        self.tendency, self.dt, self.compiled = tendency, dt, compiled
        self._integrators: dict[tuple[Any, ...], Any] = {}

    def __call__(self, x: Array, t: float, dt: float, p: Any = None) -> Array:
        """The ensemble (variables, members) at t + dt."""
        steps = count_steps(dt, self.dt)
        if not self.compiled:
            return runge_kutta(self._checked_tendency, x, t, dt / steps, steps, p)
        values = {} if p is None else vars(p)
        key = (len(x), *values, *[getattr(value, "shape", ())[:-1] for value in values.values()])
        if key not in self._integrators:
            self._checked_tendency(x, t, p)  # a fault in it should surface in plain Python
            self._integrators[key] = self._compile(len(x), values)
        return self._integrators[key](x, float(t), dt / steps, steps, values)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_integrators": {}}  # compiled code is rebuilt, not pickled

    def _within(self, low: Array, high: Array) -> Self:
        """This step, with each stage clipped to bounds (variables,) before the tendency sees it.

        The state that it returns is not clipped.
        """
        bounds = np.array([low, high], dtype=float)[..., None]
        key = (bounds.tobytes(), self.dt, self.compiled)
        if key not in self._integrators:
            self._integrators[key] = bounded = copy.copy(self)
            bounded._bounds = bounds[0], bounds[1]
        return self._integrators[key]

    def _checked_tendency(self, x: Array, t: float, p: Any) -> Array:
        # The copies guard against tendencies that overwrite their input or reuse their output.
        seen = x.copy() if self._bounds is None else np.clip(x, *self._bounds)
        return self._slope(seen, t, p).copy()

    def _slope(self, x: Array, t: float, p: Any) -> Array:
        return checked_output(self._in_python(x, t, p), x.shape, "The tendency")

    @property
    def _in_python(self) -> Tendency:
        return getattr(self.tendency, "py_func", self.tendency)

    def _traced(self, variables: int, values: dict[str, Any]) -> Formula | None:
        shapes = {name: np.shape(value)[:-1] for name, value in values.items()}
        return trace(self._in_python, variables, shapes)

    def _compile(self, variables: int, values: dict[str, Any]) -> Integrate:
        if (formula := self._traced(variables, values)) is None:
            return _compile_whole(self._in_python, list(values), self._bounds)
        if self._bounds is not None:
            formula = formula.within(*map(np.ravel, self._bounds))
        return compile_lanes(formula)


def count_steps(length: float, longest: float) -> int:
    steps = max(1, math.ceil(length / longest - 1e-6))
    if steps > 10_000_000:
        raise InputError(
            f"A cycle of {length:g} needs {steps:,} steps of dt = {longest:g}. "
            "Check that the times and dt are in the same unit."
        )
    return steps


def runge_kutta(tendency: Tendency, x: Array, t: float, h: float, steps: int, p: Any) -> Array:
    for step in range(steps):
        now = t + step * h
        k1 = tendency(x, now, p)
        k2 = tendency(x + h / 2 * k1, now + h / 2, p)
        k3 = tendency(x + h / 2 * k2, now + h / 2, p)
        k4 = tendency(x + h * k3, now + h, p)
        x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
    return x


def _compile_whole(tendency: Tendency, names: list[str], bounds: Bounds | None) -> Integrate:
    parameters: Any = namedtuple("Parameters", names or ["unused"])  # type: ignore[misc]
    compiled, loop = numba.njit(**OPTIONS)(tendency), numba.njit(**OPTIONS)(runge_kutta)
    if bounds is None:
        guarded = numba.njit(lambda x, t, p: compiled(x.copy(), t, p))
    else:
        low, high = bounds
        guarded = numba.njit(lambda x, t, p: compiled(np.minimum(np.maximum(x, low), high), t, p))

    # As an argument from Python, `guarded` would make numba lose any Ctrl-C that came meanwhile.
    whole = numba.njit(**OPTIONS)(lambda x, t, h, steps, p: loop(guarded, x, t, h, steps, p))

    def integrate(x: Array, t: float, h: float, steps: int, values: dict[str, Any]) -> Array:
        p = parameters(*(values.values() or [0.0]))
        try:
            with nullcontext() if whole.signatures else uninterrupted():  # while it compiles
                return whole(np.ascontiguousarray(x, dtype=float), t, h, steps, p)
        except NumbaError as error:
            lines = [line for line in str(error).splitlines() if "nopython mode" not in line]
            reason = " ".join(" ".join(lines).split())[:300]
            raise InputError(
                f"numba cannot compile the tendency; simplify it or drop `compiled`. {reason}"
            ) from None

    return integrate
