"""What the times of a file count. Their index does not tell, and two files may differ in it."""

from dataclasses import dataclass
from typing import Literal

Zone = Literal["local", "UTC"]  # the clock off which dates with a zone are read


@dataclass(frozen=True)
class Scale:
    units: str = ""  # of numbers, in CF's words
    calendar: str = ""
    offsets: frozenset[int] = frozenset()  # of dates with a zone, in minutes ahead of UTC
    are_midnights: bool = False  # on their own clock, so that they stand for calendar days
    differ_in_day: bool = False  # whether any has another date in UTC
    keep_their_hour: bool = False  # daily readings, while the clocks change
