"""The filter's options, with their defaults."""

from dataclasses import dataclass
from enum import StrEnum

from enkfit.errors import InputError
from enkfit.numerics.checks import check_count, check_number
from enkfit.statespace.problem import Localization


class Sampling(StrEnum):
    EXACT = "exact"
    RANDOM = "random"


@dataclass(frozen=True)
class FilterOptions:
    sampling: str = Sampling.EXACT.value
    members: int = 50
    seed: int = 0
    localization: Localization | None = None
    inflation: float = 1.0
    rotate: bool = False

    def __post_init__(self) -> None:
        if self.sampling not in tuple(Sampling):
            raise InputError(f"sampling must be 'exact' or 'random', not {self.sampling!r}.")
        check_count(self.members, "members", least=2)
        check_count(self.seed, "seed", least=0)
        check_number(self.inflation, "inflation", least=0, strict=True)
        if not isinstance(self.localization, Localization | None):
            raise InputError("localization must be given as Localization(half_width=...).")
