"""The options of a search, with their defaults, and the ways in which one can end."""

from dataclasses import dataclass
from enum import StrEnum

from enkfit.errors import InputError
from enkfit.numerics.checks import check_count, check_number

ONLINE_BLOCK = 10  # cycles that online EM smooths at a time
MOST_SEARCHES = 50_000  # starts or twins; a larger number can only be a slip


class Method(StrEnum):
    EM = "em"
    NR = "nr"
    GRADIENT = "gradient"
    ONLINE = "online"


class Status(StrEnum):
    CONVERGED = "converged"
    NOTHING_TO_ESTIMATE = "nothing_to_estimate"
    MAX_PASSES = "max_passes"
    STALLED = "stalled"
    ONE_PASS = "one_pass"


UNFINISHED = (Status.MAX_PASSES, Status.STALLED)


@dataclass(frozen=True)
class SearchOptions:
    """None stands for the method's own default."""

    method: str = Method.GRADIENT.value
    max_passes: int | None = None
    tolerance: float | None = None
    accelerate: bool = True
    horizon: int | None = None
    starts: int = 1

    def __post_init__(self) -> None:
        if self.method not in tuple(Method):
            raise InputError(
                f"method must be one of gradient, em, nr, online; not {self.method!r}."
            )
        if self.max_passes is not None:
            check_count(self.max_passes, "max_passes", least=1)
        if self.tolerance is not None:
            check_number(self.tolerance, "tolerance", least=0)
        check_count(self.starts, "starts", least=1, most=MOST_SEARCHES)
        if self.starts > 1 and self.method == Method.ONLINE:
            raise InputError(
                "The method online makes a single pass through the data, so it cannot use "
                "`starts`. Drop `starts`, or use another method."
            )
        if self.horizon is not None:
            check_count(self.horizon, "horizon", least=2 * ONLINE_BLOCK)
            if self.method != Method.ONLINE:
                raise InputError(
                    "horizon belongs to the method online; drop it or use that method."
                )

    def tolerance_or(self, default: float) -> float:
        return default if self.tolerance is None else self.tolerance
