"""How parameters and inputs reach a program: as arguments, or all in one file."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from enkfit.errors import InputError


def write_parameters(path: Path, p: SimpleNamespace, members: int) -> None:
    """For each, a line `NAME ENTRIES`, then a line for each entry with a number for each member."""
    lines = []
    for name, values in vars(p).items():
        table = np.broadcast_to(values, (*np.shape(values)[:-1], members)).reshape(-1, members)
        lines += [f"{name} {len(table)}", *(spell(row, " ") for row in table)]
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def look_up(placeholder: str, given: dict[str, Any]) -> Any:
    name, bracket, entry = placeholder.removesuffix("]").partition("[")
    if name not in given:
        raise InputError(
            f"The command holds {{{placeholder}}}, but there is no such parameter. Add it to "
            "`parameters`."
        )
    if not bracket:
        return given[name]
    shape = np.shape(given[name])[:-1]
    index = tuple(int(word) if word.strip().isdecimal() else -1 for word in entry.split(","))
    if len(index) != len(shape) or not all(0 <= i < n for i, n in zip(index, shape, strict=True)):
        raise InputError(
            f"The command holds {{{placeholder}}}, but {name} has the shape {shape}. Give one "
            f"index for each axis, counted from 0, or {{{name}}} for all of it."
        )
    return given[name][index]


def spell(values: Any, separator: str = ",") -> str:
    """Every digit, and whole numbers as a program that expects an integer can read them."""
    return separator.join(repr(float(value)).removesuffix(".0") for value in np.ravel(values))
