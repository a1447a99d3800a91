"""The layout of nature runs and observations: a row a replicate and cycle, a column a site."""

import re

import numpy as np

from enkfit.io.tables import Table


def site_columns(prefix: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """(rows, sites) as the columns x0, x1, ... for the prefix "x"."""
    return {f"{prefix}{site}": column for site, column in enumerate(values.T)}


def site_values(table: Table, prefix: str, replicate: int) -> np.ndarray:
    """One replicate's columns `prefix`0, `prefix`1, ... as (K + 1, sites). Row 0 is cycle 0."""
    names = [name for name in table.names if re.fullmatch(rf"{prefix}\d+", name)]
    return np.column_stack([table[name] for name in names])[table["replicate"] == replicate]


def replicates_in(table: Table) -> list[int]:
    return np.unique(table["replicate"]).tolist()
