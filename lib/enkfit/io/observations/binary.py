"""Workbooks, Parquet and NetCDF. Each library is imported only when its format turns up."""

import datetime
import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from enkfit.errors import InputError
from enkfit.io.observations.cells import Cell, Column
from enkfit.io.observations.layout import Row, find_header
from enkfit.io.text import plain, read_bytes

_log = logging.getLogger(__name__)


def workbook_rows(path: Path, wanted: Sequence[str], sheet: str | None) -> list[Row]:
    """The rows of the named worksheet, or of the only one that could be meant."""
    from openpyxl import load_workbook

    content = read_bytes(path)
    with _reading(path, "an xlsx workbook"), warnings.catch_warnings(action="ignore"):
        book, formulas = (load_workbook(io.BytesIO(content), data_only=v) for v in (True, False))
    sheets = {page.title: _rows(page, formulas[page.title]) for page in book.worksheets}
    if sheet is not None:
        chosen = [title for title in sheets if plain(title) == plain(sheet)]
    else:
        filled = [title for title, rows in sheets.items() if not all(row.empty for row in rows)]
        chosen = [title for title in filled if _holds(sheets[title], wanted)] or filled
        if not chosen:
            raise InputError(f"{path} has no rows of data.")
    if len(chosen) != 1:
        raise InputError(f"{path}: set `sheet` to one of {', '.join(map(repr, sheets))}.")
    return sheets[chosen[0]]


def parquet_columns(path: Path, time: str | None) -> list[Column]:
    content = read_bytes(path)
    with _reading(path, "Parquet"):
        frame = pd.read_parquet(io.BytesIO(content))
    if time is not None and not (isinstance(frame.index, pd.RangeIndex) and not frame.index.name):
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.index.name or isinstance(frame.index, pd.DatetimeIndex):
        _warn_of_unused_times(path, frame.index.name or "index")
    return [_column(path, name, values, time) for name, values in frame.items()]


def netcdf_columns(path: Path, time: str | None, wanted: Sequence[str]) -> list[Column]:
    """Variables along the time dimension. Further dimensions give columns such as `u[3]`."""
    import xarray as xr

    with _reading(path, "NetCDF"), warnings.catch_warnings(action="ignore"):
        data = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
        raw = xr.load_dataset(path, engine="netcdf4", decode_times=False, mask_and_scale=False)
    names = {plain(str(name)): name for name in [*data.dims, *data.variables]}
    if time is None and len(data.dims) == 1:
        clock = data[next(iter(data.dims))]
        if clock.name in data.variables:
            _warn_of_unused_times(path, str(clock.name))
    elif time is not None and plain(time) in names and data[names[plain(time)]].ndim == 1:
        clock = data[names[plain(time)]]
    else:
        lines = ", ".join(repr(name) for name in names.values() if data[name].ndim == 1)
        raise InputError(f"{path}: set `time` to the dimension or variable of the times: {lines}.")
    (along,) = clock.dims
    if clock.dtype == object and "calendar" in raw[clock.name].attrs:
        clock = raw[clock.name]
        _log.warning("%s has a model calendar: times count %s.", path, clock.attrs["units"])
    columns = [] if time is None else [_column(path, clock.name, clock.to_series(), time)]
    bounds = raw[clock.name].attrs.get("bounds")
    asked = {plain(name).split("[")[0] for name in wanted}
    for name in data.variables:
        default = name in data.data_vars and name != bounds
        if name == clock.name or along not in data[name].dims:
            continue
        if default or plain(str(name)) in asked:
            values = _unwritten_as_missing(data[name], raw[name]).transpose(along, ...).to_numpy()
            for site in np.ndindex(values.shape[1:]):
                label = f"{name}[{','.join(map(str, site))}]" if site else name
                columns.append(_column(path, label, pd.Series(values[:, *site]), time))
    return columns


def _unwritten_as_missing(variable: Any, raw: Any) -> Any:
    """NetCDF marks what was never written with a default value, which xarray leaves in place."""
    from netCDF4 import default_fillvals

    if raw.dtype.kind not in "fiu" or raw.dtype.itemsize == 1 or "_FillValue" in raw.attrs:
        return variable
    return variable.where(raw.to_numpy() != default_fillvals[raw.dtype.str[1:]])


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the libraries raise a dozen types for a damaged file
        raise InputError(f"{path} is truncated, damaged or not {kind} ({error}).") from None


def _warn_of_unused_times(path: Path, name: str) -> None:
    _log.warning("%s: rows are taken as one interval apart. Set `time: %s` to use it.", path, name)


def _column(path: Path, name: object, values: pd.Series, time: str | None) -> Column:
    if values.dtype == np.float32 and time is not None and plain(str(name)) == plain(time):
        # Widening would turn 0.05 into 0.050000000745; the shortest spelling does not.
        values = pd.Series(values.to_numpy().astype(str).astype(float))
    cells = [_cell(value) for value in values.tolist()]
    return Column(path, str(name).strip(), cells, range(1, len(cells) + 1), "row")


def _cell(value: Any) -> Cell:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Number) and not isinstance(value, bool | complex):
        return float(value)  # type: ignore[arg-type]
    if isinstance(value, datetime.date):
        return value.isoformat()
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _rows(page: Any, formulas: Any) -> list[Row]:
    rows = []
    pairs = zip(page.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (values, sources) in enumerate(pairs, start=1):
        # A formula that no spreadsheet has worked out yet must not pass for an empty cell.
        cells = [
            _cell(source.value if value.value is None and value.data_type == "n" else value.value)
            for value, source in zip(values, sources, strict=True)
        ]
        remark = values[0].data_type == "s" and str(cells[0]).startswith("#")
        rows.append(Row(number, cells, comment=remark and cells[0] != "#N/A"))
    return rows


def _holds(rows: Sequence[Row], wanted: Sequence[str]) -> bool:
    header = find_header(rows, wanted)
    names = set(map(plain, header.names)) if header else set()
    return set(map(plain, wanted)) <= names
