"""What a fit settled about time, so that other observations can be put on the same clock."""

from dataclasses import dataclass
from typing import Any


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
    anchor: tuple[Any, float] | None = None
    first_row: tuple[Any, ...] = ()
    continues: bool = False
