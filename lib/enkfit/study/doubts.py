"""What the reader logs, kept so that a fit's results can repeat it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from enkfit.numerics.threads import shared
from enkfit.terminal import printable

_doubts: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


class _Keeper(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if (doubts := _doubts.get()) is None:  # of a thread that keeps none
            logging.getLogger("enkfit").handle(record)
        elif (text := record.getMessage()) not in doubts:
            doubts.append(text)


@shared
@contextmanager
def _diverted_log() -> Iterator[None]:
    log = logging.getLogger("enkfit.io")
    keeper, propagates = _Keeper(logging.WARNING), log.propagate
    log.addHandler(keeper)
    log.propagate = False
    try:
        yield
    finally:
        log.propagate = propagates
        log.removeHandler(keeper)


@contextmanager
def kept_doubts() -> Iterator[list[str]]:
    """Each warning once, in a list and not in the log: a study may read one file twice."""
    token = _doubts.set(doubts := list[str]())
    try:
        with _diverted_log():
            yield doubts
    finally:
        _doubts.reset(token)


@contextmanager
def logged_doubts() -> Iterator[list[str]]:
    """As `kept_doubts`, and then logged, also if the reading fails."""
    try:
        with kept_doubts() as doubts:
            yield doubts
    finally:
        for text in doubts:
            logging.getLogger(__name__).warning("%s", printable(text))
