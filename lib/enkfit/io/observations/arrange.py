"""Which rows of the file are kept, and where each goes in the result."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from enkfit.io.observations.cells import Cell, is_missing, to_number
from enkfit.io.observations.selection import meant
from enkfit.io.observations.table import Column, Rows

_log = logging.getLogger(__name__)

_SAME_TIME = 1e-9  # as a share of the typical gap


@dataclass(frozen=True)
class Labels:
    names: Sequence[str]
    codes: Rows  # for each row, the place of its label among the names

    @classmethod
    def of(cls, column: Column) -> "Labels":
        """In order of appearance."""
        names, codes = column.distinct()
        blank = [name == "" if column.is_text else is_missing(name) for name in names]
        column.refuse(
            np.array(blank)[codes],
            "the row has no label. Give it one, or leave it out with `where`.",
        )
        return cls(names, codes)

    def in_order(self, preferred: Sequence[Cell]) -> "Labels":
        """As `preferred`, or else sorted, so that the order of the rows does not matter."""
        places = {
            k: n for n, cell in [*enumerate(preferred)][::-1] for k in meant(self.names, cell)
        }

        def rank(k: int) -> tuple[int, float, str]:
            number = to_number(self.names[k])
            return places.get(k, 0), np.inf if number is None else number, self.names[k]

        order = sorted(range(len(self.names)), key=rank)
        return Labels([self.names[k] for k in order], np.argsort(order)[self.codes])


@dataclass(frozen=True)
class Arrangement:
    source: Rows | None  # the rows of the file that are used; None for all, in their order
    target: Rows | None  # the row of the result for each of them; None if each has its own
    index: pd.Index


def timed_rows(times: pd.Index, clock: Column, observed: Sequence[Column]) -> Rows | None:
    """The rows that have a time, or None if all do. The others must be empty."""
    if not times.hasnans:
        return None
    timeless = np.asarray(times.isna())
    clock.refuse(timeless & ~empty_rows(observed), "the row has values but no time. Give it one.")
    return np.flatnonzero(~timeless)


def arrange_untimed(count: int, records: Labels | None) -> Arrangement:
    if records is None:
        return Arrangement(None, None, pd.RangeIndex(count))
    source = np.argsort(records.codes, kind="stable")
    codes = records.codes[source]
    steps = pd.Index(np.arange(count) - np.searchsorted(codes, codes))
    return Arrangement(source, None, _by_record(records, codes, steps))


def arrange(
    times: pd.Index,
    clock: Sequence[Column],
    observed: Sequence[Column],
    records: Labels | None,
    sites: Labels | None,
) -> Arrangement:
    """By record and then by time. Rows of one time share a row of the result if sites differ."""
    stamps = times.to_numpy()
    source = None
    if records or sites or not times.is_monotonic_increasing:
        source = np.lexsort([stamps, *([records.codes] if records else [])])
        stamps = stamps[source]
    gaps = np.diff(stamps.view(np.int64) if stamps.dtype.kind == "M" else stamps)
    fresh = gaps > 0
    if fresh.any() and gaps[fresh].min() <= _SAME_TIME * gaps.max():
        fresh = gaps > _SAME_TIME * np.median(gaps[fresh])
    if source is None and fresh.all():
        return Arrangement(None, None, times)
    source = np.arange(len(times)) if source is None else source
    if records:
        fresh |= np.diff(records.codes[source]) != 0
    fresh = np.concatenate([[True], fresh])
    target, firsts = np.cumsum(fresh) - 1, source[fresh]
    index = _by_record(records, records.codes[firsts], times[firsts]) if records else times[firsts]
    places = target * len(sites.names) + sites.codes[source] if sites else target
    if np.bincount(places).max() > 1:
        kept = _without_repeats(source, places, clock, observed)
        source, target = source[kept], target[kept]
    return Arrangement(source, target, index)


def _without_repeats(
    source: Rows, places: Rows, clock: Sequence[Column], observed: Sequence[Column]
) -> np.ndarray:
    """Loggers note an event on an empty row of its own. Any other repeat is refused."""
    kept = ~empty_rows(observed)[source]
    repeated = pd.Index(places[kept]).duplicated()
    if repeated.any():
        place = places[kept][np.argmax(repeated)]
        first, second = np.sort(source[kept & (places == place)])[:2]
        column, time = clock[0], " ".join(part.text(second) for part in clock)
        raise column.error(
            second,
            f"the time {time!r} is also on {column.line_word} {column.lines[first]}. If a column "
            "tells such rows apart, name it in `pivot` (a column for each of its values), `where` "
            "(keep one) or `series` (independent records). If the time goes on in further "
            "columns, list them all in `time`. Otherwise merge the two rows.",
        )
    _log.warning(
        "%s: empty rows that repeat a time are skipped. If they belong to another station or "
        "record, set `where`, `pivot` or `series`.",
        clock[0].path,
    )
    return kept


def empty_rows(columns: Sequence[Column]) -> np.ndarray:
    return np.all([column.missing() for column in columns], axis=0)


def _by_record(records: Labels, codes: Rows, times: pd.Index) -> pd.MultiIndex:
    whole = all(name.isdecimal() and name == str(int(name)) for name in records.names)
    labels = pd.Index([int(name) if whole else name for name in records.names])
    return pd.MultiIndex.from_arrays([labels[codes], times])
