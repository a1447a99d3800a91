"""The one rule by which columns, variables, records and inputs are matched by name.

A label means the one that is spelt exactly like it. Failing that, it means the one that differs
from it only in case, spacing or Unicode form.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations

from enkfit.errors import InputError


def plain(name: str) -> str:
    """A name without the differences of case, spacing and Unicode form that people overlook."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name)
        name = "".join(c for c in name if unicodedata.category(c) != "Cf")
    return " ".join(name.casefold().split())


def label_key(label: Hashable) -> str:
    """What all spellings of a label share. Code writes a space as `_`, and a file 7 as text."""
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    words = " ".join(plain(str(label)).replace("_", " ").split())
    return re.sub(r"(?<!\d) | (?!\d)", "", words)  # plot 1_12 is not plot 11_2


def match(labels: Iterable[Hashable], known: Iterable[Hashable]) -> list[int | None]:
    """For each label, the position of the known one that it means, if any."""
    labels, known = list(labels), list(known)
    exact = {label: k for k, label in reversed(list(enumerate(known)))}
    strange = _by_key(label for label in labels if label not in exact)
    if strange:
        used = set(labels)
        for key, spare in _by_key(label for label in known if label not in used).items():
            if key not in strange:
                continue
            if len(spare) > 1 or len(strange[key]) > 1:
                raise InputError(
                    f"It is not clear how {quoted(strange[key])} and {quoted(spare)} belong "
                    "together, as they differ only in spelling. Spell each in one way."
                )
            exact[strange[key][0]] = exact[spare[0]]
    return [exact.get(label) for label in labels]


def misplaced(places: Sequence[int | None]) -> int | None:
    """Of some matches, the first whose name and whose position disagree."""
    return next((k for k, place in enumerate(places) if place not in (None, k)), None)


def are_crossed(labels: Sequence[Hashable], known: Sequence[Hashable]) -> bool:
    """Whether a label such as `flow_var` holds a known one, and not the one in its place."""
    places = {label_key(label): k for k, label in enumerate(known) if not str(label).isdecimal()}
    mentions = []
    for label in labels:
        words = re.findall(r"[^\W_]+", plain(re.sub("(?<=[a-z])(?=[A-Z])", " ", str(label))))
        runs = {label_key(" ".join(words[i:j])) for i, j in combinations(range(len(words) + 1), 2)}
        mentions.append({places[run] for run in runs if run in places})
    common = set.intersection(*mentions)  # as R is to R_1 and R_2
    return any(each - common and k not in each for k, each in enumerate(mentions))


def respellings(labels: Iterable[Hashable]) -> list[list[Hashable]]:
    """The groups of distinct labels that differ only in spelling."""
    return [group for group in _by_key(labels).values() if len(group) > 1]


def quoted(labels: Sequence[Hashable], most: int = 6) -> str:
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(map(repr, labels[:most])) + more


def _by_key(labels: Iterable[Hashable]) -> dict[str, list[Hashable]]:
    groups = defaultdict(list)
    for label in dict.fromkeys(labels):
        groups[label_key(label)].append(label)
    return dict(groups)
