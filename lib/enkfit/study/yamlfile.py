"""A YAML file as a mapping that remembers the line of each key."""

from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.composer import Composer
from ruamel.yaml.events import AliasEvent, CollectionStartEvent

from enkfit.errors import InputError
from enkfit.io.text import read_text

# Both hold with each alias written out, since a few lines of aliases can stand for gigabytes.
MOST_LEVELS = 20
MOST_CHARACTERS = 4_000_000
LONGEST_MESSAGE = 400

_ADVICE = {"\\t": " Indent with spaces, not tabs.", "'`'": " Remove any ``` lines around it."}


def read_yaml(path: Path) -> Any:
    """Read YAML 1.2, in which 1e-3 is a number. Tags are never executed."""
    if path.is_file() and path.stat().st_size > MOST_CHARACTERS:
        raise InputError(
            f"{path} is over {MOST_CHARACTERS / 1e6:g} MB, the limit for a study file. Data go in "
            "a file of their own, and larger matrices can be given from Python."
        )
    # Text pasted from a web page is often indented with no-break spaces.
    text = read_text(path).replace("\u00a0", " ")
    text = "\n".join(line.rstrip() for line in text.split("\n"))
    reader = YAML(typ="rt")
    reader.Composer = _BoundedComposer
    reader.composer.path, reader.composer.characters = path, len(text)
    try:
        documents = [item for item in reader.load_all(text) if item is not None]
    except InputError:
        raise
    # An odd tag, key or directive gets past the library's own checks.
    except (YAMLError, ValueError, TypeError, LookupError, AttributeError, AssertionError) as error:
        place = _place(path, getattr(error, "problem_mark", None))
        problem = shortened(str(getattr(error, "problem", error)).split(" with value")[0])
        advice = "".join(text for sign, text in _ADVICE.items() if sign in problem)
        raise InputError(f"{place}: this is not valid YAML: {problem}.{advice}") from None
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise InputError(f"{path} is not a study file: it needs `observations:` and `model:`.")
    return documents[0]


class _BoundedComposer(Composer):
    """Keeps to the limits as the file is parsed, before any alias or merge key is followed."""

    path: Path
    characters: int  # of the whole file, with the aliases met so far written out

    def __init__(self, loader: Any = None) -> None:
        super().__init__(loader)
        self._level = self._deepest = 0
        self._extents: dict[Any, tuple[int, int]] = {}  # levels and characters, by anchored node

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.parser.peek_event()
        if isinstance(event, AliasEvent):
            node = super().compose_node(parent, index)
            if node not in self._extents:
                raise self._refusal(event, "this alias stands inside what it names. Write it out.")
            levels, characters = self._extents[node]
            self.characters += characters
            self._reach(self._level + levels, event)
            return node
        outer, deepest, before = self._level, self._deepest, self.characters
        self._level = self._deepest = outer + isinstance(event, CollectionStartEvent)
        self._reach(self._level, event)
        node = super().compose_node(parent, index)
        if event.anchor is not None:
            written = node.end_mark.index - node.start_mark.index
            self._extents[node] = self._deepest - outer, written + self.characters - before
        self._level, self._deepest = outer, max(deepest, self._deepest)
        return node

    def _reach(self, level: int, event: Any) -> None:
        self._deepest = max(self._deepest, level)
        if level > MOST_LEVELS:
            raise self._refusal(
                event,
                f"lists and sections are nested more than {MOST_LEVELS} deep, the limit for a "
                "study file. Check the brackets and aliases.",
            )
        if self.characters > MOST_CHARACTERS:
            raise self._refusal(
                event,
                f"with its aliases written out, the file is over {MOST_CHARACTERS / 1e6:g} MB, the "
                "limit for a study file. Use fewer, or give such a matrix from Python.",
            )

    def _refusal(self, event: Any, reason: str) -> InputError:
        return InputError(f"{_place(self.path, event.start_mark)}: {reason}")


def _place(path: Path, mark: Any) -> str:
    return f"{path}, line {mark.line + 1}, column {mark.column + 1}" if mark else str(path)


def shortened(message: str) -> str:
    """Without its middle, if it quotes too much of the file."""
    half = LONGEST_MESSAGE // 2
    return message if len(message) <= LONGEST_MESSAGE else f"{message[:half]} ... {message[-half:]}"


def set_key(document: Any, dotted: str, value: Any) -> None:
    *parents, last = dotted.split(".")
    for key in parents:
        section = document.get(key) or {}
        if not isinstance(section, dict):
            raise InputError(f"Cannot set {dotted}: `{key}` is not a section.")
        # A copy, because an alias may share the section with another key.
        document[key] = copy(section)
        document = document[key]
    document[last] = value.tolist() if hasattr(value, "tolist") else value


def line_of(document: Any, keys: Sequence[Any]) -> int | None:
    """The line of the deepest of the nested keys that the file holds."""
    line = None
    for key in keys:
        try:
            line = document.lc.key(key)[0] + 1
            document = document[key]
        except (AttributeError, KeyError, TypeError):
            break
    return line


def locate(study: Path, name: str) -> Path:
    """A path written in a study file, perhaps on Windows. It is relative to that file."""
    return study.parent / Path(name.strip().replace("\\", "/")).expanduser()
