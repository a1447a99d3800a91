"""Parquet files, with the index that pandas may have stored in them."""

from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from enkfit.io.observations.cells import to_cell
from enkfit.io.observations.request import Request
from enkfit.io.observations.table import Column, Table, damage_reported, to_array


def parquet_table(file: IO[bytes], request: Request) -> Table:
    with damage_reported(request.path, "Parquet"):
        parquet = pq.ParquetFile(file)
        schema = parquet.schema_arrow
        index = parquet.read(columns=[], use_pandas_metadata=True).to_pandas().index
    stored = (schema.pandas_metadata or {}).get("index_columns", [])
    fields = [field for field in schema if field.name not in stored]
    plain_rows = isinstance(index, pd.RangeIndex) and index.name is None
    levels = [] if plain_rows else [index.get_level_values(k) for k in range(index.nlevels)]
    names = [*(str(level.name or "index") for level in levels), *(field.name for field in fields)]
    dated = [isinstance(level, pd.DatetimeIndex | pd.PeriodIndex) for level in levels]
    dated += [pa.types.is_timestamp(each.type) or pa.types.is_date(each.type) for each in fields]
    kinds = [each.dtype.kind for each in levels]
    kinds += [each.kind for each in pa.schema(fields).empty_table().to_pandas().dtypes]
    lines = np.arange(1, parquet.metadata.num_rows + 1)

    def column(k: int) -> Column:
        if k < len(levels):
            values = levels[k].to_series()
        else:
            with damage_reported(request.path, "Parquet"):
                values = parquet.read(columns=[names[k]], use_threads=False)[0].to_pandas()
        cells = pa.chunked_array([_cells(values)])
        return Column(request.path, names[k].strip(), cells, lines, "row")

    return Table(
        [name.strip() for name in names],
        lambda positions: [list(map(column, positions))],
        optional=range(len(levels)),
        worded=[k for k, kind in enumerate(kinds) if kind == "O"],
        dated=[k for k, is_dated in enumerate(dated) if is_dated],
    )


def _cells(values: pd.Series) -> pa.Array:
    if values.dtype.kind in "fiuM":
        return pa.array(values.array if values.dtype.kind == "M" else values.to_numpy())
    codes, different = pd.factorize(values, use_na_sentinel=False)
    return to_array([to_cell(value) for value in different.tolist()]).take(codes)
