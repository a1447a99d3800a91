"""The two pitfalls of the NetCDF library, for observations and restart files alike."""

from pathlib import Path
from typing import Any

from enkfit.numerics.threads import process_lock

NETCDF = process_lock()  # the library is not thread-safe


def is_cut_short(file: Any, path: Path) -> bool:
    """The library gives zeros for what has been cut from the end of a file in a classic format."""
    return file.disk_format == "NETCDF3" and path.stat().st_size < _least_size(file)


def _least_size(file: Any) -> int:
    """Its data, and the shortest header that can describe them."""

    def entry(name: str, more: int) -> int:
        return 4 + _padded(len(name.encode())) + more

    def attributes(owner: Any) -> int:
        values = {name: owner.getncattr(name) for name in owner.ncattrs()}
        return 8 + sum(
            entry(name, 8 + _padded(len(value) if isinstance(value, str) else value.nbytes))
            for name, value in values.items()
            if not isinstance(value, bytes)
        )

    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8
    size = 24 + attributes(file) + sum(entry(name, 4) for name in file.dimensions)
    for name, each in file.variables.items():
        size += entry(name, 12 + 4 * each.ndim + offset) + attributes(each)
        size += int(each.size) * each.dtype.itemsize
    return size


def _padded(length: int) -> int:
    return length + -length % 4
