"""RK4 for a traced tendency: a member's whole step in registers, and members as vector lanes.

The source is written out for the formula at hand, since the compiler keeps a state in registers
only if it knows the state's size. It is stored under a digest of itself, so it is never stale.
"""

import importlib.util
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from enkfit.models.codegen.tracing import Formula
from enkfit.numerics.arrays import Array
from enkfit.numerics.compilation import cache_root, digest, locked

Integrate = Callable[[Array, float, float, int, dict[str, Any]], Array]

LANES = 8  # doubles in the widest vector register

TEMPLATE = """\
from functools import partial

import numpy as np

from enkfit.numerics.compilation import inlined, kernel


# Left free to reorder sums, the compiler keeps more numbers than there are registers.
@partial(inlined, fastmath={{"contract"}})
def tendency(t, {inputs}):
    {statements}
    return {results}


@partial(kernel, fastmath={{"contract"}})
def integrate(rows, start, h, steps):
    members = rows.shape[1]
    half, third, sixth = h / 2, h / 3, h / 6
    z = np.empty(({count} + 1) * {lanes})
    z = z[-np.intp(z.ctypes.data) % (8 * {lanes}) // 8 :]  # aligned for vector loads
    for first in range(0, members, {lanes}):
        for i in range({count}):
            for lane in range({lanes}):  # spare lanes repeat the last member
                z[i * {lanes} + lane] = rows[i, min(first + lane, members - 1)]
        for step in range(steps):
            t = start + step * h
            for lane in range({lanes}):
                {inputs} = {loads}
                {a} = tendency(t, {inputs})
                {b} = tendency(t + half, {after_a})
                {c} = tendency(t + half, {after_b})
                {d} = tendency(t + h, {after_c})
                {stores}
        for i in range({variables}):
            for lane in range(min({lanes}, members - first)):
                rows[i, first + lane] = z[i * {lanes} + lane]
"""


def compile_lanes(formula: Formula) -> Integrate:
    return from_source(_source(formula), formula)


def from_source(source: str, formula: Formula, *more: Any) -> Integrate:
    """Its `integrate(rows, start, h, steps, *more)` moves a table of the formula's inputs."""
    compiled = _load(source)
    variables = len(formula.results)

    def integrate(x: Array, t: float, h: float, steps: int, values: dict[str, Any]) -> Array:
        rows = np.empty((formula.inputs, x.shape[1]))
        rows[:variables] = x
        for name, at in formula.rows.items():
            value = values[name]
            rows[at] = (
                value.reshape(-1, value.shape[-1]) if getattr(value, "ndim", 0) > 2 else value
            )
        compiled(rows, t, h, steps, *more)
        return rows[:variables]

    return integrate


def _source(formula: Formula) -> str:
    state, inputs = range(len(formula.results)), range(formula.inputs)

    def listed(pattern: str, indices: range) -> str:
        return "".join(pattern.format(i=i, at=i * LANES) + ", " for i in indices)

    def stage(increment: str) -> str:
        return listed("z{i} + " + increment, state) + listed("z{i}", inputs[len(state) :])

    update = "z[{at} + lane] = z{i} + sixth * a{i} + third * b{i} + third * c{i} + sixth * d{i}"
    return TEMPLATE.format(
        lanes=LANES,
        count=len(inputs),
        variables=len(state),
        inputs=listed("z{i}", inputs),
        statements="; ".join(formula.statements),
        results=", ".join(formula.results) + ",",
        loads=listed("z[{at} + lane]", inputs),
        after_a=stage("half * a{i}"),
        after_b=stage("half * b{i}"),
        after_c=stage("h * c{i}"),
        stores="; ".join(update.format(i=i, at=i * LANES) for i in state),
        **{slope: listed(slope + "{i}", state) for slope in "abcd"},
    )


@cache
def _load(source: str) -> Callable[..., None]:
    name = f"enkfit_rk4_{digest([source.encode()])}"
    path = cache_root() / name / "rk4.py"
    path.parent.mkdir(exist_ok=True)
    with locked(path.parent):
        if name not in sys.modules:  # another thread may have been first
            if not path.exists() or path.read_text() != source:
                path.write_text(source)
            spec = importlib.util.spec_from_file_location(name, path)
            assert spec and spec.loader
            spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
            sys.modules[name] = module
    return sys.modules[name].integrate
