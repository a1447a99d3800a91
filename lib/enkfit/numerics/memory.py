"""How much memory this process may use: the machine's, or less in a cgroup or under `ulimit`."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

from enkfit.errors import InputError

# The file that holds a cgroup's limit, by the type of its file system: versions 1 and 2.
_LIMIT_FILES = {"cgroup": "memory.limit_in_bytes", "cgroup2": "memory.max"}


class Cap(NamedTuple):
    """A number of bytes, and the words that say what sets it."""

    size: int
    source: str

    def __str__(self) -> str:
        return f"{self.source} {gigabytes(self.size)}"

    def check(self, needed: float, what: str, remedy: str) -> None:
        if needed > self.size:
            raise InputError(
                f"{what} would need about {gigabytes(needed)} of memory, but {self}. {remedy}"
            )


def gigabytes(size: float) -> str:
    if size > 1e21:  # and perhaps too large for a float
        return f"{Decimal(size) / 10**9:.0e} GB"
    return f"{size / 1e9:,.{0 if size >= 1e10 else 2}f} GB"


def memory_cap() -> Cap:
    """The tightest of the limits on this process."""
    return min([shared_cap(), *_left_by_ulimit()])


def shared_cap() -> Cap:
    """The tightest of those that it shares with its workers."""
    caps = [Cap(size, "this job or container is limited to") for size in cgroup_limits()]
    return min([Cap(psutil.virtual_memory().total, "this machine has"), *caps])


@cache
def cgroup_limits(process: Path = Path("/proc/self")) -> list[int]:
    """Those of the process's cgroup and of all above it: SLURM limits a job, not its tasks."""
    limits = []
    with suppress(OSError, ValueError):  # not Linux, or a sandbox that hides these files
        for file in _limit_files(process):
            with suppress(OSError, ValueError):  # no limit here: the file is absent, or says "max"
                limits.append(int(file.read_text()))
    return limits


def _limit_files(process: Path) -> Iterator[Path]:
    groups = {}
    for line in (process / "cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = line.partition(" - ")
        top, folder = mount.split()[3:5]  # a container may mount only its own part of the tree
        kind = system.split()[0]
        if kind in groups and groups[kind].is_relative_to(top):
            own = groups[kind].relative_to(top)
            yield from (folder / level / _LIMIT_FILES[kind] for level in (own, *own.parents))


def _left_by_ulimit() -> Iterator[Cap]:
    """These count all that is mapped, which is a gigabyte or so before any ensemble is."""
    if sys.platform != "linux":
        return
    import resource

    for limit, flag, use in (resource.RLIMIT_AS, "-v", "vms"), (resource.RLIMIT_DATA, "-d", "data"):
        if (size := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
            used = getattr(psutil.Process().memory_info(), use)
            yield Cap(max(size - used, 0), f"`ulimit {flag}` leaves")
