"""Compiling kernels with numba, through a cache that is never stale and safe to share.

numba's own cache misses an edit to a callee in another file, and two processes that fill it
at once can corrupt it. Here each folder of source has a cache named after its contents and
the processor, and is filled under a lock. A kernel may call kernels of its own folder only.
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
from filelock import BaseFileLock, FileLock
from llvmlite import binding
from numba.core.caching import UserProvidedCacheLocator
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math that leaves NaN and infinity meaningful.
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
OPTIONS: dict[str, Any] = {"fastmath": FAST_MATH, "error_model": "numpy", "nogil": True}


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
def _cache_for(source_folder: Path) -> tuple[Path, BaseFileLock]:
    sources = [path.read_bytes() for path in (Path(__file__), *sorted(source_folder.glob("*.py")))]
    processor = binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten()
    context = f"{processor} {numba.__version__}"
    folder = cache_root() / digest([*sources, context.encode()])
    folder.mkdir(exist_ok=True)
    return folder, FileLock(folder / "lock")


class _Locator(UserProvidedCacheLocator):
    """Where the source lies is no part of the name, so copies of the same code share a cache."""

    def get_cache_path(self) -> str:
        return str(_cache_for(Path(self._py_file).parent)[0])

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func, py_file)


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` when it is first called, or load it from the cache."""
    _, lock = _cache_for(Path(inspect.getfile(function)).parent)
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
    return cast(Function, numba.njit(forceinline=True, **OPTIONS | options)(function))
