"""Functions from the Python files that a study names. Loading one executes its file."""

import ast
import hashlib
import inspect
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import cached_property, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from enkfit.errors import InputError, ModelError
from enkfit.io.text import read_bytes, read_text
from enkfit.numerics.threads import process_lock
from enkfit.study.yamlfile import locate

_IMPORTING = process_lock()  # or else two studies could get each other's modules of one name

_ARGUMENTS = {
    "step": "x, t, dt, p",
    "tendency": "x, t, p",
    "observe": "x, t, p",
    "initial": "p",
    "model_noise": "t, dt, p",
    "observation_noise": "t, p",
}


class FileFunction:
    """A function in a user's file. It pickles as that file's path, its digest and the name.

    The copy executes the file when it is first used, so a stored fit opens without it.
    """

    _bounds: tuple[Any, ...] = ()

    def __init__(self, path: Path, name: str, function: Callable[..., Any]) -> None:
        self._path, self._name, self._function = path.absolute(), name, function
        self.identity = name, _source_digest(path)  # public, so that checkpoints depend on it

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._function(*arguments, **keywords)

    @cached_property
    def _function(self) -> Callable[..., Any]:
        function = getattr(_execute_again(self._path, self.identity[1]), self._name)
        return function._within(*self._bounds) if self._bounds else function

    def _within(self, *bounds: Any) -> Self:
        """An integrator that the file built keeps its inner stages within the bounds too."""
        if not hasattr(type(self._function), "_within"):
            return self
        bounded = copy(self)
        bounded._bounds = bounds
        bounded._function = self._function._within(*bounds)  # type: ignore[attr-defined]
        return bounded

    @property
    def py_func(self) -> Callable[..., Any]:
        """The plain function, under numba's name for it, for whoever traces or compiles it."""
        return getattr(self._function, "py_func", self._function)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") and name != "__name__":
            raise AttributeError(name)
        return getattr(self._function, name)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_function"}

    def __repr__(self) -> str:
        return f"<{self._path}:{self._name}>"


def load_functions(study: Path, references: dict[str, str]) -> dict[str, Callable[..., Any]]:
    """Turn {"step": "model.py:step"} into {"step": function}, executing each file once."""
    from enkfit.models import Command  # slow to load, and reading a study's keys must be quick

    modules: dict[Path, ModuleType] = {}
    functions: dict[str, Callable[..., Any]] = {}
    for role, reference in references.items():
        path, name = _split(study, reference)
        if path not in modules:
            modules[path] = _execute(path)
        function = getattr(modules[path], name, None)
        if not callable(function):
            raise InputError(f"{path} has no function {name!r}. Define {name}({_ARGUMENTS[role]}).")
        _check_arguments(function, reference, role)
        is_program = isinstance(function, Command)  # which pickles, and must be recognised
        functions[role] = function if is_program else FileFunction(path, name, function)
    return functions


def source_files(study: Path, references: dict[str, str]) -> list[Path]:
    """The named files, and the modules beside them that they import, found without running any."""
    found = dict.fromkeys(_split(study, reference)[0] for reference in references.values())
    for path in list(found):
        found |= dict.fromkeys(file for files in _neighbours(path).values() for file in files)
    return list(found)


def _split(study: Path, reference: str) -> tuple[Path, str]:
    file, _, name = reference.rpartition(":")
    return locate(study, file), name.strip()


def _neighbours(path: Path) -> dict[str, list[Path]]:
    """The files of each module or package in the same folder that `path` needs."""
    found: dict[str, list[Path]] = {}
    pending = [path]
    while pending:
        for name in _imported_names(pending.pop()):
            home = path.parent / name
            files = [home.with_suffix(".py")] if home.with_suffix(".py").is_file() else []
            if name not in found and (files := files or sorted(home.rglob("*.py"))):
                found[name] = files
                pending += files
    return found


def _imported_names(path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return  # executing the file will report it
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _source_digest(path: Path) -> str:
    files = [path, *(file for files in _neighbours(path).values() for file in files)]
    return hashlib.sha256(b"\0".join(map(read_bytes, files))).hexdigest()[:16]


@lru_cache(maxsize=16)  # so that a step and an observe from one file share its variables
def _execute_again(path: Path, digest: str) -> ModuleType:
    if not path.is_file() or _source_digest(path) != digest:
        raise InputError(
            f"{path} is missing, or it or a module beside it has changed since the study was "
            "loaded. Restore it, or load and fit the study again."
        )
    return _execute(path)


def _execute(path: Path) -> ModuleType:
    content = read_bytes(path)
    source = read_text(path) if b"\x00" in content else content  # Python cannot read UTF-16
    # A name of its own, since every study may call its file model.py.
    module = ModuleType(f"enkfit_study_{secrets.token_hex(4)}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    try:
        with _IMPORTING, _importing_beside(path):
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise ModelError(f"Loading {path} raised {type(error).__name__}: {error}") from error
    return module


@contextmanager
def _importing_beside(path: Path) -> Iterator[None]:
    """Let a file import its neighbours, leaving no __pycache__ and nothing for the next study."""
    folder, names = str(path.parent.resolve()), set(_neighbours(path))
    loaded, setting = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.dont_write_bytecode = setting
        sys.path.remove(folder)
        for name in set(sys.modules) - loaded:
            if name.partition(".")[0] in names:
                del sys.modules[name]


def _check_arguments(function: Callable[..., Any], reference: str, role: str) -> None:
    try:
        inspect.signature(function).bind(*_ARGUMENTS[role].split(","))
    except TypeError:
        raise InputError(
            f"{reference} takes {inspect.signature(function)}, but `{role}` is called with "
            f"({_ARGUMENTS[role]}). Change its arguments."
        ) from None
    except ValueError:
        pass  # a function written in C may not tell its arguments
