"""The files in which states (variables, members) go to a program and come back."""

import math
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Protocol

import numpy as np

from enkfit.errors import InputError
from enkfit.models.external.netcdf import Field, open_file
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array
from enkfit.numerics.netcdf import NETCDF, is_cut_short

# Fortran may write 1.0D+00, and drops the letter from an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ]|(?=[+-]\d{3}$))")
_REPEAT = re.compile(r"(?:([1-9]\d*)\*(?=.))?(.*)")  # and 3*0.5 for three equal numbers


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
        rows = [list(map(_repeated, words)) for line in lines if (words := line.split())]
        lengths = [sum(count for count, _ in row) for row in rows]
        if sum(lengths) != math.prod(shape):
            raise ValueError(f"holds {sum(lengths)} numbers, not {math.prod(shape)}")
        if min(shape) > 1 and set(lengths) != {shape[1]}:
            raise ValueError(f"must have {shape[0]} lines, each with a number for each member")
        counts, numbers = zip(*chain(*rows), strict=True)
        return np.repeat(numbers, counts).reshape(shape)


def _repeated(word: str) -> tuple[int, float]:
    """How often, and what."""
    with suppress(ValueError):  # most are plain, and this is several times faster
        return 1, float(word)
    count, number = _REPEAT.findall(word)[0]
    try:
        return int(count or 1), float(_FORTRAN_EXPONENT.sub("e", number))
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

    _dimensions: Mapping[str, tuple[str, ...]] = {}  # for a pickle that was made without them

    def __init__(self, template: Path, variables: Sequence[str]) -> None:
        self._template = template
        self.input, self.output = template.name, f"new-{template.name}"
        if not variables or len(set(variables)) < len(variables):
            raise InputError(f"Name each variable of {template} that holds the state, once.")
        try:
            with NETCDF, open_file(template, "r") as file:
                self._cells = {name: Field(file, name).state_cells() for name in variables}
                self._dimensions = {name: file[name].dimensions for name in variables}
        except OSError as error:
            raise InputError(f"Cannot read {template} as NetCDF: {error.strerror}.") from None
        except ValueError as error:
            raise InputError(f"The restart file {template} {error}.") from None
        self.size = sum(int(cells.sum()) for cells in self._cells.values())
        self._check_round_trip()

    def _check_round_trip(self) -> None:
        """Some storage changes what is written, as the library does to big-endian variables."""
        state = 1 + np.sqrt(np.arange(self.size))[:, None] / 3
        with tempfile.TemporaryDirectory(prefix="enkfit-") as folder:
            self.write(copy := Path(folder, self.input), state)
            with suppress(ValueError):
                if np.array_equal(self.read(copy, state.shape), self.rounded(state)):
                    return
        raise InputError(
            f"The restart file {self._template} does not give back a state that is written to "
            "it. Store its variables in this machine's byte order and with no lossy filter, as "
            "`nccopy -k cdf5` does."
        )

    def write(self, path: Path, x: Array) -> None:
        shutil.copyfile(self._template, path)
        with NETCDF, open_file(path, "r+") as file:
            for name, part in self._parts(x).items():
                Field(file, name).write(self._cells[name], part[:, 0])

    def read(self, path: Path, shape: tuple[int, ...]) -> Array:
        try:
            with NETCDF, open_file(path, "r") as file:
                parts = [
                    Field(file, name).read(cells, self._dimensions.get(name, ()))
                    for name, cells in self._cells.items()
                ]
                if is_cut_short(file, path):
                    raise ValueError("is cut short")
        except (OSError, RuntimeError) as error:
            raise ValueError(f"is not a whole NetCDF file ({error})") from None
        return np.concatenate(parts).reshape(shape)

    def rounded(self, x: Array) -> Array:
        """The states as the file holds them."""
        with NETCDF, open_file(self._template, "r") as file:
            return np.vstack([Field(file, name).rounded(at) for name, at in self._parts(x).items()])

    def notes(self) -> list[Note]:
        notes = []
        with NETCDF, open_file(self._template, "r") as file:
            for name, cells in self._cells.items():
                field = Field(file, name)
                if field.is_single:
                    notes.append(Note(Topic.RESTART_ROUNDS, name=name))
                if dimension := field.doubtful_dimension(cells):
                    notes.append(Note(Topic.RESTART_RECORDS, name=name, dimension=dimension))
                if count := field.count_invalid(cells):
                    notes.append(Note(Topic.RESTART_OUT_OF_RANGE, name=name, count=count))
        return notes

    def _parts(self, x: Array) -> dict[str, Array]:
        ends = np.cumsum([cells.sum() for cells in self._cells.values()])
        return dict(zip(self._cells, np.split(x, ends[:-1]), strict=True))
