"""The numbers that a fit estimates. Their names are made for display, and never parsed."""

import math
from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    """What a quantity is. For a parameter, the value is the field of `Parameter` that holds it."""

    MODEL_NOISE = "model_noise"
    OBSERVATION_NOISE = "observation_noise"
    WALK = "walk"
    AMPLITUDE = "amplitude"
    MEMORY = "memory"
    CONSTANT = "mean"
    SETTING = CONSTANT  # by which name some versions of Python have pickled it


@dataclass(frozen=True)
class Quantity:
    """One estimated number.

    Attributes:
        owner: "Q", "R", or the name of a parameter.
        entry: Which entry of Q, R or an array it is, as shown: "[1,0]", or "" for the only one.
        low, high: The values that it can take.
        power: The transform under which the covariances are linear in it: 2 for an sd.
    """

    kind: Kind
    owner: str
    entry: str = ""
    low: float = -math.inf
    high: float = math.inf
    power: int = 1

    @property
    def name(self) -> str:
        of_noise = self.kind in (Kind.WALK, Kind.AMPLITUDE, Kind.MEMORY)
        return f"{self.owner}.{self.kind}" if of_noise else self.owner + self.entry
