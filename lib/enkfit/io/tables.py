"""Result tables: Parquet files that carry the settings and seed that made them.

pyarrow imports pandas as soon as it converts anything to or from NumPy, which costs a short job
more than its work. Plain columns therefore travel as raw buffers.
"""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike, NDArray

from enkfit import __version__
from enkfit.errors import InputError
from enkfit.io.atomic import atomic_path

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_METADATA_KEY = b"enkfit"


@dataclass(frozen=True)
class Table:
    """A table as read from a file. `table["name"]` is a column, as a NumPy array."""

    arrow: pa.Table
    settings: dict[str, Any]
    seed: int | None
    format_version: int
    package_version: str

    @property
    def names(self) -> list[str]:
        return self.arrow.column_names

    def __len__(self) -> int:
        return self.arrow.num_rows

    def __getitem__(self, name: str) -> NDArray[Any]:
        return _to_numpy(self.arrow.column(name))

    def to_pandas(self) -> pd.DataFrame:
        return self.arrow.to_pandas()


def write_table(
    path: str | os.PathLike[str],
    columns: Mapping[str, ArrayLike] | pd.DataFrame,
    *,
    settings: Mapping[str, Any],
    seed: int | None,
) -> None:
    """Write one-dimensional columns of equal length, atomically.

    `settings` is anything that JSON can hold, NumPy values included. A DataFrame's index is not
    stored: make it a column first.
    """
    if isinstance(columns, Mapping):
        arrays = [_to_arrow(name, values) for name, values in columns.items()]
        table = pa.Table.from_arrays(arrays, names=list(columns))
    else:
        table = pa.Table.from_pandas(columns, preserve_index=False)
    provenance = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "settings": dict(settings),
        "seed": seed,
    }
    text = json.dumps(provenance, sort_keys=True, default=_to_json)
    table = table.replace_schema_metadata({_METADATA_KEY: text})
    with atomic_path(path) as draft, draft.open("wb") as file:
        pq.write_table(table, file, compression="zstd", write_page_checksum=True)


def read_table(path: str | os.PathLike[str]) -> Table:
    """Read a file made by `write_table`. Raises InputError, naming the file, for any other."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        arrow = file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{path} is truncated, damaged or not Parquet. Delete it and run again to remake it."
        ) from error
    try:
        provenance = json.loads((arrow.schema.metadata or {})[_METADATA_KEY])
        version = int(provenance["format_version"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not an enkfit table: it has no format version.") from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, but enkfit {__version__} reads formats up to "
            f"{FORMAT_VERSION}. Upgrade enkfit to open it."
        )
    return Table(
        arrow, provenance["settings"], provenance["seed"], version, provenance["package_version"]
    )


def _to_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"A setting of type {type(value).__name__} cannot be stored in a table.")


def _to_arrow(name: str, values: ArrayLike) -> pa.Array:
    array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"Column {name!r} has shape {array.shape}; it must be one-dimensional.")
    if np.ma.is_masked(values) or not array.dtype.isnative or array.dtype.kind not in "biufU":
        return pa.array(values)
    if array.dtype.kind == "U":
        encoded = [text.encode() for text in array.tolist()]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        buffers = [offsets, b"".join(encoded)]
    elif array.dtype.kind == "b":
        buffers = [np.packbits(array, bitorder="little")]
    else:
        buffers = [np.ascontiguousarray(array)]
    kind = pa.from_numpy_dtype(array.dtype)
    return pa.Array.from_buffers(kind, len(array), [None, *map(pa.py_buffer, buffers)])


def _to_numpy(column: pa.ChunkedArray) -> NDArray[Any]:
    kind = column.type
    if not column.null_count:
        if pa.types.is_string(kind) or pa.types.is_large_string(kind):
            return np.array(column.to_pylist(), dtype=str)
        if pa.types.is_boolean(kind):
            return np.array(column.to_pylist(), dtype=bool)
        if len(column) and (pa.types.is_integer(kind) or pa.types.is_floating(kind)):
            return np.concatenate([np.from_dlpack(chunk) for chunk in column.chunks])
    return column.to_numpy()
