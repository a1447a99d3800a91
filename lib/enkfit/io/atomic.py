"""Files that appear whole or not at all."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which replaces it when the block succeeds.

    The temporary name keeps the suffix, for writers that choose a format by it. Missing
    folders are made. On any failure an earlier file at `path` is left as it was, and an
    OSError is raised again with a message that names `path`.
    """
    target = Path(path)
    draft = target.with_name(f".{target.stem}.{secrets.token_hex(4)}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        # Some file systems report a full disk only when the data are flushed.
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    except OSError as error:
        raise _naming(target, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write `text` atomically, as UTF-8."""
    with atomic_path(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _naming(target: Path, error: OSError) -> OSError:
    reason = os.strerror(error.errno) if error.errno else str(error)
    message = f"Cannot write {target}: {reason}."
    if error.errno in _OUT_OF_SPACE:
        message += " Free some space, or write elsewhere, and run again."
    return OSError(error.errno, message) if error.errno else OSError(message)
