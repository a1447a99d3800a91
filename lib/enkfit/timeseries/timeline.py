"""The cycles that the model goes through, and the known inputs of each.

Independent records follow one another. A cycle of no length stands between them, in which the
state restarts from the prior. Such a cycle also comes first where the prior is a function, and
takes the first row where the prior belongs to that.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Indices
from enkfit.timeseries.cycles import Cycles, cut_into_cycles

_NO_INPUTS = np.empty(0)


class Lack(NamedTuple):
    """The inputs that a cycle does without. It holds those of another row in their place."""

    names: list[str]
    place: str  # as a message tells it
    is_on_row: bool

    def error(self, who: str) -> InputError:
        other_ways = (
            ", or add the row with the observations left empty. If the gaps do not matter, set "
            "the interval to `rows`"
        )
        return InputError(
            f"The input {' or '.join(self.names)} is missing {self.place}. {who} needs it there: "
            f"fill it in{'' if self.is_on_row else other_ways}."
        )


class Cycle(NamedTuple):
    t: float  # at its beginning
    dt: float
    share: float  # of an interval
    inputs: Array  # (inputs,)
    lack: Lack | None

    @property
    def end(self) -> float:
        return self.t + self.dt


@dataclass(frozen=True, eq=False, kw_only=True)
class Timeline:
    interval: float
    starts: Array  # (cycles,) the time at which each cycle begins
    shares: Array  # (cycles,) its length, in intervals
    rows: Indices  # (cycles,) the row observed at its end, or −1
    restarts: np.ndarray  # (cycles,) whether the state is drawn from the prior in it
    inputs: Array  # (cycles, inputs)
    input_names: tuple[str, ...]
    absent_inputs: np.ndarray | None = None  # like inputs, if any are

    def cycle(self, k: int) -> Cycle:
        share = self.shares.item(k)
        inputs = self.inputs[k] if self.input_names else _NO_INPUTS
        lack = None if self.absent_inputs is None else self.lack(k)
        # In half the time of Cycle(...), which shows in the passes of a cheap model.
        fields = self.starts.item(k), share * self.interval, share, inputs, lack
        return tuple.__new__(Cycle, fields)

    def lack(self, k: int) -> Lack | None:
        if self.absent_inputs is None or not self.absent_inputs[k].any():
            return None
        names = list(compress(self.input_names, self.absent_inputs[k]))
        is_on_row = bool(self.rows[k] >= 0)
        where = "in" if is_on_row or self.restarts[k] else "for a cycle in the gap before"
        place = f"{where} {self._row_text(self.rows_ahead[k])}"
        end = self.starts[k] + self.shares[k] * self.interval
        return Lack(names, place if is_on_row else f"{place}, at t = {end:.12g}", is_on_row)

    def _row_text(self, row: int) -> str:
        return f"row {row + 1}"

    @cached_property
    def rows_ahead(self) -> Indices:
        """(cycles,) the row to which each leads."""
        is_on_row = self.rows >= 0
        return self.rows[is_on_row][np.cumsum(is_on_row) - is_on_row]

    @property
    def first_step(self) -> int:
        """The first cycle in which the model runs."""
        return int(np.argmax(self.shares > 0))

    @property
    def ends(self) -> Indices:
        """The cycle that ends on each row."""
        cycles = np.flatnonzero(self.rows >= 0)
        return cycles[np.argsort(self.rows[cycles])]


def cycles_of_record(times: Array, origin: float, interval: float, *, restarts: bool) -> Cycles:
    """The cycles from the initial state at `origin`, which may be the time of the first row."""
    on_first_row = int(times[0] == origin)
    if not (restarts or on_first_row):
        return cut_into_cycles(times, origin, interval)
    parts = [Cycles(np.array([origin]), np.zeros(1), np.array([on_first_row - 1]), np.arange(0))]
    if len(times) > on_first_row:
        rest = cut_into_cycles(times[on_first_row:], origin, interval)
        parts.append(rest._replace(rows=rest.rows + on_first_row * (rest.rows >= 0)))
    return in_succession(parts)


def in_succession(parts: list[Cycles]) -> Cycles:
    offsets = np.cumsum([0, *(len(part.rows) for part in parts)])
    moved = (
        part._replace(remainders=part.remainders + offset)
        for part, offset in zip(parts, offsets, strict=False)
    )
    return Cycles(*map(np.concatenate, zip(*moved, strict=True)))
