"""Measurements beside their targets, as a Markdown table."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Target(NamedTuple):
    name: str
    measured: float
    least: float = -math.inf
    most: float = math.inf

    def row(self) -> str:
        goal = f"at most {self.most:g}" if self.most < math.inf else f"at least {self.least:g}"
        verdict = "met" if self.least <= self.measured <= self.most else "**missed**"
        return f"| {self.name} | {goal} | {self.measured:.4g} | {verdict} |"


def table(targets: Iterable[Target]) -> str:
    head = "\n| | Target | Measured | Verdict |\n|---|---|---|---|"
    return "\n".join([head, *(target.row() for target in targets)])
