"""The variables of a restart file: which cells hold a state, and how they store it.

A ValueError has words that complete "the file ...".
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from enkfit.numerics.arrays import Array

_TIME = re.compile(r"(?i)t|(\w+_)?(time|record|step|timestep)s?\d*(_counter)?")


def open_file(path: Path, mode: Any) -> Any:
    import netCDF4  # slow to load, and few models need it

    return netCDF4.Dataset(path, mode)


class Field:
    """A variable of an open file. Its fill values and its range are those of the packed numbers."""

    def __init__(self, file: Any, name: str) -> None:
        try:
            variable = file[name]
        except LookupError:
            known = ", ".join(file.variables)
            raise ValueError(f"has no variable {name!r}, only {known}") from None
        if getattr(getattr(variable, "dtype", None), "kind", "") != "f":
            raise ValueError(
                f"does not store {name!r} as floating-point numbers, as a state needs. Write it "
                "unpacked, in double precision"
            )
        if hasattr(variable, "least_significant_digit") or variable.quantization():
            raise ValueError(
                f"quantises {name!r}, which would round the state at every step. Write it without "
                "least_significant_digit or significant_digits"
            )
        variable.set_auto_maskandscale(False)  # a state may leave its valid_range
        self._variable, self._name = variable, name
        self._stored = np.array(variable[...])
        self._scale = np.asarray(getattr(variable, "scale_factor", 1), dtype=float).item()
        self._offset = np.asarray(getattr(variable, "add_offset", 0), dtype=float).item()
        if not self._scale or not np.isfinite([self._scale, self._offset]).all():
            raise ValueError(f"gives {name!r} a scale_factor or add_offset that cannot be undone")
        self.is_single = variable.dtype.itemsize < 8

    def state_cells(self) -> Any:
        """A mask of the cells that are not missing."""
        cells = np.asarray(np.isfinite(self._stored) & ~self._is_filler())
        if not cells.any():
            raise ValueError(f"holds no values of {self._name!r}; write a state into it")
        for dimension, count in self._extents(cells):
            if _is_time(dimension):
                raise ValueError(
                    f"holds {count} records of {self._name!r} along "
                    f"{dimension.name!r}. Keep only the one that the program starts from, as "
                    f"`ncks -d {dimension.name},-1` keeps the last. If they are all part of one "
                    "state, give that dimension a name such as `level`, and no times"
                )
        return cells

    def doubtful_dimension(self, cells: Any) -> str | None:
        """One along which those cells may be several records."""
        return next((each.name for each, _ in self._extents(cells) if _may_be_time(each)), None)

    def _extents(self, cells: Any) -> list[tuple[Any, int]]:
        """The dimensions along which those cells lie at several places, and at how many."""
        counts = (len(np.unique(indices)) for indices in np.argwhere(cells).T)
        pairs = zip(self._variable.get_dims(), counts, strict=True)
        return [(dimension, count) for dimension, count in pairs if count > 1]

    def count_invalid(self, cells: Any) -> int:
        """How many of those cells lie outside the variable's valid range."""
        variable, values = self._variable, self._stored[cells]
        ends = getattr(variable, "valid_min", -np.inf), getattr(variable, "valid_max", np.inf)
        valid = getattr(variable, "valid_range", ends)
        if np.shape(valid) != (2,) or np.asarray(valid).dtype.kind not in "fiu":
            return 0  # some files give it in words
        return int(((values < valid[0]) | (values > valid[1])).sum())

    def write(self, cells: Any, state: Array) -> None:
        self._stored[cells] = self._pack(state)
        self._variable[...] = self._stored

    def read(self, cells: Any, dimensions: tuple[str, ...]) -> Array:
        """The state, from a variable that should have those dimensions, under any names."""
        name, shape, found = self._name, self._stored.shape, self._variable.dimensions
        if shape != cells.shape:
            raise ValueError(f"holds {name!r} with shape {shape}, not {cells.shape}")
        if found != dimensions and sorted(found) == sorted(dimensions):
            raise ValueError(f"holds {name!r} along {found}, not {dimensions}")
        if missing := self._is_filler()[cells].sum():
            raise ValueError(f"lacks {missing} of the {cells.sum()} values of {name!r}")
        return self._unpack(self._stored[cells])

    def rounded(self, state: Array) -> Array:
        """What is left of a state that is written and read again."""
        return self._unpack(self._pack(state))

    def _pack(self, state: Array) -> Any:
        return ((state - self._offset) / self._scale).astype(self._stored.dtype)

    def _unpack(self, stored: Any) -> Array:
        return stored.astype(float) * self._scale + self._offset

    def _is_filler(self) -> Any:
        import netCDF4

        variable = self._variable
        fill = getattr(variable, "_FillValue", netCDF4.default_fillvals[variable.dtype.str[1:]])
        marks = np.append(getattr(variable, "missing_value", []), fill)
        return np.isin(self._stored, marks.astype(variable.dtype))


def _is_time(dimension: Any) -> bool:
    coordinate = dimension.group().variables.get(dimension.name)
    return bool(_TIME.fullmatch(dimension.name)) or _is_clock(coordinate)


def _may_be_time(dimension: Any) -> bool:
    """Particles too may lie along an unlimited dimension, each with its time of release."""
    along = (v for v in dimension.group().variables.values() if v.dimensions == (dimension.name,))
    return dimension.isunlimited() or any(map(_is_clock, along))


def _is_clock(variable: Any) -> bool:
    units, axis, name = (str(getattr(variable, k, "")) for k in ("units", "axis", "standard_name"))
    return " since " in units or axis == "T" or name == "time"
