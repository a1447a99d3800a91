"""What a fit settled about time, so that other observations can be put on the same clock."""

import re
from dataclasses import dataclass
from typing import Any

from enkfit.errors import InputError
from enkfit.labels import plain

ROWS = "rows"  # the interval that makes one cycle of each row, whatever the gaps

Anchor = tuple[Any, float]  # a date, and the model's time at it


class CountedInterval(str):
    """An interval such as "1 month" that dates were counted in. Numeric times count it too."""

    __slots__ = ()


@dataclass(frozen=True)
class Clock:
    """Where a record begins.

    Attributes:
        origin: The model's time at the initial state.
        anchor: An earlier date and its time, from which dates are counted on.
        first_row: If given, the clock is only for records that begin at this time or date, or
            that have no times.
        continues: Whether the initial state is the last analysis of an earlier fit.
    """

    origin: float
    anchor: Anchor | None = None
    first_row: tuple[Any, ...] = ()
    continues: bool = False


def counts_rows(interval: Any) -> bool:
    return isinstance(interval, str) and plain(interval) in (ROWS, "row", "1 row")


def checked_origin(origin: Any) -> Any:
    """A date, or its text with the year first, as a Timestamp."""
    import pandas as pd

    # Through text, so that the number 2000 is a year and not a count of nanoseconds.
    given = origin if hasattr(origin, "isoformat") else str(origin).strip()
    date = pd.to_datetime(given, format="ISO8601", errors="coerce")
    # pandas would take 2021.5 for May, and `now` for a date.
    if pd.isna(date) or re.fullmatch(r"\d+\.\d+|\D*", str(given)):
        raise InputError(f"origin must be a date such as 2000-01-31, not {origin!r}.")
    return date
