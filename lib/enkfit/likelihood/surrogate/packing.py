"""Covariances that are functions, as further rows among the model's outputs.

Whatever measures how the outputs follow a constant then measures these too. They are carried as
roots, each row over its own sd: a root that is linear in the constants is always a covariance's.
Their squared pivots come along unused, only to show how soon a pivot would reach zero and turn.
"""

from typing import NamedTuple

import numpy as np

from enkfit.numerics.arrays import Array
from enkfit.statespace.schedule import Schedule


class Roots(NamedTuple):
    """(cycles, size, size) of what is added to E and to F. A size of 0 stands for nothing."""

    E: Array
    F: Array


class Packing:
    """Set up by the schedule of one run."""

    def __init__(self, schedule: Schedule, *, restarts: bool, members: int) -> None:
        self._has_state, self._members = restarts or schedule.Q is not None, members
        sds = (np.sqrt(np.vecdot(each, each)) for each in self._roots(schedule))
        self._sds = [np.where(each > 0, each, 1.0)[:, :, None] for each in sds]
        self._ends = np.cumsum([each.shape[1] ** 2 for each in self._sds])
        numbers = self._ends[-1] + sum(each.shape[1] for each in self._sds)
        self.rows = int(-(-numbers // members))

    def pack(self, schedule: Schedule) -> Array:
        """(cycles, rows, members)."""
        roots = [root / sd for root, sd in zip(self._roots(schedule), self._sds, strict=True)]
        cycles = len(schedule.cycles)
        parts = [root.reshape(cycles, root.shape[1] ** 2) for root in roots]
        flat = np.hstack(parts + [root.diagonal(0, 1, 2) ** 2 for root in roots])
        packed = np.zeros((cycles, self.rows * self._members))
        packed[:, : flat.shape[1]] = flat
        return packed.reshape(cycles, self.rows, self._members)

    def unpack(self, outputs: Array) -> Roots:
        """From the last rows of the outputs, or of a change in them."""
        flat = outputs[:, outputs.shape[1] - self.rows :]
        parts = np.split(flat.reshape(len(flat), self.rows * self._members), self._ends, axis=1)
        return Roots(
            *(
                sd * part.reshape(*sd.shape[:2], sd.shape[1])
                for part, sd in zip(parts, self._sds, strict=False)
            )
        )

    def _roots(self, schedule: Schedule) -> Roots:
        nothing = np.empty((len(schedule.cycles), 0, 0))
        return Roots(
            schedule.state_roots() if self._has_state else nothing,
            nothing if schedule.R is None else schedule.R.full_roots(),
        )


def add_products(E: Array, F: Array, left: Roots, right: Roots, weight: float = 1.0) -> None:
    """Add `weight` times the symmetric part of left rightᵀ to each of E and F."""
    for total, one, other in zip((E, F), left, right, strict=True):
        if size := one.shape[-1]:
            product = one @ other.mT
            total[..., :size, :size] += weight / 2 * (product + product.mT)
