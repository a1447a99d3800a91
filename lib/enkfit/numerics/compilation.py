"""Compiling kernels with numba, through a cache that is never stale and safe to share.

numba's own cache misses an edit to a callee in another file, and two processes that fill it
at once can corrupt it. Here each file's cache is named after the processor, its contents and those
of the files from which it imports kernels, and is filled under a lock. So a kernel must call
another by its bare name, not through its module.
"""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from filelock import BaseFileLock, FileLock
from llvmlite import binding
from numba.core.caching import UserProvidedCacheLocator
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math that leaves NaN and infinity meaningful.
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
OPTIONS: dict[str, Any] = {"fastmath": FAST_MATH, "error_model": "numpy", "nogil": True}

# For each file of kernels, all that they are made from. Compiled code refers to its module by name.
_SOURCES: dict[str, frozenset[bytes]] = {}


def digest(parts: Iterable[bytes]) -> str:
    """A short name for some contents."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:20]


@cache
def cache_root() -> Path:
    """Where compiled code is kept. A read-only home falls back on a temporary folder."""
    root = Path(os.environ.get("ENKFIT_CACHE_DIR") or user_cache_path("enkfit"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        if os.access(root, os.W_OK):
            return root
    except OSError:
        pass
    return Path(tempfile.mkdtemp(prefix="enkfit-"))


@cache
def _cache_for(file: str) -> tuple[Path, BaseFileLock]:
    processor = binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten()
    context = f"{processor} {numba.__version__}"
    folder = cache_root() / digest([*sorted(_SOURCES[file]), context.encode()])
    folder.mkdir(exist_ok=True)
    return folder, FileLock(folder / "lock")


def _register(function: Any) -> str:
    """Note which files the function's own depends on, and return its name."""
    file = inspect.getfile(function)
    if file not in _SOURCES:
        kernels = filter(numba.extending.is_jitted, function.__globals__.values())
        imported = (_SOURCES[inspect.getfile(each.py_func)] for each in kernels)
        own = function.__module__.encode(), Path(file).read_bytes(), Path(__file__).read_bytes()
        _SOURCES[file] = frozenset(own).union(*imported)
    return file


class _Locator(UserProvidedCacheLocator):
    """Where the source lies is no part of the name, so copies of the same code share a cache."""

    def get_cache_path(self) -> str:
        return str(_cache_for(self._py_file)[0])

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func, py_file)


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` when it is first called, or load it from the cache."""
    _, lock = _cache_for(_register(function))
    config: Any = numba.config
    usual, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}._Locator"
    try:
        compiled: Any = numba.njit(cache=True, **OPTIONS | options)(function)
    finally:
        config.CACHE_LOCATOR_CLASSES = usual
    if hasattr(compiled, "compile"):  # NUMBA_DISABLE_JIT hands the function back
        compiled.compile = lock(compiled.compile)
    return cast(Function, compiled)


def inlined(function: Function, **options: Any) -> Function:
    """A helper of kernels that is too short to be worth a call."""
    _register(function)
    return cast(Function, numba.njit(forceinline=True, **OPTIONS | options)(function))
