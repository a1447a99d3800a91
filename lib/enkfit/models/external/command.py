"""A step function that runs a program: write the state, run, read the state back."""

import errno
import hashlib
import os
import shlex
import shutil
import socket
import tempfile
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from enkfit.errors import InputError, ProgramFailed
from enkfit.models.external.arguments import Arguments
from enkfit.models.external.parameters import look_up, spell, write_parameters
from enkfit.models.external.process import describe_status, last_lines, run_program
from enkfit.models.external.statefiles import Npy, Restart, StateFile, Text
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import check_count, check_number
from enkfit.statespace.dynamics import some_members

BACKDATED = 3600  # seconds by which the input is aged, so that it cannot pass for an output
PARAMETERS = "parameters.txt"


class Command:
    """A `step(x, t, dt, p)` that runs a program for each member, in a new temporary folder.

    Args:
        command: The program and its arguments, which never pass through a shell. They may hold
            {input}, {output}, {t}, {dt}, {members}, {p.NAME}, {p.NAME[0,1]} and {parameters}, a
            file of all of p. Without {output}, the program may rewrite its input.
        format: Of the input and the output: `text`, `npy` or `netcdf`.
        restart, variables: For `netcdf`, the file of which the input is a copy, and those of its
            variables that hold the state.
        chunk: Give each run up to this many members, as the columns of its files.
        timeout: The seconds after which a run is ended, and counts as failed.
        folder: What paths are relative to.
    """

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str] | float],
        *,
        format: str = "text",
        restart: str | os.PathLike[str] | None = None,
        variables: Sequence[str] | None = None,
        chunk: int | None = None,
        timeout: float | None = None,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        if chunk is not None:
            check_count(chunk, "chunk", least=1)
        if timeout is not None:
            check_number(timeout, "timeout", least=0, strict=True)
        self._arguments = Arguments(command, Path(folder))
        _check_program(self._arguments.program)
        self._chunk, self._timeout = chunk or 1, timeout
        self._sources = [self._arguments.program, *self._arguments.files]
        names = [variables] if isinstance(variables, str) else list(variables or ())
        self._settings = self._arguments.words, format, names, chunk
        self._files: StateFile
        if format == "netcdf":
            if restart is None or chunk is not None:
                raise InputError(
                    "The format netcdf needs a `restart` file. That holds one member, so it "
                    "takes no `chunk`."
                )
            self._sources.append(Path(folder).absolute() / restart)
            self._files = Restart(self._sources[-1], names)
            self.size = self._files.size
        elif format not in ("text", "npy"):
            raise InputError(f"format must be text, npy or netcdf, not {format!r}.")
        elif restart is not None or names:
            raise InputError("`restart` and its `variables` apply only to the format netcdf.")
        else:
            self._files = Text() if format == "text" else Npy(chunked=chunk is not None)

    def __call__(self, x: Array, t: float, dt: float, p: Any = None) -> Array:
        """The ensemble (variables, members) at t + dt."""
        return self._advance(x, t, dt, p, 0)

    def __repr__(self) -> str:
        return f"Command({list(self._arguments.words)})"

    @property
    def _restart_variables(self) -> list[str]:
        return self._settings[2]

    def _fingerprint(self) -> bytes:
        """Changes with all that the results depend on, which the time limit is not."""
        parts = [repr(self._settings).encode()]
        for path in filter(Path.is_file, self._sources):
            with path.open("rb") as file:
                parts.append(hashlib.file_digest(file, "sha256").digest())
        return b"".join(parts)

    def _advance(self, x: Array, t: float, dt: float, p: Any, first: int) -> Array:
        """`first` is the place of these members in their ensemble."""
        x = np.asarray(x, dtype=float)
        if x.ndim != 2:
            raise InputError(f"A model takes an ensemble (variables, members), not {x.shape}.")
        moved = np.empty(x.shape)
        for begin in range(0, x.shape[1], self._chunk):
            at = slice(begin, begin + self._chunk)
            moved[:, at] = self._run(x[:, at], t, dt, some_members(p, at), first + begin)
        return moved

    def _run(self, x: Array, t: float, dt: float, p: SimpleNamespace, first: int) -> Array:
        values = self._values(t, dt, p, x.shape[1])
        who = f"member {first + 1}"
        if x.shape[1] > 1:
            who = f"members {first + 1} to {first + x.shape[1]}"
        occasion = f"{self._arguments.words[0]}, for {who} from time {t:g} to {t + dt:g},"
        try:
            folder = Path(tempfile.mkdtemp(prefix=f"enkfit-member-{first + 1}-")).absolute()
        except OSError as error:
            raise ProgramFailed(f"{occasion} got no folder: {error}. Set TMPDIR.") from None
        source, target = folder / self._files.input, folder / self._files.output
        paths = {"input": source, "output": target, "parameters": folder / PARAMETERS}
        command = self._arguments.filled(values | {name: str(at) for name, at in paths.items()})
        try:
            moved = self._exchange(x, p, command, source, target)
        except ProgramFailed as fault:
            raise ProgramFailed(_report(f"{occasion} {fault}.", command, folder)) from None
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        shutil.rmtree(folder, ignore_errors=True)
        return moved

    def _exchange(
        self, x: Array, p: SimpleNamespace, command: list[str], source: Path, target: Path
    ) -> Array:
        log = _log_in(source.parent)
        try:
            self._files.write(source, x)
            if self._takes_all_of_p:
                write_parameters(source.with_name(PARAMETERS), p, x.shape[1])
            log.touch()
            began = log.stat().st_mtime  # by the clock of the file system, which may not be ours
            os.utime(source, (began - BACKDATED, began - BACKDATED))
            status = run_program(command, log, self._timeout)
        except (OSError, RuntimeError, ValueError) as error:
            if getattr(error, "errno", None) == errno.E2BIG:
                raise ProgramFailed(
                    "could not be started, as its arguments are too long. Replace {p.NAME} by "
                    "{parameters}, the path of a file that holds them all"
                ) from None
            raise ProgramFailed(f"could not be started: {error}") from None
        if status is None:
            raise ProgramFailed(f"was killed at its `timeout` of {self._timeout:g} s")
        ended = f"ended with {describe_status(status)}"
        if status:
            raise ProgramFailed(ended)
        if "output" not in self._arguments.names and not target.exists():
            target = source
        if not target.is_file():
            raise ProgramFailed(f"{ended}, but wrote no {target.name}")
        if target.stat().st_mtime < began:
            raise ProgramFailed(f"{ended}, but {target.name} is stale: this run did not write it")
        try:
            return self._files.read(target, x.shape)
        except (OSError, ValueError) as error:
            raise ProgramFailed(f"{ended}, but {target.name} {error}") from None

    @property
    def _takes_all_of_p(self) -> bool:
        return "parameters" in self._arguments.names

    def _values(self, t: float, dt: float, p: SimpleNamespace, members: int) -> dict[str, str]:
        given = {"t": t, "dt": dt, "members": members} | {f"p.{k}": v for k, v in vars(p).items()}
        names = sorted(self._arguments.names - {"input", "output", "parameters"})
        return {name: spell(look_up(name, given)) for name in names}


def _check_program(program: Path) -> None:
    if not program.is_file():
        raise InputError(
            f"The program {program.name} is neither at {program} nor on PATH. Build it, or "
            "correct the command's first item."
        )
    if not os.access(program, os.X_OK):
        raise InputError(
            f"{program} is not executable. Use chmod +x, or put its interpreter before it."
        )


def _log_in(folder: Path) -> Path:
    return folder / "enkfit.log"


def _report(fault: str, command: list[str], folder: Path) -> str:
    lines = last_lines(_log_in(folder))
    return "\n".join(
        [
            f"The program {fault}",
            "Its last lines of output:" if lines else "It printed nothing.",
            *(f"    {line}" for line in lines),
            f"Its folder is kept, on {socket.gethostname()}: {folder}",
            f"To repeat it there: {shlex.join(command)[:1000]}",
        ]
    )
