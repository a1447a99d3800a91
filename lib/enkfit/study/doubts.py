"""What the reader logs, kept so that a fit's results can repeat it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class _Keeper(logging.Handler):
    def __init__(self, doubts: list[str]) -> None:
        super().__init__(logging.WARNING)
        self.doubts = doubts

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.doubts:
            self.doubts.append(text)


@contextmanager
def kept_doubts() -> Iterator[list[str]]:
    """Each warning once, in a list and not in the log: a study may read one file twice."""
    log, doubts = logging.getLogger("enkfit.io"), list[str]()
    keeper, propagates = _Keeper(doubts), log.propagate
    log.addHandler(keeper)
    log.propagate = False
    try:
        yield doubts
    finally:
        log.propagate = propagates
        log.removeHandler(keeper)


@contextmanager
def logged_doubts() -> Iterator[list[str]]:
    """As `kept_doubts`, and then logged, also if the reading fails."""
    try:
        with kept_doubts() as doubts:
            yield doubts
    finally:
        for text in doubts:
            logging.getLogger(__name__).warning("%s", text)
