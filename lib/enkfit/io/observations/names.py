"""Which columns a name stands for."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from enkfit.errors import InputError
from enkfit.labels import label_key, plain


class Names:
    """Finds a name as it is, in any case, as an array's, without its unit, or as a position."""

    def __init__(self, path: Path, names: Sequence[str], *, headed: bool = True) -> None:
        self._path, self._names, self._headed = path, names, headed
        self._exact, self._plain = _positions(names), _positions(map(_key, names))
        self._spelt = _positions(map(plain, names))  # tells T_max from Tmax, which `_key` does not
        self._arrays = _positions(_array(name) for name in names)
        self._stems = _positions(map(_stem, names))

    def matches(self, name: str) -> list[int]:
        """The columns of this name, however many."""
        key = _key(name)
        found = self._exact.get(name) or self._spelt.get(plain(name)) or self._plain.get(key)
        return found or self._arrays.get(key) or self._stems.get(key, [])

    def is_shortened(self, name: str) -> bool:
        return _key(name) not in self._plain and _key(name) in self._stems

    def find(self, name: str) -> list[int]:
        """The position of a column, or the positions of all of an array's: `u[0]`, `u[1]`, ..."""
        found = self.matches(name) or self._by_position(name)
        if not found:
            raise self._absent(name)
        if len(found) > 1 and (
            found != self._arrays.get(_key(name))
            or len({self._names[k] for k in found}) < len(found)
        ):
            raise InputError(
                f"{self._path} has {len(found)} columns named {name!r}. Give the position of "
                f"one in place of its name: {listing([k + 1 for k in found])}."
            )
        return found

    def one(self, name: str) -> int:
        first, *others = self.find(name)
        if others:
            raise InputError(
                f"{self._path}: {name!r} is {len(others) + 1} columns, where one is needed, "
                f"such as {self._names[first]!r}."
            )
        return first

    def _by_position(self, name: str) -> list[int]:
        places = {str(k + 1): k for k in range(len(self._names))}
        # Under the header 0, 1, 2, the name 3 is more likely a slip than the last column.
        confusing = any(places.get(other, k) != k for k, other in enumerate(self._names))
        return [places[name]] if name in places and not confusing else []

    def _absent(self, name: str) -> InputError:
        close = difflib.get_close_matches(name, self._names, n=1)
        advice = f" Did you mean {close[0]!r}?" if close else ""
        if not self._headed:
            advice = " Use these positions, or set `header` to the line that holds the names."
        elif name.isdecimal():
            advice += " If these are not its columns' names, set `header: false`."
        shown = listing([other[:40] for other in self._names])
        return InputError(f"{self._path} has no column {name!r}. Its columns are {shown}.{advice}")


def find_columns(path: Path, names: Sequence[str], name: str) -> list[int]:
    return Names(path, names).find(name)


def holds(names: Sequence[str], wanted: Iterable[str]) -> bool:
    return set(map(_key, wanted)) <= {*map(_key, names), *map(_stem, names)}


def listing(entries: Sequence[object]) -> str:
    more = f" and {len(entries) - 20} more" if len(entries) > 20 else ""
    return ", ".join(map(repr, entries[:20])) + more


def _positions(keys: Iterable[str | None]) -> dict[str | None, list[int]]:
    found = defaultdict(list)
    for k, key in enumerate(keys):
        found[key].append(k)
    return found


def _key(name: str) -> str:
    """A header in a comment starts with a mark that the user may or may not copy."""
    return label_key(name).lstrip("#%") or plain(name)


def _array(name: str) -> str | None:
    match = re.fullmatch(r"(.*?\S)\[.*\]", name)
    return _key(match[1]) if match else None


def _stem(name: str) -> str:
    """The name without what loggers and servers append: "Temp, °C (S/N 1)", "time (UTC)"."""
    return _key(re.split(r", | ?[(\[]", name, maxsplit=1)[0] or name)
