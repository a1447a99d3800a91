"""Ctrl-C ends as a KeyboardInterrupt, whatever it interrupts.

Python raises it in the next line of Python that runs. If compiled code called that line, the
exception may be wrapped in another, or lost.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType


def raise_any_interrupt(error: BaseException) -> None:
    """If an interrupt is what caused this error, raise that."""
    seen: list[BaseException] = []
    while (cause := error.__cause__) is not None and cause not in seen:
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        seen.append(error := cause)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that Python handles waits for the end of the block, unless it comes twice."""
    if threading.current_thread() is not threading.main_thread():  # where no handler ever runs
        yield
        return
    installed = {int(number): signal.getsignal(number) for number in signal.valid_signals()}
    handlers = {number: each for number, each in installed.items() if callable(each)}
    waiting: dict[int, FrameType | None] = {}

    def hold(number: int, frame: FrameType | None) -> None:
        if number in waiting:
            handlers[number](number, frame)
        waiting[number] = frame

    try:
        with ExitStack() as restoring:
            for number, handler in handlers.items():
                restoring.callback(signal.signal, number, handler)
                signal.signal(number, hold)
            yield
    finally:
        for number, frame in waiting.items():
            handlers[number](number, frame)


@contextmanager
def ctrl_c_blocked() -> Iterator[None]:
    """A process that this thread starts meanwhile is deaf to Ctrl-C until it chooses to listen."""
    with ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):
            usual = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, usual)
        yield
