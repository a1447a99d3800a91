"""Tables as DataFrames, for the jobs that can afford to import pandas."""

from collections.abc import Iterable

import pandas as pd

from enkfit.io.tables import read_table


def read_frame(paths: str | Iterable[str]) -> pd.DataFrame:
    """One table, or several end to end."""
    paths = [paths] if isinstance(paths, str) else paths
    return pd.concat([read_table(path).to_pandas() for path in paths], ignore_index=True)
