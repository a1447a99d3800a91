"""The filter's options."""

from dataclasses import dataclass

from enkfit.arrays import check_count, check_number
from enkfit.errors import InputError
from enkfit.problem import Localization


@dataclass(frozen=True)
class Options:
    sampling: str
    members: int
    seed: int
    localization: Localization | None
    inflation: float = 1.0
    rotate: bool = False

    def __post_init__(self) -> None:
        if self.sampling not in ("exact", "random"):
            raise InputError(f"sampling must be 'exact' or 'random', not {self.sampling!r}.")
        check_count(self.members, "members", least=2)
        check_count(self.seed, "seed", least=0)
        check_number(self.inflation, "inflation", least=0, strict=True)
        if not isinstance(self.localization, Localization | None):
            raise InputError("localization must be given as Localization(half_width=...).")
