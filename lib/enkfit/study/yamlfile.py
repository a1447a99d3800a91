"""A YAML file as a mapping that remembers the line of each key."""

from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from enkfit.errors import InputError
from enkfit.io.text import read_text


def read_yaml(path: Path) -> Any:
    """Read YAML 1.2, in which 1e-3 is a number. Tags are never executed."""
    # Text pasted from a web page is often indented with no-break spaces.
    text = read_text(path).replace("\u00a0", " ")
    text = "\n".join(line.rstrip() for line in text.split("\n"))
    try:
        documents = [item for item in YAML(typ="rt").load_all(text) if item is not None]
    except (YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}, column {mark.column + 1}" if mark else path
        problem = str(getattr(error, "problem", error)).split(" with value")[0]
        advice = " Indent with spaces, not tabs." if "\\t" in problem else ""
        raise InputError(f"{place}: this is not valid YAML: {problem}.{advice}") from None
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise InputError(f"{path} is not a study file: it needs `observations:` and `model:`.")
    return documents[0]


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
