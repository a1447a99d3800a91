"""The one rule by which columns, variables, records and inputs are matched by name.

A label means the one that is spelt exactly like it. Failing that, it means the one that differs
from it only in case, spacing or Unicode form.
"""

import unicodedata


def plain(name: str) -> str:
    """A name without the differences of case, spacing and Unicode form that people overlook."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name)
        name = "".join(c for c in name if unicodedata.category(c) != "Cf")
    return " ".join(name.casefold().split())
