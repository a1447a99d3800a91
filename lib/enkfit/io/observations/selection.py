"""The labels of rows: which spellings mean the same, and which rows `where` keeps."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from enkfit.errors import InputError
from enkfit.io.observations.cells import Cell, spell, to_number
from enkfit.io.observations.names import listing
from enkfit.io.observations.table import Column, Rows
from enkfit.labels import label_key

_log = logging.getLogger(__name__)

LONGEST_SYMBOL = 3  # letters


def meant(texts: Sequence[str], value: Cell) -> list[int]:
    """The places of the texts that are spelt like the value, or else of those that mean it."""
    if not isinstance(value, str):
        return [k for k, text in enumerate(texts) if to_number(text) == value]
    exact = [k for k, text in enumerate(texts) if text == value]
    return exact or [k for k, text in enumerate(texts) if label_key(text) == label_key(value)]


def matching(column: Column, values: Sequence[Cell], *, loosely: bool = False) -> Rows:
    """The rows that hold one of the values, value by value. Each value must occur."""
    texts, codes = column.distinct()
    found = []
    for value in values:
        if not (kinds := meant(texts, value)):
            if not isinstance(value, str) and None not in map(to_number, texts):
                texts = sorted(texts, key=lambda text: abs((to_number(text) or 0) - value))[:2]
            raise InputError(
                f"{column.path}: `where` asks for {spell(value)!r} in {column.name!r}, which is "
                f"not there. It has {listing(texts)}."
            )
        if loosely and isinstance(value, str):
            kinds = [k for k, text in enumerate(texts) if _loose(text) == _loose(value)]
        found.append(np.flatnonzero(np.isin(codes, kinds)))
    return pd.unique(np.concatenate(found or [np.zeros(0, np.intp)]))


def respelt(column: Column, clock: Sequence[Column], asked: Sequence[Cell]) -> Column:
    """With one spelling for labels that mean the same. All that look alike are warned of.

    They are kept apart where they share a time, or both are asked for.
    """
    texts, codes = column.distinct()
    groups = defaultdict(list)
    for k, text in enumerate(texts):
        groups[_loose(text)].append(k)
    spellings = list(texts)
    for group in (group for group in groups.values() if group[1:]):
        alike, rows = sorted(texts[k] for k in group), np.flatnonzero(np.isin(codes, group))
        named = [text for text in alike if text in asked]
        times = [part.take(rows).distinct()[1] for part in clock]
        spelt = set(zip(*times, codes[rows], strict=True))
        shared = len({each[:-1] for each in spelt}) < len(spelt)
        outcome = "are kept apart. If they mean the same, spell them alike"
        if clock and not shared and not named[1:] and _mean_the_same(alike):
            name = max(named or alike, key=lambda text: np.sum(codes[rows] == texts.index(text)))
            spellings = [name if text in alike else text for text in spellings]
            outcome = f"are joined as {name!r}. If they differ, rename one"
        _log.warning(
            "%s: the labels %s in %r %s.", column.path, listing(alike), column.name, outcome
        )
    if spellings == texts:
        return column
    return replace(column, cells=pa.chunked_array([pa.array(spellings).take(codes)]))


def _mean_the_same(labels: Sequence[str]) -> bool:
    """In symbols such as mW and MW, or AA and Aa, the case is part of the meaning."""
    key, *others = set(map(label_key, labels))
    cases = {tuple(letter.isupper() for letter in label if letter.isalpha()) for label in labels}
    return not others and (len(key) > LONGEST_SYMBOL or len(cases) == 1)


def _loose(label: str) -> str:
    """Also without a stray stop, which is too doubtful to be mended."""
    return label_key(label).rstrip(".,;:")
