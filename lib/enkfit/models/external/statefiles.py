"""The files in which states (variables, members) go to a program and come back."""

import re
import shutil
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array

# Fortran may write 1.0D+00, and drops the letter from an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")
_NETCDF = threading.Lock()  # its library is not thread-safe


class StateFile(Protocol):
    input: str  # the files' names
    output: str

    def write(self, path: Path, x: Array) -> None: ...

    def read(self, path: Path, shape: tuple[int, ...]) -> Array:
        """Raises ValueError, with words that complete "the file ...", if it holds no such state."""


class Text:
    """A line for each variable, and on it a number for each member."""

    input, output = "input.txt", "output.txt"

    def write(self, path: Path, x: Array) -> None:
        path.write_text("".join(" ".join(map(repr, row)) + "\n" for row in x.tolist()))

    def read(self, path: Path, shape: tuple[int, ...]) -> Array:
        lines = path.read_text("ascii", "replace").replace(",", " ").splitlines()
        rows = [words for line in lines if (words := line.split())]
        numbers = np.array([_number(word) for row in rows for word in row])
        if numbers.size != np.prod(shape):
            raise ValueError(f"holds {numbers.size} numbers, not {np.prod(shape)}")
        if min(shape) > 1 and any(len(row) != shape[1] for row in rows):
            raise ValueError(f"must have {shape[0]} lines, each with a number for each member")
        return numbers.reshape(shape)


def _number(word: str) -> float:
    try:
        return float(_FORTRAN_EXPONENT.sub("e", word))
    except ValueError:
        raise ValueError(f"holds {word[:30]!r}, which is not a number") from None


class Npy:
    """An array (variables,), or (variables, members) for a program that takes chunks."""

    input, output = "input.npy", "output.npy"

    def __init__(self, chunked: bool) -> None:
        self._chunked = chunked

    def write(self, path: Path, x: Array) -> None:
        np.save(path, np.ascontiguousarray(x if self._chunked else x[:, 0]))

    def read(self, path: Path, shape: tuple[int, ...]) -> Array:
        try:
            with path.open("rb") as file:
                array = np.lib.format.read_array(file, allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise ValueError(f"is not a whole npy file ({error})") from None
        expected = shape if self._chunked else shape[:1]
        if array.shape not in (shape, expected) or array.dtype.kind not in "fiu":
            raise ValueError(f"holds {array.dtype} of shape {array.shape}, not floats {expected}")
        return array.astype(float).reshape(shape)


class Restart:
    """Named variables in a copy of a NetCDF file. Cells that it leaves missing are not state."""

    def __init__(self, template: Path, variables: Sequence[str]) -> None:
        self._template = template
        self.input, self.output = template.name, f"new-{template.name}"
        if not variables or len(set(variables)) < len(variables):
            raise InputError(f"Name each variable of {template} that holds the state, once.")
        try:
            with _NETCDF, _open(template, "r") as file:
                self._cells = {name: _state_cells(_variable(file, name)) for name in variables}
        except OSError as error:
            raise InputError(f"Cannot read {template} as NetCDF: {error.strerror}.") from None
        except ValueError as error:
            raise InputError(f"The restart file {template} {error}.") from None
        self.size = sum(int(cells.sum()) for cells in self._cells.values())

    def write(self, path: Path, x: Array) -> None:
        shutil.copyfile(self._template, path)
        ends = np.cumsum([cells.sum() for cells in self._cells.values()])
        with _NETCDF, _open(path, "r+") as file:
            for (name, cells), part in zip(self._cells.items(), np.split(x, ends), strict=False):
                variable = _variable(file, name)
                values = np.array(variable[...])
                values[cells] = part[:, 0]
                variable[...] = values

    def read(self, path: Path, shape: tuple[int, ...]) -> Array:
        try:
            with _NETCDF, _open(path, "r") as file:
                parts = [_state(_variable(file, name), at) for name, at in self._cells.items()]
                # What is cut from the end of a classic file would be read as zeros.
                if file.disk_format == "NETCDF3" and path.stat().st_size < _least_size(file):
                    raise ValueError("is cut short")
        except (OSError, RuntimeError) as error:
            raise ValueError(f"is not a whole NetCDF file ({error})") from None
        return np.concatenate(parts, dtype=float).reshape(shape)


def _open(path: Path, mode: Any) -> Any:
    import netCDF4  # slow to load, and few models need it

    return netCDF4.Dataset(path, mode)


def _least_size(file: Any) -> int:
    """Of a classic file: its data, and the shortest header that can describe them."""

    def entry(name: str, more: int) -> int:
        return 4 + _padded(len(name.encode())) + more

    def attributes(owner: Any) -> int:
        values = {name: owner.getncattr(name) for name in owner.ncattrs()}
        return 8 + sum(
            entry(name, 8 + _padded(len(value) if isinstance(value, str) else value.nbytes))
            for name, value in values.items()
            if not isinstance(value, bytes)
        )

    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8
    size = 24 + attributes(file) + sum(entry(name, 4) for name in file.dimensions)
    for name, each in file.variables.items():
        size += entry(name, 12 + 4 * each.ndim + offset) + attributes(each)
        size += int(each.size) * each.dtype.itemsize
    return size


def _padded(length: int) -> int:
    return length + -length % 4


def _variable(file: Any, name: str) -> Any:
    try:
        variable = file[name]
    except LookupError:
        raise ValueError(f"has no variable {name!r}, only {', '.join(file.variables)}") from None
    if getattr(getattr(variable, "dtype", None), "kind", "") != "f":
        raise ValueError(f"does not store {name!r} as floating-point numbers, as a state needs")
    variable.set_auto_mask(False)  # a state may leave its valid_range
    return variable


def _is_filler(variable: Any, values: Array) -> Any:
    import netCDF4

    fill = getattr(variable, "_FillValue", netCDF4.default_fillvals[variable.dtype.str[1:]])
    marks = np.append(getattr(variable, "missing_value", []), fill)
    return np.isin(values, marks.astype(variable.dtype))


def _state_cells(variable: Any) -> Any:
    values = np.asarray(variable[...])
    cells = np.asarray(np.isfinite(values) & ~_is_filler(variable, values))
    if not cells.any():
        raise ValueError(f"holds no values of {variable.name!r}; write a state into it")
    return cells


def _state(variable: Any, cells: Any) -> Array:
    if variable.shape != cells.shape:
        raise ValueError(f"holds {variable.name!r} with shape {variable.shape}, not {cells.shape}")
    values = np.asarray(variable[...])[cells]
    if missing := _is_filler(variable, values).sum():
        raise ValueError(f"lacks {missing} of the {values.size} values of {variable.name!r}")
    return values
