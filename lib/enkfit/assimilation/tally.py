"""How often the bounds act in a pass."""

from collections.abc import Sequence

import numpy as np

from enkfit.assimilation.logarithm import Logarithm
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array
from enkfit.statespace.augmentation import Layout

LISTED = 5


class Tally:
    """Counts the forecast members that are beyond a bound, or at the logarithm's floor."""

    def __init__(
        self,
        layout: Layout,
        constants: Array,
        logarithm: Logarithm | None,
        predictions: slice,
        columns: Sequence[str] | None,
    ) -> None:
        self._layout, self._constants, self._predictions = layout, constants, predictions
        self._columns = columns
        varies = np.r_[np.full(layout.variables, True), (layout.sources >= 0).any(axis=1)]
        self._watched = layout.is_bounded & varies
        self._clips = bool(self._watched.any())
        self._floors = None if logarithm is None else np.log(logarithm.floors)
        self.counts = self._clips or logarithm is not None
        self._clipped = np.zeros(len(varies))
        self._floored, self._members = np.zeros(predictions.stop - predictions.start), 0

    def add(self, forecast: Array) -> None:
        self._members += forecast.shape[1]
        if self._clips:
            layout = self._layout
            named = layout.named(forecast, self._constants).T
            self._clipped += ((named < layout.low) | (named > layout.high)).sum(axis=0)
        if self._floors is not None:
            self._floored += (forecast[self._predictions] == self._floors).sum(axis=1)

    def clipped(self) -> dict[str, float]:
        """For each bounded variable and varying parameter, the share of its values."""
        shares = self._clipped / max(self._members, 1)
        return {self._layout.names[i]: shares.item(i) for i in np.flatnonzero(self._watched)}

    def floored(self) -> dict[str, float]:
        names = self._columns or [f"column {j + 1}" for j in range(len(self._floored))]
        counts = zip(names, self._floored.tolist(), strict=True)
        return {name: count / self._members for name, count in counts if count}


def bound_notes(tally: Tally) -> list[Note]:
    clipped, notes = {name: share for name, share in tally.clipped().items() if share}, []
    if clipped:
        notes.append(Note(Topic.BOUND_ACTED, shares=_listed(clipped)))
    if floored := tally.floored():
        notes.append(Note(Topic.FLOORED, shares=_listed(floored)))
    return notes


def _listed(shares: dict[str, float]) -> str:
    most = sorted(shares, key=lambda name: -shares[name])
    more = f" and less of {len(most) - LISTED} others" if len(most) > LISTED else ""
    return (
        ", ".join(f"{float(f'{100 * shares[name]:.2g}'):g}% ({name})" for name in most[:LISTED])
        + more
    )
