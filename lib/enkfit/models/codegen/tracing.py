"""Reading a NumPy tendency as a list of scalar operations, by calling it on symbols."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from enkfit.numerics.arrays import Array

MOST_OPERATIONS = 1000  # beyond this, compiling straight-line code takes too long
MOST_INPUTS = 2000  # and so does passing them all to each stage


@dataclass(frozen=True)
class Formula:
    """The tendency of one member, in terms of t and the inputs z0, z1, …"""

    inputs: int  # the state's variables, then the parameters' values
    rows: dict[str, slice]  # the inputs of each parameter
    statements: list[str]
    results: list[str]

    def within(self, low: Array, high: Array) -> "Formula":
        """The same at the state clipped to these bounds. NaN stays NaN."""
        clips = [
            f"z{i} = {_spell(bound)} if z{i} {beyond} {_spell(bound)} else z{i}"
            for beyond, bounds in (("<", low), (">", high))
            for i, bound in enumerate(bounds)
            if np.isfinite(bound)
        ]
        return replace(self, statements=clips + self.statements)


class Symbol:
    """A number whose arithmetic is written down instead of done."""

    def __init__(self, name: str, record: dict[str, str]) -> None:
        self.name, self.record = name, record

    def apply(self, template: str, *others: Any) -> Any:
        if any(isinstance(other, np.ndarray) for other in others):
            return NotImplemented  # NumPy comes back with one element at a time
        if len(self.record) > MOST_OPERATIONS:
            raise OverflowError
        expression = template.format(self.name, *map(_spell, others))
        return Symbol(self.record.setdefault(expression, f"v{len(self.record)}"), self.record)

    def __pow__(self, power: Any) -> Any:
        if isinstance(power, int | float) and power in (1, 2, 3, 4):
            return self.apply(" * ".join(["{0}"] * int(power)))
        return self.apply("{0} ** {1}", power)

    def __bool__(self) -> bool:
        raise TypeError("a branch on the state cannot be traced")

    def __eq__(self, other: object) -> bool:
        raise TypeError("a comparison cannot be traced")


def _operation(template: str) -> Callable[..., Any]:
    return lambda self, *others: self.apply(template, *others)


for _name, _sign in {"add": "+", "sub": "-", "mul": "*", "truediv": "/"}.items():
    setattr(Symbol, f"__{_name}__", _operation(f"{{0}} {_sign} {{1}}"))
    setattr(Symbol, f"__r{_name}__", _operation(f"{{1}} {_sign} {{0}}"))
for _name, _template in {"neg": "-{0}", "abs": "abs({0})", "rpow": "{1} ** {0}"}.items():
    setattr(Symbol, f"__{_name}__", _operation(_template))
# On arrays of objects, np.sin and its kin call a method of the same name.
for _name in ("sin", "cos", "tan", "arctan", "sinh", "cosh", "tanh", "exp", "log", "sqrt"):
    setattr(Symbol, _name, _operation(f"np.{_name}({{0}})"))


def trace(
    tendency: Callable[..., Any], variables: int, shapes: dict[str, tuple[int, ...]]
) -> Formula | None:
    """The tendency's formula, or None if it is too long or not plain arithmetic.

    `shapes` are those of the parameters, less the axis of members.
    """
    record: dict[str, str] = {}
    rows, inputs = {}, variables
    for name, shape in shapes.items():
        rows[name] = slice(inputs, inputs + math.prod(shape))
        inputs = rows[name].stop
    if inputs > MOST_INPUTS:
        return None
    z = np.array([[Symbol(f"z{i}", record)] for i in range(inputs)])
    p = SimpleNamespace(**{name: z[at].reshape(*shapes[name], 1) for name, at in rows.items()})
    try:
        result = _allocating_objects(tendency)(z[:variables], Symbol("t", record), p)
        results = [_spell(value) for value in np.asarray(result).reshape(variables)]
    except Exception:  # whatever symbols cannot do, numba may still compile
        return None
    statements = [f"{name} = {expression}" for expression, name in record.items()]
    return Formula(inputs, rows, statements, results)


def _spell(value: Any) -> str:
    if isinstance(value, Symbol):
        return value.name
    if not np.isfinite(value):
        raise ValueError("only finite constants have a spelling")
    return f"({float(value)!r})"


def _allocating_objects(function: Any) -> Callable[..., Any]:
    """A copy of the function in which np.empty and np.zeros give arrays that hold symbols."""
    if not isinstance(function, FunctionType):
        return function

    def zeros(shape: Any, *_: Any, **__: Any) -> Any:
        return np.zeros(shape, dtype=object)

    stand_in = SimpleNamespace(**vars(np) | {"empty": zeros, "zeros": zeros})
    names = {
        name: stand_in if value is np else value for name, value in function.__globals__.items()
    }
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
