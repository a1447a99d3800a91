"""Memory and run time for a scheduler, from the size of a job. Both double on each retry.

`work` is a dict, or a function of the wildcards that returns one. Its keys, all optional:

    cycles     K
    members    Ne
    variables  the length of the augmented state; by default the paper's 8
    passes     runs over the window in the whole job: passes a fit, times starts, times replicates

Without `work`, the job is taken to be start-up alone: a figure or a summary.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

Wildcards = Mapping[str, str]
Work = dict[str, Any]
Sizing = Work | Callable[[Wildcards], Work] | None
Resource = Callable[[Wildcards, int], int]

START_UP_MB = 1000  # Python, pyarrow, and numba while it compiles
START_UP_MINUTES = 5  # includes compiling every kernel into an empty cache
ENSEMBLES_KEPT = 8  # arrays of (cycles, variables, members) alive during a smoother pass
BYTES_PER_VALUE = 8  # a double
SECONDS_PER_VALUE = 2e-6  # for a cycle of one variable of one member; ten times what we measure


def memory_for(work: Sizing = None) -> Resource:
    """A `mem_mb` resource."""

    def mem_mb(wildcards: Wildcards, attempt: int) -> int:
        values, _ = _size(work, wildcards)
        megabytes = START_UP_MB + ENSEMBLES_KEPT * BYTES_PER_VALUE * values / 1e6
        return math.ceil(megabytes) * 2 ** (attempt - 1)

    return mem_mb


def runtime_for(work: Sizing = None) -> Resource:
    """A `runtime` resource, in minutes."""

    def runtime(wildcards: Wildcards, attempt: int) -> int:
        values, passes = _size(work, wildcards)
        minutes = START_UP_MINUTES + SECONDS_PER_VALUE * values * passes / 60
        return math.ceil(minutes) * 2 ** (attempt - 1)

    return runtime


def _size(work: Sizing, wildcards: Wildcards) -> tuple[int, int]:
    size: Work = {"cycles": 0, "members": 1, "variables": 8, "passes": 1}
    size |= (work(wildcards) if callable(work) else work) or {}
    return int(size["cycles"]) * int(size["members"]) * size["variables"], size["passes"]
