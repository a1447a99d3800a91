"""Compiling kernels with numba, through a cache that is never stale and safe to share.

numba's own cache misses an edit to a callee in another file, and two processes that fill it
at once can corrupt it. Here each file's cache is named after the processor, its contents and those
of the files from which it imports kernels, and is filled under a lock. So a kernel must call
another by its bare name, not through its module.
"""

import gc
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from filelock import FileLock
from llvmlite import binding
from numba.core.caching import FunctionCache, UserProvidedCacheLocator
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

from enkfit.numerics.interrupts import raise_any_interrupt, uninterrupted

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math that leaves NaN and infinity meaningful.
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
OPTIONS: dict[str, Any] = {
    "fastmath": FAST_MATH,
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}

# For each file of kernels, all that they are made from. Compiled code refers to its module by name.
_SOURCES: dict[str, frozenset[bytes]] = {}
_PLAIN_TYPES = numba.types.Number, numba.types.Boolean, numba.types.NoneType
_LOCKED: set[Path] = set()  # the folders that the compiling thread holds

if hasattr(os, "register_at_fork"):  # a child could neither finish a compilation nor unlock it
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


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
def _cache_for(file: str) -> Path:
    processor = binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten()
    context = f"{processor} {numba.__version__}"
    folder = cache_root() / digest([*sorted(_SOURCES[file]), context.encode()])
    folder.mkdir(exist_ok=True)
    return folder


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other threads and processes out of a folder of the cache.

    numba's lock comes first, since numba holds it when one kernel has another compiled.
    """
    with global_compiler_lock, ExitStack() as stack:
        if folder not in _LOCKED:
            stack.enter_context(FileLock(folder / "lock"))
            stack.callback(_LOCKED.discard, folder)
            _LOCKED.add(folder)
        yield


def _register(function: Any) -> str:
    """Note which files the function's own depends on, and return its name."""
    file = inspect.getfile(function)
    if file not in _SOURCES:
        named = function.__globals__.values()
        plain = (each.py_func if numba.extending.is_jitted(each) else each for each in named)
        homes = map(inspect.getfile, filter(inspect.isfunction, plain))
        imported = (_SOURCES.get(home, ()) for home in homes)
        own = function.__module__.encode(), Path(file).read_bytes(), Path(__file__).read_bytes()
        _SOURCES[file] = frozenset(own).union(*imported)
    return file


class _Locator(UserProvidedCacheLocator):
    """Where the source lies is no part of the name, so copies of the same code share a cache."""

    def get_cache_path(self) -> str:
        return str(_cache_for(self._py_file))

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func, py_file)


class _Cache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import its whole compiler, which takes longer than a small fit."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes a million objects that last, so collecting frees little."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _Kernel(CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        """LLVM's callbacks would lose an interrupt, and numba would be left half set up."""
        with (
            locked(_cache_for(inspect.getfile(self.py_func))),
            uninterrupted(),
            _collector_paused(),
        ):
            entry = super().compile(sig)
            # A number is handed back without Python, so most kernels need not pay for the guard.
            returned = (each.return_type for each in self.nopython_signatures)
            is_plain = all(isinstance(each, _PLAIN_TYPES) for each in returned)
            self.__class__ = _Kernel if is_plain else _GuardedKernel
            return entry


class _GuardedKernel(_Kernel):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return CPUDispatcher.__call__(self, *arguments, **keywords)
        except SystemError as error:  # numba runs Python to hand back a tuple of arrays
            raise_any_interrupt(error)
            raise


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` when it is first called, or load it from the cache."""
    _register(function)
    compiled: Any = numba.njit(**OPTIONS | options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT
        return function
    config: Any = numba.config
    with global_compiler_lock:  # the setting is that of every thread
        usual, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}._Locator"
        try:
            compiled._cache = _Cache(function)
        finally:
            config.CACHE_LOCATOR_CLASSES = usual
    compiled.__class__ = _GuardedKernel
    return cast(Function, compiled)


def inner(function: Function, **options: Any) -> Function:
    """A helper of kernels. It compiles sooner than one, since Python calls it uncompiled."""
    _register(function)
    return cast(Function, numba.extending.register_jitable(**OPTIONS | options)(function))


def inlined(function: Function, **options: Any) -> Function:
    """Such a helper that is too short to be worth a call."""
    return inner(function, forceinline=True, **options)
