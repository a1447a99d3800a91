"""A journal of finished passes, from which a search resumes after it is killed.

Searches are deterministic, so replaying the recorded answers brings any of them, NEWUOA
included, to exactly where it was. The file is JSON lines: a header, then one line a pass.
"""

import inspect
import json
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from enkfit.errors import InputError
from enkfit.models.external.command import Command
from enkfit.numerics.arrays import is_sparse
from enkfit.numerics.compilation import digest

FORMAT = 1
_HEADER = re.compile(r'\{"format": \d+, "fingerprint": "[0-9a-f]+"\}\n')
Record = dict[str, Any]


class Journal:
    """Answers by key. Without a path it keeps nothing."""

    def __init__(self, path: str | Path | None, settings: Any) -> None:
        self.path = None if path is None else Path(path)
        self._recorded: deque[str] = deque()
        self._kept_bytes, self._checked = 0, False
        if self.path is not None:
            library = sorted(Path(__file__).parents[1].rglob("*.py"))
            parts = [*(file.read_bytes() for file in library), *_contents(settings)]
            self._header = json.dumps({"format": FORMAT, "fingerprint": digest(parts)}) + "\n"
            self._load(self.path)

    def recall(self, key: bytes, compute: Callable[[], Record]) -> Record:
        """The recorded answer if `key` is next in the journal, or else a new one."""
        if self.path is None:
            return compute()
        name, line = digest([key]), self._recorded.popleft() if self._recorded else None
        # The first pass is always run again. It shows a change that no fingerprint can see,
        # such as one in a file that the model reads.
        if line is None or not self._checked or not _is_answer_to(line, name):
            self._checked, fresh = True, json.dumps([name, compute()], default=_plain) + "\n"
            if fresh != line:
                self._recorded.clear()
                self._append(self.path, fresh)
            line = fresh
        self._kept_bytes += len(line)
        return {
            k: np.array(v) if isinstance(v, list) else v for k, v in json.loads(line)[1].items()
        }

    def _load(self, path: Path) -> None:
        header = ""
        if path.is_file():
            with path.open(encoding="ascii", errors="replace", newline="\n") as file:
                header = file.readline(2 * len(self._header))
                if header == self._header:
                    self._recorded.extend(file)
        # An empty file, or a header torn by a kill, is completed before it is judged.
        if not _HEADER.match(header + self._header[len(header) :]):
            raise InputError(
                f"{path} exists and is not a checkpoint, so it was left as it is. Give the "
                "checkpoint another name."
            )
        if header != self._header:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._append(path, self._header)
        self._kept_bytes = len(self._header)

    def _append(self, path: Path, line: str) -> None:
        try:
            with path.open("ab") as file:
                file.truncate(self._kept_bytes)  # drops a line torn by a kill, or a stale tail
                file.write(line.encode())
        except OSError as error:
            raise InputError(
                f"Cannot write the checkpoint {path}: {error.strerror}. Free some space, or "
                "write elsewhere."
            ) from None


def beside(checkpoint: str | Path | None, part: str) -> Path | None:
    """The checkpoint of one part of a larger piece of work."""
    return None if checkpoint is None else Path(f"{checkpoint}-{part}")


def _is_answer_to(line: str, name: str) -> bool:
    try:
        return line.endswith("\n") and json.loads(line)[0] == name
    except (ValueError, LookupError, TypeError):
        return False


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
