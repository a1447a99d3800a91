"""What belongs to the whole process, while several threads fit and any of them may fork."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cached_property
from typing import Any


def process_lock() -> AbstractContextManager[Any]:
    """A lock for the life of the process. A forked child finds it free, whoever held it."""
    lock: Any = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=lock._at_fork_reinit)
    return lock


_FILTERING = process_lock()


@contextmanager
def ignoring_warnings(message: str = "") -> Iterator[None]:
    """One thread at a time, or else one would restore the other's filter for good."""
    with _FILTERING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message)
        yield


def shared(
    setting: Callable[[], AbstractContextManager[Any]],
) -> Callable[[], AbstractContextManager[None]]:
    """The first thread to enter makes the setting, and the last to leave undoes it."""
    lock, undo, users = process_lock(), ExitStack(), set[object]()

    @contextmanager
    def use() -> Iterator[None]:
        user = object()
        try:
            with lock:
                if not users:
                    undo.enter_context(setting())
                users.add(user)
            yield
        finally:
            with lock:
                users.discard(user)
                if not users:
                    undo.close()

    return use


def _free_cached_properties() -> None:
    """Python 3.11 computes each under a lock, which another thread of the parent may hold."""
    modules = [each for name, each in list(sys.modules.items()) if name.startswith("enkfit.")]
    named = (each for module in modules for each in vars(module).values())
    classes = [each for each in named if isinstance(each, type)]
    for attribute in (each for owner in classes for each in vars(owner).values()):
        if isinstance(attribute, cached_property):
            vars(attribute)["lock"] = threading.RLock()


if sys.version_info < (3, 12) and hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_cached_properties)
