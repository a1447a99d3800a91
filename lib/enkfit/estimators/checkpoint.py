"""A journal of finished passes, from which a search resumes after it is killed.

Searches are deterministic, so replaying the recorded answers brings any of them, NEWUOA
included, to exactly where it was. The file is JSON lines: a header, then one line a pass.

No fingerprint sees all that a model reads, and a change may not show at the first guesses: a
forcing has no effect while its gain is zero. So the first answer and the latest of each kind are
computed again. If any has changed, the work starts afresh.
"""

import inspect
import json
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from functools import wraps
from itertools import takewhile
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from enkfit.errors import InputError
from enkfit.models.external.command import Command
from enkfit.numerics.arrays import is_sparse
from enkfit.numerics.compilation import digest

FORMAT = 1
_HEADER = re.compile(rb'\{"format": \d+, "fingerprint": "[0-9a-f]+"\}\n')
Record = dict[str, Any]
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_may_replay = ContextVar("may_replay", default=True)
_opened: ContextVar[list["Journal"]] = ContextVar("opened")  # by the work in hand


class _Outdated(Exception):
    """Answers have been replayed that the model no longer gives."""


def afresh_if_outdated(work: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """If a journal that `work` opens proves outdated, it runs again and replays none."""

    @wraps(work)
    def attempt(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with _setting(_opened, []), suppress(_Outdated):
            result = work(*arguments, **keywords)
            # Work that leaves answers unread went another way, and has missed their checks.
            if not any(journal.is_replaying for journal in _opened.get()):
                return result
        with _setting(_may_replay, False):
            return work(*arguments, **keywords)

    return attempt


@contextmanager
def _setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


class Journal:
    """Answers by key. Without a path it keeps nothing.

    Two fits may have one path. If they are alike, they write the same bytes in the same places.
    One that finds its last line gone writes no more.
    """

    def __init__(self, path: str | Path | None, settings: Any) -> None:
        self.path = None if path is None else Path(path)
        self._recorded: deque[tuple[bytes, bool]] = deque()  # each line, and whether to check it
        if self.path is not None:
            library = sorted(Path(__file__).parents[1].rglob("*.py"))
            parts = [*(file.read_bytes() for file in library), *_contents(settings)]
            self._header = _line({"format": FORMAT, "fingerprint": digest(parts)})
            self._last, self._end = self._header, len(self._header)
            self._load(self.path)
            _opened.get([]).append(self)

    @property
    def is_replaying(self) -> bool:
        return bool(self._recorded)

    def recall(self, key: bytes, compute: Callable[[], Record], *, telling: bool = True) -> Record:
        """The recorded answer if `key` is next in the journal, or else a new one.

        An answer that is not `telling` would show no change in the model, so it is never checked.
        """
        if self.path is None:
            return compute()
        name = digest([self._header, key])
        line, needs_check = self._recorded.popleft() if self._recorded else (b"", False)
        if not line or (needs_check and telling) or json.loads(line)[0] != name:
            recorded, line = line, _line([name, compute()])
            if recorded and recorded != line:
                self._begin(self.path)
                if self._last != self._header:
                    raise _Outdated
            if recorded != line:
                self._write(self.path, line)
        self._last, self._end = line, self._end + len(line)
        return {
            k: np.array(v) if isinstance(v, list) else v for k, v in json.loads(line)[1].items()
        }

    def _load(self, path: Path) -> None:
        header, lines = b"", []
        with _writing(path), suppress(FileNotFoundError), path.open("rb") as file:
            header = file.readline(2 * len(self._header))
            if header == self._header and _may_replay.get():
                lines = file.readlines()
        # An empty file, or a header torn by a kill, is completed before it is judged.
        if not _HEADER.match(header + self._header[len(header) :]):
            raise InputError(
                f"{path} exists and is not a checkpoint, so it was left as it is. Give the "
                "checkpoint another name."
            )
        kinds = list(takewhile(bool, map(_kinds, lines)))
        checked = set({kind: i for i, each in enumerate(kinds) for kind in each}.values())
        if len(kinds) > 2:  # or else nothing would be saved
            checked.add(0)
        self._recorded.extend((lines[i], i in checked) for i in range(len(kinds)))
        if not kinds:
            self._begin(path)

    def _begin(self, path: Path) -> None:
        self._recorded.clear()
        with _writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self._header)

    def _write(self, path: Path, line: bytes) -> None:
        """Over any line that a kill has torn."""
        with _writing(path), suppress(FileNotFoundError), path.open("r+b") as file:
            file.seek(self._end - len(self._last))
            if file.read(len(self._last)) == self._last:
                file.write(line)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write the checkpoint {path}: {error.strerror}. Free some space, or write "
            "elsewhere."
        ) from None


def beside(checkpoint: str | Path | None, part: str) -> Path | None:
    """The checkpoint of one part of a larger piece of work."""
    return None if checkpoint is None else Path(f"{checkpoint}-{part}")


def _line(value: Any) -> bytes:
    return json.dumps(value, default=_plain).encode() + b"\n"


def _kinds(line: bytes) -> list[Any]:
    """A torn line is of no kind.

    The keys of a record tell a pass from a slope or a failure. A pass is also of one kind for each
    constant that it has `moved` from its first guess, since the latest may have left some at zero.
    """
    try:
        record = json.loads(line)[1]
        return [tuple(record), *record.get("moved", ())] if line.endswith(b"\n") else []
    except (ValueError, LookupError, TypeError, AttributeError):
        return []


def _plain(value: np.ndarray | np.generic) -> Any:
    return value.tolist()


def _contents(value: Any, depth: int = 0) -> Iterator[bytes]:
    """Bytes that change when the settings, the data or a function's source file do."""
    yield type(value).__name__.encode()
    if is_sparse(value):
        value = value.data, value.indices, value.indptr
    if isinstance(value, np.ndarray):
        yield repr(value.shape).encode() + value.tobytes()
    elif isinstance(value, str | int | float | np.generic):
        yield repr(value).encode()
    elif isinstance(value, Command):
        yield value._fingerprint()
    elif inspect.isroutine(value):
        source = Path(getattr(getattr(value, "__code__", None), "co_filename", ""))
        yield value.__name__.encode() + (source.read_bytes() if source.is_file() else b"")
    elif depth < 8:
        for part in _parts(value):
            yield from _contents(part, depth + 1)


def _parts(value: Any) -> list[Any]:
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    return [item for item in getattr(value, "__dict__", {}).items() if not item[0].startswith("_")]
